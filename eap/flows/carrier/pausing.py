"""Pause and resume, on every link: at once where that can be done, and elsewhere as soon as it can."""

from typing import Final

from eap.flows.carrier.state import OVER, Run
from eap.flows.carrier.work import Work
from eap.flows.flow import Answered

_REACHED: Final = {"pause": "paused", "resume": "executing"}


def pause(work: Work, run: Run, cause: str) -> None:
    if cause == "mes" or cause not in run.paused_for:
        run.paused_for = [*(each for each in run.paused_for if each != cause), cause]
        run.to_pass_on = dict.fromkeys(work.layout.links, "pause")


def resume(work: Work, run: Run, cause: str) -> None:
    """Unless it is also paused for another cause. The MES may resume what an operator has paused."""
    if cause == "mes" or cause in run.paused_for:
        run.paused_for = [each for each in run.paused_for if each != cause]
        if not run.paused_for:
            # A pause that is still to be sent is only dropped.
            unsent = [
                tool for tool, command in run.to_pass_on.items() if command == "pause" and not run.begun_ms
            ]
            run.to_pass_on = {tool: "resume" for tool in work.layout.links if tool not in unsent}


def pass_on(work: Work, run: Run) -> None:
    for tool, command in list(run.to_pass_on.items()):
        fact = run.control_jobs.get(tool)
        if fact is None or fact.value in OVER:
            del run.to_pass_on[tool]
            continue
        # A resume moves glass, so it waits for all that a start would.
        may_move = not (work.reconciling or run.held) and all(map(work.is_ours, work.layout.links))
        due = (run.begun_ms or fact.value == "executing") if command == "pause" else may_move
        busy = any(each.tool == tool for each in work.sent(run, "passed_on"))
        if due and not busy and work.is_ours(tool) and work.waits.passed(run.not_before_ms):
            del run.to_pass_on[tool]
            if not (fact.source == "answer" and fact.value == _REACHED[command] and run.commands_in_doubt):
                work.send(tool, "passed_on", run, "control_job", job=run.id, command=command)


def on_answer(work: Work, run: Run, answered: Answered, *, not_now: bool) -> None:
    tool, command = answered.action.tool, answered.action.arguments["command"]
    fact = run.control_jobs.get(tool)
    if run.stage != "running" or fact is None:
        return
    if answered.status == "ok":
        run.commands_in_doubt = False
        return
    if answered.status == "failed" and not not_now:
        # A queued job takes no pause. It gets one when its turn comes.
        if command == "pause" and fact.value not in ("executing", "paused") and work.put_off(run):
            run.to_pass_on.setdefault(tool, command)
        return
    # A second pause or resume does no more than the first, and the tool's state is read before it.
    run.commands_in_doubt = True
    if work.put_off(run):
        run.to_pass_on.setdefault(tool, command)
    else:
        work.hold(run, f"{tool} does not take `{command}`: {answered.error}")
    if not not_now:
        run.not_before_ms = 0
    work.reconcile()
