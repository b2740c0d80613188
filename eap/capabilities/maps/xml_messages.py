"""The tool fetches E142 XML by S14F1, and returns it by S14F3 or in an event."""

import asyncio
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any, Final

from eap.capabilities.maps.fetching import failed, fetch
from eap.capabilities.maps.formats import xml as xml_format
from eap.capabilities.maps.formats.common import ASK_FOR_GOOD_BINS
from eap.capabilities.maps.formats.e142 import read_e142
from eap.capabilities.maps.genealogy.model import MAX_PLACEMENTS, from_xml, summary
from eap.capabilities.maps.genealogy.stored import Genealogy
from eap.capabilities.maps.given import Given
from eap.capabilities.maps.grid import Grid, MapError
from eap.capabilities.maps.messages import MAX_UNDER_WAY, about_grid, remarks, returned
from eap.capabilities.maps.objects import (
    MAP_DATA,
    NO_ATTRIBUTES,
    UNKNOWN_ATTRIBUTE,
    UNKNOWN_TYPE,
    is_substrate,
    refuse,
    status,
)
from eap.capabilities.maps.served import Meanings, Served
from eap.capabilities.maps.settings import Maps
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
        convert = partial(_as_xml, substrate, type, tool.config.of(Maps))
        xml = await fetch(tool, arrival, substrate, convert, is_wafer=type in ("Wafer", "Frame"))
        if isinstance(xml, Event):
            errors.append((_UNKNOWN_INSTANCE, "no map for this substrate"))
            events.append(xml)
        else:
            found.append(L(id, L(L(A(MAP_DATA), xml[0]))))
            tool.record[Served].keep(substrate, xml[2])
            events.append(tool.record.event("map.sent", substrate=substrate, format="e142", **xml[1]))
    return Answer(L(L(*found), status(errors)), events)


def _as_xml(substrate: str, type: str, settings: Maps, given: Given) -> tuple[Item, dict[str, Any], Meanings]:
    xml, read = given.as_xml(substrate, type, settings)
    # Character references mean the same in whatever encoding the XML declares.
    item, grid = Item(Format.A, xml.encode("ascii", "xmlcharrefreplace")), read.grid
    return (
        item,
        grid.summary() | remarks(read.notes),
        Meanings(grid.good_bins, grid.good_only, grid.never_pick),
    )


class _Returned:
    """The bin maps and the TransferMaps of a tool's XML. A fault in the one does not lose the other."""

    def __init__(self, xml: str, tool: Tool) -> None:
        settings, served = tool.config.of(Maps), tool.record[Served]
        root = xml_format.parse(xml)
        self.placements = list(islice(from_xml(root), MAX_PLACEMENTS + 1))
        self.placed = summary(self.placements)
        self.maps: list[tuple[str, Grid, dict[str, Any]]] = []
        self.error: MapError | None = None
        has_bins = root.find("{*}SubstrateMaps/{*}SubstrateMap/{*}Overlay/{*}BinCodeMap") is not None
        try:
            for each in read_e142(root, settings) if has_bins or not self.placements else ():
                grid = served.of(each.substrate).put_on(each.grid).turned_to(0)
                notes = (*each.contradictions, *each.notes)
                about = about_grid(grid) | remarks(tuple(note for note in notes if note != ASK_FOR_GOOD_BINS))
                self.maps.append((each.substrate, grid, {"overlay": each.name, **about}))
        except MapError as error:
            self.error = error

    def store(self, tool: Tool, arrival: Arrival, named: str | None, **shared: Any) -> list[Event]:
        """Within the message's commit."""
        events = [returned(tool, id, grid, format="e142", **about, **shared) for id, grid, about in self.maps]
        if self.placements:
            strips = list(dict.fromkeys(each.substrate for each in self.placements))[: MAX_UNDER_WAY * 8]
            events.append(tool.record.event("map.traced", substrates=strips, **self.placed, **shared))
            tool.record[Genealogy].add(self.placements, events[-1].data["lot"], arrival.time_ms)
        return [*events, failed(tool, arrival, named, self.error)] if self.error else events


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
    first, refusal = (
        text(named[0]) if named else None,
        L(L(), status([(_BAD_VALUE, "MapData cannot be read")])),
    )
    try:
        read = await asyncio.to_thread(lambda: _Returned(text(given[0]) or "", tool))
        known = {*(id for id, _, _ in read.maps), *(each.substrate for each in read.placements)}
        if not read.error and (missing := [id for id in map(text, named) if id not in known]):
            raise MapError(f"its MapData has no map of {missing[0]}")
    except MapError as error:
        return Answer(refusal, [failed(tool, arrival, first, error)])
    events = read.store(tool, arrival, first)
    if read.error:
        return Answer(refusal, events)
    others = [UNKNOWN_ATTRIBUTE] * (len(given) < len(pairs))
    reply = L(L(*(L(id, L()) for id in named)), status(others))
    return Answer(reply, events, refusal=UNKNOWN_ATTRIBUTE[1] if others else None)


async def read_reported(tool: Tool, arrival: Arrival, reading: Reading) -> Callable[[], list[Event]]:
    """The XML maps in an event report. What it gives stores them, and must be called within the commit."""
    xml = reading.first("map")
    if xml is None:
        return list
    try:
        read = await asyncio.to_thread(_Returned, str(xml), tool)
    except MapError as error:
        failure = failed(tool, arrival, None, error)
        return lambda: [failure]

    def store() -> list[Event]:
        data = reading.event.data
        if "redelivered" in data:
            return []
        shared = {key: data[key] for key in ("lot", "spooled") if key in data}
        return read.store(tool, arrival, None, **shared)

    return store


MESSAGES: Final[Handlers] = {(14, 1): _on_objects_asked, (14, 3): _on_objects_set}
