"""The roles of carriers, ports, jobs, substrates and materials, and what they add to an event."""

from typing import Any, Final

from eap.config.tool import ToolConfig
from eap.events.reports import Reading
from eap.host.capability import Meaning

VARIABLE_ROLES: Final = (
    *(
        "carrier",
        "slot_map",
        "process_job",
        "control_job",
        "slot",
        "step",
        "operator",
        "material",
        "material_used",
    ),
    *("port_state", "process_job_state", "control_job_state", "substrate_state"),
    *("port_type", "previous_port_type", "access_mode", "substrate_count"),
)

_BY_KIND: Final = {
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
    "material": ("limit load_ready loaded mounted unload_ready unloaded unmounted used warning"),
    "module": ("completed started "),
    "operator": ("changed "),
    "port": ("access_auto access_manual ready_to_load ready_to_unload state_changed type_changed "),
    "step": ("completed started "),
    "substrate": (
        "arrived completed departed ejected flip_completed flip_started id_read inspection started "
    ),
}


FIRST_EVENT_ROLES: Final = tuple(
    f"{kind}.{name}" for kind, names in _BY_KIND.items() for name in names.split()
)
EVENT_ROLES: Final = (
    *("substrate.flip_arrived", "substrate.flip_departed"),
    *(
        f"transfer.{what}_{end}"
        for what in ("substrate", "load", "unload")
        for end in ("started", "completed")
    ),
)


def _values(*roles: str) -> Meaning:
    return lambda reading, config: {role: reading.first(role) for role in roles}


def _port_type_changed(reading: Reading, config: ToolConfig) -> dict[str, Any]:
    return {role: reading.worded(role, config) for role in ("port_type", "previous_port_type")}


MEANINGS: Final = {
    **{
        f"material.{move}": _values("carrier", "port")
        for move in ("load_ready", "loaded", "unload_ready", "unloaded")
    },
    **dict.fromkeys(("material.warning", "material.limit"), _values("material")),
    **dict.fromkeys(("substrate.departed", "substrate.arrived"), _values("substrate_count")),
    "port.type_changed": _port_type_changed,
}
