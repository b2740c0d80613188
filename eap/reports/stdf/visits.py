"""Which stored results belong to a lot. The rest of the export knows that only from here."""

import heapq
import sqlite3
from collections.abc import Iterator, Sequence
from typing import Any, Final

import msgspec
from msgspec import Struct

from eap.store.index import BLOCK, events_numbered, indexed_blocks
from eap.store.queries import last_sequence

# One that began without its id has the lot's events only from where it got that.
_VISITS: Final = """
SELECT coalesce((SELECT min(last) FROM lot_namings n WHERE (n.tool, n.first, n.lot) = (r.tool, r.sequence, r.lot)),
                sequence), started, completed, outcome, units
FROM lot_runs r WHERE lot = ? AND tool = ? ORDER BY 1
"""


class Stored(Struct):
    sequence: int
    time_ms: int
    type: str
    data: dict[str, Any]


class Visit(Struct):
    """A row of the lot ledger. The events that name the lot are its own from `first` to `last`."""

    first: int
    last: int
    started_ms: int | None
    completed_ms: int | None
    outcome: str | None
    units: int


class _Payload(Struct):
    type: str
    data: dict[str, Any]


def visits(db: sqlite3.Connection, tool: str, lot: str) -> list[Visit]:
    """Those that have results, oldest first."""
    rows = db.execute(_VISITS, (lot, tool)).fetchall()
    ends = [*(row[0] - 1 for row in rows[1:]), last_sequence(db)]
    found = [Visit(row[0], last, *row[1:]) for row, last in zip(rows, ends, strict=False)]
    if found and found[0].started_ms is None:
        found[0].first = 0  # its first datalog is ahead of its first result
    return [each for each in found if any(results(db, tool, lot, each))]


def results(db: sqlite3.Connection, tool: str, lot: str, visit: Visit) -> Iterator[Stored]:
    """The visit's bin results, in order. The ledger may know a result's lot better than its event did."""
    sql = "SELECT first, last, was, lot FROM lot_namings WHERE tool = ? AND last >= ? AND first <= ?"
    namings = db.execute(
        f"{sql} AND ? IN (was, lot) ORDER BY last", (tool, visit.first, visit.last, lot)
    ).fetchall()
    lost = [range(first, last + 1) for first, last, was, now in namings if now != lot and was == lot]
    own = lot_events(db, tool, lot, ("bin",), visit.first, visit.last)
    gained = (
        _between(db, "lot IS ? AND tool = ? AND kind = 'bin'", (was, tool), first, last)
        for first, last, was, now in namings
        if now == lot != was and last <= visit.last
    )
    kept = (each for each in own if not any(each.sequence in span for span in lost))
    before = 0
    for event in heapq.merge(kept, *gained, key=lambda each: each.sequence):
        if event.type == "eap.bin.result" and event.data.get("units") and event.sequence > before:
            before = event.sequence
            yield event


def program_of(db: sqlite3.Connection, tool: str, lot: str, visit: Visit) -> str | None:
    """As a cell names it at the lot's start."""
    events = lot_events(db, tool, lot, ("lot",), visit.first, visit.last)
    return next((each.data.get("tester_recipe") for each in events if each.type == "eap.lot.started"), None)


def recorded_verdicts(db: sqlite3.Connection, tool: str, lot: str) -> dict[str, bool]:
    """Whether each hard bin passed when the lot ran."""
    verdicts: dict[str, bool] = {}
    sql = "SELECT counts FROM lot_runs WHERE lot = ? AND tool = ? AND judged ORDER BY sequence"
    for (text,) in db.execute(sql, (lot, tool)).fetchall():
        counts = msgspec.json.decode(text)
        verdicts |= {bin: bin in counts["passing"] for bin in counts["hard_bins"]}
    return verdicts


def lot_events(
    db: sqlite3.Connection, tool: str, lot: str, kinds: Sequence[str], first: int, last: int
) -> Iterator[Stored]:
    """Without the redelivered. A block at a time, so no read stays open while the consumer works."""
    where = f"lot = ? AND tool = ? AND kind IN ({', '.join('?' * len(kinds))})"
    tail = indexed_blocks(db)
    sql = f"SELECT DISTINCT block FROM event_index WHERE lot != '' AND {where} AND +block < ? ORDER BY 1"
    blocks = [block for (block,) in db.execute(sql, (lot, tool, *kinds, tail))]
    for block in (*blocks, *range(tail, last // BLOCK + 1)):
        span = (max(block * BLOCK, first), min((block + 1) * BLOCK - 1, last))
        yield from _between(db, where, (lot, tool, *kinds), *span)


def _between(
    db: sqlite3.Connection, where: str, values: Sequence[Any], first: int, last: int
) -> Iterator[Stored]:
    sql = f"SELECT sequence FROM events WHERE sequence BETWEEN ? AND ? AND {where}"
    for start in range(first, last + 1, BLOCK):
        rows = db.execute(sql, (start, min(start + BLOCK - 1, last), *values))
        for stored in events_numbered(db, [each for (each,) in rows]):
            event = msgspec.json.decode(stored.stored, type=_Payload)
            if not event.data.get("redelivered"):
                yield Stored(stored.sequence, stored.time_ms, event.type, event.data)
