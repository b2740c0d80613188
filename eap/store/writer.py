"""The one writer. Whatever is queued while a commit runs becomes the next commit, with no timer.

All that is queued between two awaits lands in the same transaction. A group that fails is kept and
tried again, so what the daemon holds in memory is never ahead of the store for good.
"""

import asyncio
import contextlib
import queue
import sqlite3
import threading
import time
from collections.abc import Callable, Hashable, Iterable
from itertools import chain
from typing import Final

import structlog

from eap.meters import Histogram
from eap.store.inserts import Row, insert
from eap.store.reserve import Reserve

STALL_SECONDS: Final = 10.0
RETRY_SECONDS: Final = 1.0
LAZY_SECONDS: Final = 0.2
_NO_ROOM: Final = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)  # the second under a quota
_WORTH_THE_RESERVE: Final = 256
"""Free pages in the file."""

log = structlog.get_logger()


class _Group:
    __slots__ = ("apart", "callbacks", "keyed", "makes_room", "preparers", "rows", "statements", "waiters")

    def __init__(self) -> None:
        self.apart = self.makes_room = False
        self.rows: dict[str, list[Row]] = {}
        self.keyed: dict[str, dict[Hashable, Row]] = {}
        self.statements: list[tuple[str, Row]] = []
        self.preparers: list[Callable[[], object]] = []
        self.callbacks: list[Callable[[], object]] = []
        self.waiters: list[asyncio.Future[Exception | None]] = []


