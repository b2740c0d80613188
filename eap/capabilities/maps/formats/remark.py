"""What a format has no field for goes into a comment, so that a map that we write reads back equal."""

import json
import re
import zlib
from typing import Any, Final

import msgspec
from msgspec.structs import replace

from eap.capabilities.maps.grid import Grid, MapError

_REMARK: Final = re.compile(r"eap (\{[^\n]*\})")
_CARRIED: Final = (
    "null_bin",
    "good_bins",
    "good_only",
    "never_pick",
    "references",
    "die_size",
    "unit",
    "legend",
)


def _fingerprint(grid: Grid) -> int:
    """Another program may change the map, and keep our comment."""
    crc = zlib.crc32(f"{grid.notch} {sorted(grid.good_bins)}".encode())
    for row in grid.rows:
        crc = zlib.crc32(row.encode() + b"\n", crc)
    return crc


def remark_for(grid: Grid, written: Grid, read_back: Grid) -> str | None:
    if read_back == grid:
        return None
    pairs: dict[str, str] = {}
    for read, own in zip(read_back.rows, written.rows, strict=True):
        pairs.update(zip(read, own, strict=True))
    said = {name: getattr(grid, name) for name in _CARRIED if getattr(grid, name) != getattr(read_back, name)}
    said |= {
        "bins": {read: own for read, own in pairs.items() if read != own},
        "crc": _fingerprint(read_back),
    }
    if written is not grid:
        said["at_references"] = "".join(grid.rows[y][x] for x, y in grid.references)
    return "eap " + json.dumps(said, separators=(",", ":")).replace("--", "-\\u002d")


def with_remark(grid: Grid, text: str) -> Grid:
    starts = [at for mark in ("\nCOMMENT:eap {", "<!-- eap {") if (at := text.find(mark)) >= 0]
    if not starts or not (found := _REMARK.match(text, text.index("eap {", starts[0]))):
        return grid
    try:
        said = msgspec.json.decode(found[1], type=dict[str, Any])
        if said.pop("crc") != _fingerprint(grid):
            return grid
        bins = str.maketrans(msgspec.convert(said.pop("bins"), dict[str, str]))
        covered = msgspec.convert(said.pop("at_references", ""), str)
        carried = msgspec.convert({**said, "rows": []}, Grid)
        rows = (
            [row.translate(bins) for row in grid.rows]
            if all(len(each) == 1 for each in bins.values())
            else []
        )
        grid = replace(
            grid, rows=rows, **{name: getattr(carried, name) for name in _CARRIED if name in said}
        ).checked()
        for char, (x, y) in zip(covered, grid.references, strict=False):
            rows[y] = rows[y][:x] + char + rows[y][x + 1 :]
        return grid
    except (msgspec.MsgspecError, KeyError, ValueError, RecursionError) as error:
        raise MapError(f"its comment that begins with `eap` is damaged: {error}") from None
