"""Asking the tools what exists: after a restart, a reconnect, or an action without an answer."""

from typing import Any, Final

from eap.flows.carrier.effects import ENDED, has_shown, subject_of
from eap.flows.carrier.hearing import GONE, arrive, control_job_is, leave, read_slot_map
from eap.flows.carrier.state import Carrier, CarrierStage, Run
from eap.flows.carrier.tracking import number
from eap.flows.carrier.work import ACTIVE, Work
from eap.flows.flow import Action, Answered

_TRIES: Final = 2
_BEFORE_START: Final = ("process_jobs", "control_job")
# The question that settles a doubt about each op.
_SETTLED_BY: Final = {
    "carrier_action": "carriers",
    **dict.fromkeys(["process_job_create", "process_job_dequeue", "process_job"], "process_jobs"),
    **dict.fromkeys(["control_job_create", "control_job"], "control_jobs"),
}


def ask(work: Work) -> None:
    """One at a time per tool, and only when nothing else of ours is on its way, so that the answer is final."""
    state = work.state
    for question in state.questions:
        if state.ready.get(question.tool) and all(each.tool != question.tool for each in state.open):
            work.send(question.tool, "ask", None, question.op)
            question.asked_gating = question.gates


def on_answer(work: Work, answered: Answered) -> None:
    state, tool, op = work.state, answered.action.tool, answered.action.op
    question = next((each for each in state.questions if (each.tool, each.op) == (tool, op)), None)
    if question is None or not state.ready.get(tool) or question.gates != question.asked_gating:
        return  # it is asked again
    question.tries += 1
    if answered.status == "unknown" and question.gates and question.tries < _TRIES:
        return
    state.questions.remove(question)
    doubts = [each for each in state.doubts if each.tool == tool and _SETTLED_BY[each.op] == op]
    if answered.status != "ok":
        for action in doubts if question.gates else ():
            _undecided(work, action, f"{tool} cannot say ({answered.error})")
        blind = op == "control_jobs" and tool == work.layout.efem and tool in state.without_spool
        for run in work.runs("running") if blind else ():
            # Its end, if that is still to be reported, lifts the hold.
            if run.gap and not run.finished:
                work.hold(run, f"the lot may have ended unheard: {tool} has no spool, and cannot say")
    elif op == "carriers":
        _on_carriers(work, answered.result, doubts if question.gates else None)
    else:
        for run in work.runs(*ACTIVE):
            its = [each for each in doubts if subject_of(work, each) is run]
            if op == "process_jobs":
                _on_process_jobs(work, run, answered.result, its)
            else:
                _on_control_job(work, run, tool, answered.result, its)


def _settle(work: Work, doubts: list[Action]) -> None:
    work.state.doubts = [each for each in work.state.doubts if each not in doubts]


def _undecided(work: Work, action: Action, why: str) -> None:
    kind, subject = action.about.partition("|")[0], subject_of(work, action)
    if kind in ("cancel", "undo") or has_shown(work, action):  # taking back twice moves nothing
        _settle(work, [action])
        return
    runs = (
        [subject]
        if isinstance(subject, Run)
        else [
            each
            for each in work.runs("waiting")
            if subject and subject.id in (each.order.carrier, each.order.output_carrier)
        ]
    )
    for run in runs:
        work.hold(run, f"we do not know whether {action.tool} took `{kind}`, and {why}")


def _on_carriers(work: Work, found: dict[str, dict[str, Any]], doubts: list[Action] | None) -> None:
    unclear = [each for each in work.state.carriers if each.id in found and _stage(found[each.id]) is None]
    for carrier in [] if doubts is None else list(work.state.carriers):
        run = work.run(carrier.run)
        if carrier.id in found:
            _on_carrier(work, carrier, found[carrier.id])
        elif carrier.id and (run is None or run.stage in ("waiting", "process_jobs", "control_job", "ended")):
            leave(work, carrier, "the tool no longer has it")
        # Of one whose lot may have started, the control job says more.
    _settle(work, [each for each in doubts or [] if subject_of(work, each) not in unclear])
    for id, facts in found.items():
        stage = _stage(facts)
        if id and work.carrier(id) is None and stage in ("id_waiting", "map_waiting"):
            slot_map = read_slot_map(facts["slot_map"]) or [] if stage == "map_waiting" else None
            arrive(work, id, number(facts["location"]), slot_map)


def _stage(facts: dict[str, Any]) -> CarrierStage | None:
    id_status, map_status = facts["id_status"], facts["slot_map_status"]
    if "failed" in (id_status, map_status):
        return "rejected"
    if map_status in ("waiting", "verified"):
        return "map_waiting" if map_status == "waiting" else "verified"
    return (
        "id_waiting"
        if id_status == "waiting"
        else "id_accepted"
        if id_status == "verified" and map_status
        else None
    )


