"""One alarm model for S5F1 and for events with an alarm role, as a pure step."""

from typing import Any, Final

from msgspec import Struct

from eap.config.tool import ToolConfig
from eap.events.model import Event, stamp_ms, to_ms
from eap.events.reports import Reading, json_id
from eap.secs.items import Item
from eap.secs.shapes import Id, fields, id_key, read_id, read_int
from eap.secs.times import read_time
from eap.secs.values import ValueReader

MAX_ACTIVE_ALARMS: Final = 1000

CATEGORIES: Final = {
    1: "personal_safety",
    2: "equipment_safety",
    3: "parameter_warning",
    4: "parameter_error",
    5: "irrecoverable_error",
    6: "status_warning",
    7: "attention",
    8: "data_integrity",
}
_SEVERITIES: Final = (
    dict.fromkeys((1, 2, 5), "critical")
    | dict.fromkeys((4, 8), "error")
    | dict.fromkeys((3, 6, 7), "warning")
)


class Moment(Struct, frozen=True):
    since_ms: int
    spooled: bool = False
    tool_ms: int | None = None

    @property
    def happened_ms(self) -> int | None:
        """When a spooled message arrives says nothing of when it happened."""
        return self.tool_ms if self.spooled else self.since_ms


def moment_of(data: dict[str, Any], config: ToolConfig, now_ms: int) -> Moment:
    tool_time = read_time(str(data["tool_time"]), config.timezone) if "tool_time" in data else None
    return Moment(now_ms, data.get("spooled", False), to_ms(tool_time) if tool_time else None)


class Alarm(Struct, frozen=True):
    alid: Id
    category: int | None
    text: str | None
    since_ms: int
    spooled: bool = False
    tool_ms: int | None = None
    by_event: bool = False
    """Raised by an event report, so the tool's alarm list knows nothing of it."""
    by_host: bool = False
    severity: str | None = None
    error_class: str | None = None

    @property
    def on_tools_list(self) -> bool:
        return not (self.by_event or self.by_host)

    def public(self) -> dict[str, Any]:
        return {
            "alid": self.alid,
            "category": self.category,
            "text": self.text,
            "severity": self.severity,
            "since": stamp_ms(self.since_ms),
        }


Alarms = tuple[Alarm, ...]


def read_alarm(item: Item | None, config: ToolConfig) -> Reading:
    """An S5F1, or an entry of S5F6. Raises ShapeError."""
    alcd_item, alid_item, text_item = fields(item, 3, "an alarm", least=2)
    alcd = read_int(alcd_item, "ALCD") & 0xFF
    alid = read_id(alid_item, "ALID", config.encoding)
    text = ValueReader(config.encoding).text(text_item)
    data = {"tool": config.id, "lot": None}
    roles: dict[str, list[Any]] = {"alarm_id": [alid], "alarm_category": [alcd], "alarm_text": [text]}
    return Reading(Event("alarm.set" if alcd & 0x80 else "alarm.cleared", data), roles)


def step_alarms(
    active: Alarms, reading: Reading, config: ToolConfig, now_ms: int, *, repeat: bool
) -> tuple[Alarms, list[Event]]:
    """The next state, and the events to publish: one event report may clear several alarms."""
    event = reading.event
    new = _alarm_of(reading, config, now_ms)
    if event.type == "alarm.set":
        event.data.update(_described(new))
        if any(each.alid == new.alid for each in active):
            event.data["repeated"] = True
        elif not repeat:
            active = (*active[1 - MAX_ACTIVE_ALARMS :], new)
        return active, [event]
    ended = [each for each in active if each.alid == new.alid]
    if reading.first("alarm_id") is None:
        # The event does not say which: those with its text, or else all that events (of its class) have raised.
        raised = [each for each in active if each.by_event and new.error_class in (None, each.error_class)]
        ended = [each for each in raised if new.text and each.text == new.text] or raised
    if repeat or not ended:
        event.data.update(_described(new), duration_s=None)
        return active, [event]
    events = []
    for old in ended:
        described = _described(old) | ({"text": new.text} if new.text and not new.by_event else {})
        events.append(Event(event.type, event.data | described | {"duration_s": duration(old, new)}))
    return tuple(each for each in active if each not in ended), events


def _alarm_of(reading: Reading, config: ToolConfig, now_ms: int) -> Alarm:
    data = reading.event.data
    given = reading.first("alarm_id")
    if given is None and "error_class" in data:  # all errors of a class share one CEID
        given = f"{data['error_class']}:{reading.first('alarm_text') or ''}"[:200].removesuffix(":")
    alid = json_id(id_key(given if isinstance(given, int) else str(data["ceid"] if given is None else given)))
    alcd = id_key(reading.first("alarm_category"))
    text = reading.first("alarm_text") or config.alarms.texts.get(alid) or None
    category = alcd & 0x7F if isinstance(alcd, int) else None
    at = moment_of(data, config, now_ms)
    return Alarm(
        alid,
        category,
        data.get("name") if text is None else str(text),
        now_ms,
        at.spooled,
        at.tool_ms,
        "ceid" in data,
        data.get("source") == "host",
        data.get("severity") or _SEVERITIES.get(category or 0),
        data.get("error_class"),
    )


def _described(alarm: Alarm) -> dict[str, Any]:
    name = CATEGORIES.get(alarm.category or 0)
    described = {"alid": alarm.alid, "category": alarm.category, "category_name": name, "text": alarm.text}
    described["severity"] = alarm.severity
    if alarm.error_class:
        described["error_class"] = alarm.error_class
    return described | ({"source": "host"} if alarm.by_host else {})


def duration(set: Alarm | Moment, cleared: Alarm | Moment) -> float | None:
    if not set.spooled and not cleared.spooled:
        return max(cleared.since_ms - set.since_ms, 0) / 1000
    if set.tool_ms is not None and cleared.tool_ms is not None:
        return max(cleared.tool_ms - set.tool_ms, 0) / 1000
    return None
