"""A run from its CJStart to the end of its control job."""

from functools import partial
from typing import Final

from eap.flows.carrier import glass_states, pausing, recipes
from eap.flows.carrier.ending import end, end_when_counted
from eap.flows.carrier.job_facts import NOT_BEGUN, others_open
from eap.flows.carrier.state import ACTIVE, CUT_SHORT, MISSING, OVER, WAITS_FOR_HOST, Carrier, Run
from eap.flows.carrier.work import Work
from eap.flows.waits import Wait

_FIRST_LOOK: Final = 0.25
"""Seconds after CJStart at which we ask, if no event has shown the start. Each next look is four times later."""
_HOW_IT_LEFT: Final = {
    "removed": "it was removed",
    "ejected": "it was ejected by force",
    "replaced": "another carrier is on its port",
    "absent": "the tool no longer has it",
}


def runs_ahead(work: Work, run: Run) -> list[Run]:
    """Ours that are in the EFEM's queue, or may be."""
    efem = work.layout.efem
    queued = (
        each
        for each in work.runs(*ACTIVE)
        if each.control_state(efem) not in (None, *OVER)
        or any(doubt.tool == efem for doubt in work.doubts(each, "control_job"))
    )
    return [each for each in queued if each is not run and (each.begun_ms or each.position < run.position)]


def await_turn(work: Work, run: Run, ahead: list[Run]) -> Wait:
    """The lots ahead have their own deadlines. One that is held keeps this one waiting for a person too."""
    if held := min((each for each in ahead if each.held), key=lambda each: each.position, default=None):
        return work.await_or_hold(
            run, f"it waits behind {held.order.lot}, which is held", work.layout.patience
        )
    return work.await_or_hold(run, "its turn has not come", work.settings.job_expiry)


def await_up(work: Work, run: Run) -> Wait | None:
    for tool in work.layout.links:
        if (fact := work.state.equipment.get(tool)) and work.layout.is_down(tool, fact.value):
            return work.await_or_hold(run, f"the equipment state of {tool} is {fact.value}", 0)
    return None


def departure(work: Work, run: Run) -> tuple[str, str] | None:
    """The reason to end a lot whose carrier has left too early."""
    for carrier in work.carriers_of(run):
        how = carrier.presence.value
        # With a separate unload carrier, the emptied one leaves in mid-lot.
        emptied = run.begun_ms and carrier.id != run.order.carriers[-1] and how != "ejected"
        if carrier.stage == "left" and not emptied and not (run.begun_ms and carrier.accessing == "complete"):
            reason = "carrier_ejected" if how == "ejected" else "carrier_removed"
            return reason, f"{carrier.id} left before its lot was complete: {_HOW_IT_LEFT[how]}"
    return None


def stop_what_is_wrong(work: Work, run: Run) -> None:
    """At once, with no question asked first: a pause can be taken back, and a processed glass cannot."""
    objections = run.objections + recipes.wrong(work, run)
    if objections and run.begun_ms:
        work.hold(
            run, "; ".join(objections), replace=not all(each in (run.held or "") for each in objections)
        )
        pausing.pause(work, run, "hold")


def advance(work: Work, run: Run) -> Wait | None:
    layout = work.layout
    if wait := work.await_links(run, local_will_do=True):
        return wait
    if any(each.presence.value != "present" and each.stage != "left" for each in work.carriers_of(run)):
        return work.await_or_hold(run, "a carrier of it seems to have left", layout.patience)
    if cut := _cut_short(work, run):
        work.give_up(run, *(departure(work, run) or ("ended_on_tool", cut[0])), undo=cut[1])
        return None
    if layout.efem != layout.tool and run.control_state(layout.tool) == "lost" and not _all_done(work, run):
        why = f"{layout.tool} no longer has the control job, and we have not seen it complete"
        return _ask_then_hold(work, run, why, layout.late_events)
    # The EFEM's word ends the lot, since the glass is still on its way back when the tool is done.
    tool_decides = "job.control_completed" not in layout.roles[layout.efem]
    if run.control_state(layout.efem) in OVER or (tool_decides and layout.tool in run.reported_complete):
        return _conclude(work, run)
    # Unless the job may have ended while we could not hear it.
    if (gone := departure(work, run)) and not work.unheard_since(run.control_jobs[layout.efem]):
        work.give_up(run, *gone)
        return None
    if not recipes.are_checked(work, run):
        return None
    if (not run.begun_ms or "down" in run.paused_for) and (wait := await_up(work, run)):
        # It has its CJStart, and a queued job takes no pause. While the tool stands still it may stay.
        if not run.begun_ms and _is_next_soon(work, run):
            return Wait("its turn", 0, partial(work.give_up, run, "taken_back", wait.what))
        pausing.pause(work, run, "down")
        return wait
    pausing.resume(work, run, "down")
    return _await_end(work, run) if run.begun_ms else _await_beginning(work, run)


