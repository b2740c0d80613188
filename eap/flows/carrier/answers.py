"""What the outcome of an action, or the answer to a question, says of the facts."""

from typing import Any, Final

from eap.flows.carrier import carrier_facts, glass_facts, job_facts, pausing, recipes, undoing
from eap.flows.carrier.layout import MAX_SETBACKS
from eap.flows.carrier.running import runs_ahead
from eap.flows.carrier.state import Carrier, CarrierStage, Refused, Run
from eap.flows.carrier.work import Work, kind_of
from eap.flows.evidence import Source
from eap.flows.flow import Action, Answered

_NO_SUCH_OBJECT, _WRONG_STATE, _CARRIER_MISSING = 3, 17, 50
_NOT_NOW: Final = {15, 32769}
_BAD_RECIPE: Final = {21, 28}
_CAACK_NOT_NOW, _CAACK_WRONG_STATE = 2, 5

# The tool's next event may come before its reply, so a carrier moves only from where it was.
_CARRIER_MOVES: Final[dict[str, tuple[CarrierStage, CarrierStage]]] = {
    "proceed_id": ("id_waiting", "id_accepted"),
    "proceed_map": ("map_waiting", "map_accepted"),
    "recreate": ("finished", "recreating"),
    "cancel": ("rejecting", "rejected"),
}


def on_answer(work: Work, answered: Answered) -> None:
    action = answered.action
    work.note_outcome(answered)
    kind, subject = kind_of(action), work.subject_of(action)
    if action.tool not in work.layout.links:
        return
    if kind == "ask":
        _on_told(work, answered)
    elif kind == "passed_on":
        _on_passed_on(work, subject if isinstance(subject, Run) else None, answered)
    elif subject is None or subject.stage in ("ended", "left"):
        return
    elif answered.status == "ok":
        take_effect(work, subject, action, "reply")
    elif answered.status == "refused" and not work.links[action.tool].ready:
        _try_again(subject, action)  # it was not sent; it is when the tool is back, if it is still wanted
    elif answered.status == "unknown":
        _on_silence(work, subject, answered)
    elif isinstance(subject, Carrier):
        _on_carrier_refusal(work, subject, answered)
    else:
        _on_job_refusal(work, subject, answered)


def _on_told(work: Work, answered: Answered) -> None:
    if work.close_question(answered) is None:
        return
    tool, op, result = answered.action.tool, answered.action.op, answered.result
    if op == "recipe_check":
        recipes.on_answer(work, answered)
    elif op == "process_job_details":
        job_facts.on_process_job_details(work, result if answered.status == "ok" else {})
    elif answered.status != "ok":
        pass  # what the events have said stands
    elif op == "carriers":
        carrier_facts.on_answer(work, result)
    elif op == "control_jobs":
        job_facts.on_control_jobs(work, tool, result)
    elif op == "process_jobs":
        job_facts.on_process_jobs(work, result)
    elif op == "control_job_details":
        job_facts.on_control_job_details(work, tool, result)
    elif op == "substrates":
        glass_facts.on_substrates(work, result)
    else:
        _on_states(work, tool, result)
    for listed, described in job_facts.DETAILS.items():
        if op == described:
            job_facts.adopt(work, tool, listed)


def _on_states(work: Work, tool: str, result: dict[str, Any]) -> None:
    if result["equipment_state"] is not None:
        work.state.equipment[tool] = work.learn(tool, str(result["equipment_state"]), "answer")
    for port, mode in result["access_modes"].items() if tool == work.layout.efem else ():
        work.state.access_modes[int(port)] = work.learn(tool, mode, "answer")


def _on_passed_on(work: Work, run: Run | None, answered: Answered) -> None:
    action = answered.action
    asked = action.arguments.get("command") or action.arguments.get("name")
    work.publish(
        "job.commanded", run, command=asked, to=action.tool, status=answered.status, error=answered.error
    )
    if run:
        pausing.on_answer(work, run, answered, not_now=bool(_NOT_NOW & _codes(answered)))


def take_effect(work: Work, subject: Carrier | Run, action: Action, source: Source) -> None:
    """The tool has taken this action."""
    kind = kind_of(action)
    if isinstance(subject, Carrier):
        if kind == "cancel":
            work.announce_rejection(subject)
        elif kind != "recreate":  # only a carrier that waits for the host takes a proceed
            subject.by_port = subject.unheard = False
            subject.presence = work.learn(action.tool, subject.presence.value, subject.presence.source)
        if subject.stage == _CARRIER_MOVES[kind][0]:
            work.enter(subject, _CARRIER_MOVES[kind][1])
    elif kind == "start":
        subject.only_ours = True
        work.started(subject)
    elif kind == "undo":
        subject.taken_back.append(undoing.key_of(action))
        subject.timed_from_ms = work.now
        if action.op == "process_job_dequeue":
            subject.process_jobs[undoing.key_of(action)] = work.learn(action.tool, "cancelled", source)
        work.reconcile()
    else:
        job_facts.take_as_made(work, subject, action, source)


