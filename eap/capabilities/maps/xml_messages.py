"""The tool fetches E142 XML by S14F1, and returns it by S14F3 or in an event."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any, Final

from eap.capabilities.maps.e142 import read_xml
from eap.capabilities.maps.given import Given
from eap.capabilities.maps.grid import Grid, MapError
from eap.capabilities.maps.messages import MAX_UNDER_WAY, about_grid, failed, fetch, returned
from eap.capabilities.maps.objects import (
    MAP_DATA,
    NO_ATTRIBUTES,
    UNKNOWN_ATTRIBUTE,
    UNKNOWN_TYPE,
    is_substrate,
    refuse,
    status,
)
from eap.events.model import Event
from eap.events.reports import Reading
from eap.host.arrival import Answer, Arrival, Handlers
from eap.host.tool import Tool
from eap.secs.items import A, Format, Item, L
from eap.secs.shapes import elements, fields

_TYPES: Final = ("Wafer", "Frame", "Strip", "Tray")
_UNKNOWN_INSTANCE, _BAD_VALUE = 3, 7


async def _on_objects_asked(tool: Tool, arrival: Arrival) -> Answer:
    """S14F1. Substrates, with their MapData, are the only objects that the host has."""
    text = tool.values().text
    _, objtype, ids, filters, attributes = fields(arrival.item, 5, "S14F1", least=3)
    if not is_substrate(text(objtype)):
        return refuse([UNKNOWN_TYPE], L())
    if attributes.count and MAP_DATA not in map(text, elements(attributes, "the attributes")):
        return refuse([UNKNOWN_ATTRIBUTE], L())
    if not 0 < len(elements(ids, "the ids")) <= MAX_UNDER_WAY:
        return refuse([(_UNKNOWN_INSTANCE, f"name 1 to {MAX_UNDER_WAY} substrates")], L())
    said = [text(fields(each, 2, "a filter")[1]) for each in elements(filters, "the filters")]
    type = next((each for each in _TYPES if each in said), "Strip")
    found, errors, events = [], [], []
    for id in ids.items:
        substrate = text(id) or ""
        xml = await fetch(tool, arrival, substrate, partial(_as_xml, substrate, type))
        if isinstance(xml, Event):
            errors.append((_UNKNOWN_INSTANCE, "no map for this substrate"))
            events.append(xml)
        else:
            found.append(L(id, L(L(A(MAP_DATA), xml[0]))))
            events.append(tool.record.event("map.sent", substrate=substrate, format="e142", **xml[1]))
    return Answer(L(L(*found), status(errors)), events)


def _as_xml(substrate: str, type: str, given: Given) -> tuple[Item, dict[str, Any]]:
    # Character references mean the same in whatever encoding the XML declares.
    xml = given.as_xml(substrate, type).encode("ascii", "xmlcharrefreplace")
    return Item(Format.A, xml), next(iter(given.grids(substrate).values())).summary()


Read = list[tuple[str, Grid, dict[str, Any]]]


def _read(xml: str) -> Read:
    turned = [(each, each.grid.turned_to(0)) for each in read_xml(xml)]
    return [(each.substrate, grid, {"overlay": each.name, **about_grid(grid)}) for each, grid in turned]


async def _on_objects_set(tool: Tool, arrival: Arrival) -> Answer:
    """S14F3. All of its maps are taken, or none."""
    _, objtype, ids, attributes = fields(arrival.item, 4, "S14F3")
    text = tool.values().text
    if not is_substrate(text(objtype)):
        return refuse([UNKNOWN_TYPE], L())
    pairs = [fields(each, 2, "an attribute") for each in elements(attributes, "the attributes")]
    if not (given := [value for name, value in pairs if text(name) == MAP_DATA]):
        return refuse([UNKNOWN_ATTRIBUTE if pairs else NO_ATTRIBUTES], L())
    named = elements(ids, "the ids")
    try:
        maps = await asyncio.to_thread(lambda: _read(text(given[0]) or ""))
        if missing := [id for id in map(text, named) if all(id != substrate for substrate, _, _ in maps)]:
            raise MapError(f"its MapData has no map of {missing[0]}")
    except MapError as error:
        failure = failed(tool, arrival, text(named[0]) if named else None, error)
        return Answer(L(L(), status([(_BAD_VALUE, "MapData cannot be read")])), [failure])
    events = [returned(tool, id, grid, format="e142", **about) for id, grid, about in maps]
    others = [UNKNOWN_ATTRIBUTE] * (len(given) < len(pairs))
    reply = L(L(*(L(id, L()) for id in named)), status(others))
    return Answer(reply, events, refusal=UNKNOWN_ATTRIBUTE[1] if others else None)


async def read_reported(tool: Tool, arrival: Arrival, reading: Reading) -> Callable[[], list[Event]]:
    """The XML maps in an event report. What it gives stores them, and must be called within the commit."""
    xml = reading.first("map")
    if xml is None:
        return list
    try:
        maps = await asyncio.to_thread(_read, str(xml))
    except MapError as error:
        failure = failed(tool, arrival, None, error)
        return lambda: [failure]

    def store() -> list[Event]:
        data = reading.event.data
        if "redelivered" in data:
            return []
        shared = {key: data[key] for key in ("lot", "spooled") if key in data}
        return [returned(tool, id, grid, format="e142", **about, **shared) for id, grid, about in maps]

    return store


MESSAGES: Final[Handlers] = {(14, 1): _on_objects_asked, (14, 3): _on_objects_set}
