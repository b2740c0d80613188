"""Turns a batch of events into the rows that reports read: lot runs, production and alarm history."""

import contextlib
import sqlite3
from collections.abc import Mapping
from datetime import datetime
from typing import Any, Final

import msgspec
from msgspec import Struct, field
from msgspec.structs import astuple

from eap.events.lots import MAX_BINS
from eap.events.model import to_json, to_ms
from eap.store.index import rows_at_once

MINUTE: Final = 60_000

LOT_COLUMNS: Final = "sequence, lot, tool, seen, started, completed, outcome, units, judged, good, counts"
_ALARM_COLUMNS: Final = "sequence, tool, alid, text, lot, since, until"
_ENDINGS: Final = {
    "lot.completed": "completed",
    "lot.aborted": "aborted",
    "lot.failed": "failed",
    "inspection.run": "completed",
}
# A table or a map makes its lot known, even on a tool that tells no lot's start.
_TYPES: Final = (
    *_ENDINGS,
    "lot.started",
    "bin.result",
    "alarm.set",
    "alarm.cleared",
    "table.stored",
    "map.received",
)


class Counting(Struct, frozen=True):
    """How one tool's or cell's output is counted."""

    pass_bins: frozenset[str] = frozenset()
    unit_events: tuple[str, ...] = ()
    parts: tuple[str, ...] = ()
    """A cell's tools. Its lot begins and ends on them too, though they may not say so."""


class Counts(Struct):
    hard_bins: dict[str, int] = {}
    soft_bins: dict[str, int] = {}
    sites: dict[str, list[int]] = {}
    """Units, judged units and good units."""
    passing: set[str] = set()


class LotRun(Struct):
    sequence: int
    lot: str
    tool: str
    seen: int
    started: int | None = None
    completed: int | None = None
    outcome: str | None = None
    units: int = 0
    judged: int = 0
    good: int = 0
    counts: Counts = field(default_factory=Counts)


def lot_run(row: Any) -> LotRun:
    run = LotRun(*row[:-1])
    run.counts = msgspec.json.decode(row[-1], type=Counts)
    return run


class _Data(Struct):
    """Loosely typed: a site may give these roles to any event."""

    spooled: Any = None
    redelivered: Any = None
    tool_time: Any = None
    units: Any = None
    bins: Any = None
    share: Any = field(default=None, name="yield")
    outcome: Any = None
    alid: Any = None
    text: Any = None
    duration_s: Any = None


class _Payload(Struct):
    data: _Data


def summarise(
    db: sqlite3.Connection, after: int, last: int, counting: Mapping[str, Counting]
) -> dict[str, list[Any]]:
    """The rows to write, by table. They hold totals, not increments, so writing them twice does no harm."""
    types = {"eap." + each for each in _TYPES}
    types |= {"eap." + role for each in counting.values() for role in each.unit_events}
    source = "SELECT * FROM events WHERE sequence > ? AND sequence <= ? AND type IN (SELECT value FROM json_each(?))"
    rows = rows_at_once(
        db, "sequence, tool, type, time, lot, payload", source, after, last, to_json(types).decode()
    )
    batch = _Batch(db, {part: id for id, each in counting.items() for part in each.parts})
    for sequence, tool, type, time, lot, payload in sorted(rows):
        data = msgspec.json.decode(payload, type=_Payload).data
        if not data.redelivered:
            how = counting.get(tool) or Counting()
            batch.take(sequence, tool, type.removeprefix("eap."), _when(data, time), lot, data, how)
    return batch.rows()


def _when(data: _Data, received_ms: int) -> int:
    """What comes from the spool happened earlier, if the tool says when."""
    if data.spooled:
        with contextlib.suppress(TypeError, ValueError):
            return min(to_ms(datetime.fromisoformat(data.tool_time)), received_ms)
    return received_ms


def _key(counts: Mapping[str, Any], value: Any) -> str:
    return str(value) if str(value) in counts or len(counts) < MAX_BINS else "other"


def _add(totals: list[int], more: tuple[int, int, int]) -> None:
    totals[:] = map(int.__add__, totals, more)


