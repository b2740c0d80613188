"""A run's end: what the MES is told of each lot, and what becomes of the carrier and of the work behind it."""

from collections.abc import Callable
from typing import Any, Final

from eap.events.model import stamp_ms
from eap.flows.carrier import glass_states
from eap.flows.carrier.state import CUT_SHORT, OVER, Carrier, Run
from eap.flows.carrier.tracking import forget
from eap.flows.carrier.work import Work
from eap.flows.waits import Wait

KEPT_ENDED: Final = 4
"""Ended runs that stay, to give late events their context."""
_KEPT_JOB_IDS: Final = 200


def announce_starts(work: Work) -> None:
    """Where the tool runs one lot after the other, the MES hears them in that order."""
    efem = work.layout.efem
    for run in [each for each in work.state.runs if each.to_announce]:
        ending = [each for each in work.runs("running", "undoing") if each.control_state(efem) in OVER]
        ending = [
            each for each in ending if each is not run and each.position < run.position and not each.held
        ]
        for each in list(ending):
            # Its end needs no question: every report of it has come, and the tool has moved on.
            whole = set(glass_states.states_of(work, each).values()) == {"processed"}
            completed = all(each.job_state(job.id) == "completed" for job in each.order.jobs)
            if each.stage == "running" and efem in each.reported_complete and whole and completed:
                end(work, each, ran_to_end=True)
                ending.remove(each)
        if not ending:
            _announce(work, run)


def _announce(work: Work, run: Run) -> None:
    order, lots, run.to_announce = run.order, run.to_announce, []
    for lot in lots:
        its = {slot: id for slot, id in order.substrates.items() if order.lot_in(slot) == lot}
        work.publish("lot.started", run, lot=lot, substrates=its)


def end_when_counted(
    work: Work, run: Run, then: Callable[[], None], *, ran_to_end: bool = False
) -> Wait | None:
    """Where the books have gaps, the tool is asked for the glass, and late events get their time."""
    layout = work.layout
    states = set(glass_states.states_of(work, run, ran_to_end=ran_to_end).values())
    gaps = states & ({"unknown", "not_processed", "partial"} if ran_to_end else {"unknown", "aborted"})
    # For some tools "complete" also means stopped, and only the carrier's state tells which.
    unconfirmed = ran_to_end and not layout.reports_process_jobs and not any(run.glass.values())
    unconfirmed = unconfirmed and any(each.accessing == "in_access" for each in work.carriers_of(run))
    if not (run.started_ms and (gaps or unconfirmed) and work.links[layout.tool].ready):
        then()
        return None
    if gaps and not work.has_asked(layout.tool, "substrates"):
        return None
    # An answer may overtake a whole queue of events. The one that ends a job shows that those before it are in.
    behind = (
        layout.reports_process_jobs and not run.gap and not glass_states.has_caught_up(work, run, layout.tool)
    )
    seconds = work.settings.event_timeout if behind and run.begun_ms else layout.late_events
    return Wait(f"the events after {run.heard_ms}", seconds, then)


def end(work: Work, run: Run, *, ran_to_end: bool = False, by_person: bool = False) -> None:
    """Tells the MES. `by_person`: what the tools have not said of its glass stays open."""
    if ran_to_end:
        work.begun(run)
    if not run.told:
        outcomes = [_end_lot(work, run, lot, ran_to_end, by_person) for lot in run.order.lots]
        trouble = next((each for each in outcomes if each), None)
        run.told, run.ended_well = True, trouble is None
        for carrier in work.carriers_of(run) if trouble else ():
            for follower in work.followers(carrier):
                work.object_to(follower, f"the job before it on {carrier.id} did not end well: {trouble}")
    run.held, run.held_until, run.to_pass_on = None, None, {}
    # No tool has said that it is done, so a job that one still has would block its queue, or run on.
    unsaid = (ran_to_end and not run.reported_complete) or (by_person and run.ending is None)
    facts = [*run.control_jobs.values(), *(run.process_jobs.values() if by_person else ())]
    if unsaid and any(each.value not in OVER for each in facts):
        work.enter(run, "undoing")
    else:
        close(work, run)


def close(work: Work, run: Run) -> None:
    state, run.ended_ms, run.held = work.state, work.now, None
    work.enter(run, "ended")
    work.settle(work.doubts(run))
    for carrier in work.carriers_of(run):
        _free(work, run, carrier)
    # The run of a carrier that is still on its port stays, for the rest of its lot.
    spare = [each for each in work.runs("ended") if all(other.run != each.id for other in work.on_ports())]
    for old in sorted(spare, key=lambda each: each.ended_ms)[:-KEPT_ENDED]:
        state.runs.remove(old)
        state.old_jobs = [*state.old_jobs, old.id, *old.process_jobs][-_KEPT_JOB_IDS:]
        forget(state, old.id)


def _end_lot(work: Work, run: Run, lot: str, ran_to_end: bool, by_person: bool) -> str | None:
    """Gives what was wrong with it."""
    jobs, substrates = run.order.jobs_of(lot), glass_states.states_of(work, run, lot, ran_to_end=ran_to_end)
    if by_person and (run.ending is None or run.started_ms):  # they may have run it, or it may still run
        substrates = {
            id: "unknown" if each in ("not_processed", "partial") else each for id, each in substrates.items()
        }
    unfinished = [f"{id} is {each}" for id, each in substrates.items() if each != "processed"]
    cut_short = [
        f"the process job {job.id} was {each}" for job in jobs if (each := run.job_state(job.id)) in CUT_SHORT
    ]
    ending = run.ending or (("ended_on_tool", "; ".join(cut_short)) if cut_short and not by_person else None)
    # What befell the other lot later does not undo this one, as long as its glass is back in the carrier.
    whole = not unfinished and all(run.job_state(job.id) == "completed" for job in jobs)
    back = not by_person and all(each.stage != "left" for each in work.carriers_of(run))
    if len(run.order.lots) > 1 and whole and back:
        ending = None
    if run.begun_ms and (ending is None or {"processed", "partial", "aborted"} & set(substrates.values())):
        work.lot_begun(run, lot)
    _announce(work, run)
    summary: dict[str, Any] = {
        "units": len(substrates) - len(unfinished),
        "bins": {},
        "substrates": substrates,
    }
    if lot in run.lots_started:
        summary["started"] = stamp_ms(run.lots_started[lot])
    if ending:
        work.publish("lot.aborted", run, lot=lot, reason=ending[0], detail=ending[1], **summary)
        return ending[1]
    work.publish("lot.completed", run, lot=lot, **summary)
    return ", ".join(unfinished) or None


def _free(work: Work, run: Run, carrier: Carrier) -> None:
    if carrier.stage in ("left", "rejecting", "rejected"):
        return
    opened = carrier.accessed or carrier.ready_to_unload or (carrier.access is None and run.begun_ms)
    if run.ending is None or opened or carrier.touched or carrier.taken_over:
        carrier.done = sorted({*carrier.done, *run.order.slots})
        work.enter(carrier, "finished")
    else:
        work.reject(carrier, *run.ending)
