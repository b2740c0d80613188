"""An open store: the writer, a reader beside it, and the small things that survive a restart."""

import asyncio
import contextlib
import os
import sqlite3
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Final, TypeVar

import msgspec
import structlog

from eap.events.model import to_json
from eap.store.files import StoreError, connect, create, lock, make_durable, reading
from eap.store.migrate import migrate, migration_files, schema_version
from eap.store.reserve import Reserve
from eap.store.writer import Writer

T = TypeVar("T")

STATION: Final = ""
"""The owner of state that belongs to no tool."""

_STATE: Final = "state (owner, name, value)"
_CLOSE_SECONDS: Final = 5.0

log = structlog.get_logger()


def recall(db: sqlite3.Connection, owner: str, name: str, type: Any, default: T) -> T:
    rows = db.execute("SELECT value FROM state WHERE owner = ? AND name = ?", (owner, name)).fetchall()
    found: T = msgspec.json.decode(rows[0][0], type=type) if rows else default
    return found


def remembering(owner: str, name: str, value: object) -> tuple[str, tuple[Any, ...]]:
    """`Store.remember` as a statement."""
    return f"INSERT OR REPLACE INTO {_STATE} VALUES (?, ?, ?)", (owner, name, to_json(value).decode())


class _Reader:
    def __init__(self, path: Path, name: str) -> None:
        self._db = connect(path, read_only=True)
        self._thread = ThreadPoolExecutor(1, name)

    async def run(self, query: Callable[[sqlite3.Connection], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, query, self._db)

    def close(self) -> None:
        self._thread.shutdown()
        self._db.close()


class Store:
    def __init__(self, writer: Writer, reader: _Reader, aside: _Reader, direct: sqlite3.Connection) -> None:
        self.writer = writer
        self._reader, self._aside, self._direct = reader, aside, direct
        self._probes = 0

    async def read(self, query: Callable[[sqlite3.Connection], T]) -> T:
        """Run a query off the event loop. It sees what is committed."""
        return await self._reader.run(query)

    async def read_aside(self, query: Callable[[sqlite3.Connection], T]) -> T:
        """For background work, which requests and the outbox must not wait behind."""
        return await self._aside.run(query)

    def read_now(self, query: Callable[[sqlite3.Connection], T]) -> T:
        """On the event loop, for a step that cannot await. Only for a few rows, by their keys."""
        return query(self._direct)

    async def rows(self, sql: str, *parameters: Any) -> list[Any]:
        return await self.read(lambda db: db.execute(sql, parameters).fetchall())

    async def recall(self, owner: str, name: str, type: Any, default: T) -> T:
        return await self.read(lambda db: recall(db, owner, name, type, default))

    def remember(self, owner: str, name: str, value: object) -> None:
        self.writer.put(_STATE, (owner, name), (owner, name, to_json(value).decode()))

    async def probe(self) -> None:
        """Returns once a real write has reached the disk."""
        self._probes += 1
        self.remember(STATION, "probe", self._probes)
        await self.writer.commit()


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except StoreError as error:
        raise StoreError(f"cannot use the store {path}: {error}") from None
    except sqlite3.Error as error:
        fix = "Check `store.path`, its rights and the disk."
        raise StoreError(f"cannot use the store {path}: {error}. {fix}") from None


@contextlib.asynccontextmanager
async def open_store(path: Path) -> AsyncIterator[Store]:
    """For the daemon. Raises StoreError."""
    with lock(path), contextlib.ExitStack() as stack:
        create(path)
        reserve = Reserve(path)
        reserve.make_room_to_open()
        with explained(path), contextlib.ExitStack() as on_failure:
            db = on_failure.enter_context(contextlib.closing(connect(path)))
            schema_version(db)  # before the pragmas, which would change a file that is not ours
            make_durable(db)
            migrate(db)
            reader = stack.enter_context(contextlib.closing(_Reader(path, "store-reader")))
            aside = stack.enter_context(contextlib.closing(_Reader(path, "store-aside")))
            direct = stack.enter_context(contextlib.closing(connect(path, read_only=True)))
            direct.execute("PRAGMA temp_store = MEMORY")
            on_failure.pop_all()
        reserve.keep()
        writer = Writer(db, reserve)
        try:
            yield Store(writer, reader, aside, direct)
        finally:
            stack.close()  # the last connection to close folds the log into the file, if it can write
            if not await writer.close(_CLOSE_SECONDS):
                log.error(
                    "stopped with messages unwritten; none of them was acknowledged", cause=writer.problem
                )


@contextlib.contextmanager
def read_store(path: Path, *, current: bool = False) -> Iterator[sqlite3.Connection]:
    """For any other command, whether or not the daemon runs. `current`: with all migrations. Raises StoreError."""
    if not os.access(path, os.R_OK, effective_ids=True):
        with contextlib.suppress(PermissionError):
            if not path.exists():
                raise StoreError(f"there is no store at {path} yet. `eap run` creates it.")
        raise StoreError(
            f"this user may not read the store {path}. Join its group, or run this as its owner."
        )
    with explained(path), reading(path) as db:
        if not schema_version(db):
            raise StoreError("it is still empty. `eap run` sets it up.")
        if current and schema_version(db) < len(migration_files()):
            raise StoreError("it is from an older version. `eap run` upgrades it.")
        yield db
