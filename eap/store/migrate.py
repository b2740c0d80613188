"""Brings a store's schema up to date, in one transaction."""

import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Final

from eap.resources import MIGRATIONS
from eap.store.files import StoreError

APPLICATION_ID: Final = int.from_bytes(b"eap1")
OLDEST_SQLITE: Final = (3, 32)  # the first with iif()


def migration_files(folder: Path = MIGRATIONS) -> list[Path]:
    files = sorted(folder.glob("[0-9][0-9][0-9][0-9]_*.sql"))
    if not files or [int(file.name[:4]) for file in files] != list(range(1, len(files) + 1)):
        raise StoreError(f"the migrations in {folder} are not numbered 1, 2, 3. Install eap again.")
    return files


def schema_version(db: sqlite3.Connection, folder: Path = MIGRATIONS) -> int:
    """Raises StoreError for a file that this version must not touch."""
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        needed = ".".join(map(str, OLDEST_SQLITE))
        raise StoreError(f"this Python has SQLite {sqlite3.sqlite_version}, and eap needs {needed} or later.")
    version: int = db.execute("PRAGMA user_version").fetchone()[0]
    known = len(migration_files(folder))
    if version > known:
        raise StoreError(f"its schema is version {version}, newer than this eap's {known}. Upgrade eap.")
    ours = db.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID
    if not ours and (version or db.execute("SELECT 1 FROM sqlite_master").fetchone()):
        raise StoreError("it is another program's database. Give `store.path` a file of its own.")
    return version


def migrate(db: sqlite3.Connection, folder: Path = MIGRATIONS) -> None:
    files = migration_files(folder)
    pending = files[schema_version(db, folder) :]
    if not pending:
        return
    db.execute("BEGIN IMMEDIATE")
    for file in pending:
        try:
            for statement in _statements(file.read_text(encoding="utf-8")):
                db.execute(statement)
        except sqlite3.Error as error:
            db.rollback()
            raise StoreError(f"migration {file.name} failed ({error}). The store is unchanged.") from None
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute(f"PRAGMA user_version = {len(files)}")
    db.execute("COMMIT")


def _statements(script: str) -> Iterator[str]:
    """One by one, since `executescript` would commit first."""
    statement = ""
    for part in script.split(";"):
        statement += part + ";"
        if sqlite3.complete_statement(statement):
            yield statement
            statement = ""
