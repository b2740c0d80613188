"""One visit of a lot to a tool or cell, and how a unit counts in it."""

from collections.abc import Collection, Mapping
from typing import Any, Final

from msgspec import Struct, field

from eap.events.model import stamp_ms

MAX_BINS: Final = 1024
"""Distinct bins per lot; more count under "other". Only a role on the wrong variable gets there."""
MAX_PROBLEMS: Final = 16

Unit = Mapping[str, Any]
Output = tuple[int, int, int]
"""Units, those of them that are known to pass or to fail, and those that pass."""
UnitId = tuple[str, bool]
"""A unit's id, and whether this result passes."""


class Counting(Struct, frozen=True):
    """How one tool's or cell's output is counted."""

    pass_bins: frozenset[str] = frozenset()
    unit_events: tuple[str, ...] = ()
    counters: frozenset[str] = frozenset()
    """The variables that count units."""
    roles: frozenset[str] = frozenset()
    """Those of a tool's events."""
    parts: tuple[str, ...] = ()
    """A cell's tools. Its lot begins and ends on them too, though they may not say so."""


class Counts(Struct):
    hard_bins: dict[str, int] = {}
    soft_bins: dict[str, int] = {}
    sites: dict[str, list[int]] = {}
    """Units, judged units and good units."""
    passing: set[str] = set()


class Late(Struct):
    """The results behind a lot's end. They are kept, since they may prove to be the first of another run."""

    sequence: int
    seen: int
    last_sequence: int = 0
    last_ms: int = 0
    named: bool = False
    """Whether any of them said that it is of this lot."""
    units: list[dict[str, Any]] = []


class Notes(Struct, omit_defaults=True):
    """What the ledger needs to go on with a visit."""

    from_counters: bool = False
    gains: dict[str, dict[str, int]] = {}
    """How far the counters have gone up, by role and category."""
    problems: list[str] = []
    has_ids: bool = False
    without_id: int = 0
    good_without_id: int = 0
    interrupted: int | None = None
    """The visit that was running when this one started."""
    told: bool = False
    """Whether the MES has had its totals."""
    gap_behind: bool = False
    """Whether a start may have been missed since its end."""
    late: Late | None = None


class Visit(Struct, eq=False):
    sequence: int
    """Of its first event."""
    lot: str | None
    tool: str
    seen: int
    started: int | None = None
    completed: int | None = None
    outcome: str | None = None
    units: int = 0
    judged: int = 0
    good: int = 0
    distinct_units: int | None = None
    first_pass_yield: float | None = None
    final_yield: float | None = None
    counts: Counts = field(default_factory=Counts)
    notes: Notes = field(default_factory=Notes)

    @property
    def output(self) -> Output:
        return self.units, self.judged, self.good

    @property
    def has_results(self) -> bool:
        return self.units > 0 and not self.notes.from_counters

    def count(self, unit: Unit, pass_bins: Collection[str], step: int = 1) -> UnitId | None:
        """A `step` of -1 takes it back. An entry with a `count` stands for that many."""
        step *= unit.get("count", 1)
        counts, hard_bin, site = self.counts, unit.get("hard_bin"), unit.get("site")
        judged = step if pass_bins and hard_bin is not None else 0
        good = step if passes(unit, pass_bins) else 0
        self.units += step
        self.judged += judged
        self.good += good
        count_bin(counts.hard_bins, hard_bin, step)
        count_bin(counts.soft_bins, unit.get("soft_bin"), step)
        if good:
            counts.passing.add(str(hard_bin))
        if site is not None:
            _count_site(counts.sites, str(site), (step, judged, good))
        if (id := id_text(unit.get("unit"))) is None:
            self.notes.without_id += step
            self.notes.good_without_id += good
            return None
        self.notes.has_ids = True
        return id, bool(good)

    def add(self, other: "Visit") -> None:
        """Take over another's results."""
        counts, notes = self.counts, self.notes
        self.units, self.judged, self.good = map(int.__add__, self.output, other.output)
        for bin, count in other.counts.hard_bins.items():
            count_bin(counts.hard_bins, bin, count)
        for bin, count in other.counts.soft_bins.items():
            count_bin(counts.soft_bins, bin, count)
        for site, (units, judged, good) in other.counts.sites.items():
            _count_site(counts.sites, site, (units, judged, good))
        counts.passing |= other.counts.passing
        notes.has_ids |= other.notes.has_ids
        notes.without_id += other.notes.without_id
        notes.good_without_id += other.notes.good_without_id

    def note_problem(self, text: str) -> None:
        if text not in self.notes.problems and len(self.notes.problems) < MAX_PROBLEMS:
            self.notes.problems.append(text)

    def totals(self) -> dict[str, Any]:
        """As the MES gets them."""
        found = {
            "yield": share(self.good, self.judged),
            "distinct_units": self.distinct_units,
            "first_pass_yield": self.first_pass_yield,
            "final_yield": self.final_yield,
            "started": None if self.started is None else stamp_ms(self.started),
            "partial": self.started is None or None,
            "problems": None if self.has_results else list(self.notes.problems) or None,
        }
        known = {name: value for name, value in found.items() if value is not None}
        return {"lot": self.lot, "units": self.units, "bins": dict(self.counts.hard_bins), **known}


def passes(unit: Unit, pass_bins: Collection[str]) -> bool:
    return (hard_bin := unit.get("hard_bin")) is not None and str(hard_bin) in pass_bins


def share(good: int, judged: int) -> float | None:
    return good / judged if judged else None


def count_bin(bins: dict[str, int], bin: Any, step: int = 1) -> None:
    if bin is not None and step:
        key = str(bin)
        key = key if key in bins or len(bins) < MAX_BINS else "other"
        if total := bins.get(key, 0) + step:
            bins[key] = total
        else:
            del bins[key]


def _count_site(sites: dict[str, list[int]], site: str, more: Output) -> None:
    site = site if site in sites or len(sites) < MAX_BINS else "other"
    units, judged, good = sites.get(site) or (0, 0, 0)
    sites[site] = [units + more[0], judged + more[1], good + more[2]]
    if not sites[site][0]:
        del sites[site]


def id_text(value: Any) -> str | None:
    """The number 42, 42.0 and the text "42" are one id. "042" is another, as it is to an MES."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return None if value is None else str(value).strip() or None
