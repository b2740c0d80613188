"""Ops on objects (stream 14)."""

from typing import Annotated, Any, Final, Literal, get_args

from msgspec import Meta

from eap.events.arguments import Arguments
from eap.host.capability import Capability
from eap.host.op import Call, Ops
from eap.host.replies import checked_status, read_attributes, read_objects
from eap.host.tool import Tool
from eap.secs.items import U1, Item, L
from eap.secs.shapes import elements, fields
from eap.secs.typed import from_typed

OPS: Final = Ops()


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


async def _with_objects(tool: Tool, reply: Item | None) -> Any:
    found, status = fields(reply, 2, "the reply")
    return checked_status(
        tool, "OBJACK", status, objects=await tool.compute(found, lambda: read_objects(tool, found))
    )


@OPS.reading("object_get")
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


@OPS.changing("object_set")
async def set_attributes(call: Call, arguments: Set) -> Any:
    tool = call.tool
    what = (tool.text(arguments.specifier), tool.text(arguments.type), _texts(tool, arguments.ids))
    return await _with_objects(tool, await tool.ask(14, 3, L(*what, _pairs(tool, arguments.attributes))))


@OPS.reading("object_types")
async def types(call: Call, arguments: Within) -> Any:
    tool = call.tool
    found, status = fields(await tool.ask(14, 5, tool.text(arguments.specifier)), 2, "S14F6")
    return checked_status(tool, "OBJACK", status, types=tool.values().read(found) or [])


class Attributes(Within):
    types: list[str] = []


@OPS.reading("object_attributes")
async def attribute_names(call: Call, arguments: Attributes) -> Any:
    tool, reader = call.tool, call.tool.values()
    reply = await tool.ask(14, 7, L(tool.text(arguments.specifier), _texts(tool, arguments.types)))
    found, status = fields(reply, 2, "S14F8")
    pairs = (fields(each, 2, "a type") for each in elements(found, "the types"))
    return checked_status(
        tool,
        "OBJACK",
        status,
        types={reader.text(type) or "": reader.read(names) or [] for type, names in pairs},
    )


class Create(Within, kw_only=True):
    type: str
    attributes: dict[str, Any] = {}


@OPS.changing("object_create")
async def create(call: Call, arguments: Create) -> Any:
    tool = call.tool
    request = L(tool.text(arguments.specifier), tool.text(arguments.type), _pairs(tool, arguments.attributes))
    made, attributes, status = fields(await tool.ask(14, 9, request), 3, "S14F10")
    return checked_status(
        tool,
        "OBJACK",
        status,
        specifier=tool.values().text(made),
        attributes=read_attributes(tool, attributes),
    )


class Delete(Arguments):
    specifier: Annotated[str, Meta(min_length=1)]
    attributes: dict[str, Any] = {}


@OPS.changing("object_delete")
async def delete(call: Call, arguments: Delete) -> Any:
    tool = call.tool
    reply = await tool.ask(14, 11, L(tool.text(arguments.specifier), _pairs(tool, arguments.attributes)))
    attributes, status = fields(reply, 2, "S14F12")
    return checked_status(tool, "OBJACK", status, attributes=read_attributes(tool, attributes))


CAPABILITY: Final = Capability(ops=OPS)
