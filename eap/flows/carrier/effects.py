"""What each action has done, once we know that the tool took it."""

from typing import Final

from eap.flows.carrier.state import Carrier, CarrierStage, Run
from eap.flows.carrier.work import Work, is_about
from eap.flows.flow import Action

ENDED: Final = ("completed", "stopped", "aborted", "cancelled")

# The tool's next event may come before its reply, so a carrier moves only from where it was.
_CARRIER_MOVES: Final[dict[str, tuple[CarrierStage, CarrierStage]]] = {
    "proceed_id": ("id_waiting", "id_accepted"),
    "proceed_map": ("map_waiting", "map_accepted"),
    "recreate": ("finished", "recreating"),
    "cancel": ("rejecting", "rejected"),
}


def subject_of(work: Work, action: Action) -> Carrier | Run | None:
    subjects: list[Carrier | Run] = [*work.state.carriers, *work.state.runs]
    return next((each for each in subjects if is_about(action, each)), None)


def take_effect(work: Work, action: Action, *, gone: bool = False) -> None:
    kind, subject, arguments = action.about.partition("|")[0], subject_of(work, action), action.arguments
    if isinstance(subject, Carrier) and subject.stage == _CARRIER_MOVES[kind][0]:
        work.enter(subject, _CARRIER_MOVES[kind][1])
    if not isinstance(subject, Run):
        return
    subject.since_ms = work.now
    if kind == "process_jobs":
        subject.process_jobs = {each["id"]: "queued" for each in arguments["jobs"]} | subject.process_jobs
    elif kind == "control_job":
        subject.control_jobs.setdefault(action.tool, "queued")
    elif kind == "start":
        work.started(subject)
    elif action.op == "control_job" and subject.control_jobs.get(action.tool) not in ENDED:
        # A started lot takes time to stop, and its glass counts until then.
        winding_down = subject.started_ms and not gone and action.tool == work.layout.efem
        subject.control_jobs[action.tool] = "ending" if winding_down else "cancelled"
    elif action.op.startswith("process_job"):
        subject.process_jobs[arguments.get("job") or arguments["jobs"][0]] = "cancelled"


def has_shown(work: Work, action: Action) -> bool:
    """Whether the tool's events show that it took this action."""
    kind, subject = action.about.partition("|")[0], subject_of(work, action)
    if isinstance(subject, Carrier):
        return subject.stage != _CARRIER_MOVES[kind][0]
    if subject is None or subject.stage == "ended":
        return True
    if kind == "process_jobs":
        return all(each["id"] in subject.process_jobs for each in action.arguments["jobs"])
    if kind == "control_job":
        return action.tool in subject.control_jobs
    return kind == "start" and subject.started_ms is not None
