"""What the outcome of an action says of the facts."""

from typing import Final

from eap.flows.carrier import refresh
from eap.flows.carrier.effects import subject_of, take_effect
from eap.flows.carrier.state import Carrier, Run
from eap.flows.carrier.work import MAX_SETBACKS, Work
from eap.flows.flow import Answered

_NO_SUCH_OBJECT, _WRONG_STATE, _NOT_NOW = 3, 17, 32769
_BAD_RECIPE: Final = {21, 28}
_CAACK_NOT_NOW, _CAACK_WRONG_STATE = 2, 5


def on_answer(work: Work, answered: Answered) -> None:
    action, state = answered.action, work.state
    if action in state.open:
        state.open.remove(action)
    kind, subject = action.about.partition("|")[0], subject_of(work, action)
    not_sent = answered.status == "refused" and not state.ready.get(action.tool)
    if kind == "ask":
        refresh.on_answer(work, answered)
    elif kind == "passed_on":
        run = subject if isinstance(subject, Run) else None
        asked = action.arguments.get("command") or action.arguments.get("name")
        work.publish(
            "job.commanded", run, command=asked, to=action.tool, status=answered.status, error=answered.error
        )
    elif subject is None or not_sent:  # it is sent when the tool is back, if it is still wanted
        if kind == "undo" and isinstance(subject, Run):
            subject.tried = subject.tried[:-1]
    elif answered.status == "ok":
        take_effect(work, action)
    elif answered.status == "unknown":
        _no_answer(work, subject, kind, answered)
    elif isinstance(subject, Carrier):
        _carrier_action_failed(work, subject, kind, answered)
    else:
        _job_action_failed(work, subject, kind, answered)


def _no_answer(work: Work, subject: Carrier | Run, kind: str, answered: Answered) -> None:
    """It is sent again if the tool shows that it did nothing, but not for ever."""
    action = answered.action
    subject.setbacks += 1
    if subject.setbacks > MAX_SETBACKS and isinstance(subject, Carrier):
        _carrier_action_failed(work, subject, kind, answered)
        return
    work.state.doubts.append(action)
    work.ask(action.tool)
    if subject.setbacks > MAX_SETBACKS and isinstance(subject, Run):
        work.hold(subject, f"{action.tool} keeps giving no usable answer to `{action.op}`: {answered.error}")


def _codes(answered: Answered) -> set[int]:
    return {each["code"] for each in (answered.result or {}).get("errors", ())}


def _carrier_action_failed(work: Work, carrier: Carrier, kind: str, answered: Answered) -> None:
    code = (answered.result or {}).get("code")
    too_early = kind == "recreate" and code == _CAACK_WRONG_STATE
    if (code == _CAACK_NOT_NOW or _NOT_NOW in _codes(answered) or too_early) and work.put_off(carrier):
        return
    detail = f"{answered.action.arguments['action']}: {answered.error}"
    if kind == "cancel":
        work.enter(carrier, "rejected")
        work.publish("carrier.stuck", work.run(carrier.run), carrier, detail=detail)
    elif kind == "recreate":
        for run in work.runs("waiting"):
            if run.order.carrier == carrier.id and run.order.recreate:
                work.give_up(run, "carrier_refused", detail)
    else:
        work.reject(carrier, "carrier_refused", detail)


def _job_action_failed(work: Work, run: Run, kind: str, answered: Answered) -> None:
    action, codes = answered.action, _codes(answered)
    if kind == "process_jobs":
        made = set((answered.result or {}).get("created", ())) & {
            each["id"] for each in action.arguments["jobs"]
        }
        run.process_jobs = dict.fromkeys(made, "queued") | run.process_jobs
    if kind == "undo":
        if codes == {_NO_SUCH_OBJECT}:
            take_effect(work, action, gone=True)
        return  # `tried` has it, so the next way is taken
    queued_behind = any(each.stage in ("running", "undoing") for each in work.state.runs if each is not run)
    if (
        kind == "start"
        and _WRONG_STATE in codes
        and (queued_behind or run.control_jobs.get(action.tool) != "waiting")
    ):
        # Some tools take CJStart only from the head of their queue. It was refused, so sending it again is safe.
        if run.stage != "starting" or work.put_off(run) or queued_behind:
            run.setbacks *= not queued_behind
        else:
            work.hold(run, f"{action.tool} keeps refusing CJStart. Is a job that is not ours ahead of it?")
        return
    if _NOT_NOW in codes and work.put_off(run):
        return
    if kind == "start" and run.stage != "starting":
        return  # its operator started it meanwhile
    reason = (
        "recipe_missing" if codes & _BAD_RECIPE else "start_refused" if kind == "start" else "job_refused"
    )
    work.give_up(run, reason, f"{action.tool}, {action.op}: {answered.error}")
