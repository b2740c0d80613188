"""A run's way from its carrier's arrival to its CJStart."""

from functools import partial
from typing import Any, Final

from eap.capabilities.gem300.settings import Gem300
from eap.flows.carrier import materials, recipes
from eap.flows.carrier.job_facts import others_open
from eap.flows.carrier.layout import MAX_SETBACKS
from eap.flows.carrier.orders import ProcessJob
from eap.flows.carrier.running import await_turn, await_up, departure, runs_ahead
from eap.flows.carrier.state import ACTIVE, CUT_SHORT, MISSING, OVER, Run
from eap.flows.carrier.work import Work, kind_of
from eap.flows.materials import Stock
from eap.flows.waits import Wait


def advance(work: Work, run: Run) -> Wait | None:
    stage = run.stage
    at_stake = stage != "waiting" or work.carriers_of(run) or run.order.recreate
    if at_stake and (wait := work.await_links(run, local_will_do=True)):
        return wait
    carriers = work.carriers_of(run)
    for check in (_check_jobs, _check_carriers):
        if (
            (wait := check(work, run))
            or run.stage != stage
            or work.reconciling
            or work.carriers_of(run) != carriers
        ):
            return wait
    if objections := run.objections + recipes.wrong(work, run):
        work.hold(
            run, "; ".join(objections), replace=not all(each in (run.held or "") for each in objections)
        )
    if run.held and not run.held_until:
        return None
    if at_stake and (wait := work.await_links(run)):
        return wait
    if stage == "waiting":
        return _await_carriers(work, run)
    if wait := _await_verified(work, run) or _check_knowledge(work, run) or work.await_retry(run):
        return wait
    if run.refusal:
        work.give_up(run, run.refusal.reason, run.refusal.detail)
    elif not (run.held and not run.held_until) and not work.reconciling:
        return _STAGES[stage](work, run)
    return None


def _check_jobs(work: Work, run: Run) -> Wait | None:
    """Whether someone else has ended them, or has run them."""
    layout = work.layout
    control = run.control_jobs.get(layout.efem)
    if control and control.value in OVER and layout.efem not in run.not_ours:
        ran = any(each.begun for each in run.glass.values()) or "completed" in map(run.job_state, run.made)
        opened = any(each.accessed or each.presence.value != "present" for each in work.carriers_of(run))
        if ran:
            work.begun(run)
        elif work.doubts(run, "start") or (control.value == "completed" and opened):
            work.started(run)
        if run.started_ms:
            return None
    facts = [(tool, "the control job", tool, fact) for tool, fact in run.control_jobs.items()]
    facts += [(id, f"the process job {id}", layout.tool, fact) for id, fact in run.process_jobs.items()]
    over = [each for each in facts if each[3].value in OVER and each[0] not in run.not_ours]
    if not over:
        return None
    _, name, tool, fact = min(over, key=lambda each: each[3].value in MISSING)
    if gone := departure(work, run):
        work.give_up(run, *gone)
    elif fact.value in MISSING:
        detail = f"{tool} no longer has {name}"
        return work.confirm(detail, partial(work.give_up, run, "job_lost", detail))
    else:
        work.give_up(
            run, "ended_on_tool", f"{tool} {fact.value if fact.value in CUT_SHORT else 'ended'} {name}"
        )
    return None


def _check_carriers(work: Work, run: Run) -> Wait | None:
    for carrier in work.carriers_of(run) if run.stage == "waiting" else ():
        # Nothing has been made for it yet, so its next visit will do: on another port, or read again.
        if carrier.stage == "left" and (again := work.carrier(carrier.id)) and not run.order.recreate:
            carrier.run = None
            if carrier.accessed:
                work.touch(again.id, f"{again.id} has been accessed, and loaded again")
            return None
    if gone := departure(work, run):
        work.give_up(run, *gone)
        return None
    for carrier in work.carriers_of(run):
        why = f"{carrier.id} has been accessed, and not by a job of ours"
        if carrier.accessed and carrier.stage != "finished" and why not in (*run.objections, *run.waived):
            if work.doubts(run, "start") and not work.can_answer(work.layout.efem, "control_jobs"):
                work.begun(run)
                return None
            # Asked once more, since our job may have been started between two answers.
            return Wait(why, 0, partial(work.touch, carrier.id, why))
    return None


