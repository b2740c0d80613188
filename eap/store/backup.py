"""A consistent copy of a live store, and the way back."""

import contextlib
import os
import shutil
import sqlite3
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Final

from eap.store.files import SIDE_FILES, StoreError, is_part_of, lock
from eap.store.store import read_store

OnProgress = Callable[[int, int], None]
"""Pages done, and pages in all."""

_STEP_PAGES: Final = 4096


def back_up(store: Path, target: Path, on_progress: OnProgress = lambda done, total: None) -> None:
    """`target` appears only when it is whole, checked and on disk. Raises StoreError."""
    if is_part_of(target, store):
        raise StoreError(f"{target} is a file of the store itself. Name another.")
    _checked_copy(store, target, on_progress).replace(target)
    _sync(target.parent)


def restore(backup: Path, store: Path, on_progress: OnProgress = lambda done, total: None) -> Path | None:
    """Gives where the old store was moved, if there was one. Raises StoreError, also while a daemon runs."""
    if not backup.is_file():
        raise StoreError(f"there is no backup {backup}.")
    with lock(store):
        store = store.resolve()
        copy = _checked_copy(backup, store, on_progress)
        aside = _beside(store, f".replaced-{datetime.now(UTC):%Y%m%dT%H%M%S%fZ}")
        had_store = store.exists()
        # The old log must go too: SQLite would play it into the restored file.
        for side in SIDE_FILES:
            with contextlib.suppress(FileNotFoundError):
                _beside(store, side).rename(_beside(aside, side))
        copy.replace(store)
        _sync(store.parent)
    return aside if had_store else None


def _checked_copy(source: Path, target: Path, on_progress: OnProgress) -> Path:
    partial = _beside(target, f".partial-{os.getpid()}")
    with read_store(source) as db, contextlib.ExitStack() as on_failure:
        # One snapshot for all steps, or each commit of the daemon would start the copy again.
        db.execute("BEGIN")
        size = db.execute(
            "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        ).fetchone()[0]
        try:
            if (free := shutil.disk_usage(target.parent).free) < size:
                raise OSError(f"it needs {size // 10**6} MB, and {free // 10**6} MB are free")
            on_failure.callback(partial.unlink, missing_ok=True)
            partial.touch(source.stat().st_mode & 0o660 | 0o600)
            with contextlib.closing(sqlite3.connect(partial)) as copy:
                db.backup(
                    copy, pages=_STEP_PAGES, progress=lambda _, left, total: on_progress(total - left, total)
                )
                db.execute("COMMIT")
                copy.execute("PRAGMA journal_mode = DELETE")  # so that it is one file, readable anywhere
                verdict = copy.execute("PRAGMA quick_check(1)").fetchone()[0]
            _sync(partial)
        except (OSError, sqlite3.Error) as error:
            failure = getattr(error, "strerror", None) or str(error)
        else:
            if verdict == "ok":
                on_failure.pop_all()
                return partial
            failure = f"the source is damaged ({verdict})"
    raise StoreError(f"cannot copy {source} to {target}: {failure}. Nothing was replaced.")


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
