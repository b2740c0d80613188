"""A map as the MES sees it: rows of characters, top first."""

from collections import Counter
from collections.abc import Container
from typing import Any, Final

from msgspec import Struct
from msgspec.structs import asdict, replace

MAX_SIDE: Final = 32767
MAX_DIES: Final = 4_000_000
NULL_BIN: Final = "."
MAX_REFERENCES: Final = 255
MAX_CODES: Final = 4096
_REFERENCE: Final = "\ue000"

Cell = tuple[int, int]
"""Column and row, from 0 at the upper left."""


class MapError(ValueError):
    """A map that cannot be read, or not be given as asked. Nothing is ever guessed in its place."""


def check_size(width: int, height: int) -> None:
    if not (0 < width <= MAX_SIDE and 0 < height <= MAX_SIDE and width * height <= MAX_DIES):
        limits = f"1 to {MAX_SIDE:,} rows and columns, and at most {MAX_DIES:,} positions"
        raise MapError(f"a map has {limits}; this has {height:,} rows of {width:,}")


def free_null(bins: Container[str | None]) -> str:
    """The character for no die: one that no bin has."""
    return next(char for char in NULL_BIN + "_ \u00b7\ufffd\ue001" if char not in bins)


class Grid(Struct, frozen=True, kw_only=True, omit_defaults=True):
    rows: list[str]
    null_bin: str = NULL_BIN
    notch: int = 0
    """Where the notch is in these rows: degrees clockwise from the bottom."""
    good_bins: str = ""
    good_only: bool = False
    """A tool's own choice of bins cannot add to `good_bins`. If those are empty, the tool must name its own."""
    never_pick: str = ""
    """The bins of reference and edge dies."""
    references: tuple[Cell, ...] = ()
    die_size: tuple[float, float] | None = None
    unit: str = ""
    legend: dict[str, str] = {}
    """The bin that a character stands for, where that is not the character itself."""

    @property
    def width(self) -> int:
        return len(self.rows[0])

    @property
    def height(self) -> int:
        return len(self.rows)

    def checked(self) -> "Grid":
        check_size(self.width if self.rows else 0, self.height)
        for number, row in enumerate(self.rows, 1):
            if len(row) != self.width:
                raise MapError(f"row {number} has {len(row)} positions, but row 1 has {self.width}")
        if len(self.null_bin) != 1 or self.null_bin in self.good_bins:
            raise MapError("`null_bin` must be one character, and no good bin")
        if set(self.never_pick) & {*self.good_bins, self.null_bin}:
            raise MapError("`never_pick` has a good bin, or the one for no die")
        if len(self.legend) > MAX_CODES + 256 or any(
            len(char) != 1 or not 0 < len(name) <= 80 for char, name in self.legend.items()
        ):
            raise MapError(
                f"`legend` names up to {MAX_CODES:,} single characters, each in 1 to 80 characters"
            )
        if len(self.references) > MAX_REFERENCES:
            raise MapError(f"a map has at most {MAX_REFERENCES} reference dies")
        if self.notch not in (0, 90, 180, 270):
            raise MapError(f"the notch must be at 0, 90, 180 or 270 degrees, not {self.notch}")
        for column, row_number in self.references:
            if not (0 <= column < self.width and 0 <= row_number < self.height):
                raise MapError(f"the reference die [{column}, {row_number}] is outside the map")
        return self

    def turned_to(self, notch: int) -> "Grid":
        if notch % 90:
            raise MapError(f"a map cannot be turned to {notch} degrees")
        grid = self
        while grid.notch != notch % 360:
            grid = replace(
                grid,
                rows=["".join(column) for column in zip(*reversed(grid.rows), strict=True)],
                notch=(grid.notch + 90) % 360,
                references=tuple((grid.height - 1 - row, column) for column, row in grid.references),
                die_size=grid.die_size and (grid.die_size[1], grid.die_size[0]),
            )
        return grid

    def counts(self) -> Counter[str]:
        found: Counter[str] = Counter()
        for row in self.rows:  # row by row, so that other threads get their turn
            found.update(row)
        del found[self.null_bin]
        return found

    def name_of(self, char: str) -> str:
        return self.legend.get(char, char)

    def is_reference_bin(self, char: str) -> bool:
        marked = sum(self.rows[row][column] == char for column, row in set(self.references))
        return 0 < marked == sum(row.count(char) for row in self.rows)

    def as_served(self) -> "Grid":
        """A reference die that a file lists by its place gets a bin that nobody picks."""
        cells = [(x, y) for x, y in self.references if self.rows[y][x] not in self.null_bin + self.never_pick]
        if not (cells and self.good_only):
            return self
        rows = list(self.rows)
        for column, row in cells:
            rows[row] = rows[row][:column] + _REFERENCE + rows[row][column + 1 :]
        return replace(
            self,
            rows=rows,
            never_pick=self.never_pick + _REFERENCE,
            legend=self.legend | {_REFERENCE: "reference"},
        )

    def summary(self) -> dict[str, Any]:
        counts, bins = self.counts(), Counter[str]()
        for char, count in sorted(counts.items()):
            bins[self.name_of(char)] += count
        return {"height": self.height, "width": self.width, "dies": counts.total(), "bins": dict(bins)}

    def public(self) -> dict[str, Any]:
        """The arguments of the op `map`."""
        always = {"rows": self.rows, "null_bin": self.null_bin, "notch": self.notch, "legend": self.legend}
        return always | {name: value for name, value in asdict(self).items() if value}


class Canvas:
    """A map that arrives die by die."""

    def __init__(self, width: int, height: int) -> None:
        check_size(width, height)
        self.width, self.height = width, height
        self._cells: list[str | None] = [None] * (width * height)

    def holds(self, cell: Cell) -> bool:
        return 0 <= cell[0] < self.width and 0 <= cell[1] < self.height

    def copy(self) -> "Canvas":
        other = Canvas(self.width, self.height)
        other._cells = self._cells.copy()
        return other

    def put(self, cell: Cell, char: str | None) -> None:
        """None is no die. That may lie outside: tools pad their rows."""
        if self.holds(cell):
            self._cells[cell[1] * self.width + cell[0]] = char
        elif char is not None:
            raise self._outside()

    def _outside(self) -> MapError:
        return MapError(f"a die lies outside the {self.height} rows of {self.width}. Is the origin right?")

    def put_run(self, first: Cell, chars: str, nulls: str) -> None:
        """From left to right."""
        column, row = first
        inside = chars[max(-column, 0) : max(self.width - column, 0)] if 0 <= row < self.height else ""
        padding = sum(chars.count(each) - inside.count(each) for each in set(nulls))
        if len(inside) + padding < len(chars):
            raise self._outside()
        start = row * self.width + max(column, 0)
        if inside:
            self._cells[start : start + len(inside)] = inside

    def bins(self) -> set[str | None]:
        return set(self._cells)

    def rows(self, null: str) -> list[str]:
        starts = range(0, len(self._cells), self.width)
        return ["".join([char or null for char in self._cells[at : at + self.width]]) for at in starts]
