"""The tool's requests about the host's own objects (E39). Those are substrates, whose map it may only read."""

from collections.abc import Iterable
from typing import Final

from eap.host.arrival import Answer, Arrival, Handlers
from eap.host.tool import Tool
from eap.secs.items import U1, U2, A, Item, L
from eap.secs.shapes import elements, fields

Error = tuple[int, str]
"""ERRCODE and ERRTEXT."""

SUBSTRATE: Final = "Substrate"
MAP_DATA: Final = "MapData"

UNKNOWN_ATTRIBUTE: Final = (4, "only MapData is known")
UNKNOWN_TYPE: Final = (6, "only Substrate is known")
_UNKNOWN_OBJECT: Final = (1, "the specifier names no Substrate")
_READ_ONLY: Final = (5, "MapData is read-only; report a map in an event")
_NO_ATTRIBUTES: Final = (13, "no attribute is given")
_NOT_SUPPORTED: Final = (14, "a tool cannot create or delete a Substrate")


def is_substrate(objtype: str | None) -> bool:
    return (objtype or "").lower() in ("substrate", "substratemap")


def status(errors: Iterable[Error]) -> Item:
    """OBJACK with its errors."""
    pairs = [L(U2(code), A(text)) for code, text in errors]
    return L(U1(bool(pairs)), L(*pairs))


async def _on_types(tool: Tool, arrival: Arrival) -> Answer:
    return Answer(L(L(A(SUBSTRATE)), status([])))


async def _on_attribute_names(tool: Tool, arrival: Arrival) -> Answer:
    types = elements(fields(arrival.item, 2, "S14F7", least=1)[1], "the types") or (A(SUBSTRATE),)
    text = tool.values().text
    names = await arrival.compute(lambda: dict.fromkeys(map(text, types)))
    known = [L(A(name), L(A(MAP_DATA))) for name in names if name and is_substrate(name)]
    return Answer(L(L(*known), status([UNKNOWN_TYPE] if len(known) < len(names) else [])))


async def _on_set(tool: Tool, arrival: Arrival) -> Answer:
    _, objtype, _, attributes = fields(arrival.item, 4, "S14F3")
    text = tool.values().text
    pairs = (fields(each, 2, "an attribute") for each in elements(attributes, "the attributes"))
    errors = await arrival.compute(
        lambda: {_READ_ONLY if text(name) == MAP_DATA else UNKNOWN_ATTRIBUTE for name, _ in pairs}
    )
    why = sorted(errors or [_NO_ATTRIBUTES]) if is_substrate(text(objtype)) else [UNKNOWN_TYPE]
    return await _refuse(tool, arrival, why, L())


async def _on_create(tool: Tool, arrival: Arrival) -> Answer:
    objtype = tool.values().text(fields(arrival.item, 3, "S14F9", least=2)[1])
    return await _refuse(
        tool, arrival, [_NOT_SUPPORTED if is_substrate(objtype) else UNKNOWN_TYPE], A(""), L()
    )


async def _on_delete(tool: Tool, arrival: Arrival) -> Answer:
    specifier = tool.values().text(fields(arrival.item, 2, "S14F11", least=1)[0]) or ""
    # The last of its `type:id>` segments is the object.
    objtype = specifier.removesuffix(">").rpartition(">")[2].partition(":")[0]
    return await _refuse(tool, arrival, [_NOT_SUPPORTED if is_substrate(objtype) else _UNKNOWN_OBJECT], L())


async def _refuse(tool: Tool, arrival: Arrival, errors: list[Error], *before_status: Item) -> Answer:
    """The MES still gets what the tool wanted, since it may have such objects itself."""
    message, item = arrival.message, arrival.item
    value = await arrival.compute(lambda: tool.values().read(item or L()))
    tool.record.warn(f"an {message.name} was refused: {errors[0][1]}.", f"refused {message.name}")
    event = tool.record.event(
        "message.unhandled", message=message.name, bytes=len(message.body), error=None, value=value
    )
    return Answer(L(*before_status, status(errors)), [event])


MESSAGES: Final[Handlers] = {
    (14, 3): _on_set,
    (14, 5): _on_types,
    (14, 7): _on_attribute_names,
    (14, 9): _on_create,
    (14, 11): _on_delete,
}
