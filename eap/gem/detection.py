"""Error detection on one tool: its stops and its rules, across connections and restarts."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import Final

from eap.events.alarms import Moment, moment_of
from eap.events.model import Event
from eap.events.reports import Reading
from eap.events.rules import Tallies, count_error, ends_ms
from eap.events.stops import Stops, step_stops
from eap.gem.host_alarms import clear_alarm, raise_alarm
from eap.gem.record import ToolRecord
from eap.store.journal import now_ms

_LONGEST_SLEEP: Final = 60
"""Windows are on the wall clock, which may be set meanwhile."""


@contextlib.asynccontextmanager
async def detecting(record: ToolRecord) -> AsyncIterator[None]:
    recall = record.journal.store.recall
    detector = Detector(
        record,
        await recall(record.id, "stops", Stops, Stops()),
        await recall(record.id, "tallies", Tallies, ()),
    )
    if record.config.detection.running or record.config.detection.rules:
        record.detect = detector.hear
    detector.on_timer()  # also ends the alarms of rules that are gone
    try:
        yield
    finally:
        detector.stop()


class Detector:
    def __init__(self, record: ToolRecord, stops: Stops, tallies: Tallies) -> None:
        self._record, self._config = record, record.config.detection
        self._stops, self._tallies = stops, tallies
        self._loop = asyncio.get_running_loop()
        self._heard_at = self._loop.time()
        self._has_heard = False
        self._timer: asyncio.TimerHandle | None = None

    def hear(self, reading: Reading, time_ms: int) -> list[Event]:
        data = reading.event.data
        if data.get("source") == "host" or "inferred" in data:
            return []
        at = moment_of(data, self._record.config, time_ms)
        # An answer to our own question shows only that the GEM software lives, not that the machine works.
        if "reconciled" not in data:
            self._heard_at, self._has_heard = self._loop.time(), True
        events = self._follow_stops(reading, at) if self._config.running else []
        if reading.event.type == "alarm.set" and "reconciled" not in data and at.happened_ms:
            events += self._count(reading, at.happened_ms)
        return events + self._check()

    def on_timer(self) -> None:
        if events := self._check():
            self._record.publish_all(events)

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _follow_stops(self, reading: Reading, at: Moment) -> list[Event]:
        record, before = self._record, self._stops
        lot = reading.event.data.get("lot") or record.lots.running
        self._stops, found = step_stops(before, reading, self._config, lot, at)
        if self._stops is before:
            return []
        record.remember("stops", self._stops)
        if self._stops.open is None or (before.open is None and not at.spooled):
            record.e10.stopped = self._stops.open is not None
            record.on_change()
        marks = {key: True for key in ("spooled", "reconciled") if key in reading.event.data}
        events = [record.event(each.type, **each.data, **marks) for each in found]
        if self._stops.running and not before.running:
            self._heard_at = self._loop.time()
            # A machine that runs has no error that halts it. A warning lasts, if the tool can say when it ends.
            cleared = {
                each.error_class for each in record.config.events.values() if each.role == "alarm.cleared"
            }
            for alarm in record.alarms:
                if alarm.error_class and (alarm.severity != "warning" or alarm.error_class not in cleared):
                    events += clear_alarm(record, alarm.alid, inferred=True, **marks)
        return events

    def _count(self, reading: Reading, at_ms: int) -> list[Event]:
        error, events = reading.event.data, []
        self._tallies, reached = count_error(self._tallies, self._config.rules, error, at_ms)
        self._record.remember("tallies", self._tallies)
        for tally in reached:
            rule = self._config.rules[tally.rule]
            text = f"{error['text'] or error['alid']}: {rule.times} times in {rule.minutes:g} min"
            events += raise_alarm(
                self._record, tally.alarm, text, rule.severity, rule=tally.rule, error=tally.alid
            )
        return events

    def _check(self) -> list[Event]:
        """Raise and end the alarms that time decides, and wake when the next may be due."""
        record, rules, now = self._record, self._config.rules, now_ms()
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
                events += raise_alarm(record, f"rule:{name}", text, rule.severity, rule=name)
            else:
                waits.append(rule.silent - quiet)
        for alarm in record.alarms:
            if alarm.by_host and str(alarm.alid).startswith("rule:") and alarm.alid not in standing:
                events += clear_alarm(record, alarm.alid, source="host")
        self.stop()
        if waits:
            self._timer = self._loop.call_later(min(*waits, _LONGEST_SLEEP) + 0.002, self.on_timer)
        return events
