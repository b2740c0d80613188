"""Rows into a table, quickly, and without a large value staying in memory."""

import sqlite3
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from typing import Any, Final

Row = Sequence[Any]

# Each call into SQLite gives up the GIL and then waits for it, so rows go many to a statement.
_ROWS_PER_STATEMENT: Final = 64
_LARGE_ROW: Final = 64 * 1024


def insert(db: sqlite3.Connection, table: str, rows: Sequence[Row]) -> None:
    """A cached statement keeps a copy of its last values, and there is one for each number of rows.

    So large rows go another way. SQLite's own limit finds them, which costs the small ones nothing.
    """
    for start in range(0, len(rows), _ROWS_PER_STATEMENT):
        some = rows[start : start + _ROWS_PER_STATEMENT]
        if not _insert_if_small(db, table, some):
            sql = f"INSERT OR REPLACE INTO {table} SELECT {_marks(len(some[0]))} WHERE ?"
            db.executemany(sql, [*((*row, True) for row in some), [None] * (len(some[0]) + 1)])


def _insert_if_small(db: sqlite3.Connection, table: str, rows: Sequence[Row]) -> bool:
    usual = db.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LARGE_ROW)
    try:
        db.execute(_statement(table, len(rows[0]), len(rows)), list(chain.from_iterable(rows)))
    except sqlite3.DataError:
        return False
    finally:
        db.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, usual)
    return True


@lru_cache(maxsize=1024)
def _statement(table: str, columns: int, rows: int) -> str:
    # REPLACE, because a commit that reported an error may have reached the disk after all.
    return f"INSERT OR REPLACE INTO {table} VALUES " + ",".join([f"({_marks(columns)})"] * rows)


def _marks(count: int) -> str:
    return ",".join("?" * count)
