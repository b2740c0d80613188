"""Which carriers are on the ports, and how far each has come: by the EFEM's events, and by its answers."""

from typing import Any, Final

from eap.events.reports import Reading
from eap.flows.carrier.job_facts import others_open
from eap.flows.carrier.state import (
    BEFORE_START,
    DONE_WITH,
    OVER,
    VERIFYING,
    WAITS_FOR_HOST,
    Carrier,
    CarrierStage,
    Reread,
)
from eap.flows.carrier.tracking import find_carrier, forget, number, text
from eap.flows.carrier.work import Work
from eap.flows.evidence import Source

MAX_CARRIERS: Final = 64
_KEPT_DEPARTED: Final = 16
_STEPS: Final = (*VERIFYING, "verified")
_DEPARTURES: Final = {"carrier.removed": "removed", "carrier.ejected": "ejected"}


def read_slot_map(value: Any) -> list[Any] | None:
    """A list, an array, or a text with a digit per slot."""
    if isinstance(value, str):
        digits = value.replace(" ", "").replace(",", "")
        return [int(each) if each.isascii() and each.isdigit() else each for each in digits][:255]
    return value[:255] if isinstance(value, list) else [value] if isinstance(value, int) else None


def _slot_map(reading: Reading) -> list[Any] | None:
    return read_slot_map(reading.roles.get("slot_map", [None])[0])


def on_arrival(work: Work, reading: Reading) -> None:
    type, id, port = reading.event.type, text(reading, "carrier") or "", number(reading.first("port"))
    in_one = type == "carrier.slot_map_read" and "carrier.id_read" not in work.layout.roles[work.layout.efem]
    there = [each for each in work.on_ports() if port and each.port == port]
    if type in ("carrier.arrived", "carrier.clamped") and port:
        if all(each.presence.value != "present" for each in there):
            add(work, "", "arrived", port)
        elif any(each.stage in DONE_WITH for each in there):
            work.reconcile()
    elif type == "carrier.id_failed" or ((type == "carrier.id_read" or in_one) and not id):
        if not any(each.stage != "arrived" and each.by_port and not _has_left(each) for each in there):
            add(work, "", "unread", port)
            work.reconcile()  # we will act by the port alone, so it must not be another carrier's
    elif type == "carrier.id_read" or in_one:
        slot_map = _slot_map(reading)
        # Before its slots are mapped, a tool reports them all as undefined.
        _on_id_read(work, id, port, slot_map if slot_map and (in_one or any(slot_map)) else None)


def _has_left(carrier: Carrier) -> bool:
    return carrier.presence.value != "present"


def _on_id_read(work: Work, id: str, port: int | None, slot_map: list[Any] | None) -> None:
    namesakes = [each for each in work.on_ports() if each.id == id]
    known = next((each for each in namesakes if None in (port, each.port) or each.port == port), None)
    if known and (known.stage == "recreating" or work.unsettled(known, "recreate")):
        _visit_again(work, known, port, slot_map, "event")
    elif known:
        # Read again, or only said again? Proceeding twice would skip a check.
        known.reread = Reread(port, slot_map)
        work.reconcile()
    else:
        add(work, id, "id_waiting" if slot_map is None else "map_waiting", port, slot_map)
        if namesakes or id in work.state.departed:
            work.reconcile()


def add(
    work: Work,
    id: str,
    stage: CarrierStage,
    port: int | None,
    slot_map: list[Any] | None = None,
    source: Source = "event",
) -> Carrier:
    state, efem = work.state, work.layout.efem
    for other in work.on_ports():
        if port and other.port == port and other.stage == "arrived":
            state.carriers.remove(other)
        elif port and other.port == port and not _has_left(other):
            other.presence = work.learn(efem, "replaced", source)
            if source == "event":
                work.reconcile()
    state.count += 1
    carrier = Carrier(
        id, state.count, stage, work.learn(efem, "present", source), port, slot_map, by_port=not id
    )
    if spare := [each for each in state.carriers if each.run is None][: len(state.carriers) >= MAX_CARRIERS]:
        state.carriers.remove(spare[0])
    state.carriers.append(carrier)
    forget(state, id)
    return carrier