def _try_again(subject: Carrier | Run, action: Action) -> None:
    if isinstance(subject, Run):
        undoing.try_again(subject, action)


def _on_silence(work: Work, subject: Carrier | Run, answered: Answered) -> None:
    """It is sent again if the tool shows that it did nothing, but not for ever."""
    action, kind = answered.action, kind_of(answered.action)
    subject.setbacks += 1
    work.reconcile(insist=True)
    if isinstance(subject, Carrier):
        if subject.stage != _CARRIER_MOVES[kind][0]:
            return  # its events have shown that it was taken
        if subject.setbacks > MAX_SETBACKS:
            subject.refusal = _carrier_refused(answered)
        else:
            work.state.doubts.append(action)
    elif kind == "undo":  # taking back twice moves nothing
        if subject.setbacks <= MAX_SETBACKS:
            _try_again(subject, action)
    elif not (kind == "start" and subject.started_ms):
        work.state.doubts.append(action)


def _carrier_refused(answered: Answered) -> Refused:
    action = answered.action
    return Refused(action.tool, "carrier_refused", f"{action.arguments['action']}: {answered.error}")


def _codes(answered: Answered) -> set[int]:
    return {each["code"] for each in (answered.result or {}).get("errors", ())}


def _on_carrier_refusal(work: Work, carrier: Carrier, answered: Answered) -> None:
    kind, code, codes = kind_of(answered.action), (answered.result or {}).get("code"), _codes(answered)
    work.reconcile()
    if carrier.stage != _CARRIER_MOVES[kind][0]:
        return
    too_early = kind == "recreate" and code == _CAACK_WRONG_STATE and not carrier.may_stay_as_it_is
    if (code == _CAACK_NOT_NOW or _NOT_NOW & codes or too_early) and work.put_off(carrier):
        return
    if kind == "cancel" and carrier.by_port and codes & {_CARRIER_MISSING, _NO_SUCH_OBJECT}:
        carrier_facts.leave(work, carrier, "absent")
    else:
        carrier.refusal = _carrier_refused(answered)


def _on_job_refusal(work: Work, run: Run, answered: Answered) -> None:
    action, codes, kind = answered.action, _codes(answered), kind_of(answered.action)
    if kind == "start" and run.stage != "starting":
        return  # its operator started it meanwhile, or it is being taken back
    if kind == "start" and _WRONG_STATE in codes and runs_ahead(work, run):
        run.refused_in_queue = True
        if run.control_state(action.tool) == "waiting":
            work.put_off(run)
        return
    if kind != "start" and kind != "undo":
        _drop_unmade(work, run, answered)
    work.reconcile()
    if _NOT_NOW & codes and work.put_off(run):
        _try_again(run, action)
    elif kind == "undo":
        if codes == {_NO_SUCH_OBJECT}:
            facts = run.control_jobs if action.op == "control_job" else run.process_jobs
            facts[undoing.key_of(action)] = work.learn(action.tool, "gone", "reply")
    elif kind == "start" and _WRONG_STATE in codes and run.control_state(action.tool) != "waiting":
        if not work.put_off(run):
            work.hold(run, f"{action.tool} keeps refusing CJStart. Is a job that is not ours ahead of it?")
    elif run.stage != "undoing":
        reason = (
            "recipe_missing" if codes & _BAD_RECIPE else "start_refused" if kind == "start" else "job_refused"
        )
        run.refusal = Refused(action.tool, reason, f"{action.tool}, {action.op}: {answered.error}")


def _drop_unmade(work: Work, run: Run, answered: Answered) -> None:
    """Events about a job that the tool would not create were about another's with the same id."""
    action = answered.action
    if action.op == "control_job_create":
        run.control_jobs.pop(action.tool, None)
        return
    sent = [each["id"] for each in action.arguments["jobs"]]
    made = [id for id in sent if id in (answered.result or {}).get("created", ())]
    job_facts.take_as_made(work, run, action, "reply", made)
    for id in set(sent) - set(made):
        run.process_jobs.pop(id, None)
