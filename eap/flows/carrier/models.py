"""The state models of E87, E40, E94 and E90. The tool's word always wins; we only flag what cannot be."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Final

from eap.events.reports import Reading
from eap.flows.carrier.state import Run
from eap.flows.carrier.work import Work
from eap.secs.gem300 import CONTROL_JOB_STATES, PORT_STATES, PROCESS_JOB_STATES, SUBSTRATE_STATES
from eap.secs.shapes import id_key

MAX_OBJECTS: Final = 5000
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


_CUT_SHORT: Final = ("stopped", "aborted", "rejected", "lost", "skipped")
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


@cache
def is_possible(model: Model, before: str, after: str, tool_roles: frozenset[str]) -> bool:
    """Directly, or through states that this tool has no event for."""
    if before == after:
        return True
    # An event for resuming does not report the first entry into that state.
    roles = [role for role in model.roles if role in tool_roles and not role.endswith("_resumed")]
    reported = {model.roles[role] for role in roles} | {ABSENT}
    reached, frontier = set(), [before]
    while frontier:
        for state in model.transitions.get(frontier.pop(), "").split():
            if state not in reached:
                reached.add(state)
                frontier += [state] * (state not in reported)
    return after in reached


def follow_models(
    work: Work, tool: str, reading: Reading, about: dict[str, Any], run: Run | None
) -> dict[str, str]:
    """Gives the states that the event reports, by model."""
    objects, reported = work.state.objects, {}
    for model in MODELS:
        after = model.roles.get(reading.event.type)
        code = id_key(reading.first(model.variable[0])) if model.variable else None
        coded = model.variable[1].get(code) if model.variable and isinstance(code, int) else None
        # "Complete" is also how a tool ends what it has cut short, and then its state says so.
        denies = coded in _CUT_SHORT or (after == "processed" and coded is not None)
        after = coded if after is None or denies else after
        if after is None or (about[model.of] is None and model.name != "processing"):
            continue
        reported[model.name] = after
        if about[model.of] is None:
            continue
        name = (
            f"{about['substrate']}/{about['process_job']}" if model.name == "processing" else about[model.of]
        )
        key = f"{model.name}/{tool}/{name}"
        # Of an object that is not ours, or after a gap, we may have missed the beginning.
        seen_whole = run is not None and model.name != "port" and not run.gap
        before = objects.pop(key, ABSENT if seen_whole else after)
        if not is_possible(model, before, after, work.layout.roles[tool]):
            flagged = {
                "model": model.name,
                "before": before,
                "after": after,
                "from": tool,
                "event": reading.event.type,
            }
            work.publish("model.violated", **about | flagged)
            reading.event.data["impossible"] = True
        if after != ABSENT:
            objects[key] = after
    for key in list(objects)[:-MAX_OBJECTS]:
        del objects[key]
    return reported
