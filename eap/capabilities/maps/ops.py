"""Ops on wafer and strip maps. Nothing goes to the tool: it asks when it has the substrate."""

import asyncio
from collections.abc import Callable
from typing import Annotated, Any, Final, TypeVar

from msgspec import Meta

from eap.capabilities.maps.formats.by_content import SUMMARY, Writable, check_summary, write_map
from eap.capabilities.maps.genealogy.queries import Question, placements
from eap.capabilities.maps.given import Given, read_given
from eap.capabilities.maps.grid import MAX_REFERENCES, NULL_BIN, Grid, MapError
from eap.capabilities.maps.messages import remarks
from eap.capabilities.maps.settings import Maps
from eap.capabilities.maps.stored import Source, StoredMaps
from eap.events.arguments import Arguments, Refusal
from eap.host.op import Call, Ops

T = TypeVar("T")

OPS: Final = Ops()


Substrate = Annotated[str, Meta(min_length=1, max_length=200, pattern=r"^\S(.*\S)?\Z")]
Length = Annotated[float, Meta(gt=0, lt=1e9)]


class Map(Arguments):
    substrate: Substrate
    rows: list[str] | None = None
    null_bin: str = NULL_BIN
    notch: int = 0
    good_bins: str = ""
    good_only: bool = False
    never_pick: str = ""
    references: Annotated[tuple[tuple[int, int], ...], Meta(max_length=MAX_REFERENCES)] = ()
    die_size: tuple[Length, Length] | None = None
    unit: Annotated[str, Meta(max_length=20)] = ""
    legend: dict[str, str] = {}
    xml: str | None = None
    text: str | None = None
    # The rest of an answer of `map_get`.
    format: str | None = None
    height: int | None = None
    width: int | None = None
    dies: int | None = None
    bins: dict[str, int] | None = None


def _read(arguments: Map, settings: Maps) -> tuple[Given, dict[str, Any]]:
    substrate, xml, text = arguments.substrate, arguments.xml, arguments.text
    if sum(each is not None for each in (arguments.rows, xml, text)) != 1:
        raise Refusal("give either `rows`, `text` or `xml`")
    if arguments.rows is not None:
        grid = Grid(**{name: getattr(arguments, name) for name in Grid.__struct_fields__}).checked()
        check_summary(grid, {key: said for key in SUMMARY if (said := getattr(arguments, key)) is not None})
        given = Given(grid)
    elif arguments != Map(substrate=substrate, xml=xml, text=text, format=arguments.format):
        raise Refusal("`text` or `xml` describes the whole map, so it goes with `substrate` alone")
    else:
        given = read_given(xml or text or "", substrate, settings)
    first = next(iter(given.maps(substrate, settings).values()))
    return given, first.grid.summary() | remarks(first.notes)


@OPS.changing("map", needs="nothing")
async def give(call: Call, arguments: Map) -> Any:
    given, summary = await _in_a_thread(_read, arguments, call.record.config.of(Maps))
    call.record[StoredMaps].add(arguments.substrate, "given", given, None)
    return {"substrate": arguments.substrate, **summary}


class MapGet(Arguments):
    substrate: Substrate
    given: bool = False
    format: Writable | None = None


def _shown(found: Given, arguments: MapGet, settings: Maps) -> dict[str, Any]:
    if (format := arguments.format) is None:
        return found.grid.summary() | found.grid.public() if found.grid else {"xml": found.xml}
    if format == "e142" and found.xml:
        return {"format": format, "text": found.xml}
    grid = found.one(arguments.substrate, settings).grid
    return {"format": format, "text": write_map(format, arguments.substrate, grid, settings)}


@OPS.reading("map_get", needs="nothing")
async def get(call: Call, arguments: MapGet) -> Any:
    source: Source = "given" if arguments.given else "returned"
    if (found := await call.record[StoredMaps].newest(arguments.substrate, source)) is None:
        raise Refusal(f"no map of {arguments.substrate} was {source}")
    return {"substrate": arguments.substrate} | await _in_a_thread(
        _shown, found, arguments, call.record.config.of(Maps)
    )


@OPS.reading("genealogy", needs="nothing")
async def genealogy(call: Call, arguments: Question) -> Any:
    await call.record.store.writer.commit()
    return await call.record.store.read_aside(lambda db: placements(db, arguments))


async def _in_a_thread(work: Callable[..., T], *arguments: Any) -> T:
    try:
        return await asyncio.to_thread(work, *arguments)
    except MapError as error:
        raise Refusal(str(error)) from None
