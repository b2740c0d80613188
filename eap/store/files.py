"""Opening the store's file: the lock, the pragmas, and errors that say what to do."""

import fcntl
import os
import sqlite3
from pathlib import Path
from typing import IO, Final

BUSY_SECONDS: Final = 2.0
SIDE_FILES: Final = ("", "-wal", "-shm")


class StoreError(Exception):
    pass


def lock(path: Path) -> IO[str]:
    """Claim the store until the returned file is closed, or this process ends in any way."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        real = path.resolve()
        file = real.with_name(real.name + ".lock").open("a+")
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


def connect(path: Path, *, read_only: bool = False) -> sqlite3.Connection:
    """Each connection is used by one thread at a time, though not always by the same."""
    uri = path.absolute().as_uri() + ("?mode=ro" if read_only else "")
    return sqlite3.connect(
        uri,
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
    return path.resolve() in [store.with_name(store.name + each) for each in (*SIDE_FILES, ".lock", ".sock")]
