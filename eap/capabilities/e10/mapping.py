"""The E10 state that each of a tool's own states counts as."""

from typing import Any, Final

from eap.capabilities.e10.settings import E10
from eap.events.alarms import Alarm, Alarms
from eap.events.equipment import spelling
from eap.secs.shapes import id_key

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
