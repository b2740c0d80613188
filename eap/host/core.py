"""What the host itself declares, as a capability would."""

from typing import Any, Final

from eap.config.tool import ToolConfig
from eap.events.bins import read_units
from eap.events.equipment import equipment_state
from eap.events.reports import Reading
from eap.host import communication, datasets, ops
from eap.host.capability import Capability, Step
from eap.host.control import read_states
from eap.host.status import CONTROL_ROLES


def _units(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    units, problem = read_units(reading.roles)
    return {"units": units, "problem": problem} if problem else {"units": units}


CORE: Final = Capability(
    numbered={"variables": "vid", "events": "ceid"},
    variable_roles=(
        *("time", "control_state", "process_state", "module", "port", "side", "substrate"),
        *("equipment_state", "ept_state", "ept_task_type", "ept_blocked_reason", "ept_element_type"),
        *("site", "unit", "hard_bin", "soft_bin", "class"),
    ),
    first_event_roles=(
        *CONTROL_ROLES,
        *("process.changed", "bin.result"),
        *("equipment.idle", "equipment.run", "equipment.down", "equipment.maintenance", "equipment.changed"),
    ),
    meanings={
        "bin.result": _units,
        "equipment.changed": lambda reading, config: {"state": equipment_state(reading)},
    },
    messages={**communication.MESSAGES, **datasets.MESSAGES},
    start_up=(Step("reading the states", read_states, "last"),),
    ops=ops.OPS,
)
