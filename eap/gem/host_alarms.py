"""Alarms that the host raises itself. They are published, listed and kept like the tool's own.

Each function gives the events to journal, and none if nothing changes.
"""

from typing import Any

from eap.events.model import Event
from eap.events.reports import Reading
from eap.gem.record import ToolRecord
from eap.secs.shapes import Id
from eap.store.journal import now_ms


def raise_alarm(
    record: ToolRecord, alid: str, text: str, severity: str = "warning", **data: Any
) -> list[Event]:
    """`alid` is like `rule:silent`: what raises it, a colon, and which one it is."""
    if any(each.alid == alid for each in record.alarms):
        return []
    event = record.event("alarm.set", source="host", severity=severity, **data)
    return record.apply(Reading(event, {"alarm_id": [alid], "alarm_text": [text]}), now_ms())


def clear_alarm(record: ToolRecord, alid: Id, **data: Any) -> list[Event]:
    if all(each.alid != alid for each in record.alarms):
        return []
    return record.apply(Reading(record.event("alarm.cleared", **data), {"alarm_id": [alid]}), now_ms())
