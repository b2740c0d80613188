"""A map that waits for a tool: from the MES, or from a file."""

import re
from collections.abc import Collection
from typing import Final

from msgspec import Struct

from eap.capabilities.maps.formats.by_content import read_maps
from eap.capabilities.maps.formats.common import ASK_FOR_GOOD_BINS, FileMap
from eap.capabilities.maps.formats.e142 import write_e142
from eap.capabilities.maps.grid import Grid, MapError
from eap.capabilities.maps.settings import Maps

FIRST_SUFFIXES: Final = ("txt", "map", "json", "xml")
_UNFINISHED: Final = re.compile(
    r"te?mp|part|partial(-\d+)?|filepart|crdownload|download|bak|backup|old|orig|copy|swp|lock|.*~"
)


class Given(Struct, frozen=True, omit_defaults=True):
    """A grid, or E142. That is kept as it came, since it holds more than bins."""

    grid: Grid | None = None
    xml: str | None = None
    notes: tuple[str, ...] = ()

    def maps(self, substrate: str, settings: Maps) -> dict[str, FileMap]:
        if self.grid:
            return {"": FileMap("", self.grid, notes=self.notes)}
        return by_name(chosen(read_maps(self.xml or "", settings), substrate))

    def one(self, substrate: str, settings: Maps) -> FileMap:
        return overlay_of(self.maps(substrate, settings), settings)

    def as_xml(self, substrate: str, type: str, settings: Maps) -> tuple[str, FileMap]:
        first = next(iter(self.maps(substrate, settings).values()))
        if self.grid and self.grid.good_only and not self.grid.good_bins:
            raise MapError(ASK_FOR_GOOD_BINS)
        return self.xml or write_e142(substrate, first.grid.as_served(), settings, type), first


def chosen(found: list[FileMap], substrate: str) -> list[FileMap]:
    """A file with one wafer may know it by another id than the tool does, often just its number."""
    own = [each for each in found if each.substrate == substrate]
    if not own and found[0].format == "json" and found[0].substrate:
        raise MapError("its `substrate` is not that of its name")
    if not own and (len(found) > 1 or found[0].format == "e142"):
        raise MapError(f"the XML has no bin map with the SubstrateId {substrate}")
    return [each.sound() for each in own or found]


def by_name(found: list[FileMap]) -> dict[str, FileMap]:
    if len({each.name for each in found}) < len(found):
        return {f"{each.name} ({number})": each for number, each in enumerate(found, 1)}
    return {each.name: each for each in found}


def overlay_of(maps: dict[str, FileMap], settings: Maps) -> FileMap:
    if settings.overlay in maps:
        return maps[settings.overlay]
    first = next(iter(maps.values()))
    if len(maps) > 1 or (settings.overlay and first.format == "e142"):
        raise MapError(f"the XML has the bin maps {', '.join(maps)[:200]}. Name one in `maps.overlay`")
    return first


def read_given(text: str, substrate: str, settings: Maps) -> Given:
    """Raises MapError."""
    found = chosen(read_maps(text, settings), substrate)
    if found[0].format == "e142":
        return Given(xml=text)
    read = overlay_of(by_name(found), settings)
    notes = read.notes
    if not substrate.endswith(read.substrate.lstrip("0")):
        notes += (f"the file names the substrate {read.substrate[:80]}",)
    return Given(read.grid, notes=notes)


def file_for(substrate: str, names: Collection[str]) -> str | None:
    """Among the names in a folder. The id is only ever compared, so it cannot lead anywhere else."""
    suffixes = {
        name: name[len(substrate) + 1 :].lower()
        for name in names
        if substrate in (name, name.rpartition(".")[0])
    }
    first = [name for name, suffix in suffixes.items() if suffix in FIRST_SUFFIXES]
    found = sorted(
        first
        or (
            name
            for name in suffixes
            if not _UNFINISHED.fullmatch(name.lower().rpartition(".")[2]) or "." not in name
        )
    )
    if len(found) > 1:
        raise MapError(f"there are several files for it: {', '.join(found)[:500]}. Remove all but one")
    return found[0] if found else None
