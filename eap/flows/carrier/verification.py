"""A carrier's way from its arrival to its being verified or sent back, and to its next run."""

from functools import partial
from typing import Any, Final

from msgspec.structs import replace

from eap.capabilities.gem300.settings import Gem300
from eap.flows.carrier.carrier_facts import believe_reread, leave
from eap.flows.carrier.glass_facts import check_earlier_reads
from eap.flows.carrier.job_facts import others_open
from eap.flows.carrier.layout import MAX_SETBACKS
from eap.flows.carrier.state import BEFORE_START, OPEN, VERIFYING, WAITS_FOR_HOST, Carrier, Run
from eap.flows.carrier.work import Work
from eap.flows.waits import Wait
from eap.secs.gem300 import SLOT_STATES

_READ_TIMEOUTS: Final = 3
"""An id may take longer than other events, since the carrier is clamped and docked first."""


def advance(work: Work, carrier: Carrier) -> Wait | None:
    presence, run = carrier.presence, work.run(carrier.run)
    if carrier.stage == "left":
        if run is None or run.stage == "ended":
            work.state.carriers.remove(carrier)
        return None
    if carrier.reread and work.links[work.layout.efem].ready:
        believe_reread(work, carrier)
        if carrier not in work.on_ports():
            return None
    if presence.value != "present":
        go = partial(leave, work, carrier, presence.value)
        if not work.links[work.layout.efem].ready:
            return _await_efem(work, carrier)
        if presence.source == "answer" and run and run.stage != "ended":
            return work.confirm("its absence to be confirmed", go)
        go()
        return None
    return _STAGES[carrier.stage](work, carrier)


def may_rest(work: Work, carrier: Carrier) -> bool:
    """Without a deadline of its own: its run has one, a person has been told, or it is an operator's affair."""
    runs = [work.run(carrier.run), *work.followers(carrier)]
    if any(each and each.stage in OPEN for each in runs) or carrier.stuck:
        return True
    return carrier.stage in ("finished", "rejected", "left") or _is_anothers(work, carrier)


def _is_anothers(work: Work, carrier: Carrier) -> bool:
    return carrier.stage == "verified" and bool(carrier.accessed or carrier.touched or others_open(work))


def _await_efem(work: Work, carrier: Carrier) -> Wait:
    why = f"we do not have {work.layout.efem} back under our control"
    return Wait(why, work.layout.patience, partial(work.report_stuck, carrier, why), asks=False)


def _await_id(work: Work, carrier: Carrier) -> Wait | None:
    if not work.is_ours(work.layout.efem):
        return _await_efem(work, carrier)
    return Wait(
        "its id", _READ_TIMEOUTS * work.settings.event_timeout, partial(work.enter, carrier, "unread")
    )


def _await_name(work: Work, carrier: Carrier) -> Wait | None:
    reject = partial(work.reject, carrier, "unreadable", "the carrier's id could not be read")
    if work.settings.unreadable == "reject" or carrier.port is None:
        reject()
        return None
    _announce(work, carrier)
    if not work.is_ours(work.layout.efem):
        return _await_efem(work, carrier)
    return Wait("a typed id", work.settings.mes_timeout, reject)


def _announce(work: Work, carrier: Carrier) -> None:
    if not carrier.announced and work.links[work.layout.efem].ready:
        carrier.announced = True
        timeout = work.settings.mes_timeout
        work.publish("carrier.waiting", None, carrier, slot_map=carrier.slot_map, timeout_s=timeout)