def _is_next_soon(work: Work, run: Run) -> bool:
    """It is queued behind work of which we know no glass that has yet to begin."""
    efem, ahead = work.layout.efem, runs_ahead(work, run)
    if run.control_state(efem) == "waiting" or not (ahead or others_open(work, efem)):
        return False
    return not any(_has_glass_to_begin(work, each) for each in ahead)


def _has_glass_to_begin(work: Work, run: Run) -> bool:
    if run.stage != "running" or "substrate.started" not in work.layout.all_roles:
        return False
    begun = {id for id, glass in run.glass.items() if glass.begun or glass.done}
    return any(run.order.substrates[slot] not in begun for slot in run.order.slots)


def _cut_short(work: Work, run: Run) -> tuple[str, str] | None:
    """What someone else has ended, and the command that follows it on the other link."""
    for tool, fact in run.control_jobs.items():
        if fact.value in CUT_SHORT:
            return f"{tool} {fact.value} the control job", "abort" if fact.value == "aborted" else "stop"
    if stopped := next((each for each in work.carriers_of(run) if each.accessing == "stopped"), None):
        return f"access to {stopped.id} was stopped", "stop"
    to_come = {slot for job in run.order.jobs if run.job_state(job.id) not in OVER for slot in job.slots}
    for job in run.order.jobs:
        # A job on other glass goes on. One that was to follow on the same glass must not.
        if (state := run.job_state(job.id)) in CUT_SHORT and (not to_come or to_come & set(job.slots)):
            return f"the process job {job.id} was {state}", "stop"
    return None


def _all_done(work: Work, run: Run) -> bool:
    return all(glass_states.is_done(work, run, job) for job in run.order.jobs)


def _last_carrier(work: Work, run: Run) -> Carrier | None:
    """The one that the glass ends in."""
    return next((each for each in work.carriers_of(run) if each.id == run.order.carriers[-1]), None)


def _ask_then_hold(work: Work, run: Run, why: str, seconds: float) -> Wait | None:
    """One link has lost the lot, so the other must not go on feeding it."""

    def hold() -> None:
        layout = work.layout
        if run.control_state(layout.tool) == "gone":  # so that the EFEM's word alone will not complete it
            run.control_jobs[layout.tool] = work.learn(layout.tool, "lost", "answer")
        work.hold(run, why)
        pausing.pause(work, run, "hold")

    return Wait(why, seconds, hold) if work.has_asked(work.layout.tool, "substrates") else None


def _conclude(work: Work, run: Run) -> Wait | None:
    """The control job is over. Has it run to its end?"""
    layout, carrier = work.layout, _last_carrier(work, run)
    efem, state, accessing = (
        layout.efem,
        run.control_state(layout.efem),
        carrier.accessing if carrier else None,
    )
    said = efem in run.reported_complete or (run.reported_complete and state not in OVER)
    done = _all_done(work, run) and (state == "completed" or accessing != "in_access")
    # A complete carrier shows our job's end only if no other job can have been the one that ran.
    run.touched |= not run.begun_ms and bool(others_open(work)) and accessing != "not_accessed"
    by_us = not run.touched and (run.begun_ms or state == "completed" or (run.only_ours and not run.gap))
    told = said and (run.begun_ms or not run.touched) and not (carrier and carrier.left_early)
    if not (told or done or (accessing == "complete" and by_us)):
        return _without_a_word(work, run, accessing)
    if (
        run.unopened
        and glass_states.keeps_states(work)
        and not (done or any(each.begun for each in run.glass.values()))
    ):
        detail = f"{efem} ended the control job without opening {run.order.carrier}"
        return work.confirm(detail, partial(work.give_up, run, "ended_on_tool", detail))
    unfinished = [job.id for job in run.order.jobs if not glass_states.is_done(work, run, job)]
    if work.can_answer(layout.tool, "process_jobs"):
        if queued := [id for id in unfinished if run.job_state(id) in NOT_BEGUN]:
            if glass_states.keeps_states(work):
                detail = f"{efem} ended the control job before the process job {queued[0]} had run"
                return work.confirm(detail, partial(work.give_up, run, "ended_on_tool", detail))
        elif busy := [id for id in unfinished if run.job_state(id) not in OVER]:
            why = f"{efem} has completed the control job, yet {layout.tool} still runs {busy[0]}"
            return work.await_or_hold(run, why, layout.patience)
    return end_when_counted(work, run, partial(end, work, run, ran_to_end=True), ran_to_end=True)


