"""The state models of E87, E40, E94 and E90."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Final

from eap.secs.gem300 import CONTROL_JOB_STATES, PORT_STATES, PROCESS_JOB_STATES, SUBSTRATE_STATES

ABSENT: Final = "absent"


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    of: str
    """The member of an event that names the object."""
    transitions: Mapping[str, str]
    """From each state, the states that can follow."""
    roles: Mapping[str, str]
    """The state that each event role reports."""
    variable: tuple[str, Mapping[int, str]] | None = None
    """Or a variable role with its codes, on any event."""


_ACTIVE: Final = "pausing stopping aborting"
_VERIFICATION: Final = {
    ABSENT: "not_read waiting verified failed",
    "not_read": "waiting verified",
    "waiting": "verified failed",
}
MODELS: Final = (
    Model(
        "port",
        "port",
        {
            ABSENT: "out_of_service blocked ready_to_load ready_to_unload",
            "out_of_service": "blocked ready_to_load ready_to_unload",
            "ready_to_load": "blocked out_of_service",
            "ready_to_unload": "blocked out_of_service",
            "blocked": "ready_to_load ready_to_unload out_of_service",
        },
        {
            "port.ready_to_load": "ready_to_load",
            "port.ready_to_unload": "ready_to_unload",
            "carrier.arrived": "blocked",
            "carrier.removed": "blocked",
        },
        ("port_state", PORT_STATES),
    ),
    Model(
        "carrier_id",
        "carrier",
        _VERIFICATION,
        {"carrier.id_read": "waiting", "carrier.id_verified": "verified", "carrier.verified": "verified"},
    ),
    Model(
        "slot_map",
        "carrier",
        _VERIFICATION,
        {"carrier.slot_map_read": "waiting", "carrier.access_started": "verified"},
    ),
    Model(
        "accessing",
        "carrier",
        {ABSENT: "not_accessed", "not_accessed": "in_access", "in_access": "complete stopped"},
        {"carrier.access_started": "in_access", "carrier.access_ended": "complete"},
    ),
    Model(
        "process_job",
        "process_job",
        {
            ABSENT: "queued",
            "queued": f"setting_up {ABSENT}",
            "setting_up": f"waiting processing {_ACTIVE}",
            "waiting": f"processing {_ACTIVE}",
            "processing": f"completed {_ACTIVE}",
            "pausing": "paused setting_up waiting processing stopping aborting",
            "paused": "setting_up waiting processing stopping aborting",
            "stopping": "stopped aborting",
            "aborting": "aborted",
            **dict.fromkeys(["completed", "stopped", "aborted"], ABSENT),
        },
        {
            **{
                f"job.process_{each}": each
                for each in ("queued", "setting_up", "waiting", "completed", "paused", "stopped", "aborted")
            },
            "job.process_started": "processing",
            "job.process_resumed": "processing",
            "job.process_cancelled": ABSENT,
            "job.process_finished": ABSENT,
        },
        ("process_job_state", PROCESS_JOB_STATES),
    ),
    Model(
        "control_job",
        "control_job",
        {
            ABSENT: "queued",
            "queued": f"selected {ABSENT}",
            "selected": "queued waiting executing completed",
            "waiting": "executing completed",
            "executing": "paused completed",
            "paused": "executing completed",
            "completed": ABSENT,
        },
        {
            **{f"job.control_{each}": each for each in ("selected", "waiting", "paused")},
            **{f"job.control_{each}": "completed" for each in ("completed", "stopped", "aborted")},
            "job.control_created": "queued",
            "job.control_started": "executing",
            "job.control_resumed": "executing",
            "job.control_cancelled": ABSENT,
        },
        ("control_job_state", CONTROL_JOB_STATES),
    ),
    Model(
        "transport",
        "substrate",
        {
            ABSENT: "at_source",
            "at_source": "at_work",
            "at_work": "at_source at_destination",
            "at_destination": "at_work at_source",
        },
        {"substrate.departed": "at_work", "substrate.arrived": "at_destination"},
    ),
    Model(
        "processing",
        "substrate",
        {
            ABSENT: "needs_processing",
            "needs_processing": "in_process lost skipped",
            "in_process": "needs_processing processed aborted stopped rejected lost",
        },
        {"substrate.started": "in_process", "substrate.completed": "processed"},
        ("substrate_state", SUBSTRATE_STATES),
    ),
)
