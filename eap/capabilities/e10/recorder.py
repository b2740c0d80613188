"""Keeps each tool's E10 history, in the light of what its cell does."""

from typing import Any, Final

from eap.capabilities.e10.tracker import E10Tracker
from eap.clock import now_ms
from eap.events.equipment import spelling
from eap.events.model import Event
from eap.events.reports import Reading
from eap.interfaces import ActiveAlarms, Downtime

_DOWN: Final = ("unscheduled_down", "scheduled_down")
_PAUSED: Final = ("PAUSE", "PAUSED")


class E10Recorder(Downtime):
    _is_served = _has_settled = False

    async def load(self) -> None:
        record = self.record
        self.tracker, self._history = E10Tracker(record.config, record.store), record.journal.states
        self._alarms = record[ActiveAlarms]
        self._alarms.on_confirmed += (self.tracker.confirm,)
        await self.tracker.load()
        self._loaded_ms = now_ms()
        if declared := self.tracker.declared:
            await self._history.fill(record.id, declared, self._loaded_ms)

    def start(self) -> None:
        declared, self._is_served = self.tracker.declared, True
        self._history.begin(self.record.id, self._loaded_ms, declared.state if declared else "unknown")
        self.on_change()
        self._history.extend(now_ms(), [self.record.id])

    def stop(self) -> None:
        self._is_served = False
        self._history.end(self.record.id, now_ms())

    def public(self) -> dict[str, Any]:
        return self.tracker.public()

    def on_reading(self, reading: Reading, time_ms: int, *, repeat: bool) -> None:
        self._has_settled = not repeat and self.tracker.hear(reading, self._alarms.active)

    def after_reading(self, reading: Reading, time_ms: int) -> list[Event]:
        if self._has_settled:
            self._has_settled = False
            self.on_change()
        return []

    def note_stop(self, *, is_open: bool) -> None:
        self.tracker.stopped = is_open
        self.on_change()

    def on_change(self) -> None:
        for each in (self, *self._partners()):
            each._judge()

    def _judge(self) -> None:
        if self._is_served:
            record, before = self.record, self.tracker.state
            verdict = self.tracker.judge(record.status, self._alarms.active, waits=self._waits())
            self._history.note(record.id, verdict.states, now_ms(), failure=verdict.failure)
            if self.tracker.state != before:
                record.show()

    def _partners(self) -> list["E10Recorder"]:
        """Those of a test cell, in which neither tool can work without the other."""
        cell = self.record.cell
        return (
            [each[E10Recorder] for each in self.record.partners]
            if cell and cell["flow"] == "test_cell"
            else []
        )

    def _waits(self) -> bool:
        if (cell := self.record.cell) is None:
            return False
        if cell["flow"] != "test_cell":
            jobs = cell.get("jobs", ())
            running = any(job["stage"] == "running" and not job["held"] for job in jobs)
            return any(job["held"] for job in jobs) and not running
        if cell["phase"] == "idle":  # without a lot, no command will come
            return spelling(self.record.status.process_state) == spelling("AWAITING COMMAND")
        if cell["hold"] or cell["away"] or cell["phase"] in ("paused", "empty"):
            return True
        return any(each._stands() for each in self._partners())

    def _stands(self) -> bool:
        return self.tracker.own_state in _DOWN or spelling(self.record.status.process_state) in _PAUSED
