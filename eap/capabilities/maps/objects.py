"""The tool's requests about the host's own objects (E39). Those are substrates, with their maps."""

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
NO_ATTRIBUTES: Final = (13, "no attribute is given")
_NOT_SUPPORTED: Final = (14, "a tool cannot create or delete a Substrate")


def is_substrate(objtype: str | None) -> bool:
    return (objtype or "").lower() in ("substrate", "substratemap")


def status(errors: Iterable[Error]) -> Item:
    """OBJACK with its errors."""
    pairs = [L(U2(code), A(text)) for code, text in errors]
    return L(U1(bool(pairs)), L(*pairs))


def refuse(errors: list[Error], *before_status: Item) -> Answer:
    return Answer(L(*before_status, status(errors)), refusal=errors[0][1])


async def _on_types(tool: Tool, arrival: Arrival) -> Answer:
    return Answer(L(L(A(SUBSTRATE)), status([])))


async def _on_attribute_names(tool: Tool, arrival: Arrival) -> Answer:
    types = elements(fields(arrival.item, 2, "S14F7", least=1)[1], "the types") or (A(SUBSTRATE),)
    text = tool.values().text
    names = await arrival.compute(lambda: dict.fromkeys(map(text, types)))
    known = [L(A(name), L(A(MAP_DATA))) for name in names if name and is_substrate(name)]
    return refuse([UNKNOWN_TYPE], L(*known)) if len(known) < len(names) else Answer(L(L(*known), status([])))


async def _on_create(tool: Tool, arrival: Arrival) -> Answer:
    objtype = tool.values().text(fields(arrival.item, 3, "S14F9", least=2)[1])
    return refuse([_NOT_SUPPORTED if is_substrate(objtype) else UNKNOWN_TYPE], A(""), L())


async def _on_delete(tool: Tool, arrival: Arrival) -> Answer:
    specifier = tool.values().text(fields(arrival.item, 2, "S14F11", least=1)[0]) or ""
    # The last of its `type:id>` segments is the object.
    objtype = specifier.removesuffix(">").rpartition(">")[2].partition(":")[0]
    return refuse([_NOT_SUPPORTED if is_substrate(objtype) else _UNKNOWN_OBJECT], L())


MESSAGES: Final[Handlers] = {
    (14, 5): _on_types,
    (14, 7): _on_attribute_names,
    (14, 9): _on_create,
    (14, 11): _on_delete,
}
