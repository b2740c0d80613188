"""What a tool's event says of the facts."""

from typing import Any, Final

from eap.events.model import Event
from eap.events.reports import Reading
from eap.flows.carrier import materials
from eap.flows.carrier.models import ABSENT
from eap.flows.carrier.state import Carrier, Run
from eap.flows.carrier.tracking import describe, find_carrier, find_run, follow_models, forget, number, text
from eap.flows.carrier.verification import slot_fault
from eap.flows.carrier.work import ACTIVE, Work
from eap.flows.flow import Heard

KINDS: Final = ("carrier", "port", "job", "substrate", "module", "step", "material", "operator")
"""Events of these kinds drive the flow, and are published on the cell's topics too."""

MAX_CARRIERS: Final = 64
GONE: Final = ("finished", "rejected", "recreating")
_CUT_SHORT: Final = ("stopped", "aborted", "cancelled")


def hear(work: Work, heard: Heard) -> dict[str, Any]:
    """Gives the event's context."""
    state, reading, type = work.state, heard.reading, heard.reading.event.type
    kind, position = type.partition(".")[0], len(work.events)
    if type == "operator.changed":
        state.operator = text(reading, "operator")
    if kind in ("carrier", "port") and heard.tool == work.layout.efem:
        _on_arrival(work, reading)
    run = find_run(state, reading, heard.tool)
    about = describe(state, reading, run)
    if (
        run
        and run.stage in ("starting", "running")
        and (kind in ("substrate", "module") or type == "carrier.access_started")
    ):
        work.started(run)
        work.announce(run)
        position = len(work.events)
    states = follow_models(work, heard.tool, reading, about, run)
    work.events.insert(position, Event(type, reading.event.data | about | {"from": heard.tool}))
    del work.events[position].data["tool"]
    if (
        kind in ("carrier", "port")
        and (carrier := find_carrier(state, reading))
        and heard.tool == work.layout.efem
    ):
        _on_carrier(work, carrier, reading, states)
    if run and "control_job" in states:
        _on_control_job(work, run, heard.tool, states["control_job"], type.removeprefix("job.control_"))
    if run and "process_job" in states:
        _on_process_job(
            work, run, about["process_job"], states["process_job"], type.removeprefix("job.process_")
        )
    if run and kind == "substrate" and about["substrate"]:
        _on_substrate(work, run, type, about, states)
    materials.hear(work, heard)
    if heard.spooled:
        work.ask(heard.tool)  # history: see how things stand before acting on it
    return about


def read_slot_map(value: Any) -> list[Any] | None:
    """A list, an array, or a text with a digit per slot."""
    if isinstance(value, str):
        return [
            int(each) if each.isascii() and each.isdigit() else each
            for each in value.replace(" ", "").replace(",", "")
        ][:255]
    return value[:255] if isinstance(value, list) else [value] if isinstance(value, int) else None


def _slot_map(reading: Reading) -> list[Any] | None:
    return read_slot_map(reading.roles.get("slot_map", [None])[0])


def _on_arrival(work: Work, reading: Reading) -> None:
    type, id, port = reading.event.type, text(reading, "carrier") or "", number(reading.first("port"))
    known, slot_map = find_carrier(work.state, reading), _slot_map(reading)
    in_one = type == "carrier.slot_map_read" and "carrier.id_read" not in work.layout.roles[work.layout.efem]
    if type not in ("carrier.id_read", "carrier.id_failed") and not in_one:
        return
    id = "" if type == "carrier.id_failed" else id
    if id and known and known.stage not in GONE:
        work.ask(work.layout.efem)  # read again, or only said again? Proceeding twice would skip a check.
        return
    # Before its slots are mapped, a tool reports them all as undefined.
    mapped = slot_map is not None and (in_one or any(slot_map))
    carrier = arrive(work, id, port, slot_map if mapped else None)
    if not id:
        work.reject(carrier, "unreadable", "the carrier's id could not be read")


def arrive(work: Work, id: str, port: int | None, slot_map: list[Any] | None) -> Carrier:
    state, before = work.state, work.carrier(id)
    carrier = Carrier(
        id, "id_waiting" if slot_map is None else "map_waiting", port, slot_map, since_ms=work.now
    )
    if before and (before.stage == "recreating" or work.unsettled(before, "recreate")):
        carrier.done, carrier.port = before.done, port or before.port
    for each in list(state.carriers):
        if each is before or (port and each.port == port):
            leave(work, each, "another carrier is on its port")
    state.carriers = [*state.carriers[1 - MAX_CARRIERS :], carrier]
    forget(state, id)
    return carrier


def leave(work: Work, carrier: Carrier, how: str, reason: str = "carrier_removed") -> None:
    state, run = work.state, work.run(carrier.run)
    state.carriers.remove(carrier)
    state.doubts = [each for each in state.doubts if each not in work.unsettled(carrier)]
    forget(state, carrier.id)
    # With a separate unload carrier, the emptied one leaves in mid-lot.
    emptied = (
        run
        and run.order.output_carrier not in (None, carrier.id)
        and run.started_ms
        and reason == "carrier_removed"
    )
    if run and run.stage == "running" and carrier.accessing == "complete" and not emptied:
        return  # its glass is back; the word that the job is complete is on its way
    if run and not (emptied and carrier.accessing != "in_access"):
        work.give_up(run, reason, f"{carrier.id} left before its lot was complete: {how}")