def _await_carriers(work: Work, run: Run) -> Wait | None:
    order, settings, carriers = run.order, work.settings, work.carriers_of(run)
    missing = [id for id in order.carriers if all(each.id != id for each in carriers)]
    if order.recreate and missing and work.carrier(order.carrier) is None:
        work.give_up(run, "carrier_removed", f"{order.carrier} was unloaded before it could run again")
        return None
    if order.recreate and not carriers and (carrier := work.carrier(order.carrier)):
        before = work.run(carrier.run)
        if before and before.stage != "ended":
            return await_turn(work, run, [before])
        return work.await_or_hold(
            run, f"{carrier.id} has not been made ready to run again", work.layout.patience
        )
    if not carriers:
        detail = f"its carrier did not come within {settings.job_expiry:g} s"
        expire = partial(work.give_up, run, "expired", detail)
        return Wait("its carrier", settings.job_expiry, expire, since_ms=run.accepted_ms)
    if missing:
        why = f"{missing[0]} did not come within {settings.mes_timeout:g} s of {carriers[0].id}"
        return work.await_or_hold(run, why, settings.mes_timeout)
    if wait := _await_verified(work, run):
        return wait
    if work.layout.draining:
        return await_turn(work, run, work.runs(*ACTIVE))
    # One run at a time is being created, so that an event without a job id can only be about that one.
    if ahead := [each for each in work.runs("process_jobs", "control_job") if not each.held]:
        return await_turn(work, run, ahead)
    work.enter(run, "process_jobs")
    if others_open(work):
        work.reconcile()  # one of those may be for this carrier
    return None


def _await_verified(work: Work, run: Run) -> Wait | None:
    for carrier in work.carriers_of(run):
        if carrier.stage != "verified" or carrier.presence.value != "present":
            # The carrier's own waits are shorter, and say more.
            return work.await_or_hold(run, f"{carrier.id} is not verified", 3 * work.layout.patience)
    return None


def _check_knowledge(work: Work, run: Run) -> Wait | None:
    """Nothing is made or started on what was true before a gap."""
    facts = [*run.control_jobs.values(), *(each.presence for each in work.carriers_of(run))]
    doubts = [each for each in work.doubts(run) if kind_of(each) != "start"]
    if run.setbacks > MAX_SETBACKS and not run.refusal:
        work.hold(run, f"{' or '.join(work.layout.links)} keeps giving no usable answer at `{run.stage}`")
    elif doubts:
        work.hold(
            run, f"we do not know whether {doubts[0].tool} took `{kind_of(doubts[0])}`, and it cannot say"
        )
    elif work.doubts(run, "start"):
        return _settle_start(work, run)
    elif stale := next((each for each in facts if work.unheard_since(each)), None):
        work.hold(
            run, f"{stale.tool} cannot say what became of {run.order.carrier} while we could not hear it"
        )
    elif recipes.are_checked(work, run) and (unchecked := recipes.in_doubt(work, run)):
        return work.await_or_hold(run, "; ".join(unchecked), 0, asks=False)
    return None


def _settle_start(work: Work, run: Run) -> Wait | None:
    """In the queue, a CJStart that the tool has noted looks like none."""
    efem = work.layout.efem
    control, unknown = run.control_jobs[efem], f"we do not know whether {efem} took `start`"
    if not work.can_answer(efem, "control_jobs") or control.source != "answer":
        return Wait("its state", 0, partial(work.hold, run, f"{unknown}, and it cannot say"))
    if control.value != "waiting" and (ahead := runs_ahead(work, run)):
        return await_turn(work, run, ahead)
    if control.value != "waiting" and (others := others_open(work, efem)):
        work.hold(run, f"{unknown}, and it waits behind {others[0]}, which is not ours")
        return None
    return Wait("its state again", 0, partial(work.settle, work.doubts(run, "start")))


