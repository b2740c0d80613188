"""What every kind of file is read into."""

from dataclasses import dataclass
from typing import Final

from eap.config.problems import ConfigError, Place, Problem

MAX_COLUMNS: Final = 100
ALIGNED: Final = " "
"""As a separator: the columns are lined up with spaces."""


@dataclass(frozen=True)
class Row:
    place: Place
    cells: list[str]
    doubt: str | None = None
    text: str = ""
    """Its line, in a text file."""

    def __str__(self) -> str:
        return " | ".join(filter(None, self.cells))[:120]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


@dataclass(frozen=True)
class Sheet:
    name: str
    """Empty for a text file."""
    rows: list[Row]
    hidden: bool = False
    separator: str | None = None


def cell_at(row: Row, at: int) -> str:
    return row.cells[at] if at < len(row.cells) else ""


def refuse(place: Place, text: str) -> ConfigError:
    return ConfigError([Problem(place, text)])


def too_wide(place: Place) -> Problem:
    return Problem(place, f"cells past column {MAX_COLUMNS} are left out, here and in any row below.")
