"""The events that a plug-in has yet to hear. Each is noted in its own commit, so a crash loses none."""

import asyncio
import contextlib
import sqlite3
from collections import defaultdict
from collections.abc import Awaitable, Callable
from fnmatch import fnmatchcase
from functools import lru_cache, partial
from typing import Any, Final, NoReturn, Self

import msgspec

from eap.events.model import stamp_ms
from eap.plugin import Event, TryAgain
from eap.station.plugins.calls import HookCall
from eap.station.plugins.loading import text_of
from eap.station.plugins.runner import Cause, HookFailed, PluginRunner
from eap.store.index import events_numbered
from eap.store.journal import Journal

MAX_WAITING: Final = 1000
"""Per tool."""
FRESH_SECONDS: Final = 60
"""An event that is older moves no machine."""
_BATCH: Final = 32
_SHORTEST_PAUSE: Final = 0.1


class EventBacklog:
    def __init__(self, runner: PluginRunner, journal: Journal) -> None:
        self._runner, self._journal, self._store = runner, journal, journal.store
        self._name = f"plugin {runner.plugin.name} waiting"
        self._waiting: defaultdict[str, list[int]] = defaultdict(list)
        """By tool: their sequences."""
        self._due: asyncio.Queue[str] = asyncio.Queue()
        """Tools that have some, and no task yet."""
        self._overflowing: set[str] = set()
        self._hooks_for = lru_cache(maxsize=1024)(self._find_hooks)

    async def load(self) -> Self:
        for tool, saved in await self._store.rows(
            "SELECT owner, value FROM state WHERE name = ?", self._name
        ):
            if waiting := msgspec.json.decode(saved):
                self._waiting[tool] = waiting
                self._due.put_nowait(tool)
        self._journal.observers.append(self._note)
        return self

    async def run(self) -> NoReturn:
        """A task for each tool, so that one tool's events never wait for another's."""
        async with asyncio.TaskGroup() as tasks:
            while True:
                tasks.create_task(self._pass_all_on(await self._due.get()))

    def _find_hooks(self, type: str) -> list[Callable[..., Awaitable[Any]]]:
        """No plug-in hears a plug-in's events, so none can feed itself or another."""
        hooks = () if type.startswith("plugin.") else self._runner.plugin.hooks.events
        return [hook for patterns, hook in hooks if any(fnmatchcase(type, each) for each in patterns)]

    def _note(self, tool: str, type: str, sequence: int) -> None:
        if not self._hooks_for(type):
            return
        if not (waiting := self._waiting[tool]):
            self._due.put_nowait(tool)
        if len(waiting) < MAX_WAITING:
            waiting.append(sequence)
            self._store.remember(tool, self._name, waiting)
        elif tool not in self._overflowing:
            self._overflowing.add(tool)
            text = f"it is {MAX_WAITING:,} events behind. From sequence {sequence} on, it misses some"
            asyncio.get_running_loop().call_soon(self._runner.report, tool, "events", text)

    async def _pass_all_on(self, tool: str) -> None:
        waiting = self._waiting[tool]
        while batch := waiting[:_BATCH]:
            await self._store.writer.commit()
            try:
                events = await self._store.read_aside(partial(_read, sequences=batch))
            except sqlite3.Error:
                await asyncio.sleep(1)
                continue
            for sequence in batch:
                if sequence in events:  # or retention has removed it
                    await self._pass_on(tool, *events[sequence])
                # No await since the hook's state and events were taken over: it is all one commit.
                del waiting[0]
                self._store.remember(tool, self._name, waiting)
        self._overflowing.discard(tool)
        self._runner.problems.pop((tool, "events"), None)

    async def _pass_on(self, tool: str, payload: bytes, time_ms: int) -> None:
        given = msgspec.json.decode(payload)
        type, data = given["type"].removeprefix("eap."), given["data"]
        history = "the event is from the spool" if "spooled" in data else None
        cause = Cause(
            tool, type, data.get("lot"), given["id"], stamp_ms(time_ms + FRESH_SECONDS * 1000), history
        )

        async def call_each(call: HookCall) -> None:
            for hook in self._hooks_for(type):
                await hook(
                    call, Event(given["id"], type, given["time"], msgspec.json.decode(payload)["data"])
                )

        while True:
            try:
                with contextlib.suppress(HookFailed):
                    await self._runner.call(call_each, cause, TryAgain, can_wait=True)
                return
            except TryAgain as again:
                self._runner.problems[tool, type] = f"it will try again: {text_of(again)}"
                await asyncio.sleep(max(_SHORTEST_PAUSE, again.seconds))


def _read(db: sqlite3.Connection, sequences: list[int]) -> dict[int, tuple[bytes, int]]:
    return {each.sequence: (each.payload(), each.time_ms) for each in events_numbered(db, sequences)}
