"""The MES's requests to a carrier cell."""

from collections import Counter
from typing import Any, Final

from msgspec.structs import replace

from eap.events.orders import Refusal
from eap.flows.carrier import jobs, materials
from eap.flows.carrier.effects import subject_of, take_effect
from eap.flows.carrier.orders import Job, Material, OfCarrier, Release
from eap.flows.carrier.state import Carrier, Run
from eap.flows.carrier.tracking import forget
from eap.flows.carrier.work import ACTIVE, Work
from eap.flows.flow import Order
from eap.secs.errors import EncodeError
from eap.secs.typed import from_typed

MAX_OPEN_RUNS: Final = 100


def obey(work: Work, order: Order) -> Any:
    match order.arguments:
        case Job() as job:
            return _take_job(work, job)
        case Release() as release:
            _release(work, release)
        case Material() as material:
            materials.register(work, material)
        case OfCarrier(carrier=id) if order.op == "cancel":
            _cancel(work, id)
        case OfCarrier(carrier=id):
            _command(work, _run_of(work, id), order.op)
    return {"accepted": True}


def _take_job(work: Work, job: Job) -> dict[str, Any]:
    state, open_runs = work.state, work.runs("waiting", *ACTIVE)
    _check(work, job)
    if len(open_runs) >= MAX_OPEN_RUNS:
        raise Refusal(f"{MAX_OPEN_RUNS} jobs are open already")
    carrier = work.carrier(job.carrier)
    current = work.run(carrier.run) if carrier and carrier.stage not in ("rejecting", "rejected") else None
    recreate = job.recreate
    if recreate is None:  # the rest of the lot, after its pilot
        taken = {*carrier.done, *current.order.slots} if carrier and current else set()
        recreate = current is not None and current.order.lot == job.lot and taken.isdisjoint(job.slots)
    if recreate and (current is None or job.output_carrier or current.order.output_carrier):
        raise Refusal(f"{job.carrier} is not on a port with a job that returns to it, so it cannot run again")
    state.count += 1
    id = job.control_job or f"CJ{work.now // 1000 % 10**9:09}{state.count % 1000:03}"
    for other in open_runs:
        ours, theirs = ({each.carrier, each.output_carrier} - {None} for each in (job, other.order))
        if (shared := ours & theirs) and not (recreate and other is current):
            raise Refusal(
                f"{shared.pop()} has an open job already, of the lot {other.order.lot}. Cancel that first."
            )
        if used := {each.id for each in job.jobs} & {each.id for each in other.order.jobs} | {id} & {
            other.id
        }:
            raise Refusal(f"the job id {used.pop()} is in use for the lot {other.order.lot}")
    if work.run(id):
        raise Refusal(f"the control job {id} has run already")
    run = Run(id, replace(job, recreate=recreate), since_ms=work.now)
    state.runs.append(run)
    forget(state, *(each.id for each in job.jobs), *(job.substrates[slot] for slot in job.slots))
    work.publish("job.accepted", run)
    return {"accepted": True, "control_job": id, "recreate": recreate}


def _check(work: Work, job: Job) -> None:
    """All that would otherwise fail half-way."""
    for what, names in {
        "substrate": job.substrates.values(),
        "process job": [each.id for each in job.jobs],
    }.items():
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise Refusal(f"the {what} {repeated[0]} is there twice")
    for each in job.jobs:
        if strange := sorted(set(each.slots) - set(job.substrates) | set(each.inspect) - set(each.slots)):
            raise Refusal(f"{each.id} names slot {strange[0]}, for which it has no substrate")
        if len(set(each.slots)) != len(each.slots):
            raise Refusal(f"{each.id} names a slot twice")
    if job.output_carrier == job.carrier:
        raise Refusal("`output_carrier` is the carrier itself. Leave it out.")
    layout = work.layout
    ids = [job.carrier, job.output_carrier, job.control_job, [each.id for each in job.jobs]]
    given = [job.attributes.get(key) for key in layout.configs[layout.efem].gem300.carrier_attributes]
    recipes = [[each.recipe, *map(list, each.parameters.items())] for each in job.jobs]
    try:
        from_typed([ids, job.lot, list(job.substrates.values()), given], layout.configs[layout.efem].encoding)
        from_typed([ids, recipes], layout.configs[layout.tool].encoding)
    except EncodeError as error:
        raise Refusal(str(error)) from None