def _visit_again(
    work: Work, before: Carrier, port: int | None, slot_map: list[Any] | None, source: Source
) -> Carrier:
    """It waits for the host again: after our CarrierReCreate, or after it has been off its port."""
    recreated = before.stage == "recreating" or bool(work.unsettled(before, "recreate"))
    if recreated:
        work.settle(work.doubts(before))
        work.state.carriers.remove(before)
    else:
        leave(work, before, before.presence.value if _has_left(before) else "replaced")
    stage: CarrierStage = "id_waiting" if slot_map is None else "map_waiting"
    carrier = add(work, before.id, stage, port or before.port, slot_map, source)
    carrier.done = before.done if recreated else []
    return carrier


def leave(work: Work, carrier: Carrier, how: str) -> None:
    """Its record stays for as long as its run is open, which will see what that means for the lot."""
    state = work.state
    carrier.unheard |= how in ("absent", "replaced")
    if carrier.unheard and not carrier.accessed:  # it may have been since we last looked
        carrier.access = None
    for follower in work.followers(carrier):
        if follower.id != carrier.run:
            follower.touched |= carrier.unwatched or carrier.unheard
            work.give_up(follower, "carrier_removed", f"{carrier.id} was unloaded before it could run again")
    work.settle(work.doubts(carrier))
    carrier.presence = work.learn(work.layout.efem, how, carrier.presence.source)
    work.enter(carrier, "left")
    forget(state, carrier.id)
    note_departure(work, carrier.id)


def note_departure(work: Work, id: str | None) -> None:
    if id and id not in work.state.departed:
        work.state.departed = [*work.state.departed[1 - _KEPT_DEPARTED :], id]


def on_event(work: Work, reading: Reading, states: dict[str, str]) -> None:
    type, efem = reading.event.type, work.layout.efem
    how = _DEPARTURES.get(type) or ("removed" if states.get("port") == "ready_to_load" else None)
    if (carrier := find_carrier(work.state, reading)) is None:
        note_departure(work, text(reading, "carrier") if how else None)
        if text(reading, "carrier") and not how and type not in ("carrier.arrived", "carrier.clamped"):
            work.reconcile(blocks=False)  # we may have missed its arrival
        return
    run = work.run(carrier.run)
    if how:
        if carrier.presence.value != "ejected":
            carrier.presence = work.learn(efem, how, "event")
        carrier.left_by_name |= text(reading, "carrier") is not None
        work.reconcile()
        return
    carrier.port = carrier.port or number(reading.first("port"))
    if run and carrier.id == run.order.carrier:
        run.port = carrier.port
    if "accessing" in states:
        _on_access(work, carrier, states["accessing"])
    if states.get("port") == "ready_to_unload":
        _on_ready_to_unload(work, carrier)
    elif type == "carrier.slot_map_read":
        _on_slot_map(work, carrier, _slot_map(reading))
    elif type == "carrier.verified":
        proceeding = carrier.stage == "map_waiting" and work.unsettled(carrier, "proceed_map")
        if carrier.stage == "map_accepted" or proceeding:
            work.settle(work.doubts(carrier))
            work.enter(carrier, "verified")
        elif carrier.stage == "finished" and (not work.is_ours(efem) or "spooled" in reading.event.data):
            # It will look complete again afterwards, so no answer can show this.
            work.touch(carrier.id, f"{carrier.id} has been verified again, and not by us")
        # Some tools say so after the id too. Else its operator may have proceeded with it.
        elif carrier.stage in VERIFYING and carrier.stage != "id_accepted" and not work.sent(carrier):
            work.reconcile()


def _on_access(work: Work, carrier: Carrier, accessing: str) -> None:
    before, run = carrier.accessing, work.run(carrier.run)
    if before not in ("complete", "stopped"):
        carrier.access = work.learn(work.layout.efem, accessing, "event")
    expected = run and (run.started_ms or work.unsettled(run, "start"))
    if not expected or (before in ("complete", "stopped") and accessing == "in_access"):
        work.reconcile()