def _verify(work: Work, carrier: Carrier) -> Wait | None:
    if (first := work.carrier(carrier.id)) and first is not carrier:
        return _on_namesake(work, carrier, first)
    run = work.run(carrier.run) or _match(work, carrier)
    if run and run.stage not in BEFORE_START:
        return None
    if run is None and carrier.stage not in ("id_accepted", "map_accepted") and not carrier.accessed:
        _announce(work, carrier)
    if not work.is_ours(work.layout.efem):
        return None if run or _is_anothers(work, carrier) else _await_efem(work, carrier)
    if carrier.ready_to_unload and carrier.stage in VERIFYING:
        work.reject(carrier, "refused_by_tool", "the tool gave the carrier back before it was verified")
        work.enter(carrier, "rejected")
    elif carrier.refusal:
        work.reject(carrier, carrier.refusal.reason, carrier.refusal.detail)
    elif fault := _checked_slots(work, carrier, run):
        work.reject(carrier, *fault)
    elif carrier.stage in ("id_accepted", "map_accepted"):
        return _await_next_step(work, carrier, [run] if run else [])
    elif run:
        return _proceed(work, carrier, run)
    elif not _is_anothers(work, carrier):
        timeout = work.settings.mes_timeout
        return Wait("a job", timeout, partial(work.reject, carrier, "mes_timeout", _no_job(timeout)))
    elif carrier.accessed:
        return _await_offer(work, carrier)
    return None


def _no_job(seconds: float) -> str:
    return f"no job came for it within {seconds:g} s"


def _on_namesake(work: Work, carrier: Carrier, first: Carrier) -> Wait | None:
    """Two carriers have one id. Or it has moved, and we have missed its leaving."""
    run = work.run(first.run)
    in_use = run and run.begun_ms and run.stage != "ended" and first.presence.source == "answer"
    if first.presence.value != "present" and not (in_use and not first.unheard):
        return Wait("its last visit to end", work.layout.patience, partial(leave, work, first, "replaced"))
    if not work.can_answer(work.layout.efem, "carriers") and not (run and run.stage in OPEN):
        leave(work, first, "replaced")
    else:
        carrier.by_port = True
        work.reject(carrier, "duplicate_id", f"a carrier with this id is on port {first.port} already")
    return None


def _checked_slots(work: Work, carrier: Carrier, run: Run | None) -> tuple[str, str] | None:
    """Again once it is verified: its operator may have proceeded with it in our place."""
    verified = carrier.stage in ("map_accepted", "verified") and run and not carrier.accessed
    return _slot_fault(work, carrier, run) if carrier.stage == "map_waiting" or verified else None


def _slot_fault(work: Work, carrier: Carrier, run: Run | None) -> tuple[str, str] | None:
    dialect = work.layout.configs[work.layout.efem].of(Gem300)
    slots = dict(enumerate(carrier.slot_map or (), 1))
    odd = {slot: code for slot, code in slots.items() if code not in (*dialect.occupied, *dialect.empty)}
    if odd or not slots:
        named = (
            f"slot {slot} is {SLOT_STATES.get(code, code) if isinstance(code, int) else code}"
            for slot, code in odd.items()
        )
        return "slot_map_damaged", ", ".join(named).replace("_", "-") or "the slot map could not be read"
    if run is None:
        return None
    filled = {slot for slot, code in slots.items() if code in dialect.occupied}
    expected = set(run.order.substrates) if carrier.id == run.order.carrier else set()
    faults = [
        f"slot {slot} is {'empty' if slot in expected else 'not empty'}" for slot in sorted(filled ^ expected)
    ]
    faults += [
        f"it has no slot {slot}" for slot in run.order.slots if slot not in slots and slot not in expected
    ]
    return ("slot_map_differs", ", ".join(faults)) if faults else None


def _match(work: Work, carrier: Carrier) -> Run | None:
    for run in work.runs("waiting"):
        # One that is to follow without unloading is not for the carrier's next visit.
        if carrier.id in run.order.carriers and bool(run.order.recreate) == bool(carrier.done):
            carrier.run = run.id
            if carrier.id == run.order.carrier:
                run.port = carrier.port
            for why in carrier.touched:
                work.touch(carrier.id, why)
            check_earlier_reads(work, run, carrier)
            return run
    return None