class Writer:
    def __init__(self, db: sqlite3.Connection, reserve: Reserve) -> None:
        self._db, self.reserve = db, reserve
        self._loop = asyncio.get_running_loop()
        self._next = _Group()
        self._writing: _Group | None = None
        self._due = self._lazy = False
        self._turns, self._seconds = 0, 0.0
        self._lingering: asyncio.TimerHandle | None = None
        self._stall: asyncio.TimerHandle | None = None
        self._jobs: queue.SimpleQueue[_Group | None] = queue.SimpleQueue()
        self.problem: str | None = None
        self.commits = Histogram()
        self.working = asyncio.Event()
        self.failing = asyncio.Event()
        self.working.set()
        # A daemon thread: a disk that hangs must not keep the process from ending.
        self._thread = threading.Thread(target=self._work, name="store-writer", daemon=True)
        self._thread.start()

    def add(self, table: str, row: Row) -> None:
        """`table` is `name (columns)`. The row is written within LAZY_SECONDS, or when someone waits."""
        rows = self._next.rows.get(table)
        if rows is None:
            rows = self._next.rows[table] = []
            self._write_soon()
        rows.append(row)

    def put(self, table: str, key: Hashable, row: Row) -> None:
        """Like `add`, but of a group's rows with one key only the last is written."""
        rows = self._next.keyed.get(table)
        if rows is None:
            rows = self._next.keyed[table] = {}
            self._write_soon()
        rows[key] = row

    def execute(self, sql: str, parameters: Row = ()) -> None:
        """Runs after the group's rows. It may run twice, if a commit fails without saying how far it got."""
        self._next.statements.append((sql, parameters))
        self._write_soon()

    def before_commit(self, prepare: Callable[[], object]) -> None:
        """For what changes often: `prepare` queues it once, as the last of this group."""
        self._next.preparers.append(prepare)
        if not self._due:
            self._write_now()

    def after_commit(self, callback: Callable[[], object]) -> None:
        """Call back, in order, once all that is queued so far is on disk."""
        self._next.callbacks.append(callback)
        if not self._due:
            self._write_now()

    async def commit(self) -> None:
        """Wait until all that is queued so far is on disk, however long the store fails."""
        done = self._loop.create_future()
        self._next.waiters.append(done)
        if not self._due:
            self._write_now()
        await done

    async def write_apart(
        self, rows: dict[str, list[Row]], statements: Iterable[tuple[str, Row]], *, makes_room: bool
    ) -> None:
        """In a transaction of its own, which passes a group that waits for room. Raises sqlite3.Error."""
        group, done = _Group(), self._loop.create_future()
        group.rows, group.statements, group.waiters = rows, list(statements), [done]
        group.apart, group.makes_room = True, makes_room
        self._jobs.put(group)
        if error := await done:
            raise error

    async def close(self, seconds: float) -> bool:
        """False if something could not be written in time."""
        try:
            await asyncio.wait_for(self.commit(), seconds)
        except TimeoutError:
            return False
        finally:
            self._jobs.put(None)
        await asyncio.to_thread(self._thread.join, seconds)
        return True

    def _write_soon(self) -> None:
        if not self._lazy:
            self._lazy = True
            self._loop.call_later(LAZY_SECONDS, self._on_lazy_timer)

    def _on_lazy_timer(self) -> None:
        self._lazy = False
        if not self._due and (self._next.rows or self._next.keyed or self._next.statements):
            self._write_now()

    def _write_now(self) -> None:
        self._due = True
        if self._writing is None:
            self._loop.call_soon(self._start)

    def linger(self, *, turns: int = 0, seconds: float = 0) -> None:
        """Lets the next commit wait a moment, or some turns of the event loop, for a stop that is about to join it."""
        self._turns, self._seconds = turns, seconds
        if self._lingering and not seconds:
            self._lingering.cancel()
            self._start()

    def _start(self) -> None:
        self._lingering, seconds, self._seconds = None, self._seconds, 0
        if seconds:
            self._lingering = self._loop.call_later(seconds, self._start)
            return
        if self._turns:
            self._turns -= 1
            self._loop.call_soon(self._start)
            return
        for prepare in self._next.preparers:
            try:
                prepare()
            except Exception:
                log.exception("an action before a commit failed")
        self._writing, self._next, self._due = self._next, _Group(), False
        self._stall = self._loop.call_later(
            STALL_SECONDS, self._fail, f"a commit takes over {STALL_SECONDS:g} s"
        )
        self._jobs.put(self._writing)

    def _finish(self, group: _Group, error: Exception | None) -> None:
        if group.apart:
            if not group.waiters[0].done():
                group.waiters[0].set_result(error)
            return
        if self._stall:
            self._stall.cancel()
        if error:
            self._fail(str(error))
            self._loop.call_later(RETRY_SECONDS, self._jobs.put, group)
            return
        if self.problem:
            log.info("the store can write again")
            self.problem = None
            self.failing.clear()
            self.working.set()
        self._writing = None
        if self._due:
            self._start()
        # They resume after the callbacks, but before whatever those wake: a command goes out before a publish.
        for waiter in group.waiters:
            if not waiter.done():
                waiter.set_result(None)
        for callback in group.callbacks:
            try:
                callback()
            except Exception:
                log.exception("an action after a commit failed")

    def _fail(self, cause: str) -> None:
        log.error("the store cannot write, so links stay closed and tools spool", cause=cause)
        self.problem = cause
        self.working.clear()
        self.failing.set()

    def _work(self) -> None:
        while (group := self._jobs.get()) is not None:
            failure = None
            try:
                self._write_or_make_room(group)
            except Exception as error:
                failure = error
            if self._loop.is_closed():
                break
            self._loop.call_soon_threadsafe(self._finish, group, failure)
            del group  # or the last message would stay in memory while we wait
        self._db.close()

    def _write_or_make_room(self, group: _Group) -> None:
        """On a full disk the log cannot grow, but it starts over once it is folded into the file."""
        db = self._db
        for last_resort in (False, True):
            try:
                return self._write(group)
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode & 0xFF not in _NO_ROOM:
                    raise
                if last_resort:
                    # New data alone would use the reserve up, and leave none to delete with.
                    helps = (
                        group.makes_room
                        or db.execute("PRAGMA freelist_count").fetchone()[0] >= _WORTH_THE_RESERVE
                    )
                    if not (helps and self.reserve.release()):
                        raise
            with contextlib.suppress(sqlite3.OperationalError):
                db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
        return self._write(group)

    def _write(self, group: _Group) -> None:
        db = self._db
        if not (group.rows or group.keyed or group.statements):
            return
        began = time.monotonic()
        db.execute("BEGIN IMMEDIATE")
        try:
            keyed = ((table, list(rows.values())) for table, rows in group.keyed.items())
            for table, rows in chain(group.rows.items(), keyed):
                insert(db, table, rows)
            for sql, parameters in group.statements:
                db.execute(sql, parameters)
            db.execute("COMMIT")
        except BaseException:
            db.rollback()
            raise
        self.commits.add(time.monotonic() - began)
