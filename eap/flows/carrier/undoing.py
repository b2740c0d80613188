"""Taking a run's jobs back from both links, each by the gentlest way that works."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from eap.flows.carrier.ending import close, end, end_when_counted
from eap.flows.carrier.job_facts import take_as_made
from eap.flows.carrier.state import OVER, Run
from eap.flows.carrier.work import Work
from eap.flows.flow import Action
from eap.flows.waits import Wait


class LeftOver(NamedTuple):
    tool: str
    key: str
    name: str
    ways: list[tuple[str, dict[str, Any]]]


def _attempt(action: Action) -> str:
    return f"{action.tool} {action.op} {action.arguments}"


def try_again(run: Run, action: Action) -> None:
    run.tried.pop(_attempt(action), None)


def key_of(action: Action) -> str:
    """As in `Run.made`."""
    arguments = action.arguments
    key: str = action.tool if action.op == "control_job" else arguments.get("job") or arguments["jobs"][0]
    return key


def take_back(work: Work, run: Run) -> None:
    """Each link by itself, so that one that is away or slow does not keep the other running."""
    if not work.waits.passed(run.not_before_ms):
        return
    for tool, key, _, ways in _left_over(work, run):
        busy = any(each.tool == tool for each in work.unsettled(run))
        # A process job is touched only once we know that its control job has not taken it along.
        too_early = key not in run.control_jobs and work.reconciling
        if key in run.taken_back or busy or too_early or not work.is_ours(tool):
            continue
        state = (run.control_jobs if key == tool else run.process_jobs)[key].value
        actions = (Action(tool, op, arguments, f"undo|{run.key}") for op, arguments in ways)
        if action := next((each for each in actions if run.tried.get(_attempt(each)) != state), None):
            run.tried[_attempt(action)] = state
            work.act(action)


def advance(work: Work, run: Run) -> Wait | None:
    layout, left = work.layout, list(_left_over(work, run))
    involved = left or run.made or work.doubts(run)
    if involved and (wait := work.await_links(run, local_will_do=not left)):
        return wait
    if doubts := work.doubts(run):
        # The tool could not say. To take all back, assume that all was made.
        for action in doubts:
            if action.op.endswith("create"):
                take_as_made(work, run, action, "reply")
            elif action.arguments.get("command") == "start":
                work.started(run)
        work.settle(doubts)
        return None
    if not left:
        if run.told:
            close(work, run)
            return None
        return end_when_counted(work, run, partial(end, work, run))
    if not work.waits.passed(run.not_before_ms):
        return Wait("the next try", 0, lambda: None, since_ms=run.not_before_ms, asks=False)
    take_back(work, run)
    if work.sent(run):
        return None
    if refused := [each for each in left if each.key not in run.taken_back and each.ways]:
        why = "; ".join(f"{each.tool} will not give up {each.name}" for each in refused)
        return work.await_or_hold(run, why, layout.late_events)
    why = f"{left[0].tool} is slow to end {left[0].name}"
    # Nothing moves in a job that has not begun, so its end is due at once, with or without an event.
    if run.begun_ms is None and run.setbacks == 0:
        return work.confirm("the job's end", partial(setattr, run, "setbacks", 1))
    return work.await_or_hold(
        run, why, layout.patience, since_ms=max(run.heard_ms, run.timed_from_ms) or None
    )


def _left_over(work: Work, run: Run) -> Iterator[LeftOver]:
    layout = work.layout
    commands = [run.undo, "cancel"] if run.started_ms else ["cancel", "abort"]
    open_on = [tool for tool in layout.links if _is_open(work, run, tool, tool, run.control_state(tool))]
    for tool in open_on:
        ways = [("control_job", {"job": run.id, "command": each}) for each in commands]
        yield LeftOver(tool, tool, "the control job", ways)
    # Once started, the control job's end takes its process jobs with it, unless the tool says otherwise.
    if layout.tool in open_on or (run.started_ms and not work.can_answer(layout.tool, "process_jobs")):
        return
    for id, fact in run.process_jobs.items():
        if _is_open(work, run, layout.tool, id, fact.value):
            command = run.undo if run.started_ms else "abort"
            both: list[tuple[str, dict[str, Any]]] = [
                ("process_job_dequeue", {"jobs": [id]}),
                ("process_job", {"job": id, "command": command}),
            ]
            ending = fact.value in ("stopping", "aborting")
            yield LeftOver(
                layout.tool, id, f"the process job {id}", [] if ending else both[fact.value != "queued" :]
            )


def _is_open(work: Work, run: Run, tool: str, key: str, state: str | None) -> bool:
    if state in (None, *OVER) or key in run.not_ours:
        return False
    if key not in run.taken_back or work.can_answer(tool, "control_jobs" if key == tool else "process_jobs"):
        return True
    # It cannot be asked. A lot that runs takes time to stop, and its glass counts until the EFEM's event.
    return bool(run.begun_ms) and key == work.layout.efem
