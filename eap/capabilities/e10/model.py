"""The E10 state that a tool is in by its own word, and where one failure ends, as a pure step."""

from typing import Any, Final

from msgspec import Struct

from eap.capabilities.e10.mapping import E10Mapping
from eap.events.alarms import Alarms
from eap.events.equipment import spelling

DOWN: Final = "unscheduled_down"

_NOT_RESUMED: Final = ("PAUSING", "PAUSE", "PAUSED", "CHECKING", "STOPPING", spelling("IDLE WITH ALARMS"))
"""A tool that has failed passes through these before it can work again."""


class Past(Struct, frozen=True):
    """What the present state does not show. It outlasts a gap, but by itself it gives no state."""

    working: bool = False
    """Last seen at work. Kept only for a tool with fault states: for others it would be a write per unit."""
    down: bool = False
    counted: bool = False
    """The failure that is under way has been counted."""


class Seen(Struct, frozen=True):
    equipment: Any = None
    process: Any = None
    alarms: Alarms = ()
    stopped: bool = False
    """Error detection has a stop open."""


def step_e10(past: Past, seen: Seen, mapping: E10Mapping) -> tuple[Past, str]:
    state = mapping.state(seen.equipment, seen.process, seen.alarms)
    if state == "unknown":
        return past, state
    if seen.equipment is None and _shows_failure(past, seen, state, mapping):
        state = DOWN
    working = state == "productive"
    # Until it works again, a stop is one failure, even if the tool was ready in between.
    same_failure = state == DOWN or (seen.stopped and not working)
    return Past(working and bool(mapping.fault_states), state == DOWN, past.counted and same_failure), state


def _shows_failure(past: Past, seen: Seen, state: str, mapping: E10Mapping) -> bool:
    process = spelling(seen.process)
    if process in mapping.fault_states:
        return past.working or past.down or any(map(mapping.takes_down, seen.alarms))
    if process in _NOT_RESUMED:
        return past.down and state in ("productive", "standby")
    # After a critical error a tool may not say that it has left its running state.
    return past.down and seen.stopped and state == "productive"
