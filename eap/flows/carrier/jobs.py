"""A run's way from a verified carrier to its end: create, start, and complete or take back."""

from collections.abc import Iterator
from typing import Any, Final

from eap.events.model import stamp_ms
from eap.flows.carrier import materials
from eap.flows.carrier.effects import ENDED
from eap.flows.carrier.orders import ProcessJob
from eap.flows.carrier.state import Run
from eap.flows.carrier.tracking import forget
from eap.flows.carrier.verification import slot_fault
from eap.flows.carrier.work import MAX_SETBACKS, Work

KEPT_ENDED: Final = 4
"""Ended runs that stay, to give late events their context."""


def advance(work: Work, run: Run) -> None:
    # Not before the other link has caught up, or the counts could lack its last glass.
    if (
        run.finished
        and run.stage != "ended"
        and all(work.state.ready.get(each) for each in work.layout.links)
    ):
        end(work, run)
    if run.pause_wanted and run.stage == "running" and work.usable(work.layout.efem):
        run.pause_wanted, run.paused_by_hold = False, True
        work.send(work.layout.efem, "passed_on", run, "control_job", job=run.id, command="pause")
    unverified = (
        each.run == run.id and each.stage in ("map_waiting", "map_accepted") for each in work.state.carriers
    )
    if run.stage in ("process_jobs", "control_job") and any(unverified):
        return
    for stage, step in _STEPS.items():
        if run.stage == stage and not run.held and not run.finished:
            step(work, run)


def _await_carriers(work: Work, run: Run) -> None:
    order = run.order
    carriers = [each for each in work.state.carriers if each.run == run.id]
    if len(carriers) < (2 if order.output_carrier else 1):
        if order.recreate and work.carrier(order.carrier) is None:
            work.give_up(run, "carrier_removed", f"{order.carrier} was unloaded before it could run again")
        elif work.waited(run, work.settings.job_expiry):
            work.give_up(run, "expired", f"its carrier did not come within {work.settings.job_expiry:g} s")
    # One run at a time is being created, so that an event without a job id can only be about that one.
    elif all(each.stage == "verified" for each in carriers) and all(
        each.held for each in work.runs("process_jobs", "control_job")
    ):
        work.enter(run, "process_jobs")
        for carrier in carriers:  # again: its operator may have proceeded with it in our place
            if fault := slot_fault(work, carrier, run):
                work.reject(carrier, *fault)


def _create_process_jobs(work: Work, run: Run) -> None:
    layout = work.layout
    if not work.may_act(run, *layout.links):
        return
    if missing := [job for job in run.order.jobs if job.id not in run.process_jobs]:
        one_by_one = layout.configs[layout.tool].gem300.create == "s16f11"
        jobs = [_specification(run, job) for job in missing[: 1 if one_by_one else None]]
        work.send(layout.tool, "process_jobs", run, "process_job_create", jobs=jobs)
    elif "job.process_queued" in layout.roles[layout.tool] and not set(run.process_jobs) <= set(run.reported):
        _await_report(work, run, [layout.tool], "the process jobs")
    else:
        work.enter(run, "control_job")


def _specification(run: Run, job: ProcessJob) -> dict[str, Any]:
    marked = {"InspectSlots": [{"U1": slot} for slot in job.inspect]} if job.inspect else {}
    return {
        "id": job.id,
        "recipe": job.recipe,
        "carrier": run.order.carrier,
        "slots": job.slots,
        "parameters": job.parameters | marked,
    }


def _create_control_job(work: Work, run: Run) -> None:
    layout, order = work.layout, run.order
    if not work.may_act(run, *layout.links):
        return
    output = order.output_carrier and {
        "carrier": order.output_carrier,
        "slots": order.slots,
        "to_slots": order.slots,
    }
    what = {
        "job": run.id,
        "process_jobs": [job.id for job in order.jobs],
        "carrier": order.carrier,
        "output": output,
    }
    missing = [tool for tool in layout.links if tool not in run.control_jobs]
    for tool in missing:
        # Only the EFEM gets a CJStart. The tool's job can do nothing until glass comes.
        work.send(tool, "control_job", run, "control_job_create", auto_start=tool != layout.efem, **what)
    if silent := [tool for tool in layout.links if tool not in run.reported]:
        if not missing:
            _await_report(work, run, silent, "the control job")
    else:
        work.enter(run, "starting")


def _await_report(work: Work, run: Run, tools: list[str], what: str, *, patient: bool = False) -> None:
    if not work.waited(run, work.settings.event_timeout):
        return
    run.since_ms, run.setbacks = work.now, run.setbacks + (not patient)
    work.waited(run, work.settings.event_timeout)
    if run.setbacks > MAX_SETBACKS:
        work.hold(run, f"{' and '.join(tools)} did not report {what}")
    for tool in [] if run.held else tools:
        work.ask(tool)


