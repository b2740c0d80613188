"""Ops on objects (stream 14)."""

from typing import Annotated, Any, Final, Literal, get_args

from msgspec import Meta

from eap.gem import objects
from eap.gem.tool import Tool
from eap.ops.op import Arguments, Call, op, outcome
from eap.secs.items import U1, Item, L
from eap.secs.shapes import elements, fields
from eap.secs.typed import from_typed

Relation = Literal["=", "!=", "<", "<=", ">", ">=", "present", "absent"]
_RELATIONS: Final = get_args(Relation)


class Within(Arguments):
    specifier: str = ""


class Filter(Arguments):
    attribute: str
    relation: Relation = "="
    value: Any = None


class Get(Within, kw_only=True):
    type: str
    ids: list[str] = []
    filters: list[Filter] = []
    attributes: list[str] = []


def _texts(tool: Tool, texts: list[str]) -> Item:
    return L(*map(tool.text, texts))


def _pairs(tool: Tool, attributes: dict[str, Any]) -> Item:
    return L(
        *(L(tool.text(name), from_typed(value, tool.config.encoding)) for name, value in attributes.items())
    )


def _result(tool: Tool, status: Item, **found: Any) -> Any:
    ack, errors = objects.read_status(tool, "OBJACK", status)
    return outcome(ack, errors=errors, **found)


async def _with_objects(tool: Tool, reply: Item | None) -> Any:
    found, status = fields(reply, 2, "the reply")
    return _result(tool, status, objects=await tool.compute(found, lambda: objects.read_objects(tool, found)))


@op("object_get")
async def get(call: Call, arguments: Get) -> Any:
    tool = call.tool
    filters = (
        L(
            tool.text(each.attribute),
            from_typed(each.value, tool.config.encoding),
            U1(_RELATIONS.index(each.relation)),
        )
        for each in arguments.filters
    )
    what = (tool.text(arguments.specifier), tool.text(arguments.type), _texts(tool, arguments.ids))
    return await _with_objects(
        tool, await tool.ask(14, 1, L(*what, L(*filters), _texts(tool, arguments.attributes)))
    )


class Set(Within, kw_only=True):
    type: str
    ids: Annotated[list[str], Meta(min_length=1)]  # none would mean every object
    attributes: Annotated[dict[str, Any], Meta(min_length=1)]


@op("object_set")
async def set_attributes(call: Call, arguments: Set) -> Any:
    tool = call.tool
    what = (tool.text(arguments.specifier), tool.text(arguments.type), _texts(tool, arguments.ids))
    return await _with_objects(tool, await tool.ask(14, 3, L(*what, _pairs(tool, arguments.attributes))))


@op("object_types")
async def types(call: Call, arguments: Within) -> Any:
    tool = call.tool
    found, status = fields(await tool.ask(14, 5, tool.text(arguments.specifier)), 2, "S14F6")
    return _result(tool, status, types=tool.values().read(found) or [])


class Attributes(Within):
    types: list[str] = []


@op("object_attributes")
async def attribute_names(call: Call, arguments: Attributes) -> Any:
    tool, reader = call.tool, call.tool.values()
    reply = await tool.ask(14, 7, L(tool.text(arguments.specifier), _texts(tool, arguments.types)))
    found, status = fields(reply, 2, "S14F8")
    pairs = (fields(each, 2, "a type") for each in elements(found, "the types"))
    return _result(
        tool, status, types={reader.text(type) or "": reader.read(names) or [] for type, names in pairs}
    )


class Create(Within, kw_only=True):
    type: str
    attributes: dict[str, Any] = {}


@op("object_create")
async def create(call: Call, arguments: Create) -> Any:
    tool = call.tool
    request = L(tool.text(arguments.specifier), tool.text(arguments.type), _pairs(tool, arguments.attributes))
    made, attributes, status = fields(await tool.ask(14, 9, request), 3, "S14F10")
    return _result(
        tool, status, specifier=tool.values().text(made), attributes=objects.read_attributes(tool, attributes)
    )


class Delete(Arguments):
    specifier: Annotated[str, Meta(min_length=1)]
    attributes: dict[str, Any] = {}


@op("object_delete")
async def delete(call: Call, arguments: Delete) -> Any:
    tool = call.tool
    reply = await tool.ask(14, 11, L(tool.text(arguments.specifier), _pairs(tool, arguments.attributes)))
    attributes, status = fields(reply, 2, "S14F12")
    return _result(tool, status, attributes=objects.read_attributes(tool, attributes))
