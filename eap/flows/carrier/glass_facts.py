"""What an event says of a glass, and whether that glass is where it belongs."""

from typing import Any, Final

from eap.events.model import Event
from eap.events.reports import Reading
from eap.flows.carrier.context import context
from eap.flows.carrier.state import OPEN, Carrier, Glass, Run
from eap.flows.carrier.tracking import number, text
from eap.flows.carrier.work import Work

ON_ITS_WAY: Final = (
    "substrate.departed",
    "substrate.id_read",
    "substrate.started",
    "module.started",
    "step.started",
)
"""The events that show a glass out of its slot."""
FAULTS: Final = ("ejected", "aborted", "stopped", "rejected", "lost", "skipped")
_IN_PROCESS: Final = ("substrate.started", "module.started", "step.started")
_CHECKED: Final = (
    *("substrate.id_read", "substrate.departed", "substrate.arrived"),
    *("substrate.started", "substrate.completed"),
)


def on_event(work: Work, run: Run, reading: Reading, about: dict[str, Any], state: str | None) -> bool:
    """`state` is the E90 state that the event reports, by its role or by a variable. True if it is a repeat."""
    type, order = reading.event.type, run.order
    read = text(reading, "substrate")
    slot = order.slot_of(read) if read else about["slot"]
    if type in _CHECKED and run.stage in OPEN and (why := _misplacement(work, run, reading)):
        _on_unexpected(work, run, about, why)
    job = order.process_job(about["process_job"])
    if slot not in order.substrates or not order.jobs_in(slot):
        return False
    glass = run.glass.setdefault(order.substrates[slot], Glass())
    if not read and glass.misplaced:
        return False  # it is about whatever was in that slot
    if type in ON_ITS_WAY and type not in glass.signs:
        glass.signs.append(type)
    if type == "substrate.ejected" or (state in FAULTS and glass.state not in FAULTS):
        glass.state = "ejected" if type == "substrate.ejected" else state
    if job is None or slot not in job.slots:
        return False
    if job.id in glass.done:
        return True
    finished = type == "substrate.completed" or (state == "processed" and type not in ON_ITS_WAY)
    if (finished or type in _IN_PROCESS or state == "in_process") and job.id not in glass.begun:
        glass.begun.append(job.id)
        if run.begun_ms:
            work.lot_begun(run, job.lot or order.lot)
    # Between two sides a glass needs processing again. After its last job, that denies the event.
    last = all(each is job or each.id in glass.done for each in order.jobs_in(slot))
    if finished and not (last and state in ("needs_processing", "in_process")):
        glass.done.append(job.id)
        glass.signs = []
    return False


def check_earlier_reads(work: Work, run: Run, carrier: Carrier) -> None:
    for slot, id in carrier.glass_read.items():
        reading = Reading(Event("substrate.id_read", {}), {"substrate": [id], "slot": [slot]})
        if why := _misplacement(work, run, reading):
            about = context(work.state, run) | {"lot": run.order.lot_in(slot), "slot": slot, "substrate": id}
            _on_unexpected(work, run, about, why)


def _misplacement(work: Work, run: Run, reading: Reading) -> str | None:
    type, order = reading.event.type, run.order
    id, slot, carrier = text(reading, "substrate"), number(reading.first("slot")), text(reading, "carrier")
    where = f"slot {slot} should hold {order.substrates.get(slot or 0, 'none')}" if slot else ""
    if id is None and type == "substrate.id_read":
        return "a glass id could not be read" + (where and f"; {where}")
    own = order.slot_of(id) if id else slot
    if id and own is None:
        return f"the glass {id} is not the lot's" + (where and f"; {where}")
    if own is None:
        return None
    name = id or f"in slot {slot}"
    if carrier and carrier not in order.carriers:
        return f"the glass {name} is in {carrier}, not in {order.carrier}"
    treated_alike = work.settings.glass_order == "any" and order.jobs_in(slot) == order.jobs_in(own)
    if slot and slot != own and not treated_alike:
        return f"the glass {id} belongs in slot {own}; {where}"
    if (job := text(reading, "process_job")) and job not in [each.id for each in order.jobs_in(own)]:
        return f"the glass {name} is in the process job {job}, which does not list it"
    done_before = any(own in each.done for each in work.carriers_of(run))
    if not order.jobs_in(own) and not done_before and type not in ("substrate.id_read", "substrate.arrived"):
        return f"the glass {name} has left its slot, and no process job lists it"
    return None


def _on_unexpected(work: Work, run: Run, about: dict[str, Any], why: str) -> None:
    order = run.order
    expected = order.substrates.get(about["slot"])
    for id in (expected, about["substrate"]) if about["substrate"] else ():
        if order.slot_of(id) and id:
            run.glass.setdefault(id, Glass()).misplaced = True
    if why not in run.objections and why not in run.waived:
        for id in (expected, about["substrate"]):
            if id and order.slot_of(id):
                run.glass.setdefault(id, Glass()).unverified = True
        work.publish("substrate.unexpected", **about | {"expected": expected, "detail": why})
        work.object_to(run, why)


def on_substrates(work: Work, found: dict[str, str | None]) -> None:
    for run in work.runs(*OPEN):
        for id in run.order.substrates.values():
            if id in found or id in run.glass:
                glass = run.glass.setdefault(id, Glass())
                # It was passed over when our job ended, so whoever has processed it in the gap was not us.
                passed_over = run.reported_complete and run.gap and not glass.begun
                run.touched |= bool(passed_over) and (glass.answer, found.get(id)) == (
                    "needs_processing",
                    "processed",
                )
                glass.answer = found.get(id)
