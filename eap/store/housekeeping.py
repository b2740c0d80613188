"""Work behind the acknowledges: the alarm history, the event index and retention.

One task does it all, a small step at a time. A step is worked out on a thread and a connection of its own,
and its few writes are one transaction with the note of how far it has come. It goes only by what is on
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

from eap.clock import now_ms
from eap.config.operation import Keep, Retention
from eap.store.aging import RULES, Rule, limits, next_removal
from eap.store.index import BLOCK, index_block, indexed_blocks
from eap.store.outbox import Outbox
from eap.store.retention import DAY, Guard, Statement, Step, Sweep, next_step, sizes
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
    floors: dict[str, int] = {}


def _progress(db: sqlite3.Connection) -> Progress:
    return recall(db, STATION, "housekeeping", Progress, Progress())


def _published(db: sqlite3.Connection) -> int:
    """What was set aside before this cursor shows in `undelivered`."""
    return recall(db, STATION, "cursor", int, 0)


def _noting(progress: Progress) -> Statement:
    return remembering(STATION, "housekeeping", progress)


class Housekeeping:
    def __init__(self, store: Store, outbox: Outbox, progress: Progress) -> None:
        self.progress = progress
        self.problem: str | None = None
        self.removed: Counter[str] = Counter()
        self.open_lots: Callable[[], Mapping[str, Collection[str]]] = dict
        self.reading_ops: list[str] = []
        """Their requests may be forgotten."""
        self._store, self._outbox = store, outbox
        self._retention = Retention()
        self._sweeps = {name: Sweep(progress.floors.get(name, 0)) for name in CLASSES}
        self._sweep_due = self._aging_due = 0.0
        self._aging: deque[tuple[Rule, dict[str, Any]]] = deque()

    @classmethod
    async def open(cls, store: Store, outbox: Outbox) -> "Housekeeping":
        return cls(store, outbox, await store.read(_progress))

    def retain(self, retention: Retention) -> None:
        self._retention, self._aging = retention, deque()
        self._sweep_due = self._aging_due = 0.0

    async def run(self) -> NoReturn:
        writer, was_stuck = self._store.writer, False
        while True:
            stuck = writer.failing.is_set() or self.problem is not None
            if stuck and not was_stuck:
                self._aging_due = 0
            was_stuck = stuck
            try:
                if stuck:
                    self._sweep_due = 0  # so that it goes on once there is some room
                    more = await self.sweep() or await self.summarise(urgent=await self._holds_up_retention())
                elif not (more := await self._routine()):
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

    async def summarise(self, *, urgent: bool = False) -> bool:
        """One batch. Whether more is waiting."""
        newest = self._outbox.last

        def work(db: sqlite3.Connection) -> tuple[dict[str, list[Any]], Progress, Progress]:
            done, rows = _progress(db), {}
            events = max(done.events, min(newest, done.events + BATCH_EVENTS))
            messages = min(db.execute(_NEWEST_MESSAGE).fetchone()[0], done.messages + BATCH_MESSAGES)
            kept = Counter(done.bytes)
            kept.update(sizes(db, "messages", done.messages, messages))
            if events > done.events:
                rows = summarise(db, done.events, events)
                if (block := indexed_blocks(db)) < (events + 1) // BLOCK:
                    rows |= index_block(db, block)
                kept.update(sizes(db, "events", done.events, events))
            return rows, done, Progress(events, messages, dict(kept), done.floors)

        rows, before, after = await self._store.read_aside(work)
        if after != before:
            await self._store.writer.write_apart(rows, [_noting(after)], makes_room=urgent)
        self.progress = after
        return (
            after.events - before.events == BATCH_EVENTS or after.messages - before.messages == BATCH_MESSAGES
        )

    async def sweep(self) -> bool:
        """One step for each class. Whether more is to be removed."""
        more = False
        for name in CLASSES:
            keep: Keep = getattr(self._retention, name)
            if keep.days or keep.size:
                more |= await self._sweep(name, keep)
        return await self._age() or more

    async def _routine(self) -> bool:
        more, now = await self.summarise(), asyncio.get_running_loop().time
        if now() >= self._sweep_due:
            retention = self._retention
            if await self.sweep():
                return True
            if retention is self._retention:
                self._sweep_due = now() + SWEEP_SECONDS
        return more

    async def _holds_up_retention(self) -> bool:
        """Whether rows that are not summarised yet are past a limit."""
        keeps: dict[str, Keep] = {name: getattr(self._retention, name) for name in CLASSES}

        def past_a_limit(db: sqlite3.Connection, name: str, keep: Keep) -> bool:
            done = _progress(db)
            table, key, after = (
                ("messages", "id", done.messages)
                if name == "messages"
                else ("events", "sequence", done.events)
            )
            oldest = db.execute(f"SELECT time FROM {table} WHERE {key} > ? ORDER BY {key} LIMIT 1", (after,))
            if keep.days and any(time < now_ms() - keep.days * DAY for (time,) in oldest.fetchall()):
                return True
            more = sizes(db, table, after, 2**62).get(name, 0) if keep.size else 0
            return bool(keep.size and more and done.bytes.get(name, 0) + more > keep.size)

        return await self._store.read_aside(lambda db: any(past_a_limit(db, *each) for each in keeps.items()))

    async def _sweep(self, name: str, keep: Keep) -> bool:
        open_lots, now = self.open_lots(), now_ms()
        sweep = copy.deepcopy(self._sweeps[name])  # a step that fails must not have moved it
        closed = sweep.kept_for_lots - {lot for lots in open_lots.values() for lot in lots}
        if closed or (sweep.kept_undelivered and not self._outbox.undelivered):
            sweep = Sweep(sweep.floor)
        cutoff = now - int(keep.days * DAY) if keep.days else 0
        await self._commit_unless_failing()

        def work(db: sqlite3.Connection) -> tuple[Progress, Step]:
            done = _progress(db)
            last = done.messages if name == "messages" else min(done.events, _published(db))
            excess = done.bytes.get(name, 0) - keep.size if keep.size else 0
            guard = Guard(open_lots, db.execute(_NEWEST_MESSAGE).fetchone()[0], now)
            return done, next_step(db, name, sweep, last, cutoff, excess, guard)

        progress, step = await self._store.read_aside(work)
        if step.statements or sweep.floor != progress.floors.get(name, 0):
            progress.bytes[name] = progress.bytes.get(name, 0) - step.bytes
            progress.floors[name] = sweep.floor
            statements = [*step.statements, _noting(progress)]
            try:
                await self._store.writer.write_apart({}, statements, makes_room=step.rows > 0)
            except sqlite3.OperationalError:
                if step.rows:  # else only the note found no room, and later rows may make some
                    raise
            self.progress = progress
            self.removed[name] += step.rows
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
                lambda db: next_removal(db, *aging[0], lots, _published(db))
            ):
                await store.writer.write_apart({}, [removal], makes_room=True)
            else:
                aging.popleft()
        return bool(aging)

    async def _commit_unless_failing(self) -> None:
        writer = self._store.writer
        if not writer.failing.is_set():
            await first_of(writer.commit(), writer.failing.wait())
