"""Keeps each tool's E10 history, in the light of what its cell does."""

from collections.abc import Callable, Mapping
from typing import Any, Final

from eap.events.equipment import spelling
from eap.gem.record import ToolRecord
from eap.store.journal import now_ms
from eap.store.state_history import StateHistory

_DOWN: Final = ("unscheduled_down", "scheduled_down")
_PAUSED: Final = ("PAUSE", "PAUSED")


class E10Recorder:
    def __init__(self, history: StateHistory) -> None:
        self._history = history
        self._records: dict[str, ToolRecord] = {}
        self._show_state: dict[str, Callable[[], None]] = {}
        self._cells: dict[str, Mapping[str, Any]] = {}
        """By tool: its cell's public state."""

    async def add(self, record: ToolRecord, show_state: Callable[[], None]) -> None:
        now = now_ms()
        if declared := record.e10.declared:
            await self._history.fill(record.id, declared, now)
        self._records[record.id], self._show_state[record.id] = record, show_state
        self._history.begin(record.id, now, declared.state if declared else "unknown")
        self.on_tool(record.id)

    def remove(self, tool: str) -> None:
        self._history.end(tool, now_ms())
        del self._records[tool], self._show_state[tool]

    def on_tool(self, tool: str) -> None:
        if tool in self._records:
            for each in (tool, *self._partners(tool)):
                self._note(each)

    def on_cell(self, state: Mapping[str, Any]) -> None:
        for tool in state["parts"].values():
            self._cells[tool] = state
            self._note(tool)

    def remove_cell(self, state: Mapping[str, Any]) -> None:
        for tool in state["parts"].values():
            self._cells.pop(tool, None)
            self._note(tool)

    def _note(self, tool: str) -> None:
        if (record := self._records.get(tool)) is None:
            return
        before = record.e10.state
        verdict = record.e10.judge(record.status, record.alarms, waits=self._waits(record))
        self._history.note(tool, verdict.states, now_ms(), failure=verdict.failure)
        if record.e10.state != before:
            self._show_state[tool]()

    def _partners(self, tool: str) -> list[str]:
        """Those of a test cell, in which neither tool can work without the other."""
        cell = self._cells.get(tool)
        parts = cell["parts"].values() if cell and cell["flow"] == "test_cell" else ()
        return [each for each in parts if each != tool and each in self._records]

    def _waits(self, record: ToolRecord) -> bool:
        if (cell := self._cells.get(record.id)) is None:
            return False
        if cell["flow"] != "test_cell":
            jobs = cell.get("jobs", ())
            running = any(job["stage"] == "running" and not job["held"] for job in jobs)
            return any(job["held"] for job in jobs) and not running
        if cell["phase"] == "idle":  # without a lot, no command will come
            return spelling(record.status.process_state) == spelling("AWAITING COMMAND")
        if cell["hold"] or cell["away"] or cell["phase"] in ("paused", "empty"):
            return True
        return any(_stands(self._records[each]) for each in self._partners(record.id))


def _stands(record: ToolRecord) -> bool:
    return record.e10.own_state in _DOWN or spelling(record.status.process_state) in _PAUSED
