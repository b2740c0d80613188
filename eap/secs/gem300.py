"""The state numbers of E87, E40 and E94, by name."""

from typing import Any, Final

PORT_STATES: Final = dict(enumerate(["out_of_service", "blocked", "ready_to_load", "ready_to_unload"]))
VERIFICATION_STATES: Final = dict(enumerate(["not_read", "waiting", "verified", "failed"]))
ACCESSING_STATES: Final = dict(enumerate(["not_accessed", "in_access", "complete", "stopped"]))
SLOT_STATES: Final = dict(
    enumerate(["undefined", "empty", "not_empty", "occupied", "double_slotted", "cross_slotted"])
)
PROCESS_JOB_STATES: Final = {
    **dict(enumerate(["queued", "setting_up", "waiting", "processing", "completed"])),
    **dict(enumerate(["pausing", "paused", "stopping", "aborting", "stopped", "aborted"], 6)),
}
CONTROL_JOB_STATES: Final = dict(
    enumerate(["queued", "selected", "waiting", "executing", "paused", "completed"])
)
SUBSTRATE_STATES: Final = dict(
    enumerate(
        ["needs_processing", "in_process", "processed", "aborted", "stopped", "rejected", "lost", "skipped"]
    )
)
CONTROL_JOB_COMMANDS: Final = {
    name: code
    for code, name in enumerate(
        ["start", "pause", "resume", "cancel", "deselect", "stop", "abort", "first"], 1
    )
}


def access_mode_of(value: Any) -> str | None:
    """From E87's code, or from a word."""
    return {"0": "manual", "1": "auto", "manual": "manual", "auto": "auto"}.get(str(value).strip().lower())
