"""Work behind the acknowledges: the alarm history, the event index and retention.

One task does it all, a small step at a time. A step is worked out on a thread and a connection of its own,
and its few writes are committed with the note of how far it has come. Retention goes only by what is on
disk, and never waits for a commit that fails: on a full disk it is what makes room for that commit.
"""

import asyncio
import copy
import sqlite3
from collections import Counter, deque
from collections.abc import Callable, Collection, Mapping
from functools import partial
from itertools import chain
from typing import Any, Final, NoReturn

import structlog
from msgspec import Struct
from msgspec.structs import replace

from eap.clock import now_ms
from eap.config.operation import Keep, Retention
from eap.store.aging import RULES, Rule, limits, next_removal
from eap.store.index import BLOCK, index_block, indexed_blocks
from eap.store.outbox import Outbox
from eap.store.retention import DAY, Guard, Step, Sweep, next_step, sizes
from eap.store.store import STATION, Store, recall, remembering
from eap.store.summaries import summarise
from eap.tasks import first_of

CLASSES: Final = ("traces", "messages", "events")
BATCH_EVENTS: Final = 1024
BATCH_MESSAGES: Final = 4096
IDLE_SECONDS: Final = 1.0
PAUSE_SECONDS: Final = 0.02
SWEEP_SECONDS: Final = 30.0
AGING_SECONDS: Final = 900.0
"""For the other tables, which are searched whole."""
_NEWEST_MESSAGE: Final = "SELECT coalesce(max(id), 0) FROM messages"

log = structlog.get_logger()


class Progress(Struct):
    events: int = 0
    """The last that is summarised and counted. Retention goes no further."""
    messages: int = 0
    bytes: dict[str, int] = {}
    """What each class has now. It is stored with what is `Removed` added."""
    floors: dict[str, int] = {}
    """Of a store from before `Removed`."""


class Removed(Struct):
    """Apart from `Progress`, since the two are not written in order."""

    bytes: dict[str, int] = {}
    floors: dict[str, int] = {}


def _on_disk(db: sqlite3.Connection) -> tuple[Progress, int]:
    """How far the summaries and the publisher would be after a crash."""
    return recall(db, STATION, "housekeeping", Progress, Progress()), recall(db, STATION, "cursor", int, 0)


