"""The events that the fab requires of a tool and of an EFEM."""

import re
from typing import Final

from eap.commission import roles
from eap.commission.qualify.bench import Bench, Check, NotTried, Side, require
from eap.secs.shapes import id_key

_BOTH: Final = {
    "Equipment Offline": "control.offline",
    "Control State Local": "control.local",
    "Control State Remote": "control.remote",
}
_EQUIPMENT: Final = {
    "Process Start": "job.process_started",
    "Process Complete": "job.process_completed",
    "Process Cancel": "job.process_cancelled",
    "Process Abort": "job.process_aborted",
    "Process Module Start": "module.started",
    "Process Module Complete": "module.completed",
    "Glass Start": "substrate.started",
    "Glass Complete": "substrate.completed",
    "Recipe Step Start": "step.started",
    "Recipe Step Complete": "step.completed",
    "Processing State Change": "process.changed",
    **dict.fromkeys(f"Process Program {each}" for each in ("Create", "Modify", "Delete")),
    "Process Program Change": "recipe.changed",
    **{
        f"Equipment State {each}": f"equipment.{each.lower()}"
        for each in ("Idle", "Run", "Maintenance", "Down")
    },
}
_EFEM: Final = {
    "Lot Start": "lot.started",
    "Lot Complete": "lot.completed",
    "Ready To Load": "port.ready_to_load",
    "Ready To Start": "carrier.ready_to_start",
    "Ready To Unload": "port.ready_to_unload",
    **{
        f"Carrier {each}": f"carrier.{each.lower()}"
        for each in ("Arrived", "Clamped", "Unclamped", "Removed")
    },
    "Carrier ID Read": "carrier.id_read",
    "Carrier ID Verification": "carrier.id_verified",
    "Slot Map Read": "carrier.slot_map_read",
    "Slot Map Verification": "carrier.verified",
    "Carrier Access Start": "carrier.access_started",
    "Carrier Access End": "carrier.access_ended",
    "Port Type Change": "port.type_changed",
    "Port State Change": "port.state_changed",
    "Access Mode Auto": "port.access_auto",
    "Access Mode Manual": "port.access_manual",
}
REQUIRED: Final[dict[Side, dict[str, str | None]]] = {
    "equipment": {**_BOTH, **_EQUIPMENT},
    "efem": {**_BOTH, **_EFEM},
    "both": {**_BOTH, **_EQUIPMENT, **_EFEM},
}
"""Each event by the fab's name, with the role that also stands for it."""

_ALSO_OF_BOTH: Final = {
    "Equipment Constant Change": "constant.changed",
    "Operator Change": "operator.changed",
    "Glass Ejected": "substrate.ejected",
    "Module State Change": "equipment.module_changed",
    "Maintenance Limit Reached": "maintenance.limit_reached",
}
_ALSO_OF_EQUIPMENT: Final = {
    "Current Recipe Change": "recipe.selected",
    "Material Mounted": "material.mounted",
    "Material Unmounted": "material.unmounted",
}
_ALSO_OF_EFEM: Final = {
    "Carrier Ejected": "carrier.ejected",
    "Glass Out": "substrate.departed",
    "Glass In": "substrate.arrived",
}
EXPECTED: Final[dict[Side, dict[str, str | None]]] = {
    "equipment": {**_ALSO_OF_BOTH, **_ALSO_OF_EQUIPMENT},
    "efem": {**_ALSO_OF_BOTH, **_ALSO_OF_EFEM},
    "both": {**_ALSO_OF_BOTH, **_ALSO_OF_EQUIPMENT, **_ALSO_OF_EFEM},
}
"""Asked for outside the fab's table, and agreed tool by tool. So a missing one is named, and fails nothing."""

_SAME_WORDS: Final = {
    "(completed?|ended|finished)$": "end",
    "(started|begin)$": "start",
    "(verification|verified)$": "verify",
    "modified$": "modify",
    "(?<=cancel)l?ed$|(?<=abort)ed$|(?<=change|create|delete)d$": "",
    "^processing": "process",
    "^(substrate|panel)": "glass",
    "^(pp|recipe(?!step))": "processprogram",
}


def _key(name: str | None) -> str:
    key = roles.squeeze(name)
    for pattern, word in _SAME_WORDS.items():
        key = re.sub(pattern, word, key)
    return key


async def required_events(bench: Bench) -> str:
    """A name or a role in the tool file counts only for an id that the tool lists."""
    if "events" not in bench.lists:
        raise NotTried("the tool gave no event list")
    listed = bench.lists["events"]
    ceids = {each.id for each in listed}
    declared = {name: each for name, each in bench.config.events.items() if id_key(each.id) in ceids}
    names = {_key(name) for name in [*declared, *(each.name for each in listed)]}
    known_roles = {each.role for each in declared.values()} | {
        roles.guess_role(each.name, "events") for each in listed
    }
    required = REQUIRED[bench.options.side]
    missing, unseen = (
        [
            name
            for name, role in events.items()
            if _key(name) not in names and role not in known_roles - {None}
        ]
        for events in (required, EXPECTED[bench.options.side])
    )
    fix = "Where the tool has one under another name, give it its role or the fab's name in the tool file"
    note = f". Also ask the supplier for: {', '.join(unseen)}" if unseen else ""
    require(not missing, f"{len(missing)} of {len(required)} are missing: {', '.join(missing)}. {fix}{note}")
    return f"all {len(required)} are listed{note}"


CHECKS: Final = (Check("required-events", "The fab's required events are listed", None, required_events),)
