"""What the host itself declares, as a capability would."""

from collections.abc import Iterator
from typing import Final

from eap.config.problems import Problem, suggest
from eap.config.tool import ToolConfig
from eap.config.tree import Map, locate
from eap.events.bins import read_units
from eap.events.equipment import equipment_state
from eap.host import communication, datasets, ops
from eap.host.capability import Capability, Step
from eap.host.control import read_states
from eap.host.status import CONTROL_ROLES
from eap.secs.acks import MEANINGS


def _check_codes(tool: ToolConfig, tree: Map) -> Iterator[Problem]:
    known = [*MEANINGS, *(each.ack for each in tool.setting("messages", {}).values() if each.ack)]
    for name in tree.section("codes"):
        if name.upper() not in known and tree["codes"][name] is not None:
            yield Problem(
                locate(tree, ("codes", name)), f"no reply has the code `{name}`. {suggest(name, known)}"
            )


CORE: Final = Capability(
    numbered={"variables": "vid", "events": "ceid"},
    checks=(_check_codes,),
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
        "bin.result": lambda reading, config: read_units(reading.roles),
        "equipment.changed": lambda reading, config: {"state": equipment_state(reading)},
    },
    messages={**communication.MESSAGES, **datasets.MESSAGES},
    start_up=(Step("reading the states", read_states, "last"),),
    ops=ops.OPS,
    publishes=(
        "link.up",
        "link.down",
        "control.changed",
        "event.reported",
        "message.unhandled",
        "message.unreadable",
        "message.complaint",
        "plugin.failed",
    ),
)