class Housekeeping:
    def __init__(self, store: Store, outbox: Outbox, progress: Progress, removed: Removed) -> None:
        self.progress, self._removed = progress, removed
        self.problem: str | None = None
        self.removed: Counter[str] = Counter()
        self.open_lots: Callable[[], Mapping[str, Collection[str]]] = dict
        self.reading_ops: list[str] = []
        """Their requests may be forgotten."""
        self._store, self._outbox = store, outbox
        self._retention = Retention()
        self._sweeps = {name: Sweep(removed.floors.get(name, 0)) for name in CLASSES}
        self._sweep_due = self._aging_due = 0.0
        self._aging: deque[tuple[Rule, dict[str, Any]]] = deque()

    @classmethod
    async def open(cls, store: Store, outbox: Outbox) -> "Housekeeping":
        progress = await store.recall(STATION, "housekeeping", Progress, Progress())
        removed = await store.recall(STATION, "retention", Removed, Removed(floors=dict(progress.floors)))
        progress.bytes = {name: size - removed.bytes.get(name, 0) for name, size in progress.bytes.items()}
        return cls(store, outbox, progress, removed)

    def retain(self, retention: Retention) -> None:
        self._retention, self._aging = retention, deque()
        self._sweep_due = self._aging_due = 0.0

    async def run(self) -> NoReturn:
        loop, writer, was_failing = asyncio.get_running_loop(), self._store.writer, False
        while True:
            if failing := writer.failing.is_set():
                self._sweep_due = 0
                self._aging_due = self._aging_due if was_failing else 0
            was_failing = failing
            try:
                more = not failing and await self.summarise()
                if loop.time() >= self._sweep_due:
                    retention = self._retention
                    if await self.sweep():
                        more = True
                    elif retention is self._retention:
                        self._sweep_due = loop.time() + SWEEP_SECONDS
                if not (more or failing):
                    await asyncio.to_thread(writer.reserve.keep)
                self.problem = None
            except sqlite3.OperationalError as error:  # as on a full disk, where a sort has no room
                if self.problem != str(error):
                    log.error("summaries and retention are held up", cause=str(error))
                self.problem, more = str(error), False
            except Exception as error:
                log.exception("internal error; summaries and retention are held up")
                self.problem, more = repr(error), False
            await asyncio.sleep(PAUSE_SECONDS if more else IDLE_SECONDS)

    async def summarise(self) -> bool:
        """One batch. Whether more is waiting."""
        progress = self.progress
        events = min(self._outbox.last, progress.events + BATCH_EVENTS)

        def work(db: sqlite3.Connection) -> tuple[dict[str, list[Any]], dict[str, int], int]:
            messages = min(db.execute(_NEWEST_MESSAGE).fetchone()[0], progress.messages + BATCH_MESSAGES)
            added = sizes(db, "messages", progress.messages, messages)
            if events == progress.events:
                return {}, added, messages
            rows = summarise(db, progress.events, events)
            if (block := indexed_blocks(db)) < (events + 1) // BLOCK:
                rows |= index_block(db, block)
            return rows, added | sizes(db, "events", progress.events, events), messages

        rows, added, messages = await self._store.read_aside(work)
        if (events, messages) == (progress.events, progress.messages):
            return False
        more = events - progress.events == BATCH_EVENTS or messages - progress.messages == BATCH_MESSAGES
        for table, some in rows.items():
            for row in some:
                self._store.writer.add(table, row)
        for name, size in added.items():
            progress.bytes[name] = progress.bytes.get(name, 0) + size
        progress.events, progress.messages = events, messages
        stored = {name: size + self._removed.bytes.get(name, 0) for name, size in progress.bytes.items()}
        self._store.remember(STATION, "housekeeping", replace(progress, bytes=stored))
        await self._commit_unless_failing()
        return more

    async def sweep(self) -> bool:
        """One step for each class. Whether more is to be removed."""
        more = False
        for name in CLASSES:
            keep: Keep = getattr(self._retention, name)
            if keep.days or keep.size:
                more |= await self._sweep(name, keep)
        return await self._age() or more

    async def _sweep(self, name: str, keep: Keep) -> bool:
        progress, outbox, now = self.progress, self._outbox, now_ms()
        open_lots = self.open_lots()
        sweep = copy.deepcopy(self._sweeps[name])  # a step that fails must not have moved it
        closed = sweep.kept_for_lots - {lot for lots in open_lots.values() for lot in lots}
        if closed or (sweep.kept_undelivered and not outbox.undelivered):
            sweep = Sweep(sweep.floor)
        cutoff = now - int(keep.days * DAY) if keep.days else 0
        excess = progress.bytes.get(name, 0) - keep.size if keep.size else 0
        await self._commit_unless_failing()

        def work(db: sqlite3.Connection) -> Step:
            done, published = _on_disk(db)
            last = done.messages if name == "messages" else min(done.events, published)
            guard = Guard(open_lots, db.execute(_NEWEST_MESSAGE).fetchone()[0], now)
            return next_step(db, name, sweep, last, cutoff, excess, guard)

        step = await self._store.read_aside(work)
        if step.statements or sweep.floor != self._removed.floors.get(name, 0):
            before, floors = self._removed.bytes, self._removed.floors
            removed = Removed(before | {name: before.get(name, 0) + step.bytes}, floors | {name: sweep.floor})
            await self._store.writer.remove([*step.statements, remembering(STATION, "retention", removed)])
            self._removed = removed
            self.removed[name] += step.rows
            progress.bytes[name] = progress.bytes.get(name, 0) - step.bytes
        self._sweeps[name] = sweep
        return step.more

    async def _age(self) -> bool:
        """One step of a pass over the other tables. Whether the pass goes on."""
        store, aging, now = self._store, self._aging, asyncio.get_running_loop().time()
        if not aging and now >= self._aging_due:
            self._aging_due = now + AGING_SECONDS
            for name, rules in RULES.items():
                keep = Keep.model_construct(**dict(getattr(self._retention, name)))
                if keep.days or keep.size:
                    found = await store.read_aside(
                        partial(limits, name=name, keep=keep, now_ms=now_ms(), reading_ops=self.reading_ops)
                    )
                    aging += ((rule, found) for rule in rules)
        if aging:
            lots = set(chain.from_iterable(self.open_lots().values()))
            await self._commit_unless_failing()
            if removal := await store.read_aside(
                lambda db: next_removal(db, *aging[0], lots, _on_disk(db)[1])
            ):
                await store.writer.remove([removal])
            else:
                aging.popleft()
        return bool(aging)

    async def _commit_unless_failing(self) -> None:
        writer = self._store.writer
        if not writer.failing.is_set():
            await first_of(writer.commit(), writer.failing.wait())