def _on_carrier(work: Work, carrier: Carrier, reading: Reading, states: dict[str, str]) -> None:
    type = reading.event.type
    carrier.accessing = states.get("accessing", carrier.accessing)
    carrier.ready_to_unload |= states.get("port") == "ready_to_unload"
    carrier.port = carrier.port or number(reading.first("port"))
    if (run := work.run(carrier.run)) and carrier.id == run.order.carrier:
        run.port = carrier.port
    if type == "carrier.slot_map_read" and carrier.stage in ("id_waiting", "id_accepted"):
        carrier.slot_map = _slot_map(reading) or []
        work.enter(carrier, "map_waiting")
    elif type == "carrier.slot_map_read" and carrier.stage not in GONE and not (run and run.started_ms):
        # The map that came with the id may have been an old one, and our proceed taken as for the id alone.
        carrier.slot_map = _slot_map(reading) or carrier.slot_map
        if fault := slot_fault(work, carrier, run):
            work.reject(carrier, *fault)
        elif carrier.stage != "map_waiting" or work.unsettled(carrier):
            work.ask(work.layout.efem)
    elif type == "carrier.verified" and (
        carrier.stage == "map_accepted" or work.unsettled(carrier, "proceed_map")
    ):
        work.enter(carrier, "verified")
    elif type == "carrier.ejected":
        leave(work, carrier, "it was ejected by force", "carrier_ejected")
    elif type == "carrier.removed" or states.get("port") == "ready_to_load":
        leave(work, carrier, "it was removed")
    elif type == "port.ready_to_unload" and carrier.stage in (
        "id_waiting",
        "id_accepted",
        "map_waiting",
        "map_accepted",
    ):
        work.reject(carrier, "refused_by_tool", "the tool gave the carrier back before it was verified")
        work.enter(carrier, "rejected")


def _on_control_job(work: Work, run: Run, tool: str, state: str, word: str) -> None:
    if tool not in run.control_jobs and not work.unsettled(run, "control_job"):
        return
    if run.stage not in ACTIVE:
        run.control_jobs[tool] = "completed" if state == ABSENT else state
        return
    run.reported += [tool] * (tool not in run.reported)
    control_job_is(
        work, run, tool, "completed" if state == ABSENT else state, word if word in _CUT_SHORT else None
    )
    if state == "waiting" and run.stage == "starting":
        run.not_before_ms = 0
        if any(each in work.state.doubts for each in work.unsettled(run, "start")):
            work.ask(tool)


def control_job_is(work: Work, run: Run, tool: str, state: str, cut_short: str | None = None) -> None:
    layout = work.layout
    if run.control_jobs.get(tool) != "ending" or state == "completed":
        run.control_jobs[tool] = state
    # Whose word ends the lot: the EFEM's, since the glass is still on its way back when the tool is done.
    decides = tool == layout.efem or "job.control_completed" not in layout.roles[layout.efem]
    may_have_started = run.started_ms or work.unsettled(run, "start")
    if tool == layout.efem and state in ("executing", "paused") and run.stage == "starting":
        work.started(run)
    elif state == "completed" and (cut_short or not may_have_started):
        work.give_up(run, "ended_on_tool", f"{tool} {cut_short or 'ended'} the control job")
    elif state == "completed" and decides and run.stage in ("starting", "running"):
        work.started(run)
        run.finished = True


def _on_process_job(work: Work, run: Run, id: str, state: str, word: str) -> None:
    if id not in run.process_jobs and not (work.unsettled(run, "process_jobs") and state != ABSENT):
        return
    cut_short = word if word in _CUT_SHORT else state if state in _CUT_SHORT else None
    if run.process_jobs.get(id) not in _CUT_SHORT:
        run.process_jobs[id] = cut_short or ("completed" if state == ABSENT else state)
    run.reported += [id] * (id not in run.reported)
    if cut_short and not (run.started_ms or work.unsettled(run, "start")):
        work.give_up(run, "ended_on_tool", f"the process job {id} was {cut_short}")


def _on_substrate(work: Work, run: Run, type: str, about: dict[str, Any], states: dict[str, str]) -> None:
    id = about["substrate"]
    expected = run.order.substrates.get(about["slot"])
    if id != expected:
        if (
            type in ("substrate.id_read", "substrate.departed", "substrate.started")
            and run.stage == "running"
            and not run.held
        ):
            why = f"the glass {id} is not the lot's" + (
                f"; slot {about['slot']} should hold {expected}" if expected else ""
            )
            work.publish("substrate.unexpected", **about | {"expected": expected})
            work.hold(run, why)
            run.pause_wanted = True
        return
    if type == "substrate.ejected":
        run.substrates[id] = "ejected"
    elif "processing" in states and run.substrates.get(id) != "ejected":
        run.substrates[id] = states["processing"]
        done = run.processed.setdefault(about["process_job"] or "", [])
        done += [id] * (states["processing"] == "processed" and id not in done)
