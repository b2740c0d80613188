"""Reading the stored messages."""

import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Final

from eap.events.model import to_json
from eap.secs.message import Message
from eap.secs.shapes import Id
from eap.store.queries import PAGE_BYTES

_PAGE_IDS: Final = 2000
_REQUEST_WITHIN: Final = 10_000


@dataclass(frozen=True)
class StoredMessage:
    id: int
    tool: str
    time_ms: int
    direction: str
    message: Message


@dataclass(frozen=True)
class Selection:
    tool: str | None = None
    since_ms: int | None = None
    until_ms: int | None = None
    kinds: tuple[tuple[int, int | None], ...] = ()
    """Streams, each with a function or None for all. None at all takes every message."""

    def where(self) -> tuple[str, list[Any]]:
        tests = {"tool = ?": self.tool, "time >= ?": self.since_ms, "time < ?": self.until_ms}
        tests = {test: value for test, value in tests.items() if value is not None}
        kinds = " OR ".join(["stream = ? AND function = coalesce(?, function)"] * len(self.kinds)) or "1"
        values = [*tests.values(), *(number for kind in self.kinds for number in kind)]
        return " AND ".join([*tests, f"({kinds})"]), values


def message_span(db: sqlite3.Connection) -> tuple[int, int]:
    """The id before the first stored message, and that of the last."""
    query = (
        "SELECT coalesce((SELECT min(id) FROM messages), 1) - 1, coalesce((SELECT max(id) FROM messages), 0)"
    )
    before, last = db.execute(query).fetchone()
    return before, last


def messages(db: sqlite3.Connection, selection: Selection, after: int, last: int) -> Iterator[StoredMessage]:
    """In short reads, so that a slow consumer does not keep the log from being checkpointed."""
    where, values = selection.where()
    query = (
        "SELECT id, tool, time, direction, stream, function, wait, body, system, device_id FROM messages"
        f" WHERE id > ? AND id <= ? AND {where} ORDER BY id"
    )
    while after < last:
        page, size, upto = [], 0, min(after + _PAGE_IDS, last)
        cursor = db.execute(query, [after, upto, *values])
        for id, tool, time_ms, direction, stream, function, wait, body, *address in cursor:
            page.append(
                StoredMessage(
                    id, tool, time_ms, direction, Message(stream, function, bool(wait), body, *address)
                )
            )
            size += len(body)
            if size >= PAGE_BYTES:
                upto = id
                break
        cursor.close()
        yield from page
        after = upto


def request_of(db: sqlite3.Connection, reply: StoredMessage) -> bytes | None:
    """The body of the primary that this message answers."""
    message = reply.message
    rows = db.execute(
        "SELECT body FROM messages WHERE id < ? AND id > ? AND tool = ? AND system = ? AND stream = ?"
        " AND function = ? ORDER BY id DESC LIMIT 1",
        (
            reply.id,
            reply.id - _REQUEST_WITHIN,
            reply.tool,
            message.system,
            message.stream,
            message.function - 1,
        ),
    ).fetchall()
    return rows[0][0] if rows else None


def layout_at(db: sqlite3.Connection, stored: StoredMessage, kind: str, key: Id) -> str | None:
    """The definition of a report or trace that was in force when the message came."""
    rows = db.execute(
        "SELECT layout FROM definitions WHERE tool = ? AND kind = ? AND key = ? AND time <= ? ORDER BY id DESC LIMIT 1",
        (stored.tool, kind, to_json(key).decode(), stored.time_ms),
    ).fetchall()
    return rows[0][0] if rows else None
