"""Lots: the latest, and all about one."""

import sqlite3
from typing import Any, Final

from msgspec import Struct, to_builtins

from eap.capabilities import built_in
from eap.store.index import Number, find
from eap.store.ledger.lot_runs import IS_LOT, LOT_COLUMNS, read_visit
from eap.store.ledger.visit import share
from eap.web.listing import Json, listed

LISTED_LOTS: Final = 100
LISTED_EVENTS: Final = 200


class Search(Struct, forbid_unknown_fields=True):
    prefix: str = ""
    tool: str | None = None


class Question(Struct, forbid_unknown_fields=True):
    id: str
    before: Number = 2**62
    bins: bool = False
    """Whether the history lists each bin result too."""


def lots(db: sqlite3.Connection, asked: Search) -> list[Json]:
    starting = "lot >= :prefix AND lot < :prefix || char(1114111)" if asked.prefix else IS_LOT
    rows = db.execute(
        f"SELECT {LOT_COLUMNS} FROM lot_runs WHERE {starting} AND (:tool IS NULL OR tool = :tool)"
        f" ORDER BY sequence DESC LIMIT {LISTED_LOTS}",
        {"prefix": asked.prefix, "tool": asked.tool},
    )
    return [_run(row) | {"counts": None} for row in rows]


def lot(db: sqlite3.Connection, asked: Question) -> Json:
    sql = f"SELECT {LOT_COLUMNS} FROM lot_runs WHERE lot = ? AND {IS_LOT} ORDER BY sequence DESC LIMIT {LISTED_LOTS}"
    kinds = "kind != 'trace'" if asked.bins else "kind NOT IN ('trace', 'bin')"
    sequences = [each for each, _ in find(db, f"lot = ? AND {kinds}", [asked.id]) if each < asked.before]
    return {
        "id": asked.id,
        "runs": [_run(row) for row in db.execute(sql, (asked.id,))][::-1],
        **{name: query(db, asked.id) for name, query in built_in().lot_page.items()},
        "events": listed(db, sequences[-LISTED_EVENTS:]),
        "before": sequences[-LISTED_EVENTS] if len(sequences) > LISTED_EVENTS else None,
    }


def _run(row: Any) -> Json:
    visit = read_visit(row)
    found: Json = to_builtins(visit)
    del found["notes"]
    return found | {"yield": share(visit.good, visit.judged), "problems": visit.totals().get("problems", [])}
