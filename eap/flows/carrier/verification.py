"""A carrier's way from its id being read to its being verified, or sent back."""

from typing import Any

from eap.flows.carrier.state import Carrier, Run
from eap.flows.carrier.work import MAX_SETBACKS, Work
from eap.secs.gem300 import SLOT_STATES


def advance(work: Work, carrier: Carrier) -> None:
    efem = work.layout.efem
    if (
        carrier.stage in ("id_waiting", "id_accepted", "map_waiting", "verified")
        and work.run(carrier.run) is None
    ):
        _match(work, carrier)
    run = work.run(carrier.run)
    if carrier.stage in ("id_waiting", "map_waiting") and run is None and not carrier.announced:
        carrier.announced = True
        work.publish(
            "carrier.waiting", None, carrier, slot_map=carrier.slot_map, timeout_s=work.settings.mes_timeout
        )
    if not work.may_act(carrier, efem):
        return
    if carrier.stage == "map_waiting" and (fault := slot_fault(work, carrier, run)):
        work.reject(carrier, *fault)
    elif (
        carrier.stage in ("id_waiting", "map_waiting")
        and run is None
        and work.waited(carrier, work.settings.mes_timeout)
    ):
        work.reject(carrier, "mes_timeout", f"no job came for it within {work.settings.mes_timeout:g} s")
    if carrier.stage == "rejecting":
        _send_back(work, carrier, run)
    elif carrier.stage == "finished":
        _recreate(work, carrier)
    elif run and (run.held or run.stage == "undoing"):
        return
    elif carrier.stage == "id_waiting" and run:
        _act(work, "proceed_id", carrier, "ProceedWithCarrier")
    elif carrier.stage == "map_waiting" and run:
        _act(work, "proceed_map", carrier, "ProceedWithCarrier", _attributes(work, carrier, run))
    elif carrier.stage in ("id_accepted", "map_accepted", "recreating") and work.waited(
        carrier, work.settings.event_timeout
    ):
        carrier.since_ms, carrier.setbacks = work.now, carrier.setbacks + 1
        if carrier.setbacks <= MAX_SETBACKS:
            work.ask(efem)
        elif run := next(iter(_following(work, carrier)), None) if carrier.stage == "recreating" else run:
            work.hold(
                run, f"{efem} does not report the next step for {carrier.id}, which is at `{carrier.stage}`"
            )


def slot_fault(work: Work, carrier: Carrier, run: Run | None) -> tuple[str, str] | None:
    dialect = work.layout.configs[work.layout.efem].gem300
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


def _match(work: Work, carrier: Carrier) -> None:
    for run in work.runs("waiting"):
        # One that is to follow without unloading is not for the carrier's next visit.
        if carrier.id in (run.order.carrier, run.order.output_carrier) and bool(run.order.recreate) == bool(
            carrier.done
        ):
            carrier.run = run.id
            if carrier.id == run.order.carrier:
                run.port = carrier.port
            return


def _act(
    work: Work, kind: str, carrier: Carrier, action: str, attributes: dict[str, Any] | None = None
) -> None:
    where = {"carrier": carrier.id, "port": carrier.port, "attributes": attributes or {}}
    work.send(work.layout.efem, kind, carrier, "carrier_action", action=action, **where)


def _attributes(work: Work, carrier: Carrier, run: Run) -> dict[str, Any]:
    dialect, order = work.layout.configs[work.layout.efem].gem300, run.order
    if carrier.id != order.carrier:
        return {}
    slots = range(1, len(carrier.slot_map or ()) + 1)
    content = [
        [order.lot, order.substrates[slot]] if slot in order.substrates else ["", ""] for slot in slots
    ]
    own = {
        name: order.attributes[key]
        for key, name in dialect.carrier_attributes.items()
        if key in order.attributes
    }
    return ({"ContentMap": content} if dialect.content_map else {}) | own


def _send_back(work: Work, carrier: Carrier, run: Run | None) -> None:
    if run and run.stage != "ended":
        return  # its jobs go first
    if carrier.id or carrier.port:
        _act(work, "cancel", carrier, "CancelCarrier" if carrier.id else "CancelCarrierAtPort")
    else:
        work.enter(carrier, "rejected")
        work.publish("carrier.stuck", None, carrier, detail="the tool named neither the carrier nor its port")


def _following(work: Work, carrier: Carrier) -> list[Run]:
    """The runs that wait for this carrier to run again without unloading."""
    return [each for each in work.runs("waiting") if each.order.recreate and each.order.carrier == carrier.id]


def _recreate(work: Work, carrier: Carrier) -> None:
    wanted = _following(work, carrier)
    told = "port.ready_to_unload" in work.layout.roles[work.layout.efem]
    if wanted and not wanted[0].held and (carrier.ready_to_unload or not told):
        _act(work, "recreate", carrier, "CarrierReCreate")