def _on_ready_to_unload(work: Work, carrier: Carrier) -> None:
    run = work.run(carrier.run)
    if carrier.stage == "verified" and run and not (run.begun_ms or run.stage == "undoing"):
        return  # if it is true, the tool will refuse the job, or not run it
    carrier.ready_to_unload, carrier.not_before_ms = True, 0
    if carrier.stage in VERIFYING:
        work.reconcile()


def _on_slot_map(work: Work, carrier: Carrier, slot_map: list[Any] | None) -> None:
    run = work.run(carrier.run)
    if carrier.stage in ("id_waiting", "id_accepted"):
        unasked = carrier.stage == "id_waiting" and not work.unsettled(carrier, "proceed_id")
        carrier.slot_map, carrier.by_port = slot_map or [], False
        work.settle(work.doubts(carrier))
        work.enter(carrier, "map_waiting")
        if unasked:
            work.reconcile()
    elif carrier.stage in _STEPS and (run is None or run.stage in BEFORE_START):
        # The map that came with the id may have been an old one, and our proceed taken as for the id alone.
        news = slot_map not in (None, carrier.slot_map)
        carrier.slot_map = slot_map or carrier.slot_map
        if news or carrier.stage != "map_waiting" or work.unsettled(carrier):
            carrier.reread = carrier.reread or Reread(carrier.port, carrier.slot_map)
            work.reconcile()


def believe_reread(work: Work, carrier: Carrier) -> None:
    """The tool could not be asked, so its events are all that we have."""
    reread, carrier.reread = carrier.reread, None
    if reread and (carrier.stage in DONE_WITH or _has_left(carrier)):
        _visit_again(work, carrier, reread.port, reread.slot_map, "event")


def on_answer(work: Work, found: dict[str, dict[str, Any]]) -> None:
    efem = work.layout.efem
    entries = [(id, each) for id, facts in found.items() for each in (*facts.get("namesakes", ()), facts)]
    unlisted, newcomers = work.on_ports(), []
    for id, facts in entries:
        if carrier := _record_for(work, [each for each in unlisted if id and each.id == id], facts):
            unlisted.remove(carrier)
            _on_listed(work, carrier, facts)
        else:
            newcomers.append((id, facts))
    listed = {each.port for each in work.on_ports() if each not in unlisted}
    for carrier in unlisted:
        twin = any(each.id == carrier.id and each not in unlisted for each in work.on_ports())
        carrier.by_port |= twin and carrier.stage in WAITS_FOR_HOST and not carrier.announced
        carrier.reread = None
        if (run := work.run(carrier.run)) and carrier.accessing != "complete":
            carrier.left_early |= run.stage == "running" and run.control_state(efem) not in OVER
        if _has_left(carrier):
            continue
        if not carrier.by_port or (carrier.port and carrier.port in listed):
            carrier.presence = work.learn(efem, "absent", "answer")
        else:
            work.settle(work.doubts(carrier))
    for id, facts in newcomers:
        _discover(work, id, facts)


def _record_for(work: Work, namesakes: list[Carrier], facts: dict[str, Any]) -> Carrier | None:
    """A carrier is known by its id and its port. A location need not be a port, so it only tells two apart."""
    port, waits = number(facts["location"]), _stage(facts) in WAITS_FOR_HOST
    if same := [each for each in namesakes if port and each.port == port]:
        return same[0]
    if len(namesakes) > 1 and waits and not port:
        return next((each for each in namesakes if each.stage in WAITS_FOR_HOST), namesakes[0])
    moved = namesakes and port and waits and namesakes[0].port and work.is_stale(namesakes[0].presence)
    return None if moved or not namesakes else namesakes[0]


def _discover(work: Work, id: str, facts: dict[str, Any]) -> None:
    stage, port = _stage(facts), number(facts["location"])
    if not id:
        if port and stage in WAITS_FOR_HOST and all(each.port != port for each in work.on_ports()):
            add(work, "", "unread", port, source="answer")
    elif stage:
        slot_map = read_slot_map(facts["slot_map"]) or [] if stage in ("map_waiting", "verified") else None
        _on_listed(work, add(work, id, stage, port, slot_map, "answer"), facts)


