"""The ledger's rows: a tool's visits, and its output by the minute."""

import sqlite3
from collections.abc import Callable, Sequence
from typing import Any, Final

import msgspec
from msgspec.structs import astuple

from eap.events.model import to_json
from eap.store.ledger.unit_ids import UnitIds
from eap.store.ledger.visit import Counts, Notes, Output, UnitId, Visit
from eap.store.store import Store

MINUTE: Final = 60_000
LOT_COLUMNS: Final = (
    "sequence, lot, tool, seen, started, completed, outcome, units, judged, good,"
    " distinct_units, first_pass_yield, final_yield, counts, notes"
)
IS_LOT: Final = "(lot != '' OR started IS NOT NULL OR completed IS NOT NULL)"
"""Any other row holds units that no lot has claimed so far."""
_RUNS: Final = f"lot_runs ({LOT_COLUMNS})"
_PRODUCTION: Final = "production (minute, tool, units, judged, good)"
_NAMINGS: Final = "lot_namings (tool, first, last, was, lot)"
_KEPT_MINUTES: Final = 256
"""More than a tool can have messages waiting for a commit, so the store has any other."""


def read_visit(row: Sequence[Any]) -> Visit:
    visit = Visit(*row[:-2])
    visit.lot = visit.lot or None
    visit.counts = msgspec.json.decode(row[-2], type=Counts)
    visit.notes = msgspec.json.decode(row[-1], type=Notes)
    return visit


def read_visits(db: sqlite3.Connection, sequences: Sequence[int]) -> list[Visit]:
    sql = f"SELECT {LOT_COLUMNS} FROM lot_runs WHERE sequence = ?"
    return [read_visit(row) for each in sequences for row in db.execute(sql, (each,)).fetchall()]


class LotRuns:
    """Notes what has changed, and writes it once for each commit."""

    def __init__(self, store: Store, tool: str, ids: UnitIds, on_change: Callable[[], None]) -> None:
        self._store, self._tool, self._ids, self._on_change = store, tool, ids, on_change
        self._changed: dict[int, Visit] = {}
        self._minutes: dict[int, Output] = {}
        newest = "SELECT coalesce(max(minute), 0) FROM production"
        self._newest: int = store.read_now(lambda db: db.execute(newest).fetchone()[0])

    def save(self, visit: Visit) -> None:
        self._changed[visit.sequence] = visit
        self._on_change()

    def remove(self, visit: Visit) -> None:
        self._changed.pop(visit.sequence, None)
        self._store.writer.execute("DELETE FROM lot_runs WHERE sequence = ?", (visit.sequence,))
        self._on_change()

    def flush(self) -> None:
        for visit in self._changed.values():
            sequence, lot, *figures, counts, notes = astuple(visit)
            texts = (to_json(counts).decode(), to_json(notes).decode())
            self._store.writer.add(_RUNS, (sequence, lot or "", *figures, *texts))
        self._changed.clear()

    def produced(self, time_ms: int, more: Output) -> None:
        minute, minutes = time_ms - time_ms % MINUTE, self._minutes
        units, judged, good = minutes.pop(minute) if minute in minutes else self._stored(minute)
        totals = minutes[minute] = (units + more[0], judged + more[1], good + more[2])
        self._store.writer.put(_PRODUCTION, (minute, self._tool), (minute, self._tool, *totals))
        if len(minutes) > _KEPT_MINUTES:
            del minutes[next(iter(minutes))]

    def _stored(self, minute: int) -> Output:
        if minute > self._newest:
            self._newest = minute
            return 0, 0, 0
        sql = "SELECT units, judged, good FROM production WHERE minute = ? AND tool = ?"
        return self._store.read_now(lambda db: db.execute(sql, (minute, self._tool)).fetchone()) or (0, 0, 0)

    def rename(self, first: int, last: int, was: str | None, lot: str) -> None:
        self._store.writer.add(_NAMINGS, (self._tool, first, last, was, lot))

    def add_ids(self, visit: Visit, ids: Sequence[UnitId]) -> None:
        self._ids.add(visit.sequence, ids)

    def copy_ids(self, source: Visit, visit: Visit) -> None:
        self._ids.copy(source.sequence, visit.sequence)

    def count_ids(self, visit: Visit, more: Sequence[UnitId]) -> tuple[int, int, int] | None:
        return self._ids.count(visit.sequence, more)
