"""Roles give a tool's own ids their meaning."""

import re
from typing import Final

from eap.config.problems import nearest

COUNTER_ROLES: Final = ("unit_count", "pass_count", "fail_count", "category_counts")

VARIABLE_ROLES: Final = (
    *("lot", "time", "control_state", "process_state"),
    *("equipment_state", "ept_state", "ept_task_type", "ept_blocked_reason", "ept_element_type"),
    *("site", "unit", "hard_bin", "soft_bin", "sites_loaded"),
    *COUNTER_ROLES,
    *("sites_enabled", "class", "class_name", "hard_bin_name", "soft_bin_name"),
    *("test", "test_name", "test_type", "test_low", "test_high", "test_unit"),
    *("alarm_id", "alarm_text", "alarm_category", "alarms_set"),
    "map",
    *("recipe", "recipe_change", "constant", "limit_variable", "limit_id", "limit_direction"),
    *("carrier", "port", "slot_map", "substrate", "process_job", "control_job"),
    *("slot", "side", "module", "step", "operator", "material", "material_used"),
    *("port_state", "process_job_state", "control_job_state", "substrate_state"),
    *("port_type", "previous_port_type", "access_mode", "substrate_count", "selected_recipe", "module_state"),
    *("maintenance_item", "maintenance_value", "maintenance_limit"),
)

_CARRIER_FLOW: Final = {
    "carrier": (
        "access_ended access_started arrived clamped ejected id_failed id_read id_verified ready_to_start "
        "removed slot_map_read unclamped verified "
    ),
    "job": (
        "control_aborted control_cancelled control_changed control_completed control_created control_paused "
        "control_resumed control_selected control_started control_stopped control_waiting process_aborted "
        "process_cancelled process_changed process_completed process_finished process_paused process_queued "
        "process_resumed process_setting_up process_started process_stopped process_waiting "
    ),
    "material": ("limit mounted unmounted used warning "),
    "module": ("completed started "),
    "operator": ("changed "),
    "port": ("access_auto access_manual ready_to_load ready_to_unload state_changed type_changed "),
    "step": ("completed started "),
    "substrate": (
        "arrived completed departed ejected flip_completed flip_started id_read inspection started "
    ),
}

INSPECTION_ROLES: Final = tuple(
    f"inspection.{level}" for level in ("run", "program", "substrate", "group", "region", "anomaly")
)

_SLIP_CHECKED: Final = (
    *("lot.started", "lot.completed", "bin.result", "alarm.set", "alarm.cleared"),
    *("control.offline", "control.local", "control.remote", "process.changed"),
    *("material.load_ready", "material.loaded", "material.unload_ready", "material.unloaded", "map.reported"),
    *("equipment.idle", "equipment.run", "equipment.down", "equipment.maintenance", "equipment.changed"),
    *("spool.activated", "spool.deactivated"),
    *("recipe.changed", "constant.changed", "limit.crossed"),
    *(f"{kind}.{name}" for kind, names in _CARRIER_FLOW.items() for name in names.split()),
    *("handler.ready", "handler.units_ready", "handler.last_unit", "tester.ready"),
    *("handler.inputs_empty", "handler.preloaded", "bin.counted", "tester.aborted", "tester.setup_failed"),
    *INSPECTION_ROLES,
)

# A site's own role that resembles one of these must keep loading, so they stay out of the check for slips.
EVENT_ROLES: Final = (
    *_SLIP_CHECKED,
    *("recipe.selected", "equipment.module_changed", "maintenance.limit_reached"),
    *("substrate.flip_arrived", "substrate.flip_departed"),
    *(
        f"{what}{end}"
        for what in ("motion.", "command.", "transfer.substrate_", "transfer.load_", "transfer.unload_")
        for end in ("started", "completed")
    ),
)

NAMED_STATES: Final = ("process_state", "equipment_state")
"""Roles whose value is the name from `names`. The others count by their codes."""

# The part before the dot is the topic, and these topics carry something else.
_TAKEN_KINDS: Final = {
    "state",
    "description",
    "request",
    "response",
    "trace",
    "link",
    "message",
    "stop",
    "dictionary",
    "eap",
}


def event_role(given: str) -> str:
    """One of EVENT_ROLES, or a site's own `kind.name` that does not look like a slip for one."""
    role = given.lower().removeprefix("eap.")
    if role in EVENT_ROLES:
        return role
    well_formed = re.fullmatch(r"[a-z][a-z0-9_]{0,39}\.[a-z][a-z0-9_]{0,39}", role)
    if meant := nearest(role, _SLIP_CHECKED, 0.87) if well_formed else nearest(role, EVENT_ROLES, 0.6):
        raise ValueError(f"`{given}` is no event role. Did you mean `{meant}`?")
    if not well_formed or role.partition(".")[0] in _TAKEN_KINDS:
        raise ValueError(f"`{given}` is no event role. Use one like `lot.started`, or your own `kind.name`.")
    return role
