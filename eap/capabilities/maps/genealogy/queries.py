"""From a strip back to its wafers, and from a wafer to its strips: for the MES and for the console."""

import sqlite3
from typing import Annotated, Any, Final

from msgspec import Meta, json
from msgspec.structs import asdict

from eap.capabilities.maps.genealogy.model import ROLES
from eap.events.arguments import Arguments, Refusal
from eap.reports.periods import BadQuestion

PAGE: Final = 1000
LISTED: Final = 200

_Whole = Annotated[int, Meta(ge=-(2**62), le=2**62)]
_COLUMNS: Final = ("number", "time", "tool", "lot", *ROLES, "device", "source_device", "flags")
_OBJECT: Final = ", ".join(f"'{each}', {each}" for each in _COLUMNS)


class Question(Arguments):
    substrate: str | None = None
    x: _Whole | None = None
    y: _Whole | None = None
    source_substrate: str | None = None
    source_x: _Whole | None = None
    source_y: _Whole | None = None
    after: _Whole = 0


def placements(db: sqlite3.Connection, asked: Question) -> dict[str, Any]:
    """Of all the station's tools: a wafer may be finished on another bonder."""
    if asked.substrate is None and asked.source_substrate is None:
        raise Refusal("give `substrate`, or `source_substrate`")
    given = {key: value for key, value in asdict(asked).items() if key in ROLES and value is not None}
    where = " AND ".join(f"{key} = ?" for key in given)
    page = f"SELECT * FROM v_genealogy WHERE {where} AND +number > ? ORDER BY +number LIMIT {PAGE + 1}"
    # In one row: each row fetched alone would take the GIL from the event loop once more.
    sql = f"SELECT json_group_array(json_object({_OBJECT})) FROM ({page})"
    found = json.decode(db.execute(sql, (*given.values(), asked.after)).fetchone()[0])
    for each in found:
        each["flags"] = each["flags"].split()
    return {"placements": found[:PAGE], "next": found[PAGE - 1]["number"] if len(found) > PAGE else None}


def for_console(db: sqlite3.Connection, asked: Question) -> dict[str, Any]:
    try:
        return placements(db, asked)
    except Refusal as refusal:
        raise BadQuestion(f"{refusal}.") from None


def of_lot(db: sqlite3.Connection, lot: str) -> list[dict[str, Any]]:
    """The latest pairs of a strip and a wafer."""
    names = ("substrate", "source_substrate", "dies", "flagged")
    rows = db.execute(
        "SELECT substrate, source_substrate, count(*), sum(junk != '' OR source_twice OR target_twice)"
        f" FROM genealogy WHERE lot = ? GROUP BY 1, 2 ORDER BY max(number) DESC LIMIT {LISTED}",
        (lot,),
    )
    return [dict(zip(names, row, strict=True)) for row in rows][::-1]