def _proceed(work: Work, carrier: Carrier, run: Run) -> Wait | None:
    if carrier.stage == "verified" or run.objections or (run.held and not run.held_until):
        return None
    if wait := _await_turn(work, carrier, [run]):
        return wait
    if not work.doubts(carrier):
        with_map = carrier.stage == "map_waiting"
        attributes = _attributes(work, carrier, run) if with_map else {}
        _act(work, "proceed_map" if with_map else "proceed_id", carrier, "ProceedWithCarrier", attributes)
    return None


def _await_turn(work: Work, carrier: Carrier, runs: list[Run]) -> Wait | None:
    """An action whose outcome the tool could not tell is left to a person."""
    for action in work.doubts(carrier):
        for run in runs:
            what = action.arguments["action"]
            work.hold(run, f"we do not know whether {action.tool} took {what}, and it cannot say")
    return work.await_retry(carrier)


def _await_next_step(work: Work, carrier: Carrier, runs: list[Run]) -> Wait:
    def overdue() -> None:
        carrier.setbacks += 1
        why = f"{work.layout.efem} does not report the next step for {carrier.id}, which is at `{carrier.stage}`"
        if carrier.setbacks >= MAX_SETBACKS or carrier.shown in WAITS_FOR_HOST:
            for run in runs:
                work.hold(run, why)
            if not runs:
                work.report_stuck(carrier, why)
        else:
            carrier.timer.what = ""

    return Wait("its next step", work.settings.event_timeout, overdue)


def _act(
    work: Work, kind: str, carrier: Carrier, action: str, attributes: dict[str, Any] | None = None
) -> None:
    id = "" if action == "CancelCarrierAtPort" else carrier.id
    carrier.shown = None
    where = {"carrier": id, "port": carrier.port, "attributes": attributes or {}}
    work.send(work.layout.efem, kind, carrier, "carrier_action", action=action, **where)


def _attributes(work: Work, carrier: Carrier, run: Run) -> dict[str, Any]:
    dialect, order = work.layout.configs[work.layout.efem].of(Gem300), run.order
    if carrier.id != order.carrier:
        return {}
    content = [
        [order.lot_in(slot), order.substrates[slot]] if slot in order.substrates else ["", ""]
        for slot in range(1, len(carrier.slot_map or ()) + 1)
    ]
    own = {
        name: order.attributes[key]
        for key, name in dialect.carrier_attributes.items()
        if key in order.attributes
    }
    return ({"ContentMap": content} if dialect.content_map else {}) | own


def _send_back(work: Work, carrier: Carrier) -> Wait | None:
    run = work.run(carrier.run)
    if run and run.stage != "ended":
        return None  # its jobs go first
    if not work.is_ours(work.layout.efem):
        return _await_efem(work, carrier)
    work.settle(work.doubts(carrier))  # cancelling twice moves nothing
    if carrier.ready_to_unload or carrier.accessing in ("complete", "stopped"):
        work.announce_rejection(carrier)
        work.enter(carrier, "rejected")
    elif carrier.refusal or (carrier.by_port and carrier.port is None):
        work.report_stuck(
            carrier, carrier.refusal.detail if carrier.refusal else "the tool has not named its port"
        )
        work.enter(carrier, "rejected")
    elif wait := work.await_retry(carrier):
        return wait
    else:
        _act(work, "cancel", carrier, "CancelCarrierAtPort" if carrier.by_port else "CancelCarrier")
    return None


def _await_return(work: Work, carrier: Carrier) -> Wait | None:
    """The tool has accepted that it goes back."""
    if carrier.ready_to_unload or carrier.shown not in WAITS_FOR_HOST:
        return None
    why = f"{work.layout.efem} has accepted the cancel, yet the carrier still waits for the host"
    return Wait(why, work.settings.event_timeout, partial(work.report_stuck, carrier, why))


