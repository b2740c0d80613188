"""Turns a batch of events into the alarm history that reports read."""

import sqlite3
from typing import Any, Final

import msgspec
from msgspec import Struct

from eap.store.index import rows_at_once
from eap.store.ledger.ledger import happened

_COLUMNS: Final = "sequence, tool, alid, text, lot, since, until"
_ALARMS: Final = """
SELECT * FROM events WHERE sequence > ? AND sequence <= ? AND type IN ('eap.alarm.set', 'eap.alarm.cleared')
"""


class _Data(Struct):
    """Loosely typed: a site may give these roles to any event."""

    spooled: Any = None
    redelivered: Any = None
    tool_time: Any = None
    alid: Any = None
    text: Any = None
    duration_s: Any = None


class _Payload(Struct):
    data: _Data


def summarise(db: sqlite3.Connection, after: int, last: int) -> dict[str, list[Any]]:
    """The rows to write, by table. Writing them twice does no harm."""
    events = rows_at_once(db, "sequence, tool, type, time, lot, payload", _ALARMS, after, last)
    if not events:
        return {}
    unended = rows_at_once(db, _COLUMNS, "SELECT * FROM alarm_history WHERE until IS NULL")
    active = {(row[1], row[2]): row for row in unended}
    changed: dict[int, list[Any]] = {}
    for sequence, tool, type, received, lot, payload in sorted(events):
        data = msgspec.json.decode(payload, type=_Payload).data
        key, time = (tool, data.alid), happened(data.spooled, data.tool_time, received)
        if data.redelivered:
            continue
        if type == "eap.alarm.set" and key not in active and data.alid is not None:
            active[key] = changed[sequence] = [sequence, tool, data.alid, data.text, lot, time, None]
        elif type == "eap.alarm.cleared" and key in active:
            row = active.pop(key)
            since = row[-2]
            row[-1] = max(time, since) if data.duration_s is None else since + round(data.duration_s * 1000)
            changed[row[0]] = row
    return {f"alarm_history ({_COLUMNS})": list(changed.values())}
