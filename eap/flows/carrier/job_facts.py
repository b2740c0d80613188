"""How the process jobs and control jobs stand: by the tools' events, and by their answers."""

from collections.abc import Iterator
from typing import Any, Final

from eap.capabilities.recipes.settings import Recipes
from eap.flows.carrier.orders import ProcessJob
from eap.flows.carrier.state import ACTIVE, CUT_SHORT, MISSING, OPEN, OVER, Run
from eap.flows.carrier.work import Work, kind_of
from eap.flows.evidence import Fact, Source
from eap.flows.flow import Action
from eap.models.gem300 import ABSENT
from eap.secs.typed import from_typed
from eap.secs.values import ValueReader

MAX_OTHER_JOBS: Final = 500
NOT_BEGUN: Final = ("queued", "selected", "setting_up", "waiting")
DETAILS: Final = {"process_jobs": "process_job_details", "control_jobs": "control_job_details"}


def _by_event(work: Work, tool: str, before: Fact[str] | None, state: str) -> Fact[str]:
    """An event may be late or repeated, so it never takes a job back to where it has been."""
    if before is None:
        return work.learn(tool, state, "event")
    if before.value in OVER:
        says_more = state in CUT_SHORT or (state == "completed" and before.value in MISSING)
        return work.learn(tool, state, "event") if says_more and before.value not in CUT_SHORT else before
    behind = state in NOT_BEGUN and before.value not in NOT_BEGUN
    return work.learn(tool, before.value if behind or state == "queued" else state, "event")


def _by_answer(
    work: Work, tool: str, before: Fact[str] | None, found: dict[str, str | None], id: str
) -> Fact[str]:
    """The answer wins, but an event that has said how a job ended is the more exact."""
    known, state = before.value if before else "queued", found.get(id)
    if id not in found:
        state = known if known in OVER else "lost" if before and work.absent_since(before) else "gone"
    elif state is None or (known in CUT_SHORT and state == "completed"):
        state = "queued" if known in MISSING else known
    elif state == "queued" and known == "completed":
        state = known  # some tools list a job without keeping its state
    return work.learn(tool, state, "answer")


def set_control_job(work: Work, run: Run, tool: str, fact: Fact[str]) -> None:
    run.control_jobs[tool] = fact
    # One that we have only found is not ours before the tool has described it.
    if tool == work.layout.efem and fact.value in ("executing", "paused") and tool in run.made:
        work.begun(run)


def on_control_job_event(work: Work, run: Run, tool: str, state: str, word: str) -> None:
    before = run.control_jobs.get(tool)
    if before is None and not any(each.tool == tool for each in work.unsettled(run, "control_job")):
        return
    state = word if word in CUT_SHORT else "cancelled" if state == ABSENT else state
    if word == "completed" and tool not in run.reported_complete:
        run.reported_complete.append(tool)
    run.ends_heard += [tool] * (state in OVER and tool not in run.ends_heard)
    fact = _by_event(work, tool, before, state)
    if run.stage == "ended":
        run.control_jobs[tool] = fact
        return
    if fact.value in ("executing", "paused") and not (run.started_ms or work.unsettled(run, "start")):
        run.control_jobs[tool] = fact
        if tool == work.layout.efem:
            work.reconcile()  # its operator may have started it
    else:
        set_control_job(work, run, tool, fact)
    if state in OVER or fact.value in OVER:
        work.reconcile()
    if state == "waiting" and run.stage == "starting":
        run.not_before_ms = 0


def on_process_job_event(work: Work, run: Run, id: str, state: str, word: str) -> None:
    before = run.process_jobs.get(id)
    if before is None and not (work.unsettled(run, "process_jobs") and state != ABSENT):
        return
    if word in CUT_SHORT:
        state = word
    elif state == ABSENT:  # "finished", which follows any end
        state = "gone" if "job.process_completed" in work.layout.all_roles else "completed"
    run.ends_heard += [id] * (state in OVER and id not in run.ends_heard)
    fact = run.process_jobs[id] = _by_event(work, work.layout.tool, before, state)
    if state == "completed" and (run.started_ms or work.unsettled(run, "start")):
        work.begun(run)
    early = state not in NOT_BEGUN and not (run.started_ms or work.sent(run, "start"))
    if run.stage != "ended" and (state in CUT_SHORT or early):
        work.reconcile()
    _note_lot(work, run, id, fact)


def _note_lot(work: Work, run: Run, id: str, fact: Fact[str]) -> None:
    job = run.order.process_job(id)
    if job and run.begun_ms and fact.value in ("processing", "completed"):
        work.lot_begun(run, job.lot or run.order.lot)


