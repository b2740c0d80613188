"""A lot's maps, for the console. Its page lists them by their events, and fetches each once."""

import sqlite3
from typing import Any, Final

import msgspec

from eap.capabilities.maps.given import Given
from eap.capabilities.maps.grid import MapError
from eap.capabilities.maps.settings import Maps
from eap.reports.periods import BadQuestion
from eap.store.index import OneEvent, events_numbered, latest_of_lot

LISTED: Final = 50
_SOURCES: Final = {"eap.map.sent": "given", "eap.map.received": "returned"}


def maps_of(db: sqlite3.Connection, lot: str) -> list[dict[str, Any]]:
    """The last of each substrate: one that comes in parts has an event for each."""
    found = {}
    for stored in latest_of_lot(db, lot, "map"):
        event = msgspec.json.decode(stored.stored)
        data, source = event["data"], _SOURCES.get(event["type"])
        if source and "dies" in data:
            about = {key: data.get(key) for key in ("tool", "substrate", "overlay", "dies", "bins")}
            key = (stored.tool, data["substrate"], data.get("overlay"), source)
            found[key] = {"sequence": stored.sequence, "source": source, **about}
    return list(found.values())[-LISTED:]


def wafer_map(db: sqlite3.Connection, asked: OneEvent) -> dict[str, Any]:
    """With the notch at the bottom. `rows` is null for one from a folder, which is not stored."""
    stored = next(events_numbered(db, [asked.sequence]), None)
    event = msgspec.json.decode(stored.stored) if stored else {}
    if stored is None or event["type"] not in _SOURCES:
        raise BadQuestion(f"event {asked.sequence} is no map.")
    data = event["data"]
    if data.get("rows"):
        return {key: data[key] for key in ("rows", "null_bin", "legend")}
    # A returned map is stored a moment after its message came; a given one before it was asked for.
    nearest = (
        "time <= ?4 ORDER BY time DESC" if event["type"] == "eap.map.sent" else "time >= ?4 ORDER BY time"
    )
    row = db.execute(
        f"SELECT map FROM maps WHERE tool = ?1 AND substrate = ?2 AND source = ?3 AND {nearest} LIMIT 1",
        (stored.tool, data.get("substrate"), _SOURCES[event["type"]], stored.time_ms),
    ).fetchone()
    try:
        grids = msgspec.json.decode(row[0], type=Given).maps(data["substrate"], Maps()) if row else {}
    except MapError:
        grids = {}
    return next((each.grid.turned_to(0).public() for each in grids.values()), {"rows": None})
