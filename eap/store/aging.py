"""Retention for the tables beside `events` and `messages`: which rows of each may go."""

import sqlite3
from collections.abc import Collection
from typing import Any, Final

from msgspec import Struct

from eap.config.operation import Keep
from eap.events.model import to_json
from eap.store.retention import DAY, STEP_ROWS, Statement


class Rule(Struct, frozen=True):
    table: str
    key: str
    due: str
    rows: int = STEP_ROWS


_LOT_ENDED: Final = "coalesce(lot, '') NOT IN (SELECT value FROM json_each(:open))"
# The MES fetches these by the id in an event, so they stay until it has that event.
_PUBLISHED: Final = "id <= :published AND id NOT IN (SELECT sequence FROM undelivered)"
_OLD_DATALOG: Final = f"id <= :last_datalog AND state != 'open' AND {_LOT_ENDED} AND {_PUBLISHED}"
_OF_OLD_DATALOG: Final = (
    f"datalog <= :last_datalog AND EXISTS (SELECT 1 FROM datalogs WHERE id = datalog AND {_OLD_DATALOG})"
)
_IN_LEDGER: Final = "SELECT o.value FROM state s, json_each(s.value, '$.open') o WHERE s.name = 'ledger'"
_NOT_RUNNING: Final = f"(lot != '' OR sequence NOT IN ({_IN_LEDGER}))"
_OLD_VISIT: Final = f"visit NOT IN (SELECT sequence FROM events) AND visit NOT IN ({_IN_LEDGER})"
_SAME_WAFER: Final = "SELECT 1 FROM maps m WHERE m.tool = maps.tool AND m.substrate = maps.substrate"

RULES: Final = {
    "summaries": (
        Rule("state_history", "since, tool", "since < :cutoff"),
        Rule("production", "minute, tool", "minute < :cutoff"),
        # Only among the oldest: `time` has no index.
        Rule(
            "genealogy",
            "number",
            f"number < (SELECT min(number) FROM genealogy) + 100000 AND time < :cutoff AND {_LOT_ENDED}",
        ),
        Rule("audit", "number", "number < (SELECT min(number) FROM audit) + 100000 AND time < :cutoff"),
        Rule("alarm_history", "sequence", f"until < :cutoff AND {_LOT_ENDED}"),
        Rule(
            "lot_runs", "sequence", f"coalesce(completed, seen) < :cutoff AND {_NOT_RUNNING} AND {_LOT_ENDED}"
        ),
    ),
    "datalogs": (
        Rule("datalog_records", "datalog, number", _OF_OLD_DATALOG, 2000),
        Rule("datalog_unread", "rowid", _OF_OLD_DATALOG, 4),
        Rule(
            "datalogs",
            "id",
            f"{_OLD_DATALOG} AND NOT EXISTS (SELECT 1 FROM datalog_records WHERE datalog = id)"
            " AND NOT EXISTS (SELECT 1 FROM datalog_unread WHERE datalog = id)",
        ),
    ),
    "events": (
        # One that changes something is the memory that keeps it from running twice. The last numbers the next.
        Rule(
            "requests",
            "number",
            "time < :cutoff AND published AND op IN (SELECT value FROM json_each(:reading))"
            " AND number < (SELECT max(number) FROM requests)",
            100,
        ),
        # A given map waits for its wafer however long, until it is replaced or the tool has returned one.
        Rule(
            "maps",
            "rowid",
            f"source = 'given' AND EXISTS ({_SAME_WAFER} AND m.time > maps.time AND m.time < :cutoff)",
            20,
        ),
        Rule("maps", "rowid", f"source = 'returned' AND time < :cutoff AND {_LOT_ENDED}", 20),
        # The newest table of a name that is about no substrate is a definition, which a tool may still ask for.
        Rule(
            "data_tables",
            "id",
            f"time < :cutoff AND {_LOT_ENDED} AND {_PUBLISHED} AND (substrate IS NOT NULL OR EXISTS (SELECT 1 FROM"
            " data_tables t WHERE (t.tool, t.name, t.type) = (data_tables.tool, data_tables.name, data_tables.type)"
            " AND t.id > data_tables.id))",
            100,
        ),
        Rule("data_table_pages", "rowid", "pages NOT IN (SELECT pages FROM data_tables)", 8),
        Rule(
            "lot_units",
            "visit, unit",
            f"visit IN (SELECT visit FROM lot_unit_totals WHERE {_OLD_VISIT})",
            2000,
        ),
        Rule(
            "lot_unit_totals",
            "visit",
            "visit NOT IN (SELECT sequence FROM lot_runs)"
            " AND NOT EXISTS (SELECT 1 FROM lot_units u WHERE u.visit = lot_unit_totals.visit)",
        ),
        Rule("lot_namings", "tool, last", "last < (SELECT min(sequence) FROM events)"),
        Rule("substrate_events", "substrate, sequence", "sequence NOT IN (SELECT sequence FROM events)"),
    ),
}

_LAST_DATALOG: Final = """
SELECT coalesce(max(id), 0) FROM (SELECT id, time, sum(bytes) OVER (ORDER BY id DESC) AS newer FROM datalogs)
WHERE time < ? OR newer > ?
"""


def limits(
    db: sqlite3.Connection, name: str, keep: Keep, now_ms: int, reading_ops: list[str]
) -> dict[str, Any]:
    """Worked out once for a pass over a class's rules."""
    cutoff = now_ms - int(keep.days * DAY) if keep.days else 0
    last = db.execute(_LAST_DATALOG, (cutoff, keep.size)).fetchone()[0] if name == "datalogs" else 0
    return {"cutoff": cutoff, "last_datalog": last, "reading": to_json(reading_ops).decode()}


def next_removal(
    db: sqlite3.Connection, rule: Rule, limits: dict[str, Any], open_lots: Collection[str], published: int
) -> Statement | None:
    """The search happens here, so that the writer only gets keys."""
    due = f"SELECT {rule.key} FROM {rule.table} WHERE {rule.due} LIMIT {rule.rows}"
    asked = limits | {"open": to_json(open_lots).decode(), "published": published}
    keys = db.execute(f"SELECT json_group_array(json_array({rule.key})) FROM ({due})", asked).fetchone()[0]
    parts = ", ".join(f"json_extract(value, '$[{at}]')" for at in range(rule.key.count(",") + 1))
    sql = f"DELETE FROM {rule.table} WHERE ({rule.key}) IN (SELECT {parts} FROM json_each(?))"
    return None if keys == "[]" else (sql, (keys,))
