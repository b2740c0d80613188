"""The equipment state, from a tool's own word or from E116."""

import re
from collections.abc import Sequence
from typing import Any, Final

from eap.events.reports import Reading
from eap.secs.shapes import id_key

_BY_EVENT: Final = {f"equipment.{each.lower()}": each for each in ("IDLE", "RUN", "DOWN", "MAINTENANCE")}

_SEPARATORS: Final = re.compile(r"[\s_]|(?<=.)-")

_EPT_IDLE, _EPT_BUSY, _EPT_BLOCKED = 0, 1, 2
_BUSY_WITH: Final[dict[Any, str]] = {4: "MAINTENANCE", 5: "MAINTENANCE", 6: "IDLE"}
"""E116 task types: maintenance, diagnostics and waiting."""
_BLOCKED_BY_PAUSE: Final = 6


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


def is_among(state: Any, names: Sequence[str]) -> bool:
    """Tools write NOT READY, NOT_READY or NotReady."""
    plain = ["".join(filter(str.isalnum, str(each).lower())) for each in (state, *names)]
    return plain[0] in plain[1:]
