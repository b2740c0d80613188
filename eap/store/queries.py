"""Reading events, exactly as they are published."""

import sqlite3
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, Final

import msgspec

from eap.events.traces import TraceLayout, with_samples

PAGE_EVENTS: Final = 500
PAGE_BYTES: Final = 4 * 1024 * 1024

_SELECT: Final = """
SELECT e.sequence, e.tool, e.kind, CAST(e.payload AS BLOB), e.time, d.layout, m.body
FROM events e
LEFT JOIN definitions d ON d.id = e.layout
LEFT JOIN messages m ON e.layout IS NOT NULL AND m.id = e.message
"""


class StoredEvent(msgspec.Struct, gc=False):
    sequence: int
    tool: str
    kind: str
    stored: bytes
    time_ms: int
    layout: str | None = None
    body: bytes | None = None

    @property
    def size(self) -> int:
        # Named samples are several times as long as raw ones.
        return len(self.stored) + 4 * len(self.body or b"")

    def payload(self) -> bytes:
        if self.layout is None or not self.body:
            return self.stored
        return with_samples(self.stored, self.body, trace_layout(self.layout), self.time_ms)


@lru_cache(maxsize=1024)
def trace_layout(text: str) -> TraceLayout:
    return msgspec.json.decode(text, type=TraceLayout)


def event_page(db: sqlite3.Connection, where: str, parameters: Sequence[Any]) -> list[StoredEvent]:
    """The first events that match, up to PAGE_EVENTS and about PAGE_BYTES."""
    page: list[StoredEvent] = []
    size = 0
    cursor = db.execute(f"{_SELECT} WHERE {where} ORDER BY e.sequence LIMIT {PAGE_EVENTS}", parameters)
    try:
        for row in cursor:
            page.append(StoredEvent(*row))
            size += page[-1].size
            if size >= PAGE_BYTES:
                break
    finally:
        cursor.close()
    return page


def all_events(db: sqlite3.Connection, after: int = 0, **equal: str | None) -> Iterator[StoredEvent]:
    """Page by page: a slow consumer that held one read open would keep the log from being checkpointed."""
    wanted = {column: value for column, value in equal.items() if value is not None}
    where = " AND ".join(["e.sequence > ?", "e.sequence <= ?", *(f"e.{column} = ?" for column in wanted)])
    last = last_sequence(db)
    while page := event_page(db, where, [after, last, *wanted.values()]):
        yield from page
        after = page[-1].sequence


def last_sequence(db: sqlite3.Connection) -> int:
    last: int = db.execute("SELECT coalesce(max(sequence), 0) FROM topics").fetchone()[0]
    return last