def _is_named(work: Work, job: ProcessJob, reported: str) -> bool:
    names = work.layout.configs[work.layout.tool].of(Recipes).names
    return reported == job.recipe.strip() or names.fits(job.recipe, reported)


def check_recipe_name(work: Work, run: Run, job: ProcessJob, recipe: str | None) -> None:
    run.named += [job.id] * bool(recipe and job.id not in run.named)
    if recipe and not _is_named(work, job, recipe):
        run.misnamed[job.id] = (
            f"{work.layout.tool} has {job.id} with the recipe {recipe[:200]}, not {job.recipe}"
        )


def on_other_job_event(work: Work, tool: str, op: str, id: str) -> None:
    if id not in work.state.other_jobs.get(f"{op} {tool}", ()) and id not in work.state.old_jobs:
        _note_company(work)
        work.reconcile()


def _note_company(work: Work) -> None:
    """Another's job is on the tool. It may be the one that opens a carrier that has not been opened yet."""
    for run in work.runs("running"):
        run.only_ours &= any(each.accessed for each in work.carriers_of(run))


def _in_doubt(work: Work, run: Run, tool: str, *ops: str) -> list[Action]:
    return [each for each in work.doubts(run) if each.tool == tool and each.op in ops]


def on_process_jobs(work: Work, found: dict[str, str | None]) -> None:
    tool, review = work.layout.tool, False
    before = work.state.other_jobs.get(f"process_jobs {tool}", {})
    for run in work.runs(*ACTIVE):
        doubts = _in_doubt(work, run, tool, "process_job_create")
        sent = [job["id"] for each in doubts for job in each.arguments["jobs"]]
        for id in dict.fromkeys([*run.process_jobs, *sent]):
            known = run.process_jobs.get(id)
            if known is None and id not in found:
                continue
            if id in sent and id in before:
                _not_ours(work, run, id, f"{tool} had a process job {id} before we made ours")
            review |= id in found and (id in sent or (known is not None and work.is_stale(known)))
            if found.get(id) not in (None, "queued", *OVER) and id in run.ends_heard:
                run.ends_heard.remove(id)
            run.process_jobs[id] = _by_answer(work, tool, known, found, id)
            _note_lot(work, run, id, run.process_jobs[id])
        work.settle(doubts)
    ours = {id for run in work.state.runs for id in run.process_jobs}
    _note_others(work, tool, "process_jobs", {id: found[id] for id in found if id not in ours}, review)


def on_control_jobs(work: Work, tool: str, found: dict[str, str | None]) -> None:
    before, review = work.state.other_jobs.get(f"control_jobs {tool}", {}), False
    for run in work.runs(*ACTIVE):
        known, doubts = run.control_jobs.get(tool), _in_doubt(work, run, tool, "control_job_create")
        work.settle(doubts)
        if known is None and not (doubts and run.id in found):
            continue
        if doubts and run.id in before:
            _not_ours(work, run, tool, f"{tool} had a control job {run.id} before we made ours")
        review |= run.id in found and (bool(doubts) or (known is not None and work.is_stale(known)))
        fact = _by_answer(work, tool, known, found, run.id)
        if fact.value not in OVER and found[run.id]:  # an event that said otherwise was a stray one
            run.reported_complete = [each for each in run.reported_complete if each != tool]
            run.ends_heard = [each for each in run.ends_heard if each != tool]
        set_control_job(work, run, tool, fact)
    for run in work.runs("ended"):
        if tool in run.control_jobs:
            run.control_jobs[tool] = work.learn(tool, found.get(run.id) or "gone", "answer")
    ours = {run.id for run in work.state.runs if tool in run.control_jobs}
    _note_others(work, tool, "control_jobs", {id: found[id] for id in found if id not in ours}, review)


def _note_others(work: Work, tool: str, op: str, others: dict[str, str | None], review: bool) -> None:
    """One that has ended counts as open until it is described, if it came and went since we last looked."""
    before = work.state.other_jobs.get(f"{op} {tool}")
    now = {
        id: state not in OVER or (before is not None and id not in before and id not in work.state.old_jobs)
        for id, state in list(others.items())[:MAX_OTHER_JOBS]
    }
    work.state.other_jobs[f"{op} {tool}"] = now
    if any(now.values()):
        _note_company(work)
    at_stake = any(now.values()) and (work.runs(*OPEN) or work.on_ports())
    if not ((review or at_stake) and work.ask(tool, DETAILS[op])):
        adopt(work, tool, op)