def _stage(facts: dict[str, Any]) -> CarrierStage | None:
    id_status, map_status = facts["id_status"], facts["slot_map_status"]
    if "failed" in (id_status, map_status):
        return "rejected"
    if map_status in ("waiting", "verified"):
        return "map_waiting" if map_status == "waiting" else "verified"
    if id_status == "waiting":
        return "id_waiting"
    return "id_accepted" if id_status == "verified" and map_status else None


def _on_listed(work: Work, carrier: Carrier, facts: dict[str, Any]) -> None:
    efem, shown, run = work.layout.efem, _stage(facts), work.run(carrier.run)
    slot_map = read_slot_map(facts["slot_map"]) if shown in ("map_waiting", "verified") else None
    reread, carrier.reread = carrier.reread, None
    if shown in WAITS_FOR_HOST and _is_new_visit(work, carrier, reread is not None):
        carrier = _visit_again(work, carrier, number(facts["location"]), slot_map, "answer")
        run = None
    unheard = work.unheard_since(carrier.presence)
    carrier.left_early = carrier.left_by_name = False
    carrier.presence, carrier.shown = work.learn(efem, "present", "answer"), shown
    carrier.by_port &= carrier.stage in ("rejecting", "rejected") or carrier is not work.carrier(carrier.id)
    if facts["accessing"]:
        reopened = (carrier.stage, carrier.accessing, facts["accessing"]) == (
            "finished",
            "complete",
            "in_access",
        )
        if reopened and others_open(work):
            work.touch(carrier.id, f"{carrier.id} has been opened again, and not by a job of ours")
        carrier.access = work.learn(efem, facts["accessing"], "answer")
        work.state.has_shown_access |= carrier.accessed
        carrier.ready_to_unload &= carrier.accessing != "in_access"
        if run and run.control_state(efem) in OVER and shown == "verified":
            run.unopened |= not carrier.accessed
        # Nothing has left it, so what we heard of its glass was about an earlier visit.
        for glass in run.glass.values() if run and not (run.begun_ms or carrier.accessed) else ():
            glass.begun, glass.done, glass.signs, glass.state = [], [], [], None
        carrier.unwatched |= unheard and carrier.accessing in ("complete", "stopped")
        carrier.unheard &= carrier.accessed or bool(run and run.begun_ms)
    if shown is None:
        return
    in_doubt = bool(work.doubts(carrier))
    work.settle(work.doubts(carrier))
    if (
        shown == "rejected"
        and carrier.stage not in ("finished", "recreating")
        and not (run and run.started_ms)
    ):
        work.reject(carrier, "refused_by_tool", "the tool has the carrier as failed")
        work.announce_rejection(carrier)
        work.enter(carrier, "rejected")
    elif carrier.stage in _STEPS and (run is None or run.stage in BEFORE_START):
        carrier.slot_map = slot_map or carrier.slot_map
        carrier.ready_to_unload &= carrier.accessed
        ahead = _STEPS.index(shown) - _STEPS.index(carrier.stage)
        # An accepted proceed may take the tool a moment, which its own wait gives it.
        back = carrier.stage == "verified" or in_doubt or reread
        if run and carrier.stage == "verified" and facts["id_status"] == "waiting":
            work.touch(carrier.id, f"{carrier.id} has been loaded again since it was verified")
        if ahead > 0 or (back and (shown, carrier.stage) != ("id_waiting", "map_waiting")):
            work.enter(carrier, shown)


def _is_new_visit(work: Work, carrier: Carrier, reread: bool) -> bool:
    """Of one that the tool shows as waiting for the host."""
    if carrier.stage == "rejected":  # or the tool has not given it back after all
        return reread or work.is_stale(carrier.presence) or carrier.shown not in (None, *WAITS_FOR_HOST)
    if carrier.stage in ("finished", "recreating"):
        return reread or not carrier.taken_over
    run = work.run(carrier.run)
    return reread and carrier.left_by_name and not (run and run.started_ms)