def _await_unload(work: Work, carrier: Carrier) -> Wait | None:
    """Its lot has ended. The tool should now offer it for unloading, or for its next run."""
    timeout, efem = work.settings.event_timeout, work.layout.efem
    if carrier.taken_over and not work.followers(carrier):
        return None
    if not carrier.ready_to_unload and carrier.access and carrier.access.source == "answer":
        if carrier.accessing == "in_access" and not carrier.touched:
            why = f"its lot has ended, yet {efem} keeps it in access"
            return Wait(why, timeout, partial(_give_up_on, work, carrier, why))
        if carrier.accessing == "not_accessed" and not others_open(work):
            why = f"its lot has ended, and {efem} has not opened it"
            return Wait(why, timeout, partial(work.reject, carrier, "ended_on_tool", why))
    if not work.is_ours(efem):
        return None
    return _recreate(work, carrier) if work.followers(carrier) else _await_offer(work, carrier)


def _await_offer(work: Work, carrier: Carrier) -> Wait | None:
    """No question shows the port's state. So the deadline is long: the event may only have been lost."""
    efem = work.layout.efem
    if carrier.ready_to_unload or "port.ready_to_unload" not in work.layout.roles[efem] or others_open(work):
        return None
    why = f"it has been run, and we have not heard {efem} offer it for unloading"
    return Wait(why, work.layout.patience, partial(work.report_stuck, carrier, why))


def _give_up_on(work: Work, carrier: Carrier, why: str) -> None:
    work.report_stuck(carrier, why)
    for run in work.followers(carrier):
        work.hold(run, f"{carrier.id} cannot run again: {why}")


def _recreate(work: Work, carrier: Carrier) -> Wait | None:
    run = next(iter(work.followers(carrier)), None)
    if run is None or run.objections or (run.held and not run.held_until):
        return None
    if carrier.refusal and carrier.may_stay_as_it_is:
        run.order, carrier.done, carrier.ready_to_unload = replace(run.order, recreate=False), [], False
        work.enter(carrier, "verified")
        return None
    if carrier.refusal:
        work.give_up(run, carrier.refusal.reason, carrier.refusal.detail)
        carrier.refusal = None
        return None
    if carrier.unwatched or work.unheard_since(carrier.presence):
        _check_unwatched(work, carrier, run)
        return None
    if "port.ready_to_unload" in work.layout.roles[work.layout.efem] and not carrier.ready_to_unload:
        over = carrier.accessing in ("complete", "stopped")
        seconds = work.layout.late_events if over else work.settings.event_timeout
        # The event may be lost. If the carrier is not ready after all, the tool refuses.
        return Wait("ready to unload", seconds, partial(setattr, carrier, "ready_to_unload", True))
    if wait := _await_turn(work, carrier, [run]):
        return wait
    if not work.doubts(carrier):
        _act(work, "recreate", carrier, "CarrierReCreate")
    return None


def _check_unwatched(work: Work, carrier: Carrier, run: Run) -> None:
    """A second run by hand leaves the carrier's state as ours did."""
    layout, before = work.layout, work.run(carrier.run)
    # A tool that still lists our last job would list a later one too.
    others = set(work.state.other_jobs.get(f"control_jobs {layout.efem}", ())) - set(work.state.old_jobs)
    listed = before and before.control_state(layout.efem) == "completed" and not others
    if not (listed and work.can_answer(layout.efem, "control_jobs")):
        if not work.has_asked(layout.tool, "substrates"):
            return
        states = [run.glass.get(run.order.substrates[slot]) for slot in run.order.slots]
        if not all(each and each.answer == "needs_processing" for each in states):
            work.touch(
                carrier.id, f"{carrier.id} may have been run by hand while we could not hear the tools"
            )
    carrier.unwatched, carrier.presence = False, work.learn(layout.efem, "present", carrier.presence.source)


def _await_reread(work: Work, carrier: Carrier) -> Wait | None:
    return (
        _await_next_step(work, carrier, work.followers(carrier)) if work.is_ours(work.layout.efem) else None
    )


_STAGES: Final = {
    "arrived": _await_id,
    "unread": _await_name,
    **dict.fromkeys((*VERIFYING, "verified"), _verify),
    "rejecting": _send_back,
    "rejected": _await_return,
    "finished": _await_unload,
    "recreating": _await_reread,
}
