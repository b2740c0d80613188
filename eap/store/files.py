"""Opening the store's file: the lock, the pragmas, and errors that say what to do."""

import contextlib
import fcntl
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Final

BUSY_SECONDS: Final = 2.0
SIDE_FILES: Final = ("", "-wal", "-shm")
_OTHER_FILES: Final = (".lock", ".sock", ".reserve")
_NO_SIDE_FILES: Final = (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_IOERR)


class StoreError(Exception):
    pass


def _not_for_others(path: str, flags: int) -> int:
    return os.open(path, flags, 0o640)


def lock(path: Path) -> IO[str]:
    """Claim the store until the returned file is closed, or this process ends in any way."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        real = path.resolve()
        file = open(real.with_name(real.name + ".lock"), "a+", opener=_not_for_others)  # noqa: SIM115
    except OSError as error:
        raise StoreError(
            f"{path}: {error.strerror}. The daemon's user must be able to write there."
        ) from None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        with file:
            file.seek(0)
            holder = file.read(20).strip() or "unknown"
        fix = "Stop it, or give this station its own `store.path`."
        raise StoreError(f"{path} is in use by another eap daemon (process {holder}). {fix}") from None
    try:
        os.ftruncate(file.fileno(), 0)
        os.write(file.fileno(), b"%d\n" % os.getpid())
    except OSError:
        pass  # a full disk; the number is only for the message above
    return file


def create(path: Path) -> None:
    """If it is missing. SQLite would let everyone read it, and gives its side files the same mode."""
    with contextlib.suppress(OSError):  # opening it says what is wrong
        os.close(_not_for_others(str(path.resolve()), os.O_WRONLY | os.O_CREAT | os.O_EXCL))


def connect(path: Path, *, read_only: bool = False) -> sqlite3.Connection:
    """Each connection is used by one thread at a time, though not always by the same."""
    return _connect(path, "?mode=ro" if read_only else "")


@contextlib.contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """Also where the side files are missing, and cannot be made: then no daemon has the store open."""
    with contextlib.closing(connect(path, read_only=True)) as db:
        try:
            db.execute("PRAGMA user_version")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF not in _NO_SIDE_FILES:
                raise
        else:
            yield db
            return
    real = path.resolve()
    log, before = real.with_name(real.name + "-wal"), real.stat().st_mtime_ns
    if log.exists() and log.stat().st_size:
        raise StoreError(f"{log} holds its newest part, and cannot be read. Run this as the daemon's user.")
    with contextlib.closing(_connect(real, "?immutable=1")) as db:
        try:
            yield db
        finally:
            # Without the side files there are no locks, so this is all that shows a writer.
            if real.stat().st_mtime_ns != before:
                raise StoreError("a daemon has started and changed it while it was read. Run this again.")


def _connect(path: Path, query: str) -> sqlite3.Connection:
    return sqlite3.connect(
        path.absolute().as_uri() + query,
        uri=True,
        timeout=BUSY_SECONDS,
        isolation_level=None,
        check_same_thread=False,
        cached_statements=512,
    )


def make_durable(db: sqlite3.Connection) -> None:
    if db.execute("PRAGMA journal_mode = WAL").fetchone()[0] != "wal":
        raise StoreError("its file system cannot hold a write-ahead log. Use a local disk.")
    db.execute("PRAGMA synchronous = FULL")
    db.execute(f"PRAGMA journal_size_limit = {64 * 1024 * 1024}")


def is_part_of(path: Path, store: Path) -> bool:
    store = store.resolve()
    return path.resolve() in [store.with_name(store.name + each) for each in (*SIDE_FILES, *_OTHER_FILES)]
