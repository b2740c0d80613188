"""Decides what retention removes next. It only reads: `housekeeping` hands its statements to the writer."""

import sqlite3
from collections.abc import Collection, Mapping
from typing import Any, Final

from msgspec import Struct

from eap.events.model import to_json
from eap.store.index import BLOCK, FORGET_BLOCK, rows_at_once

Statement = tuple[str, tuple[Any, ...]]

STEP_ROWS: Final = 500
STEP_BYTES: Final = 1024 * 1024
DAY: Final = 86_400_000
_ROW_BYTES: Final = 50
"""What a row takes beside its body or payload."""

_SAMPLE: Final = "m.stream = 6 AND m.function = 1 AND m.direction = 'in'"
# A trace event is rendered from its raw S6F1, so the two are one thing, and go together.
_EVENTS: Final = f"""
SELECT e.sequence AS id, iif(m.id IS NULL AND e.kind != 'trace', 'events', 'traces') AS class,
       e.time, e.tool, e.lot, m.id AS message,
       {_ROW_BYTES} + length(CAST(e.payload AS BLOB)) + coalesce({_ROW_BYTES} + length(m.body), 0) AS bytes,
       e.sequence IN (SELECT sequence FROM undelivered) AS undelivered
FROM events e LEFT JOIN messages m ON e.kind IN ('trace', 'message') AND m.id = e.message AND {_SAMPLE}
WHERE e.sequence > ? AND e.sequence <= ?
"""
_MESSAGES: Final = f"""
SELECT m.id, iif({_SAMPLE}, 'samples', 'messages') AS class, m.time, m.tool, NULL AS lot, m.id AS message,
       {_ROW_BYTES} + length(m.body) AS bytes, 0 AS undelivered
FROM messages m WHERE m.id > ? AND m.id <= ?
"""
_SOURCES: Final = {"traces": _EVENTS, "events": _EVENTS, "messages": _MESSAGES}


class Guard(Struct, frozen=True):
    """What must stay."""

    open_lots: Mapping[str, Collection[str]]
    """By tool."""
    newest_message: int
    """The next message is numbered from it."""
    now_ms: int


class Sweep(Struct):
    """How far one class is cleared."""

    reached: int = 0
    first_kept: int | None = None
    kept_for_lots: set[str] = set()
    kept_undelivered: bool = False

    @property
    def floor(self) -> int:
        """Nothing of this class is left up to here."""
        return self.reached if self.first_kept is None else self.first_kept - 1


class Step(Struct):
    statements: list[Statement]
    rows: int = 0
    bytes: int = 0
    more: bool = False


def sizes(db: sqlite3.Connection, table: str, after: int, last: int) -> dict[str, int]:
    """The bytes that these rows of `events` or `messages` add to each class."""
    source = f"SELECT class, sum(bytes) AS bytes FROM ({_SOURCES[table]}) WHERE class != 'samples' GROUP BY 1"
    return {row[0]: row[1] for row in rows_at_once(db, "class, bytes", source, after, last)}


def next_step(
    db: sqlite3.Connection, name: str, sweep: Sweep, last: int, cutoff_ms: int, excess: int, guard: Guard
) -> Step:
    """The oldest rows of a class that are older than the cut-off or make up the excess. Moves `sweep` on."""
    source = f"{_SOURCES[name]} ORDER BY 1 LIMIT {STEP_ROWS}"
    columns = "id, class, time, tool, lot, message, bytes, undelivered"
    rows = sorted(rows_at_once(db, columns, source, sweep.reached, last))
    open_lots = {lot for lots in guard.open_lots.values() for lot in lots}
    beginnings: dict[str, tuple[int, str | None]] = {}
    step, first = Step([], more=len(rows) == STEP_ROWS), sweep.reached
    ids, messages = [], []
    for id, of_class, time, tool, lot, message, size, undelivered in rows:
        if of_class == name:
            due = time < cutoff_ms or step.bytes < excess
            # A row from a clock that was far ahead must not hold up all that came after it.
            if (not due and time < guard.now_ms + DAY) or message == guard.newest_message:
                step.more = False
                break
            if name == "messages":
                if tool not in beginnings:
                    beginnings[tool] = _oldest_open_lot(db, tool, guard)
                lot = beginnings[tool][1] if time >= beginnings[tool][0] else None
            if undelivered or lot in open_lots or not due:
                sweep.first_kept = sweep.first_kept or id
                sweep.kept_undelivered |= bool(undelivered)
                sweep.kept_for_lots |= {lot} & open_lots
            else:
                ids.append(id)
                messages += [message] if message else []
                step.bytes += size
        sweep.reached = id
        if step.bytes >= STEP_BYTES:
            step.more = True
            break
    step.rows = len(ids)
    if messages:
        step.statements.append(_delete("messages", "id", messages))
    if name != "messages":
        step.statements += [_delete("events", "sequence", ids)] if ids else []
        blocks = {row[0] // BLOCK for row in rows} | {first // BLOCK}
        step.statements += [(FORGET_BLOCK, (each,)) for each in blocks if each < sweep.reached // BLOCK]
    return step


def _oldest_open_lot(db: sqlite3.Connection, tool: str, guard: Guard) -> tuple[int, str | None]:
    """A raw message names no lot, so a tool's are kept from the moment that its oldest open lot began."""
    sql = "SELECT coalesce(min(seen), 0) FROM lot_runs WHERE lot = ? AND +completed IS NULL"
    began = [(db.execute(sql, (lot,)).fetchone()[0], lot) for lot in guard.open_lots.get(tool, ())]
    return min(began) if began else (0, None)


def _delete(table: str, key: str, ids: list[int]) -> Statement:
    return f"DELETE FROM {table} WHERE {key} IN (SELECT value FROM json_each(?))", (to_json(ids).decode(),)
