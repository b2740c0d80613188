"""Coordinates on a map, and the order in which its dies are listed."""

from collections.abc import Iterator
from typing import Final

from msgspec import Struct

from eap.capabilities.maps.grid import Cell, MapError

CENTRE, UPPER_RIGHT, UPPER_LEFT, LOWER_LEFT, LOWER_RIGHT = range(5)
"""The values of ORLOC."""

_RIGHT: Final = (UPPER_RIGHT, LOWER_RIGHT)
_UPPER: Final = (UPPER_RIGHT, UPPER_LEFT)


class Frame(Struct, frozen=True):
    width: int
    height: int
    origin: Cell
    right: int
    """1 if X grows to the right, else -1."""
    up: int

    def position(self, cell: Cell) -> tuple[int, int]:
        return (cell[0] - self.origin[0]) * self.right, (self.origin[1] - cell[1]) * self.up

    def cell(self, x: int, y: int) -> Cell:
        return self.origin[0] + x * self.right, self.origin[1] - y * self.up

    def lines(self, praxi: int) -> Iterator[list[Cell]]:
        """The rows or columns in the order of PRAXI, each in the order of its dies."""
        columns, rows = range(self.width), range(self.height)
        from_far_side, along = praxi & 2, direction(praxi)
        if in_columns(praxi):
            for column in columns[:: -1 if from_far_side else 1]:
                yield [(column, row) for row in rows[:: -along * self.up]]
        else:
            for row in rows[:: -1 if from_far_side else 1]:
                yield [(column, row) for column in columns[:: along * self.right]]


def in_columns(praxi: int) -> bool:
    return praxi >= 4


def direction(praxi: int) -> int:
    """1 if the coordinate rises along a line, else -1."""
    return -1 if praxi & 1 else 1


def frame_at(orloc: int, width: int, height: int, *, inward: bool = False) -> Frame:
    """By the standard X grows to the right and Y upward. `inward`: both grow away from the origin's corner."""
    if orloc == CENTRE:
        return Frame(width, height, ((width - 1) // 2, (height - 1) // 2), 1, 1)
    if orloc not in range(5):
        raise MapError(f"ORLOC {orloc} is no origin")
    origin = (width - 1 if orloc in _RIGHT else 0, 0 if orloc in _UPPER else height - 1)
    right, up = (-1 if inward and orloc in side else 1 for side in (_RIGHT, _UPPER))
    return Frame(width, height, origin, right, up)