def _run_of(work: Work, carrier: str) -> Run:
    for run in work.runs(*ACTIVE) + work.runs("waiting"):
        if carrier in (run.order.carrier, run.order.output_carrier):
            return run
    raise Refusal(f"{carrier} has no open job")


def _cancel(work: Work, id: str) -> None:
    """Of a carrier that waits for a job, this is the MES's word that it does not know it."""
    carrier = work.carrier(id)
    if (
        carrier
        and carrier.run is None
        and carrier.stage not in ("rejecting", "rejected", "finished", "recreating")
    ):
        work.reject(carrier, "unknown_carrier", "the MES has no job for it")
        return
    following = [each for each in work.runs("waiting") if each.order.carrier == id]
    run = following[0] if following else _run_of(work, id)
    if run.started_ms or work.unsettled(run, "start"):
        raise Refusal("its lot has started, or may have. Use `stop` or `abort`.")
    work.give_up(run, "cancelled", "the MES cancelled it")


def _command(work: Work, run: Run, command: str) -> None:
    if command in ("stop", "abort"):
        work.give_up(
            run, "stopped" if command == "stop" else "aborted", f"the MES sent `{command}`", undo=command
        )
        if command == "abort" and run.undo != "abort":  # a stop that takes too long
            run.undo, run.tried = "abort", []
            run.control_jobs = {
                tool: "executing" if each == "ending" else each for tool, each in run.control_jobs.items()
            }
        return
    if run.stage != "running" or (run.held and command == "resume"):
        raise Refusal(
            "its lot is held. Use `release`." if run.held else f"its lot is not running, but at `{run.stage}`"
        )
    if not (links := [each for each in work.layout.links if work.usable(each)]) or (
        command == "resume" and links != work.layout.links
    ):
        raise Refusal("a link of the cell is not ready")
    for tool in links:
        work.send(tool, "passed_on", run, "control_job", job=run.id, command=command)


def _release(work: Work, release: Release) -> None:
    """A person has looked at the tools, and says how things stand."""
    state, run = work.state, _run_of(work, release.carrier)
    if not run.held and release.then != "forget":
        raise Refusal(f"the job of {release.carrier} is not held")
    carriers = [each for each in state.carriers if each.id in (run.order.carrier, run.order.output_carrier)]
    subjects: list[Carrier | Run] = [run, *carriers]
    doubts = [each for each in state.doubts if any(subject_of(work, each) is one for one in subjects)]
    state.doubts = [each for each in state.doubts if each not in doubts]
    run.held, run.tried, run.pause_wanted = None, [], False
    for each in subjects:
        each.since_ms, each.setbacks = work.now, 0
    work.publish("job.released", run, then=release.then)
    if release.then in ("resume", "abort"):  # to take all back, assume that all was made
        for action in doubts:
            take_effect(work, action)
    if release.then == "resume":
        _assume_reported(work, run, carriers)
    elif (
        release.then == "retry"
        and run.stage == "running"
        and run.control_jobs.get(work.layout.efem) == "waiting"
    ):
        run.started_ms = None
        work.enter(run, "starting")
    elif release.then == "abort":
        work.give_up(run, "aborted", "a person released it to be aborted", undo="abort")
    elif release.then in ("complete", "forget"):
        run.gap = True
        run.ending = (
            None if release.then == "complete" else run.ending or ("forgotten", "a person took it over")
        )
        jobs.end(work, run, quietly=True)
    if release.then in ("resume", "retry") and run.paused_by_hold:
        run.paused_by_hold = False
        work.send(work.layout.efem, "passed_on", run, "control_job", job=run.id, command="resume")


def _assume_reported(work: Work, run: Run, carriers: list[Carrier]) -> None:
    run.reported = [*run.process_jobs, *run.control_jobs]
    for carrier in carriers:
        if carrier.stage == "map_accepted":
            work.enter(carrier, "verified")
