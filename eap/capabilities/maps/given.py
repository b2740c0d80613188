"""A map that waits for a tool: from the MES, or from a file."""

from collections.abc import Collection

import msgspec
from msgspec import Struct

from eap.capabilities.maps.e142 import read_xml, write_xml
from eap.capabilities.maps.grid import Grid, MapError

SUFFIXES = (".txt", ".map", ".json", ".xml")


class Given(Struct, frozen=True, omit_defaults=True):
    """One of the two. XML is kept as it came, since it holds more than bins."""

    grid: Grid | None = None
    xml: str | None = None

    def grids(self, substrate: str) -> dict[str, Grid]:
        if self.grid:
            return {"": self.grid}
        found = [each for each in read_xml(self.xml or "") if each.substrate == substrate]
        if not found:
            raise MapError(f"the XML has no bin map with the SubstrateId {substrate}")
        if len({each.name for each in found}) < len(found):
            return {f"{each.name} ({number})": each.grid for number, each in enumerate(found, 1)}
        return {each.name: each.grid for each in found}

    def as_grid(self, substrate: str, overlay: str | None) -> Grid:
        grids = self.grids(substrate)
        if overlay in grids:
            return grids[overlay]
        if self.grid is None and (overlay or len(grids) > 1):
            raise MapError(f"the XML has the bin maps {', '.join(grids)[:200]}. Name one in `maps.overlay`")
        return next(iter(grids.values()))

    def as_xml(self, substrate: str, type: str) -> str:
        if self.grid:
            return write_xml(substrate, type, self.grid)
        self.grids(substrate)
        return self.xml or ""


def file_for(substrate: str, names: Collection[str]) -> str | None:
    """Among the names in a folder. The id is only ever compared, so it cannot lead anywhere else."""
    found = sorted(
        name for name in names if name.startswith(substrate) and name[len(substrate) :].lower() in SUFFIXES
    )
    if len(found) > 1:
        raise MapError(f"there are several files for it: {', '.join(found)}. Remove all but one")
    return found[0] if found else None


def read_file(name: str, text: str, substrate: str, null_bin: str) -> Given:
    """Raises MapError."""
    if name.lower().endswith(".xml"):
        return Given(xml=text)
    if name.lower().endswith(".json"):
        return Given(_read_json(text, substrate, null_bin).checked())
    if null_bin == " ":  # editors drop the spaces at a line's end
        rows = text.strip("\n").split("\n")
        width = max(map(len, rows))
        rows = [row.ljust(width) for row in rows]
    else:
        rows = [row.strip() for row in text.strip().split("\n")]
        for number, row in enumerate(rows, 1):
            if any(char.isspace() or char in ",;" for char in set(row)):
                raise MapError(f"row {number} has a space or a separator. Write one character per die")
    return Given(Grid(rows=rows, null_bin=null_bin).checked())


def _read_json(text: str, substrate: str, null_bin: str) -> Grid:
    try:
        members = msgspec.json.decode(text, type=dict[str, object])
        if members.pop("substrate", substrate) != substrate:
            raise MapError("its `substrate` is not that of its name")
        if unknown := set(members) - set(Grid.__struct_fields__):
            raise MapError(f"it has the unknown member `{min(unknown)[:80]}`")
        return msgspec.convert({"null_bin": null_bin} | members, Grid, strict=False)
    except (msgspec.MsgspecError, RecursionError) as error:
        raise MapError(f"the JSON cannot be read: {error}") from None
