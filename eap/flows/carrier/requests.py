"""The MES's requests to a carrier cell."""

from collections import Counter
from typing import Any, Final

from msgspec.structs import replace

from eap.capabilities.gem300.settings import Gem300
from eap.events.arguments import Refusal
from eap.flows.carrier import materials, pausing
from eap.flows.carrier.orders import Cancel, Identify, Job, OfCarrier, Release
from eap.flows.carrier.release import release
from eap.flows.carrier.state import ACTIVE, DONE_WITH, OPEN, Run
from eap.flows.carrier.tracking import forget
from eap.flows.carrier.work import Work, start_afresh
from eap.flows.flow import Order
from eap.flows.materials import Material
from eap.secs.errors import EncodeError
from eap.secs.typed import from_typed

MAX_OPEN_RUNS: Final = 100


def obey(work: Work, order: Order) -> Any:
    match order.arguments:
        case Job() as job:
            return _take_job(work, job)
        case Release(carrier=id, then=then):
            runs = _runs_of(work, id)
            release(work, next((each for each in runs if each.held), runs[0]), then)
        case Material() as material:
            materials.register(work, material)
        case Identify(carrier=id, port=port):
            _identify(work, id, port)
        case Cancel(carrier=id, port=port):
            _cancel(work, id, port)
        case OfCarrier(carrier=id) if order.op == "start":
            _approve(work, _runs_of(work, id)[0])
        case OfCarrier(carrier=id):
            _command(work, _runs_of(work, id)[0], order.op)
            if waits_for := [tool for tool in work.layout.links if not work.is_ours(tool)]:
                return {"accepted": True, "waits_for": waits_for}
    return {"accepted": True}


def _take_job(work: Work, job: Job) -> dict[str, Any]:
    state, open_runs = work.state, work.runs(*OPEN)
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
        ours, theirs = set(job.carriers), set(other.order.carriers)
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
    run = Run(id, replace(job, recreate=recreate), work.now)
    state.runs.append(run)
    run.touched = bool(carrier and carrier.accessed and carrier.run is None)
    if carrier and current and recreate:
        for why in carrier.touched:
            work.touch(carrier.id, why)
        # The request may have crossed our word of that. `recreate: true` says that the MES knows.
        if current.told and not current.ended_well and job.recreate is None:
            work.object_to(run, f"the job before it on {carrier.id} did not end well")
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
        if mixed := [slot for slot in each.slots if job.lot_in(slot) != (each.lot or job.lot)]:
            raise Refusal(f"slot {mixed[0]} is in jobs of two lots")
    if job.output_carrier == job.carrier:
        raise Refusal("`output_carrier` is the carrier itself. Leave it out.")
    layout = work.layout
    ids = [job.carrier, job.output_carrier, job.control_job, [each.id for each in job.jobs]]
    given = [job.attributes.get(key) for key in layout.configs[layout.efem].of(Gem300).carrier_attributes]
    recipes = [[each.recipe, *map(list, each.parameters.items())] for each in job.jobs]
    try:
        from_typed(
            [ids, job.lot, job.lots, list(job.substrates.values()), given],
            layout.configs[layout.efem].encoding,
        )
        from_typed([ids, recipes], layout.configs[layout.tool].encoding)
    except EncodeError as error:
        raise Refusal(str(error)) from None


def _runs_of(work: Work, carrier: str) -> list[Run]:
    """The one under way first."""
    if runs := [run for run in work.runs(*ACTIVE) + work.runs("waiting") if carrier in run.order.carriers]:
        return runs
    raise Refusal(f"{carrier} has no open job")


def _identify(work: Work, id: str, port: int) -> None:
    carrier = next((each for each in work.on_ports() if each.port == port and each.stage == "unread"), None)
    if carrier is None:
        raise Refusal(f"no carrier waits for its id on port {port}")
    if other := work.carrier(id):
        raise Refusal(f"{id} is on port {other.port} already")
    try:
        from_typed(id, work.layout.configs[work.layout.efem].encoding)
    except EncodeError as error:
        raise Refusal(str(error)) from None
    carrier.id, carrier.announced = id, False
    work.enter(carrier, "id_waiting")
    work.publish("carrier.identified", None, carrier)


def _approve(work: Work, run: Run) -> None:
    if run.approval != "asked" or run.stage != "starting":
        raise Refusal(f"the job of {run.order.carrier} does not await its start; it is at `{run.stage}`")
    if run.held and not run.held_until:
        raise Refusal(f"its lot is held: {run.held}. Use `release`.")
    run.approval = "given"
    work.reconcile()  # the MES may have taken its time


def _cancel(work: Work, id: str | None, port: int | None) -> None:
    """Of a carrier that waits for a job, this is the MES's word that it does not know it."""
    if id is None and port is None:
        raise Refusal("give the `carrier`, or the `port` of one whose id could not be read")
    there = (each for each in work.on_ports() if id in (None, each.id) and port in (None, each.port))
    carrier = next(there, None)
    if (
        carrier
        and carrier.run is None
        and not (carrier.stage in ("rejecting", *DONE_WITH) or carrier.accessed)
    ):
        work.reject(carrier, "unknown_carrier", "the MES has no job for it")
        return
    if (id := id or (carrier.id if carrier else None)) is None or (port and carrier is None):
        raise Refusal(f"{id or 'a carrier'} is not on port {port}")
    run = _runs_of(work, id)[-1]
    if run.started_ms or work.unsettled(run, "start"):
        raise Refusal("its lot has started, or may have. Use `stop` or `abort`.")
    work.give_up(run, "cancelled", "the MES cancelled it")


def _command(work: Work, run: Run, command: str) -> None:
    if command in ("stop", "abort"):
        reason = "stopped" if command == "stop" else "aborted"
        work.give_up(run, reason, f"the MES sent `{command}`", undo=command)
        if command == "abort" and run.undo != "abort":  # a stop that takes too long
            run.undo, run.taken_back = "abort", []
        run.tried = {}
        start_afresh(run)
        return
    if run.stage != "running" or (run.held and not run.held_until and command == "resume"):
        raise Refusal(
            "its lot is held. Use `release`." if run.held else f"its lot is not running, but at `{run.stage}`"
        )
    ours = [work.is_ours(each) for each in work.layout.links]
    if not any(ours) or (command == "resume" and not all(ours)):
        raise Refusal("a link of the cell is not ready")
    run.setbacks = run.not_before_ms = 0
    (pausing.pause if command == "pause" else pausing.resume)(work, run, "mes")
