"""A lot's wafer and defect maps. The lot's page lists them by their events, and fetches each once."""

import re
import sqlite3
from typing import Final

import msgspec
from msgspec import Struct

from eap.maps.given import Given
from eap.maps.grid import MapError
from eap.reports.periods import BadQuestion
from eap.store.index import events_numbered, find
from eap.web.listing import Json, Number

LISTED: Final = 50
DRAWN_DEFECTS: Final = 20_000
_LOOKED_AT: Final = 500
_SOURCES: Final = {"eap.map.sent": "given", "eap.map.received": "returned"}


class Question(Struct, forbid_unknown_fields=True):
    sequence: Number


def maps_of(db: sqlite3.Connection, lot: str) -> list[Json]:
    """The last of each substrate: one that comes in parts has an event for each."""
    found = {}
    sequences = [each for each, _ in find(db, "lot = ? AND kind = 'map'", [lot])]
    for stored in events_numbered(db, sequences[-_LOOKED_AT:]):
        event = msgspec.json.decode(stored.stored)
        data, source = event["data"], _SOURCES.get(event["type"])
        if source and "dies" in data:
            about = {key: data.get(key) for key in ("tool", "substrate", "overlay", "dies", "bins")}
            key = (stored.tool, data["substrate"], data.get("overlay"), source)
            found[key] = {"sequence": stored.sequence, "source": source, **about}
    return list(found.values())[-LISTED:]


def wafer_map(db: sqlite3.Connection, asked: Question) -> Json:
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
        grids = msgspec.json.decode(row[0], type=Given).grids(data["substrate"]) if row else {}
    except MapError:
        grids = {}
    return next((each.turned_to(0).public() for each in grids.values()), {"rows": None})


def defects_of(db: sqlite3.Connection, lot: str) -> list[Json]:
    """The last version of each defect table that a tool has sent."""
    found = {}
    sequences = [each for each, _ in find(db, "lot = ? AND kind = 'table'", [lot])]
    for stored in events_numbered(db, sequences[-_LOOKED_AT:]):
        data = msgspec.json.decode(stored.stored)["data"]
        if data.get("direction") == "in" and (places := _defect_columns(data)):
            classes = data["columns"][places[2]].get("counts", {}) if places[2:] else {}
            about = {key: data[key] for key in ("tool", "substrate", "name", "rows")}
            about |= {
                "sequence": stored.sequence,
                "classes": classes,
                "thinned": data["rows"] > DRAWN_DEFECTS,
            }
            found[stored.tool, data["type"], data["name"]] = about
    return list(found.values())[-LISTED:]


def defect_map(db: sqlite3.Connection, asked: Question) -> Json:
    """Points as x, y and class."""
    row = db.execute("SELECT pages, summary FROM data_tables WHERE id = ?", (asked.sequence,)).fetchone()
    summary = msgspec.json.decode(row[1]) if row else {}
    if not (places := _defect_columns(summary)):
        return {"points": []}
    every = summary["rows"] // (DRAWN_DEFECTS + 1) + 1
    points = [
        (each[places[0]], each[places[1]], str(each[places[2]]) if places[2:] else None)
        for (page,) in db.execute("SELECT rows FROM data_table_pages WHERE pages = ?", (row[0],))
        for each in msgspec.json.decode(page)[::every]
        if all(isinstance(each[at], int | float) for at in places[:2])
    ]
    x, y = (summary["columns"][at] for at in places[:2])
    return {"points": points, "extent": [x.get("min"), y.get("min"), x.get("max"), y.get("max")]}


def _defect_columns(summary: Json) -> list[int]:
    """Those of x, y and, if there is one, the class. None for a table of areas or alignment marks."""
    names = [(each["name"] or "").upper() for each in summary.get("columns", ())]
    if not re.search("anomaly|defect", summary.get("type", ""), re.IGNORECASE) or not {
        "COORDX",
        "COORDY",
    } <= {*names}:
        return []
    classes = [at for at, name in enumerate(names) if "CLASS" in name]
    return [names.index("COORDX"), names.index("COORDY"), *classes[:1]]
