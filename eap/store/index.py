"""Finds a tool's or a lot's events without an index on `events`, which every commit would pay for."""

import sqlite3
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Final

import msgspec

from eap.store.queries import StoredEvent, event_page

BLOCK: Final = 4096
_LATEST: Final = 500

Number = Annotated[int, msgspec.Meta(ge=0, le=2**62)]


BLOCKS: Final = "event_blocks (block, newest)"
INDEX: Final = "event_index (block, tool, kind, lot, layout, offsets)"

_GROUPS: Final = f"""
SELECT sequence / {BLOCK} AS block, tool, kind, coalesce(lot, '') AS lot, coalesce(layout, 0) AS layout,
       json_group_array(sequence % {BLOCK}) AS offsets, max(time) AS newest
FROM events WHERE sequence >= ? AND sequence < ? GROUP BY 1, 2, 3, 4, 5
"""

FORGET_BLOCK: Final = f"""
DELETE FROM event_index WHERE block = ?1 AND NOT EXISTS
    (SELECT 1 FROM json_each(offsets) o CROSS JOIN events e ON e.sequence = ?1 * {BLOCK} + o.value)
"""


def rows_at_once(db: sqlite3.Connection, columns: str, source: str, *parameters: Any) -> list[list[Any]]:
    """For a thread of the daemon: each row fetched alone would take the GIL from the event loop once more."""
    sql = f"SELECT json_group_array(json_array({columns})) FROM ({source})"
    rows: list[list[Any]] = msgspec.json.decode(db.execute(sql, parameters).fetchone()[0])
    return rows


def index_block(db: sqlite3.Connection, block: int) -> dict[str, list[Any]]:
    """The rows to write, by table."""
    columns = "block, tool, kind, lot, layout, offsets || '', newest"
    groups = rows_at_once(db, columns, _GROUPS, block * BLOCK, (block + 1) * BLOCK)
    newest = max((each[-1] for each in groups), default=0)
    return {INDEX: [each[:-1] for each in groups], BLOCKS: [(block, newest)]}


def indexed_blocks(db: sqlite3.Connection) -> int:
    count: int = db.execute("SELECT coalesce(max(block) + 1, 0) FROM event_blocks").fetchone()[0]
    return count


def find(
    db: sqlite3.Connection, where: str, parameters: Sequence[Any], since_ms: int = 0
) -> list[tuple[int, int]]:
    """Sequence and layout, oldest first. `where` names a tool or a lot, and perhaps kinds.

    It may give a block's worth of events from before `since_ms`, and some that retention has removed.
    """
    tail = indexed_blocks(db)
    blocks = "block IN (SELECT block FROM event_blocks WHERE newest >= ?)" if since_ms else "lot != ''"
    indexed = db.execute(
        f"SELECT block, layout, offsets FROM event_index WHERE {blocks} AND +block < ? AND {where}",
        [*([since_ms] if since_ms else []), tail, *parameters],
    )
    found = [
        (block * BLOCK + offset, layout)
        for block, layout, offsets in indexed
        for offset in msgspec.json.decode(offsets)
    ]
    found += db.execute(
        f"SELECT sequence, coalesce(layout, 0) FROM events WHERE sequence >= ? AND time >= ? AND {where}",
        [tail * BLOCK, since_ms, *parameters],
    )
    return sorted(found)


def events_numbered(db: sqlite3.Connection, sequences: Sequence[int]) -> Iterator[StoredEvent]:
    """Those that are still stored, oldest first."""
    chosen, after = msgspec.json.encode(sequences).decode(), 0
    while page := event_page(
        db, "e.sequence IN (SELECT value FROM json_each(?) WHERE value > ?)", (chosen, after)
    ):
        yield from page
        after = page[-1].sequence


class OneEvent(msgspec.Struct, forbid_unknown_fields=True):
    """A question about the event with this number."""

    sequence: Number


def latest_of_lot(db: sqlite3.Connection, lot: str, kind: str) -> Iterator[StoredEvent]:
    """Oldest first."""
    found = find(db, "lot = ? AND kind = ?", [lot, kind])
    return events_numbered(db, [sequence for sequence, _ in found[-_LATEST:]])