def _create_process_jobs(work: Work, run: Run) -> Wait | None:
    layout = work.layout
    if missing := [job for job in run.order.jobs if job.id not in run.process_jobs]:
        one_by_one = layout.configs[layout.tool].of(Gem300).create == "s16f11"
        jobs = [_specification(run, job) for job in missing[: 1 if one_by_one else None]]
        work.send(layout.tool, "process_jobs", run, "process_job_create", jobs=jobs)
        return None
    silent = any(each.source == "reply" for each in run.process_jobs.values())
    if silent and "job.process_queued" in layout.roles[layout.tool]:
        return _await_report(work, run, f"{layout.tool} did not report the process jobs")
    work.enter(run, "control_job")
    work.state.count += 1
    run.position = work.state.count
    return None


def _specification(run: Run, job: ProcessJob) -> dict[str, Any]:
    marked = {"InspectSlots": [{"U1": slot} for slot in job.inspect]} if job.inspect else {}
    return {
        "id": job.id,
        "recipe": job.recipe,
        "carrier": run.order.carrier,
        "slots": job.slots,
        "parameters": job.parameters | marked,
    }


def _create_control_job(work: Work, run: Run) -> Wait | None:
    layout, order = work.layout, run.order
    output = order.output_carrier and {
        "carrier": order.output_carrier,
        "slots": order.slots,
        "to_slots": order.slots,
    }
    what = {"job": run.id, "process_jobs": [job.id for job in order.jobs], "carrier": order.carrier}
    missing = [tool for tool in layout.links if tool not in run.control_jobs]
    for tool in missing:
        # Only the EFEM gets a CJStart. The tool's job can do nothing until glass comes.
        work.send(
            tool,
            "control_job",
            run,
            "control_job_create",
            auto_start=tool != layout.efem,
            output=output,
            **what,
        )
    if missing:
        return None
    if silent := [tool for tool, each in run.control_jobs.items() if each.source == "reply"]:
        return _await_report(work, run, f"{' and '.join(silent)} did not report the control job")
    work.enter(run, "starting")
    return None


def _await_report(work: Work, run: Run, why: str) -> Wait:
    """The routine look at the tools settles it much sooner, if they can answer."""
    return Wait(why, work.layout.patience, partial(work.hold, run, why))


def _start(work: Work, run: Run) -> Wait | None:
    layout, settings = work.layout, work.settings
    if worn := Stock(work.state.materials).worn_out():
        work.hold(run, f"{', '.join(worn)} is at its limit")
        return None
    if objections := [*work.objections(), *materials.out_of_time(work)]:
        return work.await_or_hold(run, "; ".join(objections), 0, asks=False)
    if wait := await_up(work, run):
        return wait
    if unnamed := [id for id in run.process_jobs if id not in run.named]:
        run.named += unnamed
        if work.ask(layout.tool, "process_job_details"):
            return None
    if settings.approve_start and run.approval != "given":
        if run.approval == "unasked":
            run.approval = "asked"
            work.publish("job.awaiting_start", run, timeout_s=settings.mes_timeout)
        why = f"the MES did not approve the start within {settings.mes_timeout:g} s"
        return work.await_or_hold(run, why, settings.mes_timeout, asks=False)
    if (
        run.refused_in_queue
        and run.control_state(layout.efem) != "waiting"
        and (ahead := runs_ahead(work, run))
    ):
        return await_turn(work, run, ahead)
    work.lift_hold(run)
    if not run.states_read:
        run.states_read = True
        for tool in layout.links:
            work.ask(tool, "states")
    else:
        run.states_read = run.refused_in_queue = False
        work.send(layout.efem, "start", run, "control_job", job=run.id, command="start")
    return None


_STAGES: Final = {
    "process_jobs": _create_process_jobs,
    "control_job": _create_control_job,
    "starting": _start,
}
