"""One alarm model for S5F1 and for events with an alarm role, as a pure step."""

from typing import Any, Final

from eap.capabilities.alarms import settings
from eap.config.tool import ToolConfig
from eap.events.alarms import CATEGORIES, Alarm, Alarms, duration, moment_of
from eap.events.columns import as_time
from eap.events.model import Event
from eap.events.reports import Reading, json_id
from eap.secs.items import Item
from eap.secs.shapes import fields, id_key, read_id, read_int
from eap.secs.values import ValueReader

MAX_ACTIVE_ALARMS: Final = 1000
_SEVERITIES: Final = (
    dict.fromkeys((1, 2, 5), "critical")
    | dict.fromkeys((4, 8), "error")
    | dict.fromkeys((3, 6, 7), "warning")
)


def read_alarm(item: Item | None, config: ToolConfig) -> Reading:
    """An S5F1, or an entry of S5F6. Raises ShapeError."""
    alcd_item, alid_item, text_item = fields(item, 3, "an alarm", least=2)
    alcd = read_int(alcd_item, "ALCD") & 0xFF
    alid = read_id(alid_item, "ALID", config.encoding)
    text = ValueReader(config.encoding).text(text_item)
    data = {"tool": config.id, "lot": None}
    roles: dict[str, list[Any]] = {"alarm_id": [alid], "alarm_category": [alcd], "alarm_text": [text]}
    return Reading(Event("alarm.set" if alcd & 0x80 else "alarm.cleared", data), roles)


def read_older_alarm(alid: Item, astat: Item, clock: Item, config: ToolConfig) -> Reading:
    """Of S5F71 or S5F73, which have no category and no text. Raises ShapeError."""
    data: dict[str, Any] = {"tool": config.id, "lot": None}
    if stamp := ValueReader(config.encoding).text(clock):
        data["tool_time"] = as_time(stamp, config.timezone)
    event = Event("alarm.set" if read_int(astat, "ASTAT") else "alarm.cleared", data)
    return Reading(event, {"alarm_id": [read_id(alid, "ALID", config.encoding)]})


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
    data, own = reading.event.data, config.of(settings.Alarms)
    given = reading.first("alarm_id")
    if given is None and "error_class" in data:  # all errors of a class share one CEID
        given = f"{data['error_class']}:{reading.first('alarm_text') or ''}"[:200].removesuffix(":")
    alid = json_id(id_key(given if isinstance(given, int) else str(data["ceid"] if given is None else given)))
    alcd = id_key(reading.first("alarm_category"))
    text = reading.first("alarm_text") or own.texts.get(alid) or None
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
        own.severities.get(id_key(alid)) or data.get("severity") or _SEVERITIES.get(category or 0),
        data.get("error_class"),
    )


def _described(alarm: Alarm) -> dict[str, Any]:
    name = CATEGORIES.get(alarm.category or 0)
    described = {"alid": alarm.alid, "category": alarm.category, "category_name": name, "text": alarm.text}
    described["severity"] = alarm.severity
    if alarm.error_class:
        described["error_class"] = alarm.error_class
    return described | ({"source": "host"} if alarm.by_host else {})
