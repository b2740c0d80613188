"""What `eap map` shows of a file."""

from collections.abc import Iterator
from typing import Any, Final

from eap.capabilities.maps.formats.common import FileMap
from eap.capabilities.maps.grid import Grid

SIDES: Final = {0: "bottom", 90: "left", 180: "top", 270: "right"}
MOST_COLUMNS: Final = 150
_SHOWN_BINS: Final = 64


def as_json(read: FileMap) -> dict[str, Any]:
    about = {"format": read.format, "substrate": read.substrate, "overlay": read.name, "notes": read.notes}
    return about | read.grid.summary() | read.grid.public()


def as_lines(read: FileMap) -> Iterator[str]:
    grid, counts = read.grid, read.grid.counts()
    yield f"Format:     {read.format}"
    if read.substrate:
        yield f"Substrate:  {read.substrate}" + (f", overlay {read.name}" if read.name else "")
    yield f"Size:       {grid.height} rows of {grid.width}, with {counts.total():,} dies"
    yield f"Notch:      {SIDES[grid.notch]}"
    if grid.die_size:
        yield f"Die:        {grid.die_size[0]:g} by {grid.die_size[1]:g} {grid.unit}"
    if grid.references:
        yield "References: " + "; ".join(f"column {x}, row {y}" for x, y in grid.references)
    yield f"\n{'Bin':<12}{'Shown as':<10}{'Dies':>9}"
    for char, count in sorted(counts.most_common(_SHOWN_BINS)):
        is_good = char in grid.good_bins if grid.good_bins else not (grid.good_only or read.notes)
        judged = "never picked" if char in grid.never_pick else "good" * is_good
        yield f"{_name(grid, char):<12}{_shown(grid, char):<10}{count:>9,}  {judged}".rstrip()
    if len(counts) > _SHOWN_BINS:
        yield f"and {len(counts) - _SHOWN_BINS} more"
    yield ""
    yield from _picture(grid)
    for note in read.notes:
        yield f"Note: {note}."


def _name(grid: Grid, char: str) -> str:
    name = grid.name_of(char)
    return (
        f"{name} (0x{int(name):02X})" if char in grid.legend and name.isascii() and name.isdecimal() else name
    )


def _shown(grid: Grid, char: str) -> str:
    if char == grid.null_bin:
        return "."
    return char if "!" <= char <= "~" and char != "." else "*" if char in grid.never_pick else "#"


def _picture(grid: Grid) -> Iterator[str]:
    step = -(-max(grid.width, grid.height) // MOST_COLUMNS)
    rows = ["".join(_shown(grid, char) for char in row[::step]) for row in grid.rows[::step]]
    arrow = {0: "^", 90: ">", 180: "v", 270: "<"}[grid.notch]
    beside = {len(rows) // 2: f"notch {arrow} "} if grid.notch == 90 else {}
    margin = 8 if beside else 0
    above_or_below = " " * max(len(rows[0]) // 2, 0) + f"{arrow} notch"
    if grid.notch == 180:
        yield above_or_below
    for at, row in enumerate(rows):
        yield (
            beside.get(at, "").ljust(margin)
            + row
            + (f" {arrow} notch" if grid.notch == 270 and at == len(rows) // 2 else "")
        )
    if grid.notch == 0:
        yield above_or_below
    if step > 1:
        yield f"One in {step} rows and columns is shown."