def _without_a_word(work: Work, run: Run, accessing: str | None) -> Wait | None:
    efem = work.layout.efem
    missing = run.control_state(efem) in MISSING
    what = f"{efem} no longer has the control job" if missing else f"{efem} has ended the control job"
    watched = not any(each.unheard for each in work.carriers_of(run))
    seen_leaving = watched and "carrier.access_ended" in work.layout.all_roles
    if seen_leaving and (gone := departure(work, run)):
        return work.confirm(what, partial(work.give_up, run, *gone))
    if run.begun_ms is None and accessing == "not_accessed" and watched:
        return work.confirm(
            what, partial(work.give_up, run, "job_lost" if missing else "ended_on_tool", what)
        )
    return _ask_then_hold(work, run, f"{what}, and we have not seen it complete", work.layout.late_events)


def _await_beginning(work: Work, run: Run) -> Wait | None:
    layout, settings = work.layout, work.settings
    efem, state = layout.efem, run.control_state(layout.efem)
    # The tool would start it by itself, and takes no pause for a queued job. So it is taken back.
    if objections := run.objections + recipes.wrong(work, run) + recipes.in_doubt(work, run):
        detail = "; ".join(objections)
        return Wait(f"its turn, although {detail}", 0, partial(work.give_up, run, "taken_back", detail))
    for carrier in work.carriers_of(run):
        why = f"{carrier.id} has been accessed, and not by a job of ours"
        if carrier.accessed and why not in run.waived and work.can_answer(efem, "control_jobs"):
            return Wait(why, 0, partial(work.touch, carrier.id, why))
    if run.control_state(layout.tool) in OVER or all(run.job_state(job.id) in OVER for job in run.order.jobs):
        detail = f"{layout.tool} no longer has the job"
        return work.confirm(detail, partial(work.give_up, run, "job_lost", detail))
    ahead = runs_ahead(work, run) if state != "waiting" else []
    if ahead:
        run.setbacks = 0
        return await_turn(work, run, ahead)
    if state != "waiting" and (others := others_open(work, efem)):
        return work.await_or_hold(run, f"it waits behind {others[0]}, which is not ours", layout.patience)
    if (seconds := _FIRST_LOOK * 4**run.setbacks) < settings.event_timeout or not run.setbacks:
        return Wait(f"look {run.setbacks}", min(seconds, settings.event_timeout), partial(_looked, work, run))
    why = f"{efem} took our CJStart, yet the control job is still {state}"
    return work.await_or_hold(run, why, settings.event_timeout)


def _looked(work: Work, run: Run) -> None:
    run.setbacks += 1
    if not work.can_answer(work.layout.efem, "control_jobs"):
        work.begun(run)  # that it accepted the start is all that it will say


def _await_end(work: Work, run: Run) -> Wait | None:
    layout, settings = work.layout, work.settings
    efem, tool, control = layout.efem, layout.tool, run.control_jobs[layout.efem]
    if again := next((each for each in work.carriers_of(run) if each.shown in WAITS_FOR_HOST), None):
        why = f"{again.id} waits to be verified again, in the middle of its lot"
        return _ask_then_hold(work, run, why, layout.late_events)
    if work.unheard_since(control):
        return work.await_or_hold(
            run, f"the lot may have ended unheard: {efem} has no spool, and cannot say", 0
        )
    limit = run.order.max_run_time or settings.max_run_time
    why = f"it has run for more than {limit:g} s"
    longest = Wait(why, limit, partial(work.hold, run, why), since_ms=run.timed_from_ms)
    if work.waits.passed(run.timed_from_ms + limit * 1000) and not run.held:
        return longest
    if run.control_state(tool) in OVER or all(run.job_state(job.id) in OVER for job in run.order.jobs):
        if layout.reports_process_jobs and not _all_done(work, run):
            why = f"{tool} no longer has the lot's jobs, and we have not seen them complete"
            return _ask_then_hold(work, run, why, settings.event_timeout)
        return work.await_or_hold(run, f"{tool} is done, yet {efem} does not end the job", layout.patience)
    if (carrier := _last_carrier(work, run)) and carrier.accessing == "complete":
        return work.await_or_hold(
            run, f"{carrier.id} is complete, yet {efem} does not end the job", layout.patience
        )
    for carrier in work.carriers_of(run):  # or it was emptied, and we have missed the word of that
        if carrier.stage == "left" and carrier.accessing != "complete":
            why = f"{carrier.id} has left, perhaps before all its glass was out"
            told = "carrier.access_ended" in layout.all_roles and not carrier.unheard
            return work.await_or_hold(run, why, layout.late_events if told else layout.patience)
    if not work.can_answer(efem, "control_jobs"):
        why = (
            f"the tools have been silent for {layout.patience:g} s, and {efem} cannot say how the job stands"
        )
        return work.await_or_hold(run, why, layout.patience, since_ms=run.heard_ms)
    for link, fact in run.control_jobs.items():
        if fact.value in NOT_BEGUN and fact.source == "answer" and not runs_ahead(work, run):
            why = f"the lot has begun, yet the control job on {link} is {fact.value}"
            return work.await_or_hold(run, why, layout.patience, since_ms=run.heard_ms)
    return longest