def _start(work: Work, run: Run) -> None:
    layout = work.layout
    if work.unsettled(run, "start") and work.usable(layout.efem) and not work.runs("running", "undoing"):
        if any(each in work.state.doubts for each in work.unsettled(run, "start")):
            work.ask(layout.efem)  # its turn in the queue has come, and now its state will tell
    elif work.may_act(run, *layout.links):
        if worn := materials.worn_out(work):
            work.hold(run, f"{', '.join(worn)} is at its limit")
        else:
            work.send(layout.efem, "start", run, "control_job", job=run.id, command="start")


def _run(work: Work, run: Run) -> None:
    if min(work.runs("running"), key=lambda each: each.started_ms or 0) is run:
        work.announce(run)


def _undo(work: Work, run: Run) -> None:
    """Job by job, each by the gentlest way that works. A link that is down is waited for."""
    if work.unsettled(run):
        return
    stuck = []
    for tool, name, ways in _left_over(work, run):
        if not work.usable(tool):
            return
        untried = [(op, arguments) for op, arguments in ways if f"{tool} {op} {arguments}" not in run.tried]
        if untried:
            op, arguments = untried[0]
            run.tried.append(f"{tool} {op} {arguments}")
            work.send(tool, "undo", run, op, **arguments)
            return
        stuck.append((tool, name))
    if stuck and "asked" not in run.tried:
        run.tried.append("asked")  # it may have ended by itself meanwhile
        for tool, _ in stuck:
            work.ask(tool)
    elif stuck:
        work.hold(run, "; ".join(f"{tool} will not give up {name}" for tool, name in stuck))
    elif "ending" in run.control_jobs.values():
        _await_report(work, run, [work.layout.efem], "the control job's end", patient=True)
    else:
        end(work, run)


def _left_over(work: Work, run: Run) -> Iterator[tuple[str, str, list[tuple[str, dict[str, Any]]]]]:
    commands = [run.undo, "cancel"] if run.started_ms else ["cancel", "abort"]
    for tool in work.layout.links:
        if run.control_jobs.get(tool, "completed") not in (*ENDED, "ending"):
            yield (
                tool,
                "the control job",
                [("control_job", {"job": run.id, "command": each}) for each in commands],
            )
    # Once started, the control job's end takes its process jobs with it.
    for id, state in {} if run.started_ms else run.process_jobs.items():
        if state not in ENDED:
            ways: list[tuple[str, dict[str, Any]]] = [("process_job_dequeue", {"jobs": [id]})]
            yield (
                work.layout.tool,
                f"the process job {id}",
                [*ways, ("process_job", {"job": id, "command": "abort"})],
            )


def end(work: Work, run: Run, *, quietly: bool = False) -> None:
    """`quietly`: a person has taken over, and we send nothing more for it."""
    state, order = work.state, run.order
    cut_short = [
        f"the process job {id} was {each}" for id, each in run.process_jobs.items() if each in ENDED[1:]
    ]
    cut_short += [
        f"access to {each.id} was stopped"
        for each in state.carriers
        if each.run == run.id and each.accessing == "stopped"
    ]
    ending = run.ending or (("ended_on_tool", "; ".join(cut_short)) if cut_short else None)
    wanted = {order.substrates[slot] for slot in order.slots}
    # Without the events of each glass, the tool's word that the job is complete stands for all.
    counted = "substrate.completed" in work.layout.roles[work.layout.tool] and not run.gap
    default = "processed" if ending is None and not counted else "needs_processing"
    substrates = {id: run.substrates.get(id, default) for id in order.substrates.values() if id in wanted}
    if default == "processed":
        substrates = {id: default if each == "in_process" else each for id, each in substrates.items()}
    summary = {"units": list(substrates.values()).count("processed"), "bins": {}, "substrates": substrates}
    if run.started_ms:
        work.announce(run)
        summary["started"] = stamp_ms(run.started_ms)
    if ending:
        work.publish("lot.aborted", run, reason=ending[0], detail=ending[1], **summary)
    else:
        work.publish("lot.completed", run, **summary)
    work.enter(run, "ended")
    run.held, state.doubts = None, [each for each in state.doubts if each not in work.unsettled(run)]
    for carrier in (each for each in state.carriers if each.run == run.id):
        if run.started_ms or quietly:
            carrier.done += order.slots
            work.enter(carrier, "finished")
        elif ending:
            work.reject(carrier, *ending)
    for old in work.runs("ended")[:-KEPT_ENDED]:
        state.runs.remove(old)
        forget(state, old.id)


_STEPS: Final = {
    "waiting": _await_carriers,
    "process_jobs": _create_process_jobs,
    "control_job": _create_control_job,
    "starting": _start,
    "running": _run,
    "undoing": _undo,
}
