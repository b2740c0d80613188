"""A tool's active alarms. Those that the host raises itself are published, listed and kept like the tool's own."""

from functools import partial
from typing import Any

import msgspec
from msgspec import Struct

from eap.capabilities.alarms.model import step_alarms
from eap.clock import now_ms
from eap.events.alarms import Alarms
from eap.events.model import Event
from eap.events.reports import Reading
from eap.interfaces import ActiveAlarms
from eap.secs.shapes import Id


class Orders(Struct, frozen=True):
    """What the MES has switched at run time."""

    all_alarms: bool | None = None
    alarms: tuple[tuple[Id, bool], ...] = ()


class AlarmState(ActiveAlarms):
    _committed: Alarms = ()

    async def load(self) -> None:
        self.active = self._committed = await self.record.recall("alarms", Alarms, ())

    @property
    def orders(self) -> Orders:
        return msgspec.convert(self.record.orders, Orders)

    def public(self) -> dict[str, Any]:
        return {"alarms": [each.public() for each in self._committed]}

    def on_reading(self, reading: Reading, time_ms: int, *, repeat: bool) -> list[Event] | None:
        if reading.event.type not in ("alarm.set", "alarm.cleared"):
            return None
        active, events = step_alarms(self.active, reading, self.record.config, time_ms, repeat=repeat)
        if active is not self.active:
            self.active = active
            self.record.remember("alarms", active)
            self.record.store.writer.after_commit(partial(self._show, active))
        return events

    def set_own(self, alid: str, text: str, severity: str = "warning", **data: Any) -> list[Event]:
        if self.is_set(alid):
            return []
        event = self.record.event("alarm.set", source="host", severity=severity, **data)
        return self.record.apply(Reading(event, {"alarm_id": [alid], "alarm_text": [text]}), now_ms())

    def clear(self, alid: Id, **data: Any) -> list[Event]:
        reading = Reading(self.record.event("alarm.cleared", **data), {"alarm_id": [alid]})
        return self.record.apply(reading, now_ms()) if self.is_set(alid) else []

    def is_set(self, alid: Id) -> bool:
        return any(each.alid == alid for each in self.active)

    def _show(self, active: Alarms) -> None:
        self._committed = active
        self.record.changed()