def _on_carrier(work: Work, carrier: Carrier, facts: dict[str, Any]) -> None:
    stage, run = _stage(facts), work.run(carrier.run)
    carrier.accessing = facts["accessing"] or carrier.accessing
    carrier.ready_to_unload |= carrier.accessing in ("complete", "stopped")
    slot_map = read_slot_map(facts["slot_map"]) if stage in ("map_waiting", "verified") else None
    waits = stage in ("id_waiting", "map_waiting")
    if stage is None:
        for action in work.unsettled(carrier):
            _undecided(work, action, "its answer does not show")
    elif stage == "rejected":
        work.reject(carrier, "refused_by_tool", "the tool has the carrier as failed")
        work.enter(carrier, "rejected")
    elif carrier.stage in GONE:
        if waits:
            arrive(work, carrier.id, carrier.port, slot_map)
    elif run and run.stage in ACTIVE and not (run.stage in _BEFORE_START and stage != "id_waiting"):
        if waits:
            work.hold(run, f"{carrier.id} waits to be verified again, in the middle of its lot")
    elif carrier.stage != "rejecting" and not (stage == "id_waiting" and carrier.stage == "map_waiting"):
        carrier.slot_map = slot_map or carrier.slot_map
        work.enter(carrier, stage)


def _on_process_jobs(work: Work, run: Run, found: dict[str, str | None], doubts: list[Action]) -> None:
    sent = [job["id"] for each in doubts if each.op == "process_job_create" for job in each.arguments["jobs"]]
    may_have_started = run.started_ms or work.unsettled(run, "start")
    for id in dict.fromkeys([*run.process_jobs, *sent]):
        if id in found:
            run.process_jobs[id] = found[id] or "queued"
            run.reported += [id] * (id not in run.reported)
        elif id in run.process_jobs and run.process_jobs[id] not in ENDED:
            run.process_jobs[id] = "completed" if may_have_started else "cancelled"
            if not may_have_started:
                work.give_up(run, "job_lost", f"the tool no longer has the process job {id}")
    _forget_tries(run, doubts)
    _settle(work, doubts)


def _on_control_job(
    work: Work, run: Run, tool: str, found: dict[str, str | None], doubts: list[Action]
) -> None:
    start = [each for each in doubts if each.about.startswith("start|")]
    if run.id not in found:
        _on_control_job_gone(work, run, tool, bool(work.unsettled(run, "start")))
    elif tool in run.control_jobs or doubts:
        state = found[run.id]
        run.reported += [tool] * (tool not in run.reported)
        control_job_is(work, run, tool, state or run.control_jobs.get(tool, "queued"))
        if start and state is None:
            _undecided(work, start[0], "it does not give the control job's state")
        elif tool == work.layout.efem and state == "waiting" and run.stage == "running":
            work.hold(run, f"{tool} took our CJStart, yet the control job waits for one")
    # In the queue, a CJStart that the tool has noted looks like none. We ask again when its turn comes.
    in_queue = found.get(run.id) in ("queued", "selected") and work.runs("running", "undoing")
    foreign = [id for id, each in found.items() if work.run(id) is None and each != "completed"]
    if start and foreign and not in_queue and found.get(run.id) in ("queued", "selected"):
        _undecided(work, start[0], f"it waits behind {foreign[0]}, which is not ours")
    _forget_tries(run, doubts)
    _settle(work, [each for each in doubts if not (each in start and (in_queue or run.held))])


def _on_control_job_gone(work: Work, run: Run, tool: str, start_unknown: bool) -> None:
    if run.control_jobs.get(tool, "completed") in ENDED:
        return
    carrier = work.carrier(run.order.output_carrier or run.order.carrier)
    if run.stage == "undoing" or not (run.started_ms or start_unknown):
        run.control_jobs[tool] = "cancelled"
        work.give_up(run, "job_lost", f"{tool} no longer has the control job")
    elif run.finished or (carrier and carrier.accessing == "complete"):
        control_job_is(work, run, tool, "completed")
    elif tool == work.layout.efem or not all(each == "completed" for each in run.process_jobs.values()):
        work.hold(run, f"{tool} no longer has the control job, and we have not seen it complete")


def _forget_tries(run: Run, doubts: list[Action]) -> None:
    """If the job is still there, that way of taking it back was not tried after all."""
    if any(each.about.startswith("undo|") for each in doubts):
        run.tried = []