class _Batch:
    def __init__(self, db: sqlite3.Connection, cells: Mapping[str, str]) -> None:
        self._db, self._cells = db, cells
        self._latest: dict[tuple[str, str], LotRun | None] = {}
        self._runs: dict[int, LotRun] = {}
        self._minutes: dict[tuple[int, str], list[int]] = {}
        self._active: dict[tuple[str, Any], list[Any]] | None = None
        self._alarms: dict[int, list[Any]] = {}

    def take(
        self, sequence: int, tool: str, type: str, time: int, lot: str | None, data: _Data, how: Counting
    ) -> None:
        if type in ("alarm.set", "alarm.cleared"):
            self._alarm(sequence, tool, type, time, lot, data)
            return
        # What is made between lots counts for the tool alone.
        run = (
            self._run(sequence, tool, type, time, lot, self._cells.get(tool))
            if lot
            else LotRun(0, "", tool, time)
        )
        if type == "bin.result":
            for unit in data.units if isinstance(data.units, list) else ():
                self._produced(run, time, self._binned(run.counts, unit, how))
        elif type in how.unit_events:
            self._produced(run, time, (1, 0, 0))
        if type == "lot.started" and run.started is None:
            run.started = time
        elif type in _ENDINGS and run.completed is None:
            run.completed, run.outcome = max(time, run.started or 0), str(data.outcome or _ENDINGS[type])
            self._take_totals(run, data, how)
            for part in how.parts:
                if (own := self._latest_run(part, run.lot)) and own.completed is None:
                    own.started = own.started or run.started
                    own.completed, own.outcome = run.completed, run.outcome
                    self._runs[own.sequence] = own

    def rows(self) -> dict[str, list[Any]]:
        return {
            f"lot_runs ({LOT_COLUMNS})": [
                (*astuple(run)[:-1], to_json(run.counts).decode()) for run in self._runs.values()
            ],
            "production (minute, tool, units, judged, good)": [
                (*key, *totals) for key, totals in self._minutes.items()
            ],
            f"alarm_history ({_ALARM_COLUMNS})": list(self._alarms.values()),
        }

    def _latest_run(self, tool: str, lot: str) -> LotRun | None:
        if (tool, lot) not in self._latest:
            sql = f"SELECT {LOT_COLUMNS} FROM lot_runs WHERE lot = ? AND tool = ? ORDER BY sequence DESC LIMIT 1"
            row = self._db.execute(sql, (lot, tool)).fetchone()
            self._latest[tool, lot] = lot_run(row) if row else None
        return self._latest[tool, lot]

    def _run(self, sequence: int, tool: str, type: str, time: int, lot: str, cell: str | None) -> LotRun:
        run = self._latest_run(tool, lot)
        in_cell = cell and self._latest_run(cell, lot)
        again = type == "lot.started" or (
            run and in_cell and in_cell.sequence > run.sequence and in_cell.completed is None
        )
        if run is None or (again and run.completed is not None):
            run = self._latest[tool, lot] = LotRun(sequence, lot, tool, time)
        self._runs[run.sequence] = run
        return run

    def _binned(self, counts: Counts, unit: dict[str, Any], how: Counting) -> tuple[int, int, int]:
        hard_bin = unit.get("hard_bin")
        passed = str(hard_bin) in how.pass_bins
        one = (1, int(bool(how.pass_bins) and hard_bin is not None), int(passed))
        if passed:
            counts.passing.add(str(hard_bin))
        for bins, bin in ((counts.hard_bins, hard_bin), (counts.soft_bins, unit.get("soft_bin"))):
            if bin is not None:
                key = _key(bins, bin)
                bins[key] = bins.get(key, 0) + 1
        if unit.get("site") is not None:
            _add(counts.sites.setdefault(_key(counts.sites, unit["site"]), [0, 0, 0]), one)
        return one

    def _take_totals(self, run: LotRun, data: _Data, how: Counting) -> None:
        """For a tool or cell that tells its units only at the end."""
        if run.units or run.outcome == "aborted" or not isinstance(data.units, int) or not data.units:
            return
        judged = data.units if isinstance(data.share, int | float) else 0
        self._produced(run, run.completed or 0, (data.units, judged, judged and round(judged * data.share)))
        run.counts.hard_bins = data.bins or {}
        run.counts.passing = set(how.pass_bins)

    def _produced(self, run: LotRun, time: int, more: tuple[int, int, int]) -> None:
        run.units, run.judged, run.good = run.units + more[0], run.judged + more[1], run.good + more[2]
        key = (time - time % MINUTE, run.tool)
        if key not in self._minutes:
            sql = "SELECT units, judged, good FROM production WHERE minute = ? AND tool = ?"
            self._minutes[key] = list(self._db.execute(sql, key).fetchone() or (0, 0, 0))
        _add(self._minutes[key], more)

    def _alarm(self, sequence: int, tool: str, type: str, time: int, lot: str | None, data: _Data) -> None:
        if self._active is None:
            rows = rows_at_once(self._db, _ALARM_COLUMNS, "SELECT * FROM alarm_history WHERE until IS NULL")
            self._active = {(row[1], row[2]): row for row in rows}
        key = (tool, data.alid)
        if type == "alarm.set" and key not in self._active and data.alid is not None:
            row = [sequence, tool, data.alid, data.text, lot, time, None]
            self._active[key] = self._alarms[sequence] = row
        elif type == "alarm.cleared" and key in self._active:
            row = self._active.pop(key)
            since = row[-2]
            row[-1] = max(time, since) if data.duration_s is None else since + round(data.duration_s * 1000)
            self._alarms[row[0]] = row
