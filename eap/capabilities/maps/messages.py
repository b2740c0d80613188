"""The tool fetches and returns maps by stream 12."""

import asyncio
from dataclasses import dataclass, field
from typing import Any, Final, TypeVar

from eap.capabilities.maps.download import Download
from eap.capabilities.maps.fetching import failed, fetch
from eap.capabilities.maps.given import Given
from eap.capabilities.maps.grid import Grid, MapError
from eap.capabilities.maps.items import ARRAY, COORDINATES, FORMAT_NAMES, ROWS, optional_int
from eap.capabilities.maps.served import Served
from eap.capabilities.maps.settings import Maps
from eap.capabilities.maps.stored import StoredMaps
from eap.capabilities.maps.upload import Upload
from eap.events.model import Event
from eap.host.arrival import ACCEPTED, Answer, Arrival, Handlers
from eap.host.tool import Tool
from eap.secs.errors import SecsError
from eap.secs.items import B, Item, L
from eap.secs.shapes import fields, read_int

T = TypeVar("T")

MAX_UNDER_WAY: Final = 8
"""Transfers in each direction that a tool may have begun. The oldest is forgotten."""
MAX_PUBLISHED: Final = 200_000
"""Positions of a map whose rows go into its event. A broker may refuse more."""

_FORMATS: Final = {7: ROWS, 9: ARRAY, 11: COORDINATES, 13: ROWS, 15: ARRAY, 17: COORDINATES}
_MAP_ERRORS: Final = {0: "id not found", 1: "bad data", 2: "format error"}


@dataclass
class _UnderWay:
    downloads: dict[str, Download] = field(default_factory=dict)
    uploads: dict[str, Upload] = field(default_factory=dict)


def _substrate(tool: Tool, message: Item | None) -> str:
    """As text, and never by value: 007 and 7 are two wafers."""
    return tool.values().text(fields(message, 1, "the message")[0]) or ""


def _keep(under_way: dict[str, T], substrate: str, transfer: T) -> None:
    under_way[substrate] = transfer
    if len(under_way) > MAX_UNDER_WAY:
        del under_way[next(iter(under_way))]


async def _on_set_up_asked(tool: Tool, arrival: Arrival) -> Answer:
    substrate = _substrate(tool, arrival.item)

    def prepare(given: Given) -> tuple[Download, Item]:
        read = given.one(substrate, tool.config.of(Maps))
        download = Download(read.grid, arrival.item, tool.config)
        download.notes = read.notes
        return download, download.set_up()

    found = await fetch(tool, arrival, substrate, prepare)
    tool[_UnderWay].downloads.pop(substrate, None)
    tool[_UnderWay].uploads.pop(substrate, None)
    if isinstance(found, Event):
        return Answer(L(), [found])
    # The data must be of the map that this reply describes, even if the MES replaces it meanwhile.
    _keep(tool[_UnderWay].downloads, substrate, found[0])
    tool.record[Served].keep(substrate, found[0].bins.meanings())
    return Answer(found[1])


async def _on_data_asked(tool: Tool, arrival: Arrival) -> Answer:
    substrate, format = _substrate(tool, arrival.item), _FORMATS[arrival.message.function]
    if (download := tool[_UnderWay].downloads.get(substrate)) is None:
        found = await fetch(
            tool, arrival, substrate, lambda _: "no S12F3 has said in which origin and rotation"
        )
        return Answer(L(), [found if isinstance(found, Event) else failed(tool, arrival, substrate, found)])
    with_bins = optional_int(fields(arrival.item, 3, "the request", least=1)[2], "SDBIN", 0) == 0
    try:
        body = await asyncio.to_thread(download.data, format, with_bins=with_bins)
    except MapError as error:
        return Answer(L(), [failed(tool, arrival, substrate, error)])
    summary = await asyncio.to_thread(download.grid.summary) | remarks(download.notes)
    summary |= {"recoded": download.bins.recoded} if download.bins.recoded else {}
    sent = tool.record.event("map.sent", substrate=substrate, format=FORMAT_NAMES[format], **summary)
    return Answer(events=[sent], encoded=body)


