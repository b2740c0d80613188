"""Each stop of a machine, its cause and its time to recover, as a pure step."""

from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from eap.capabilities.detection.settings import Detection
from eap.events.alarms import Moment, duration
from eap.events.equipment import is_among
from eap.events.model import Event, stamp_ms
from eap.events.reports import Reading

Cause = dict[str, Any]


class Stop(Struct, frozen=True):
    number: int
    began: Moment
    lot: str | None
    cause: Cause | None


class Stops(Struct, frozen=True):
    running: bool = False
    suspect: Cause | None = None
    """While running: the error that would be the cause if the machine stopped now."""
    open: Stop | None = None
    count: int = 0


def step_stops(
    stops: Stops, reading: Reading, config: Detection, lot: str | None, at: Moment
) -> tuple[Stops, list[Event]]:
    event = reading.event
    if event.type == "alarm.set":
        return _on_error(stops, event.data, lot, at)
    if event.type == "alarm.cleared":
        ended = stops.suspect and stops.suspect["alid"] == event.data.get("alid")
        return replace(stops, suspect=None) if ended else stops, []
    state = reading.first("process_state")
    if state is None or is_among(state, config.running) == stops.running:
        return stops, []
    if not stops.running:
        return Stops(True, count=stops.count), [_ended(stops.open, at)] if stops.open else []
    if is_among(state, config.idle) and not _halts(stops.suspect):
        return Stops(count=stops.count), []
    return _begin(stops, stops.suspect, lot, at)


def _halts(cause: Cause | None) -> bool:
    """Only a class says so: the category of an S5F1 does not."""
    return bool(cause and cause["error_class"] and cause["severity"] != "warning")


def _on_error(stops: Stops, data: dict[str, Any], lot: str | None, at: Moment) -> tuple[Stops, list[Event]]:
    cause = {key: data.get(key) for key in ("alid", "text", "error_class", "severity")}
    if cause["error_class"] and not _halts(cause):
        return stops, []
    if stops.open and stops.open.cause is None:  # some tools report the state first
        stop = replace(stops.open, cause=cause)
        return replace(stops, open=stop), [_event("stop.explained", stop)]
    if not stops.running:
        return stops, []
    # The first error that halts is the cause; what follows it is mostly its effect.
    suspect = stops.suspect if _halts(stops.suspect) else cause
    if cause["error_class"] and cause["severity"] == "critical":  # it may never say another word
        return _begin(stops, suspect, lot, at)
    return replace(stops, suspect=suspect), []


def _begin(stops: Stops, cause: Cause | None, lot: str | None, at: Moment) -> tuple[Stops, list[Event]]:
    stop = Stop(stops.count + 1, at, lot, cause)
    return Stops(open=stop, count=stop.number), [_event("stop.began", stop)]


def _ended(stop: Stop, at: Moment) -> Event:
    return _event("stop.ended", stop, time_to_recover_s=duration(stop.began, at))


def _event(type: str, stop: Stop, **more: Any) -> Event:
    since = stop.began.happened_ms or stop.began.since_ms
    return Event(
        type, {"lot": stop.lot, "stop": stop.number, "since": stamp_ms(since), "cause": stop.cause, **more}
    )
