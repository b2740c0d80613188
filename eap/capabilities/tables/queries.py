"""A lot's defect maps, for the console."""

import re
import sqlite3
from typing import Any, Final

import msgspec

from eap.store.index import OneEvent, latest_of_lot

LISTED: Final = 50
DRAWN_DEFECTS: Final = 20_000


def defects_of(db: sqlite3.Connection, lot: str) -> list[dict[str, Any]]:
    """The last version of each defect table that a tool has sent."""
    found = {}
    for stored in latest_of_lot(db, lot, "table"):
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


def defect_map(db: sqlite3.Connection, asked: OneEvent) -> dict[str, Any]:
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


def _defect_columns(summary: dict[str, Any]) -> list[int]:
    """Those of x, y and, if there is one, the class. None for a table of areas or alignment marks."""
    names = [(each["name"] or "").upper() for each in summary.get("columns", ())]
    if not re.search("anomaly|defect", summary.get("type", ""), re.IGNORECASE) or not {
        "COORDX",
        "COORDY",
    } <= {*names}:
        return []
    classes = [at for at, name in enumerate(names) if "CLASS" in name]
    return [names.index("COORDX"), names.index("COORDY"), *classes[:1]]