def others_open(work: Work, tool: str | None = None, op: str = "control_jobs") -> list[str]:
    """Jobs that are not ours, on one link or of any kind on any."""
    lists = work.state.other_jobs
    chosen = [lists.get(f"{op} {tool}", {})] if tool else list(lists.values())
    return [id for each in chosen for id, is_open in each.items() if is_open]


def _not_ours(work: Work, run: Run, key: str, why: str) -> None:
    work.object_to(run, why)
    if key not in run.made and key not in run.not_ours:
        run.not_ours.append(key)


def adopt(work: Work, tool: str, op: str) -> None:
    """Jobs that we have found, and that nothing speaks against, are the ones that we made."""
    for run in work.runs(*ACTIVE):
        keys = list(run.process_jobs) if op == "process_jobs" else [tool] * (tool in run.control_jobs)
        if new := [key for key in keys if key not in run.made and key not in run.not_ours]:
            creating = "process_jobs" if op == "process_jobs" else "control_job"
            if not any(kind_of(each) == creating for each in work.unsettled(run) if each.tool == tool):
                run.made += new
                if op == "control_jobs":
                    set_control_job(work, run, tool, run.control_jobs[tool])


def on_process_job_details(work: Work, found: dict[str, dict[str, Any]]) -> None:
    tool = work.layout.tool
    for run in work.runs(*ACTIVE):
        for job in run.order.jobs:
            recipe, doubted = found.get(job.id, {}).get("recipe"), run.to_recheck.pop(job.id, None)
            if doubted and not recipe:
                run.misnamed[job.id] = doubted
            if job.id in run.process_jobs and job.id in found:
                check_recipe_name(work, run, job, recipe)
                if job.id in run.misnamed and job.id not in (*run.made, *run.not_ours):
                    run.not_ours.append(job.id)
                for difference in _differences(work, run, job, found[job.id]):
                    _not_ours(work, run, job.id, f"{tool} has {job.id} with {difference}")
    for id in others_open(work, tool, "process_jobs"):
        details = found.get(id, {})
        holding = [
            run for run in work.runs(*OPEN) if any(map(run.order.slot_of, details.get("substrates", ())))
        ]
        for carrier in [*details.get("carriers", ()), *(run.order.carrier for run in holding)]:
            work.touch(carrier, f"the process job {id}, which is not ours, is for {carrier}")


def _differences(work: Work, run: Run, job: ProcessJob, details: dict[str, Any]) -> Iterator[str]:
    """In what the tool says of it. What it does not say is no difference."""
    material = {carrier: sorted(slots) for carrier, slots in details["carriers"].items()}
    if material and material != {run.order.carrier: sorted(job.slots)}:
        yield "other material: " + "; ".join(f"{id}, slots {slots}" for id, slots in material.items())[:200]
    if details["substrates"] and set(details["substrates"]) != {run.order.substrates[n] for n in job.slots}:
        yield f"other glass: {', '.join(details['substrates'])[:200]}"
    encoding = work.layout.configs[work.layout.tool].encoding
    for name, given in job.parameters.items() if details["parameters"] else ():
        if details["parameters"].get(name) != ValueReader(encoding).read(from_typed(given, encoding)):
            yield f"another value of {name}"


def on_control_job_details(work: Work, tool: str, found: dict[str, dict[str, Any]]) -> None:
    for run in work.runs(*ACTIVE):
        order, details = run.order, found.get(run.id, {}) if tool in run.control_jobs else {}
        ours = {
            "process_jobs": [job.id for job in order.jobs],
            "carriers": [order.carrier],
            "output_carriers": [order.output_carrier or order.carrier],
        }
        for key, wanted in ours.items():
            # Some tools list only the process jobs that are still to run.
            given = details.get(key)
            if given and given != wanted and not (run.started_ms and set(given) <= set(wanted)):
                named = ", ".join(given)[:200]
                _not_ours(work, run, tool, f"{tool} has {run.id} with other {key.replace('_', ' ')}: {named}")
    for id in others_open(work, tool):
        for carrier in found.get(id, {}).get("carriers", ()):
            work.touch(carrier, f"the control job {id}, which is not ours, is for {carrier}")


def take_as_made(work: Work, run: Run, action: Action, source: Source, ids: list[str] | None = None) -> None:
    """The tool has accepted a creation, or the part of it in `ids`."""
    if action.op == "control_job_create":
        ids = [action.tool]
        run.control_jobs.setdefault(action.tool, work.learn(action.tool, "queued", source))
    else:
        ids = [each["id"] for each in action.arguments["jobs"]] if ids is None else ids
        for id in ids:
            run.process_jobs.setdefault(id, work.learn(action.tool, "queued", source))
    run.made += [id for id in ids if id not in run.made]