async def _on_set_up(tool: Tool, arrival: Arrival) -> Answer:
    substrate = _substrate(tool, arrival.item)
    tool[_UnderWay].uploads.pop(substrate, None)
    try:
        _keep(tool[_UnderWay].uploads, substrate, Upload.announced(arrival.item, tool.config))
    except (MapError, SecsError) as error:
        tool[_UnderWay].downloads.pop(substrate, None)  # its geometry must not stand in for this one
        return Answer(B(1), [failed(tool, arrival, substrate, error)])
    return Answer(ACCEPTED)


async def _on_inquiry(tool: Tool, arrival: Arrival) -> Answer:
    substrate = _substrate(tool, arrival.item)
    _, _, mapft, mlcl = fields(arrival.item, 4, "S12F5", least=3)
    if substrate not in tool[_UnderWay].uploads | tool[_UnderWay].downloads:
        code, why = 5, "no S12F1 has described it"
    elif read_int(mapft, "MAPFT") not in (ROWS, ARRAY, COORDINATES):
        code, why = 6, "MAPFT is no map format"
    elif optional_int(mlcl, "MLCL", 0) > tool.config.limits.message_bytes:
        code, why = 3, "it is over `limits.message_bytes`"
    else:
        return Answer(ACCEPTED)
    return Answer(B(code), [failed(tool, arrival, substrate, why)])


async def _on_data(tool: Tool, arrival: Arrival) -> Answer:
    substrate, format = _substrate(tool, arrival.item), _FORMATS[arrival.message.function]
    if substrate not in tool[_UnderWay].uploads and substrate in tool[_UnderWay].downloads:
        _keep(
            tool[_UnderWay].uploads,
            substrate,
            Upload.returning(tool[_UnderWay].downloads[substrate], tool.config),
        )
    if (upload := tool[_UnderWay].uploads.get(substrate)) is None:
        return Answer(B(2), [failed(tool, arrival, substrate, "no S12F1 has described it")])
    meanings = tool.record[Served].of(substrate)
    try:
        grid = await asyncio.to_thread(lambda: meanings.put_on(upload.add(format, arrival.item)))
    except (MapError, SecsError) as error:
        return Answer(B(1), [failed(tool, arrival, substrate, error)])
    about = await asyncio.to_thread(about_grid, grid)
    return Answer(ACCEPTED, [returned(tool, substrate, grid, format=FORMAT_NAMES[format], **about)])


def remarks(notes: tuple[str, ...]) -> dict[str, Any]:
    return {"notes": list(notes)} if notes else {}


def about_grid(grid: Grid) -> dict[str, Any]:
    return (
        grid.summary() | grid.public() | ({"rows": None} if grid.width * grid.height > MAX_PUBLISHED else {})
    )


def returned(tool: Tool, substrate: str, grid: Grid, **data: Any) -> Event:
    event = tool.record.event("map.received", substrate=substrate, **data)
    tool.record[StoredMaps].add(substrate, "returned", Given(grid), event.data["lot"])
    return event


async def _on_complaint(tool: Tool, arrival: Arrival) -> Answer:
    maper, datlc = fields(arrival.item, 2, "S12F19", least=1)
    why = f"the tool says: {_MAP_ERRORS.get(read_int(maper, 'MAPER'), 'error')}, at byte {tool.values().read(datlc)}"
    return Answer(events=[failed(tool, arrival, next(reversed(tool[_UnderWay].downloads), None), why)])


MESSAGES: Final[Handlers] = {
    (12, 1): _on_set_up,
    (12, 3): _on_set_up_asked,
    (12, 5): _on_inquiry,
    **dict.fromkeys([(12, 7), (12, 9), (12, 11)], _on_data),
    **dict.fromkeys([(12, 13), (12, 15), (12, 17)], _on_data_asked),
    (12, 19): _on_complaint,
}
