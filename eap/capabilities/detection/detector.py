"""Error detection on one tool: its stops and its rules, across connections and restarts."""

import asyncio
from typing import Any, Final

from eap.capabilities.detection.rules import Tallies, count_error, ends_ms
from eap.capabilities.detection.settings import Detection
from eap.capabilities.detection.stops import Stops, step_stops
from eap.clock import now_ms
from eap.config.tool import ToolConfig
from eap.events.alarms import Moment, moment_of
from eap.events.model import Event
from eap.events.reports import Reading
from eap.host.state import ToolState
from eap.interfaces import ActiveAlarms, Downtime

_LONGEST_SLEEP: Final = 60
"""Windows are on the wall clock, which may be set meanwhile."""


def classify(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    """An error that comes as an event has the severity and category of its class."""
    if (error_class := config.of(Detection).classes.get(reading.event.data.get("error_class", ""))) is None:
        return {}
    reading.roles.setdefault("alarm_category", []).append(error_class.category)
    return {"severity": error_class.severity}


class Detector(ToolState):
    async def load(self) -> None:
        self._config, self._alarms = self.record.config.of(Detection), self.record[ActiveAlarms]
        self._stops = await self.record.recall("stops", Stops, Stops())
        self._tallies: Tallies = await self.record.recall("tallies", Tallies, ())
        self._loop = asyncio.get_running_loop()
        self._heard_at = self._loop.time()
        self._has_heard = False
        self._timer: asyncio.TimerHandle | None = None

    def start(self) -> None:
        self._on_timer()  # also ends the alarms of rules that are gone

    def after_reading(self, reading: Reading, time_ms: int) -> list[Event]:
        data = reading.event.data
        if (
            not (self._config.running or self._config.rules)
            or data.get("source") == "host"
            or "inferred" in data
        ):
            return []
        at = moment_of(data, self.record.config, time_ms)
        # An answer to our own question shows only that the GEM software lives, not that the machine works.
        if "reconciled" not in data:
            self._heard_at, self._has_heard = self._loop.time(), True
        events = self._follow_stops(reading, at) if self._config.running else []
        if reading.event.type == "alarm.set" and "reconciled" not in data and at.happened_ms:
            events += self._count(reading, at.happened_ms)
        return events + self._check()

    def _on_timer(self) -> None:
        self.record.publish_all(self._check())

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _follow_stops(self, reading: Reading, at: Moment) -> list[Event]:
        record, before = self.record, self._stops
        lot = reading.event.data.get("lot") or record.lot
        self._stops, found = step_stops(before, reading, self._config, lot, at)
        if self._stops is before:
            return []
        record.remember("stops", self._stops)
        if self._stops.open is None or (before.open is None and not at.spooled):
            record[Downtime].note_stop(is_open=self._stops.open is not None)
        marks = {key: True for key in ("spooled", "reconciled") if key in reading.event.data}
        events = [record.event(each.type, **each.data, **marks) for each in found]
        if self._stops.running and not before.running:
            self._heard_at = self._loop.time()
            # A machine that runs has no error that halts it. A warning lasts, if the tool can say when it ends.
            cleared = {
                each.error_class for each in record.config.events.values() if each.role == "alarm.cleared"
            }
            for alarm in self._alarms.active:
                if alarm.error_class and (alarm.severity != "warning" or alarm.error_class not in cleared):
                    events += self._alarms.clear(alarm.alid, inferred=True, **marks)
        return events

    def _count(self, reading: Reading, at_ms: int) -> list[Event]:
        error, events = reading.event.data, []
        self._tallies, reached = count_error(self._tallies, self._config.rules, error, at_ms)
        self.record.remember("tallies", self._tallies)
        for tally in reached:
            rule = self._config.rules[tally.rule]
            text = f"{error['text'] or error['alid']}: {rule.times} times in {rule.minutes:g} min"
            events += self._alarms.set_own(
                tally.alarm, text, rule.severity, rule=tally.rule, error=tally.alid
            )
        return events

    def _check(self) -> list[Event]:
        """Raise and end the alarms that time decides, and wake when the next may be due."""
        rules, now = self._config.rules, now_ms()
        self._tallies = tuple(each for each in self._tallies if ends_ms(each, rules) > now)
        standing = {each.alarm for each in self._tallies}
        waits = [(ends_ms(each, rules) - now) / 1000 for each in self._tallies]
        events, quiet = [], self._loop.time() - self._heard_at
        for name, rule in rules.items():
            if not rule.silent or not self._stops.running:
                continue
            if quiet >= rule.silent or not self._has_heard:  # a restart of ours ends no silence
                standing.add(f"rule:{name}")
            if quiet >= rule.silent:
                text = f"No event for {rule.silent:g} s while running"
                events += self._alarms.set_own(f"rule:{name}", text, rule.severity, rule=name)
            else:
                waits.append(rule.silent - quiet)
        for alarm in self._alarms.active:
            if alarm.by_host and str(alarm.alid).startswith("rule:") and alarm.alid not in standing:
                events += self._alarms.clear(alarm.alid, source="host")
        self.stop()
        if waits:
            self._timer = self._loop.call_later(min(*waits, _LONGEST_SLEEP) + 0.002, self._on_timer)
        return events
