"""An alarm, and when it came: the values that capabilities and flows share."""

from typing import Any, Final

from msgspec import Struct

from eap.config.tool import ToolConfig
from eap.events.model import stamp_ms, to_ms
from eap.secs.shapes import Id
from eap.secs.times import read_time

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


def duration(set: Alarm | Moment, cleared: Alarm | Moment) -> float | None:
    if not set.spooled and not cleared.spooled:
        return max(cleared.since_ms - set.since_ms, 0) / 1000
    if set.tool_ms is not None and cleared.tool_ms is not None:
        return max(cleared.tool_ms - set.tool_ms, 0) / 1000
    return None
