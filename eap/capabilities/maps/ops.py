"""Ops on wafer and strip maps. Nothing goes to the tool: it asks when it has the substrate."""

import asyncio
from typing import Annotated, Any, Final

from msgspec import Meta

from eap.capabilities.maps.given import Given
from eap.capabilities.maps.grid import NULL_BIN, Grid, MapError
from eap.capabilities.maps.stored import StoredMaps
from eap.events.arguments import Arguments, Refusal
from eap.host.op import Call, Ops

OPS: Final = Ops()


Substrate = Annotated[str, Meta(min_length=1, max_length=200, pattern=r"^\S(.*\S)?\Z")]
Length = Annotated[float, Meta(gt=0, lt=1e9)]


class Map(Arguments):
    substrate: Substrate
    rows: list[str] | None = None
    null_bin: str = NULL_BIN
    notch: int = 0
    good_bins: str = ""
    references: Annotated[tuple[tuple[int, int], ...], Meta(max_length=255)] = ()
    die_size: tuple[Length, Length] | None = None
    unit: Annotated[str, Meta(max_length=20)] = ""
    xml: str | None = None


def _read(arguments: Map) -> tuple[Given, dict[str, Any]]:
    if (arguments.rows is None) == (arguments.xml is None):
        raise Refusal("give either `rows` or `xml`")
    try:
        if arguments.rows is None:
            if arguments != Map(substrate=arguments.substrate, xml=arguments.xml):
                raise Refusal("`xml` describes the whole map, so it goes with `substrate` alone")
            given = Given(xml=arguments.xml)
        else:
            names = set(Grid.__struct_fields__) & set(Map.__struct_fields__)
            given = Given(Grid(**{name: getattr(arguments, name) for name in names}).checked())
        return given, next(iter(given.grids(arguments.substrate).values())).summary()
    except MapError as error:
        raise Refusal(str(error)) from None


@OPS.changing("map", needs="nothing")
async def give(call: Call, arguments: Map) -> Any:
    given, summary = await asyncio.to_thread(_read, arguments)
    call.record[StoredMaps].add(arguments.substrate, "given", given, None)
    return {"substrate": arguments.substrate, **summary}


class MapGet(Arguments):
    substrate: Substrate
    given: bool = False


@OPS.reading("map_get", needs="nothing")
async def get(call: Call, arguments: MapGet) -> Any:
    found = await call.record[StoredMaps].newest(
        arguments.substrate, "given" if arguments.given else "returned"
    )
    if found is None:
        raise Refusal(f"no map of {arguments.substrate} was {'given' if arguments.given else 'returned'}")
    if found.grid is None:
        return {"substrate": arguments.substrate, "xml": found.xml}
    return {
        "substrate": arguments.substrate,
        **await asyncio.to_thread(found.grid.summary),
        **found.grid.public(),
    }
