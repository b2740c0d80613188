"""The equipment state, from a tool's own word or from E116, and the E10 state that it counts as."""

import re
from typing import Any, Final

from eap.config.e10 import E10
from eap.events.alarms import Alarm, Alarms
from eap.events.reports import Reading
from eap.secs.shapes import id_key

_BY_EVENT: Final = {f"equipment.{each.lower()}": each for each in ("IDLE", "RUN", "DOWN", "MAINTENANCE")}

_SEPARATORS: Final = re.compile(r"[\s_]|(?<=.)-")

_EPT_IDLE, _EPT_BUSY, _EPT_BLOCKED = 0, 1, 2
_BUSY_WITH: Final[dict[Any, str]] = {4: "MAINTENANCE", 5: "MAINTENANCE", 6: "IDLE"}
"""E116 task types: maintenance, diagnostics and waiting."""
_BLOCKED_BY_PAUSE: Final = 6

EQUIPMENT_STATES: Final = {
    "IDLE": "standby",
    "RUN": "productive",
    "DOWN": "unscheduled_down",
    "MAINTENANCE": "scheduled_down",
}
PROCESS_STATES: Final = {
    **dict.fromkeys(("EXECUTING", "PROCESSING", "RUN", "RUNNING", "PAUSING", "STOPPING"), "productive"),
    **dict.fromkeys(("IDLE", "READY", "GEM READY", "PAUSE", "PAUSED", "IDLE WITH ALARMS"), "standby"),
    **dict.fromkeys(("INIT", "SETUP", "SETTING UP"), "scheduled_down"),
    **dict.fromkeys(("ALARM PAUSED", "INIT WITH ALARMS", "ABORTING"), "unscheduled_down"),
}


def equipment_state(reading: Reading) -> Any:
    """What this message says of it, or None."""
    if state := _BY_EVENT.get(reading.event.type):
        return state
    if "equipment_state" in reading.roles:
        return reading.first("equipment_state")
    # Modules and load ports have trackers too. Element type 0 is the whole tool.
    if "ept_state" not in reading.roles or id_key(reading.first("ept_element_type")):
        return None
    tracked = id_key(reading.first("ept_state"))
    if tracked == _EPT_BUSY:
        return _BUSY_WITH.get(id_key(reading.first("ept_task_type")), "RUN")
    if tracked == _EPT_BLOCKED:
        return "IDLE" if id_key(reading.first("ept_blocked_reason")) == _BLOCKED_BY_PAUSE else "DOWN"
    return "IDLE" if tracked == _EPT_IDLE else None


def spelling(state: Any) -> str:
    """Tools write NOT READY, NOT_READY or NotReady. The sign of a code counts."""
    return _SEPARATORS.sub("", str(id_key(state))).upper()


class E10Mapping:
    def __init__(self, settings: E10) -> None:
        self._equipment = {spelling(k): v for k, v in (EQUIPMENT_STATES | settings.equipment_states).items()}
        self._process = {spelling(k): v for k, v in (PROCESS_STATES | settings.process_states).items()}
        self.fault_states = set(map(spelling, settings.fault_states))
        self._down_alarms = set(map(id_key, settings.down_alarms))
        self._down_severities = settings.down_severities

    def state(self, equipment: Any, process: Any, alarms: Alarms) -> str:
        """Of a tool that is on line."""
        if equipment is not None:
            state = self._equipment.get(spelling(equipment), "unknown")
        else:
            state = "unknown" if process is None else self._process.get(spelling(process), "unknown")
        # An alarm that is provoked during maintenance is no failure.
        in_service = state in ("productive", "standby", "unknown")
        if in_service and any(map(self.takes_down, alarms)):
            return "unscheduled_down"
        return state

    def takes_down(self, alarm: Alarm) -> bool:
        by_severity = alarm.severity in self._down_severities and not alarm.by_host
        return by_severity or id_key(alarm.alid) in self._down_alarms
