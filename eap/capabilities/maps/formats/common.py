"""What every reader must settle: the notch, the good bins, the references, and whether the file's counts hold."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Final

from msgspec import Struct

from eap.capabilities.maps.bins import DIGITS, Codes
from eap.capabilities.maps.grid import MAX_REFERENCES, Cell, Grid, MapError, check_size, free_null
from eap.capabilities.maps.settings import Maps

_MAX_NOTES: Final = 20
_MOST_LEFT_OUT: Final = 12
"""Bins of which we try every choice, to explain a die count."""
ASK_FOR_GOOD_BINS: Final = "the file does not say which bins are good. Name them in `maps.good_bins`"
ASK_FOR_NOTCH: Final = "the file does not say where the notch is. Say it in `maps.notch`"


class FileMap(Struct, frozen=True):
    format: str
    grid: Grid
    substrate: str = ""
    """As the file names it."""
    name: str = ""
    """Of an E142 overlay."""
    notes: tuple[str, ...] = ()
    """What was assumed or left out."""
    contradictions: tuple[str, ...] = ()
    """With one of these a map is never served. One that a tool returns is still kept."""

    def sound(self) -> "FileMap":
        if self.contradictions:
            raise MapError(self.contradictions[0])
        return self


def at_line(text: str, line: int | None) -> str:
    return f"{text} (line {line})" if line else text


def whole_number(text: str, what: str, line: int | None) -> int:
    if not (found := re.fullmatch(r"([+-]?[0-9]{1,9})(\.0*)?", text.strip())):
        raise MapError(at_line(f"{what} is `{text[:40]}`, which is no whole number", line))
    return int(found[1])


def die_size(x: str | None, y: str | None, per_unit: int = 1) -> tuple[float, float] | None:
    try:
        size = float((x or "").replace(",", ".")) / per_unit, float((y or "").replace(",", ".")) / per_unit
    except ValueError:
        return None
    return size if all(0 < each < 1e9 for each in size) else None


class Draft:
    """A map while it is read."""

    def __init__(self, codes: Codes, settings: Maps) -> None:
        self.codes, self.settings = codes, settings
        self.rows: list[str] = []
        self.nulls = self.never_pick = self.reference_bins = ""
        self.good: str | None = None
        self.references: list[Cell] = []
        self.notes: list[str] = []
        self.contradictions: list[str] = []
        self._counts: Counter[str] | None = None

    def add_row(self, text: str, line: int | None) -> None:
        row = self.bins(text, line)
        if self.rows and len(row) != len(self.rows[0]):
            sizes = f"has {len(row)} positions, but row 1 has {len(self.rows[0])}"
            raise MapError(at_line(f"row {len(self.rows) + 1} {sizes}", line))
        self.rows.append(row)
        check_size(len(row), len(self.rows))

    def bins(self, text: str, line: int | None, *, by_value: bool = False) -> str:
        try:
            return self.codes.by_value(text) if by_value else self.codes.row(text)
        except MapError as error:
            raise MapError(at_line(str(error), line)) from None

    @property
    def counts(self) -> Counter[str]:
        if self._counts is None:
            self._counts = Counter()
            for row in self.rows:  # row by row, so that other threads get their turn
                self._counts.update(row)
        return self._counts

    def count(self, bins: Iterable[str]) -> int:
        return sum(self.counts[char] for char in set(bins))

    @property
    def dies(self) -> int:
        return self.counts.total() - self.count(self.nulls)

    def check(self, what: str, said: int | None, found: int, line: int | None) -> None:
        if said is not None and said != found:
            self.contradictions.append(at_line(f"{what} says {said:,}, but the rows have {found:,}", line))

    def check_dies(self, what: str, said: int, line: int | None) -> None:
        """Writers differ on whether marks and untested dies count, so any bins that are not good may be left out."""
        others = self.counts.keys() - {*self.nulls, *(self.good or "1")}
        totals = {self.dies}
        for char in sorted(others, key=lambda each: each not in self.never_pick)[:_MOST_LEFT_OUT]:
            totals |= {each - self.counts[char] for each in totals}
        self.check(what, said, said if said in totals else self.dies, line)

    def take_good_bins(self, said: str | None) -> None:
        """The setting speaks only where the file does not."""
        if said is None and self.settings.good_bins:
            try:
                said = self.codes.by_value(" ".join(self.settings.good_bins))
            except MapError as error:
                raise MapError(f"`maps.good_bins` does not fit this file: {error}") from None
        if said is not None:
            self.good = "".join(
                dict.fromkeys(char for char in said if char not in self.nulls + self.never_pick)
            )

    def take_references(
        self, places: list[tuple[int, int]], cell: Callable[[int, int], Cell], first: int | None
    ) -> None:
        """Dies with a reference's bin are proof. Coordinates are not: writers count them from 0, or from 1."""
        if 0 < self.count(self.reference_bins) <= MAX_REFERENCES:
            mark = re.compile("|".join(map(re.escape, self.reference_bins)))
            self.references = [
                (each.start(), at) for at, row in enumerate(self.rows) for each in mark.finditer(row)
            ]
        elif places and first is None:
            self.notes.append(
                "its reference dies are left out, and so may be picked. Say in `maps.references_from` how it counts"
            )
        elif first is not None:
            cells = [cell(x - first, y - first) for x, y in places[:MAX_REFERENCES]]
            self.references = [
                (x, y) for x, y in cells if 0 <= y < len(self.rows) and 0 <= x < len(self.rows[0])
            ]
            if len(self.references) < len(places):
                self.notes.append(
                    "a reference die lies outside the map, and is left out. See `maps.references_from`"
                )

    def finish(
        self,
        format: str,
        notch: int,
        *,
        substrate: str = "",
        name: str = "",
        size: tuple[float, float] | None = None,
        unit: str = "",
        all_if_unsaid: bool = False,
    ) -> FileMap:
        bins = self.counts.keys() - set(self.nulls)
        null, good = free_null(bins | set(self.good or "")), self.good
        if good is None:
            self.notes.append(ASK_FOR_GOOD_BINS)
        elif not self.count(good):
            self.notes.append("no die is good")
            # To a tool no good bin means all bins, so name one that no die has.
            good = good or next((char for char in reversed(DIGITS) if char not in bins), "\uffff")
        nulls = dict.fromkeys(map(ord, self.nulls), null)
        legend: Mapping[str, str] = self.codes.palette.legend
        grid = Grid(
            rows=[row.translate(nulls) for row in self.rows],
            null_bin=null,
            notch=notch,
            good_bins=good or "",
            good_only=good is not None or not all_if_unsaid,
            never_pick="".join(sorted(bins.intersection(self.never_pick))),
            references=tuple(self.references),
            die_size=size,
            unit=unit[:20] if size else "",
            legend={char: text for char, text in legend.items() if char in bins or char in (self.good or "")},
        ).checked()
        notes, contradictions = tuple(self.notes[:_MAX_NOTES]), tuple(self.contradictions[:_MAX_NOTES])
        return FileMap(format, grid, substrate, name, notes, contradictions)
