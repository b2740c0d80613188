"""The states that people have declared, with their reasons."""

import sqlite3
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import msgspec

from eap.events.model import stamp_ms, to_ms
from eap.store.state_history import DECLARED, Declared


def declared_states(db: sqlite3.Connection, start: int, end: int, tool: str | None) -> list[dict[str, Any]]:
    """Those that overlap the period, oldest first. `seconds` is the part within it."""
    tools = db.execute(
        "SELECT tool, sequence FROM topics WHERE kind = 'e10' AND (?1 IS NULL OR tool = ?1)", (tool,)
    ).fetchall()
    found = [
        {
            "tool": id,
            **each.public(),
            "until": until and stamp_ms(until),
            "seconds": (min(until or end, end) - max(each.since_ms, start)) / 1000,
        }
        for id, sequence in tools
        for each, until in _newest_first(db, id, sequence, start)
        if each.since_ms < end and (until or end) > start
    ]
    return sorted(found, key=lambda each: (each["since"], each["tool"]))


def _newest_first(
    db: sqlite3.Connection, tool: str, sequence: int, start: int
) -> Iterator[tuple[Declared, int | None]]:
    row = db.execute("SELECT value FROM state WHERE owner = ? AND name = ?", (tool, DECLARED)).fetchone()
    if standing := row and msgspec.json.decode(row[0], type=Declared | None):
        yield standing, None
    # Each event names the one before it on its topic, so none has to be searched for.
    sql = "SELECT payload FROM events WHERE sequence = ? AND time >= ?"
    while row := db.execute(sql, (sequence, start)).fetchone():
        event = msgspec.json.decode(row[0])
        data, sequence = event["data"], int(event.get("previous", 0))
        if event["type"] == "eap.e10.cleared" and "ceid" not in data:
            since = to_ms(datetime.fromisoformat(data["since"]))
            yield Declared(data["state"], data["text"], since), since + round(data["duration_s"] * 1000)
