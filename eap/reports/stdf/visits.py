"""Which stored results belong to a lot. The rest of the export knows that only from here."""

import sqlite3
from collections.abc import Iterator, Sequence
from typing import Any, Final

import msgspec
from msgspec import Struct

from eap.store.index import BLOCK, events_numbered, indexed_blocks
from eap.store.queries import last_sequence

_ENDINGS: Final = ("eap.lot.completed", "eap.lot.aborted", "eap.lot.failed")


class Stored(Struct):
    sequence: int
    time_ms: int
    type: str
    data: dict[str, Any]


class Visit(Struct):
    """One run of a lot on a tool or cell. Its events are those from `first` to `last`."""

    first: int
    last: int
    start: Stored | None = None
    end: Stored | None = None


class _Payload(Struct):
    type: str
    data: dict[str, Any]


def visits(db: sqlite3.Connection, tool: str, lot: str) -> list[Visit]:
    """Oldest first. A result that comes after a visit's end is late, unless another end follows with no start."""
    newest = last_sequence(db)
    found = [Visit(0, newest)]
    for event in lot_events(db, tool, lot, ("lot",), 0, newest):
        visit = found[-1]
        if event.type == "eap.lot.started":
            if visit.end:
                visit.last = event.sequence - 1
                found.append(Visit(event.sequence, newest, event))
            elif visit.start is None:
                visit.start = event
        elif event.type in _ENDINGS and visit.end is None:
            visit.end = event
        elif event.type in _ENDINGS and visit.end:
            again = Visit(visit.end.sequence + 1, event.sequence)
            if any(results(db, tool, lot, again)):
                visit.last = visit.end.sequence
                found.append(Visit(again.first, newest, end=event))
    return [each for each in found if any(results(db, tool, lot, each))]


def results(db: sqlite3.Connection, tool: str, lot: str, visit: Visit) -> Iterator[Stored]:
    """The visit's bin results, in order."""
    for event in lot_events(db, tool, lot, ("bin",), visit.first, visit.last):
        if event.type == "eap.bin.result" and event.data.get("units"):
            yield event


def recorded_verdicts(db: sqlite3.Connection, tool: str, lot: str) -> dict[str, bool]:
    """Whether each hard bin passed when the lot ran, as far as the summaries have come."""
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
        sql = f"SELECT sequence FROM events WHERE sequence BETWEEN ? AND ? AND {where}"
        for stored in events_numbered(db, [each for (each,) in db.execute(sql, (*span, lot, tool, *kinds))]):
            event = msgspec.json.decode(stored.stored, type=_Payload)
            if not event.data.get("redelivered"):
                yield Stored(stored.sequence, stored.time_ms, event.type, event.data)
