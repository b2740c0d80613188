"""Writes down each tool's states as spans of time."""

import asyncio
from collections.abc import Iterable
from typing import Any, Final, NoReturn

from msgspec import Struct
from msgspec.structs import astuple

from eap.clock import now_ms
from eap.events.model import stamp_ms
from eap.store.store import Store

EXTEND_SECONDS: Final = 5
"""At most this much before a crash counts as unknown, though it was known."""
LONGEST_ROW_MS: Final = 3_600_000
"""So that whoever asks for a period knows how far back to look."""
_LONGEST_FILL_MS: Final = 370 * 24 * LONGEST_ROW_MS
DECLARED: Final = "e10 declared"
"""The name under which a tool's `Declared` is kept."""

_TABLE: Final = "state_history (since, tool, until, e10, failure, equipment, process, control, ongoing)"

SPANS: Final = f"""(
SELECT * FROM (
    SELECT since, tool, e10, failure, equipment, process, control,
           iif(ongoing AND until > :now - {3000 * EXTEND_SECONDS}, max(until, :now), until) AS until
    FROM state_history WHERE since >= :start - {LONGEST_ROW_MS} AND since < :end
) WHERE until > :start)"""
"""Those that overlap `:start` to `:end`. One that a live daemon is extending lasts until `:now`."""


class States(Struct, frozen=True):
    e10: str = "unknown"
    equipment: str | None = None
    process: str | None = None
    control: str | None = None


class Declared(Struct, frozen=True):
    """A state that a person has given."""

    state: str
    text: str
    since_ms: int

    def public(self) -> dict[str, Any]:
        return {"state": self.state, "text": self.text, "since": stamp_ms(self.since_ms)}


class _Span(Struct):
    states: States
    since: int
    failure: bool = False


class StateHistory:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._spans: dict[str, _Span] = {}
        self._entered: dict[str, int] = {}
        self._opened = now_ms()
        store.writer.execute(  # what a crash has left
            "UPDATE state_history SET ongoing = 0 WHERE ongoing AND since > ? AND until <= ?",
            (now_ms() - 2 * LONGEST_ROW_MS, now_ms()),
        )

    def begin(self, tool: str, time_ms: int, e10: str = "unknown") -> None:
        self._spans[tool] = _Span(States(e10), time_ms)
        self._entered[tool] = time_ms

    async def fill(self, tool: str, declared: Declared, time_ms: int) -> None:
        """Before `begin`. Nobody could end a declared state while the daemon was stopped, so it has lasted."""
        sql = "SELECT max(until) FROM state_history WHERE since >= ? AND tool = ?"
        [(last,)] = await self._store.rows(sql, declared.since_ms - LONGEST_ROW_MS, tool)
        start = max(last or 0, declared.since_ms, time_ms - _LONGEST_FILL_MS)
        for since in range(start, time_ms, LONGEST_ROW_MS):
            until = min(since + LONGEST_ROW_MS, time_ms)
            row = (since, tool, until, declared.state, False, None, None, None, False)
            self._store.writer.put(_TABLE, (since, tool), row)

    def end(self, tool: str, time_ms: int) -> None:
        self._write(tool, time_ms, ends=True)
        del self._spans[tool], self._entered[tool]

    def current(self, tool: str) -> tuple[str, int]:
        """The E10 state, and since when."""
        return (
            (self._spans[tool].states.e10, self._entered[tool])
            if tool in self._spans
            else ("unknown", self._opened)
        )

    def note(self, tool: str, states: States, time_ms: int, *, failure: bool = False) -> None:
        before = self._spans[tool]
        if before.states == states and not failure:
            return
        since = self._write(tool, time_ms, ends=True)
        if states.e10 != before.states.e10:
            self._entered[tool] = since
        self._spans[tool] = _Span(states, since, failure)
        self._write(tool, time_ms)

    def extend(self, time_ms: int, tools: Iterable[str] = ()) -> None:
        for tool in tools or self._spans:
            self._write(tool, time_ms)

    async def run(self) -> NoReturn:
        while True:
            self.extend(now_ms())
            await asyncio.sleep(EXTEND_SECONDS)

    def _write(self, tool: str, time_ms: int, *, ends: bool = False) -> int:
        """Gives the span's end. Spans never overlap or vanish, even if the clock is set back."""
        span = self._spans[tool]
        if time_ms - span.since > 2 * LONGEST_ROW_MS:
            # Only a clock that was set forward, or a suspended PC, gets here. That time is nobody's.
            span = self._spans[tool] = _Span(span.states, time_ms)
        until = min(max(time_ms, span.since + 1), span.since + LONGEST_ROW_MS)
        e10, *others = astuple(span.states)
        row = (span.since, tool, until, e10, span.failure, *others, not ends and until >= time_ms)
        self._store.writer.put(_TABLE, (span.since, tool), row)
        if until < time_ms:
            self._spans[tool] = _Span(span.states, until)
            return self._write(tool, time_ms, ends=ends)
        return until
