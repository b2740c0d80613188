"""The saved state of release 0.1.0, in today's form. All its facts are stale, so the tools are asked."""

from typing import Any

import msgspec

from eap.flows.carrier.layout import Layout
from eap.flows.carrier.orders import Job
from eap.flows.carrier.state import Carrier, Glass, Run, State
from eap.flows.evidence import Fact, Link
from eap.flows.flow import Action
from eap.flows.materials import Usage

Json = dict[str, Any]


def from_first_format(layout: Layout, old: Json) -> State:
    return State(
        links={tool: Link(period=1, absent_in=1) for tool in layout.links},
        open=msgspec.convert(old["open"], list[Action]),
        doubts=msgspec.convert(
            [each for each in old["doubts"] if not each["about"].startswith("undo|")], list[Action]
        ),
        carriers=[_carrier(layout, each) for each in old["carriers"]],
        runs=[_run(layout, each) for each in old["runs"]],
        materials=msgspec.convert(old["materials"], dict[str, Usage]),
        operator=old["operator"],
        count=old["count"],
    )


def _carrier(layout: Layout, old: Json) -> Carrier:
    kept = ("port", "slot_map", "run", "done", "announced", "ready_to_unload")
    return Carrier(
        old["id"],
        0,  # so that its key is the one that its open actions have
        old["stage"],
        Fact("present", "event", layout.efem, 0),
        access=Fact(old["accessing"], "event", layout.efem, 0) if old["accessing"] else None,
        by_port=not old["id"],
        unheard=True,
        **{key: old[key] for key in kept},
    )


def _run(layout: Layout, old: Json) -> Run:
    order = msgspec.convert(old["order"], Job, str_keys=True)
    run = Run(old["id"], order, old["since_ms"], old["stage"], old["port"], gap=True)
    run.started_ms, run.held, run.undo = old["started_ms"], old["held"], old["undo"]
    run.ending = tuple(old["ending"]) if old["ending"] else None
    run.position = old["started_ms"] or old["since_ms"]
    for id, state in old["process_jobs"].items():
        run.process_jobs[id] = Fact(state, "event", layout.tool, 0)
    for tool, state in old["control_jobs"].items():
        run.control_jobs[tool] = Fact("executing" if state == "ending" else state, "event", tool, 0)
        run.taken_back += [tool] * (state == "ending")
    run.made = [*run.process_jobs, *run.control_jobs]
    if old["finished"]:
        run.reported_complete = [tool for tool, state in old["control_jobs"].items() if state == "completed"]
    if old["announced"]:
        run.begun_ms = run.timed_from_ms = run.heard_ms = run.lots_started[order.lot] = (
            old["started_ms"] or old["since_ms"]
        )
    if old["stage"] == "ended":
        run.told, run.ended_ms, run.ended_well = True, old["since_ms"], old["ending"] is None
    if old["pause_wanted"] or old["paused_by_hold"]:
        run.paused_for, run.to_pass_on = ["hold"], {layout.efem: "pause"} if old["pause_wanted"] else {}
    for id, state in old["substrates"].items():
        done = [job for job, finished in old["processed"].items() if job and id in finished]
        to_do = [job.id for job in order.jobs_in(order.slot_of(id)) if job.id not in done]
        glass = run.glass[id] = Glass(done + to_do[: state == "in_process"], done)
        glass.state = None if state in ("needs_processing", "in_process", "processed") else state
    return run
