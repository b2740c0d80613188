"""What we may say of each glass: only what the tools have shown."""

from typing import Final

from eap.flows.carrier.glass_facts import FAULTS, ON_ITS_WAY
from eap.flows.carrier.orders import ProcessJob
from eap.flows.carrier.state import MISSING, Glass, Run
from eap.flows.carrier.work import Work

_NOTHING_HEARD: Final = Glass()


def states_of(work: Work, run: Run, lot: str | None = None, *, ran_to_end: bool = False) -> dict[str, str]:
    """`ran_to_end`: the control job has, which for some tools is all that they say."""
    order = run.order
    slots = [slot for slot in order.slots if lot in (None, order.lot_in(slot))]
    return {order.substrates[slot]: _state(work, run, slot, ran_to_end) for slot in slots}


def is_done(work: Work, run: Run, job: ProcessJob) -> bool:
    """The tool has no more to do for it, and has not cut it short."""
    if run.job_state(job.id) == "completed":
        return True
    return all(_outcome(work, run, job, slot, False) == "processed" for slot in job.slots)


def _state(work: Work, run: Run, slot: int, ran_to_end: bool) -> str:
    glass = run.glass.get(run.order.substrates[slot], _NOTHING_HEARD)
    if fault := next((each for each in (glass.state, glass.answer) if each in FAULTS), None):
        return fault
    outcomes = {_outcome(work, run, job, slot, ran_to_end) for job in run.order.jobs_in(slot)}
    if glass.unverified:
        return "unknown"
    if outcomes == {"processed"}:
        return "processed"
    # That none of our jobs has had it is not enough, if someone else's may have.
    carriers = work.carriers_of(run)
    out_of_sight = run.begun_ms is None and any(each.unheard for each in carriers)
    out_of_sight |= not run.only_ours and any(each.accessed for each in carriers) and not _any_job_ran(run)
    if "unknown" in outcomes or (
        outcomes == {"not_processed"} and (run.touched or glass.misplaced or out_of_sight)
    ):
        return "unknown"
    return "aborted" if "aborted" in outcomes else "partial" if "processed" in outcomes else "not_processed"


def _any_job_ran(run: Run) -> bool:
    states = [each.value for each in run.process_jobs.values()]
    return any(each.begun for each in run.glass.values()) or bool(
        {"completed", "stopped", "aborted"} & set(states)
    )


def _outcome(work: Work, run: Run, job: ProcessJob, slot: int, ran_to_end: bool) -> str:
    """Of one glass in one process job."""
    layout, state = work.layout, run.job_state(job.id)
    glass = run.glass.get(run.order.substrates[slot], _NOTHING_HEARD)
    if job.id in glass.done:
        return "processed"
    by_job = "substrate.completed" not in layout.all_roles and not glass.misplaced
    if by_job and (state == "completed" or (ran_to_end and _end_stands_for(work, run, job))):
        return "processed"
    # E90 has one state for a glass, however many jobs it has had, and whoever ran them.
    alone = len(run.order.jobs_in(slot)) == 1 and not run.touched
    ours_ran = run.begun_ms or run.control_state(layout.efem) == "completed"
    if alone and glass.answer == "processed" and ours_ran:
        return "processed"
    if job.id in glass.begun:
        return "aborted" if state == "aborted" or (run.ending and run.undo == "abort") else "unknown"
    # A tool that has rebooted starts each glass as new.
    if alone and glass.answer == "needs_processing" and not _may_have_forgotten(work, run):
        return "not_processed"
    never_ran = state == "cancelled" or (state == "queued" and work.can_answer(layout.tool, "process_jobs"))
    if (
        glass.answer == "in_process"
        or (glass.answer == "processed" and not glass.done)
        or (never_ran and ran_to_end and not keeps_states(work))
    ):
        return "unknown"
    return "not_processed" if never_ran or _stayed_in_its_slot(work, run, glass) else "unknown"


def keeps_states(work: Work) -> bool:
    """Some tools list every job as queued and every carrier as not accessed, whatever they have done."""
    return work.layout.reports_process_jobs or work.state.has_shown_access


def _end_stands_for(work: Work, run: Run, job: ProcessJob) -> bool:
    layout = work.layout
    carriers = work.carriers_of(run)
    if layout.reports_process_jobs or run.unopened:
        return False
    # Without events for a stop or an abort, "complete" may mean those. Only the carrier could have told.
    ambiguous = not {"job.control_stopped", "job.control_aborted"} & layout.all_roles
    unseen = all(each.stage == "left" and each.accessing != "complete" for each in carriers)
    never_open = work.state.has_shown_access and not any(each.accessed for each in carriers)
    if ambiguous and unseen and (run.gap or not run.only_ours or never_open):
        return False
    return run.job_state(job.id) in MISSING or not work.can_answer(layout.tool, "process_jobs")


def _may_have_forgotten(work: Work, run: Run) -> bool:
    read_again = any(each.shown != "verified" or each.stage == "left" for each in work.carriers_of(run))
    asked_now = work.can_answer(work.layout.tool, "substrates")
    return read_again or not asked_now or "lost" in (run.control_state(tool) for tool in work.layout.links)


def _stayed_in_its_slot(work: Work, run: Run, glass: Glass) -> bool:
    carriers = work.carriers_of(run)
    if any(each.unheard for each in carriers):
        return False
    if run.begun_ms is None and not any(each.accessed for each in carriers):
        may_have = run.started_ms or work.unsettled(run, "start")
        return not may_have or all(each.access and each.access.source == "answer" for each in carriers)
    # Any one event may be lost, so silence counts only if at least two would have been.
    roles = [work.layout.roles[tool] for tool in work.layout.links if has_caught_up(work, run, tool)]
    missing = [each for each in ON_ITS_WAY if any(each in its for its in roles) and each not in glass.signs]
    return len(missing) >= 2 and "substrate.started" in missing


def has_caught_up(work: Work, run: Run, tool: str) -> bool:
    """Whether the link has reported the run's end, and so all that came before it."""
    jobs_ended = tool == work.layout.tool and all(job.id in run.ends_heard for job in run.order.jobs)
    return tool in run.ends_heard or jobs_ended


def shown_state(run: Run, slot: int) -> str:
    """While the lot runs."""
    jobs, glass = run.order.jobs_in(slot), run.glass.get(run.order.substrates[slot], _NOTHING_HEARD)
    if glass.state or not jobs:
        return glass.state or "skipped"
    if glass.unverified or (run.touched and not glass.begun):
        return "unknown"
    if len(glass.begun) > len(glass.done):
        return "in_process"
    return "processed" if len(glass.done) == len(jobs) else "partial" if glass.done else "needs_processing"
