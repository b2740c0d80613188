"""The end of a hold: a person has looked at the tools, and says how things stand."""

from msgspec.structs import replace

from eap.events.arguments import Refusal
from eap.flows.carrier import pausing, recipes
from eap.flows.carrier.answers import take_effect
from eap.flows.carrier.ending import end
from eap.flows.carrier.job_facts import NOT_BEGUN, others_open
from eap.flows.carrier.state import WAITS_FOR_HOST, Carrier, Run
from eap.flows.carrier.work import Work, start_afresh


def release(work: Work, run: Run, then: str) -> None:
    if not run.held and then != "forget":
        if run.hold_lifted and then == "resume":
            return  # it has gone on by itself while the request was on its way
        raise Refusal(f"the job of {run.order.carrier} is not held")
    carriers = [each for each in work.on_ports() if each.run == run.id or run in work.followers(each)]
    busy = (
        not run.started_ms and others_open(work) and any(each.accessing == "in_access" for each in carriers)
    )
    if busy and then == "resume":
        raise Refusal(
            f"a job that is not ours still works on {run.order.carrier}. Release it when that has ended."
        )
    subjects: list[Carrier | Run] = [run, *carriers]
    if then in ("resume", "retry"):
        recipes.on_release(work, run, vouched=then == "resume")
        # Only what the person has been shown. What has come up since then holds it again.
        shown = [each for each in run.objections if each in (run.held or "")]
        run.objections = [each for each in run.objections if each not in shown]
        run.waived += shown * (then == "resume")
    run.held, run.held_until, run.tried = None, None, {}
    work.publish("job.released", run, then=then)
    for subject in subjects:
        doubts = work.doubts(subject)
        work.settle(doubts)
        start_afresh(subject)
        for action in (
            doubts if then not in ("retry", "forget") else ()
        ):  # to take all back, assume all was made
            take_effect(work, subject, action, "person")
    if then == "abort":
        work.give_up(run, "aborted", "a person released it to be aborted", undo="abort")
        run.undo, run.taken_back = "abort", []
    elif then in ("complete", "forget"):
        _hand_over(work, run, then, carriers)
    else:
        (_go_on if then == "resume" else _try_again)(work, run, carriers)
        _renew(work, run, carriers)
        run.timed_from_ms = run.heard_ms = work.now
        run.approval = "unasked" if run.approval == "asked" else run.approval
        pausing.resume(work, run, "hold")
        work.reconcile()
        if run.misnamed and work.ask(work.layout.tool, "process_job_details"):
            run.to_recheck, run.misnamed = run.to_recheck | run.misnamed, {}


def _hand_over(work: Work, run: Run, then: str, carriers: list[Carrier]) -> None:
    run.ending = None if then == "complete" else run.ending or ("forgotten", "a person took it over")
    for carrier in carriers:
        carrier.taken_over = then == "forget" and carrier.run == run.id
    end(work, run, by_person=True)


def _go_on(work: Work, run: Run, carriers: list[Carrier]) -> None:
    run.made += run.not_ours
    run.not_ours = []
    for glass in run.glass.values():
        glass.unverified = False
    for carrier in carriers:
        carrier.touched, carrier.unwatched = [], False
        if carrier.stage == "map_accepted":
            work.enter(carrier, "verified")
        # One that was run by hand is at its unload position, and must be created again.
        if run.stage == "waiting" and carrier.accessing in ("complete", "stopped") and carrier.run == run.id:
            run.order = replace(run.order, recreate=True)
            carrier.run, carrier.done = None, run.order.slots
            carrier.ready_to_unload = carrier.may_stay_as_it_is = True
            work.enter(carrier, "finished")


def _try_again(work: Work, run: Run, carriers: list[Carrier]) -> None:
    for key in run.not_ours:
        run.process_jobs.pop(key, None)
        run.misnamed.pop(key, None)
        run.control_jobs.pop(key, None)
    if run.not_ours and run.stage in ("control_job", "starting"):
        work.enter(run, "process_jobs")
    run.not_ours = []
    for carrier in carriers:
        if carrier.stage in ("id_accepted", "map_accepted") and carrier.shown in WAITS_FOR_HOST:
            work.enter(carrier, carrier.shown)
        elif carrier.stage == "recreating":
            work.enter(carrier, "finished")
    if run.stage == "running" and run.control_state(work.layout.efem) in NOT_BEGUN and not run.begun_ms:
        run.started_ms = None
        work.enter(run, "starting")
    # The person says that the cause is mended, so the tool is asked to describe the jobs again.
    for tool in work.layout.links if run.made else ():
        work.ask(tool, "control_job_details")
    if run.made:
        work.ask(work.layout.tool, "process_job_details")


def _renew(work: Work, run: Run, carriers: list[Carrier]) -> None:
    """What no tool can confirm, the person has. A tool that can answer is still asked."""
    for facts in (run.process_jobs, run.control_jobs):
        for key, fact in facts.items():
            if fact.tool in work.layout.links and work.links[fact.tool].ready:
                facts[key] = work.learn(fact.tool, fact.value, "person")
    for carrier in carriers if work.links[work.layout.efem].ready else ():
        carrier.presence = work.learn(work.layout.efem, carrier.presence.value, carrier.presence.source)
    work.state.equipment = {
        tool: each for tool, each in work.state.equipment.items() if not work.is_stale(each)
    }
