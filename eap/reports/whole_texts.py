"""A view's rows with their texts whole. Many versions of SQLite end a text from JSON at its first NUL."""

import re
import secrets
import sqlite3
from collections.abc import Sequence
from typing import Any, Final

_NUL: Final = r"\u0000"
_ESCAPE: Final = re.compile(r"\\\\|\\u0000")
# It starts with an escape, so it reads differently in a text and in JSON. No tool can know the rest.
_MARK: Final = secrets.token_hex(16)
_IN_JSON, _IN_TEXT = rf"\u0001{_MARK}", f"\x01{_MARK}"


def has_nul(db: sqlite3.Connection, low: int, high: int) -> bool:
    sql = "SELECT 1 FROM events WHERE sequence >= ? AND sequence < ? AND instr(payload, ?) LIMIT 1"
    return bool(db.execute(sql, (low, high, _NUL)).fetchall())


def with_stand_ins(db: sqlite3.Connection, view: str) -> str:
    """The view's own query, over events in which each NUL has a stand-in."""
    db.create_function("stand_in", 1, _stand_in, deterministic=True)
    [(created,)] = db.execute("SELECT sql FROM sqlite_master WHERE name = ?", (view,)).fetchall()
    columns = [
        f"iif(instr(payload, '{_NUL}'), stand_in(payload), payload) AS payload" if name == "payload" else name
        for _, name, *_ in db.execute("PRAGMA table_info(events)").fetchall()
    ]
    query = re.split(r"\sAS\s", created, maxsplit=1)[1]
    return f"(WITH events AS NOT MATERIALIZED (SELECT {', '.join(columns)} FROM main.events) {query})"


def _stand_in(payload: str) -> str:
    return _ESCAPE.sub(lambda found: _IN_JSON if found[0] == _NUL else found[0], payload)


def with_nuls(row: Sequence[Any]) -> list[Any]:
    return [
        each.replace(_IN_JSON, _NUL).replace(_IN_TEXT, "\0") if isinstance(each, str) else each
        for each in row
    ]
