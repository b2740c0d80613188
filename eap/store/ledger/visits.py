"""A tool's open and latest visits. Every change to one goes through here, and so reaches the store."""

from collections.abc import Collection, Sequence
from typing import Final, Protocol

from eap.store.ledger.visit import Late, Output, Unit, UnitId, Visit, id_text, passes, share

MAX_OPEN_LOTS: Final = 32
MAX_ENDED_LOTS: Final = 32
"""Only these can get a late result, or a repeated end."""


class Storage(Protocol):
    def save(self, visit: Visit) -> None: ...

    def remove(self, visit: Visit) -> None: ...

    def produced(self, time_ms: int, more: Output) -> None: ...

    def rename(self, first: int, last: int, was: str | None, lot: str) -> None:
        """The results between these sequences that went out as `was` are of `lot`."""

    def add_ids(self, visit: Visit, ids: Sequence[UnitId]) -> None: ...

    def copy_ids(self, source: Visit, visit: Visit) -> None: ...

    def count_ids(self, visit: Visit, more: Sequence[UnitId]) -> tuple[int, int, int] | None:
        """Distinct units; those whose first result passes; those whose last does. `more` is not kept."""


class Visits:
    def __init__(self, tool: str, storage: Storage, open: list[Visit], ended: list[Visit]) -> None:
        self.tool, self.open, self.ended, self._storage = tool, open, ended, storage
        self.pass_bins: Collection[str] = ()
        self.sequence = self.time_ms = 0
        """Of the event that is being counted."""

    def find(self, lot: str | None) -> Visit | None:
        for visit in self.open:
            if visit.lot == lot:
                return visit
        return None

    def numbered(self, sequence: int | None) -> Visit | None:
        return next((each for each in self.open if each.sequence == sequence), None)

    def last_ended(self, lot: str | None = None) -> Visit | None:
        return next((each for each in reversed(self.ended) if lot in (None, each.lot)), None)

    def begin(self, lot: str | None) -> Visit:
        return self._add(Visit(self.sequence, lot, self.tool, self.time_ms))

    def begin_with_late(self, lot: str | None, ended: Visit, late: Late) -> Visit:
        """What seemed to be late for one visit is the beginning of another."""
        visit = self._add(Visit(late.sequence, lot, self.tool, late.seen))
        ended.notes.late = None
        for unit in late.units:
            ended.count(unit, self.pass_bins, -1)
        self._count(visit, late.units)
        self.sum_up(ended)
        if lot and lot != ended.lot:
            self._storage.rename(late.sequence, late.last_sequence, ended.lot, lot)
        return visit

    def _add(self, visit: Visit) -> Visit:
        self.open[:] = [*self.open[1 - MAX_OPEN_LOTS :], visit]
        self.save(visit)
        return visit

    def save(self, visit: Visit) -> None:
        self._storage.save(visit)

    def count(self, visit: Visit, units: Sequence[Unit], *, named: bool = False) -> None:
        if visit.notes.from_counters:
            self.set_output(visit, (0, 0, 0), {})
            visit.notes.from_counters = False
        before = visit.output
        self._count(visit, units)
        if named and visit.notes.late:
            visit.notes.late.named = True
        self._produced(visit, before)

    def _count(self, visit: Visit, units: Sequence[Unit]) -> None:
        ids = [id for unit in units if (id := visit.count(unit, self.pass_bins))]
        if visit.completed is not None:
            late = visit.notes.late = visit.notes.late or Late(self.sequence, self.time_ms)
            late.last_sequence, late.last_ms = self.sequence, self.time_ms
            late.units += map(dict, units)
            self.sum_up(visit)
        elif ids:
            self._storage.add_ids(visit, ids)

    def set_output(self, visit: Visit, output: Output, bins: dict[str, int]) -> None:
        """For totals that do not come unit by unit."""
        before = visit.output
        visit.units, visit.judged, visit.good = output
        visit.counts.hard_bins, visit.counts.passing = bins, set(self.pass_bins).intersection(bins)
        self._produced(visit, before)

    def _produced(self, visit: Visit, before: Output) -> None:
        more = (visit.units - before[0], visit.judged - before[1], visit.good - before[2])
        if any(more):
            self._storage.produced(self.time_ms, more)
        self.save(visit)

    def name(self, visit: Visit, lot: str) -> Visit:
        """A visit without an id proves to be of this lot. Gives the visit that has its units from now on."""
        self._storage.rename(visit.sequence, self.sequence, None, lot)
        if known := self.find(lot):
            self.merge(visit, known)
            return known
        visit.lot = lot
        self.save(visit)
        return visit

    def merge(self, source: Visit, visit: Visit) -> None:
        visit.add(source)
        visit.notes.from_counters |= source.notes.from_counters
        for role, gains in source.notes.gains.items():
            own = visit.notes.gains.setdefault(role, {})
            own.update({key: own.get(key, 0) + gain for key, gain in gains.items()})
        for text in source.notes.problems:
            visit.note_problem(text)
        self._storage.copy_ids(source, visit)
        self.save(visit)
        self.drop(source)

    def drop(self, visit: Visit) -> None:
        """Its units stay in the tool's output, and count for no lot."""
        self.open.remove(visit)
        self._storage.remove(visit)

    def close(self, visit: Visit, outcome: str) -> None:
        visit.completed, visit.outcome = max(self.time_ms, visit.started or 0), outcome
        self.open.remove(visit)
        self.ended[:] = [*self.ended[1 - MAX_ENDED_LOTS :], visit]
        self.sum_up(visit)

    def sum_up(self, visit: Visit) -> None:
        """A result without an id counts as a unit of its own."""
        notes = visit.notes
        late = [(id_text(each.get("unit")), each) for each in (notes.late.units if notes.late else ())]
        more = [(id, passes(unit, self.pass_bins)) for id, unit in late if id]
        found = self._storage.count_ids(visit, more) if notes.has_ids else None
        visit.distinct_units = visit.first_pass_yield = visit.final_yield = None
        if found and found[0]:
            visit.distinct_units = units = found[0] + notes.without_id
            if visit.judged:
                visit.first_pass_yield = share(found[1] + notes.good_without_id, units)
                visit.final_yield = share(found[2] + notes.good_without_id, units)
        self.save(visit)
