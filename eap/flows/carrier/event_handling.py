"""A tool's event: what it is about, what it says of the facts, and its copy on the cell's topics."""

from typing import Any, Final

from msgspec.structs import replace

from eap.events.equipment import equipment_state
from eap.events.model import Event
from eap.events.reports import Reading
from eap.flows.carrier import carrier_facts, glass_facts, job_facts, materials, recipes
from eap.flows.carrier.ending import announce_starts
from eap.flows.carrier.glass_states import shown_state
from eap.flows.carrier.models import follow_models
from eap.flows.carrier.running import runs_ahead
from eap.flows.carrier.state import BEFORE_START, OPEN, Run
from eap.flows.carrier.tracking import describe, find_run, number, text
from eap.flows.carrier.work import Work
from eap.flows.flow import Heard
from eap.secs.gem300 import access_mode_of

KINDS: Final = ("carrier", "port", "job", "substrate", "module", "step", "material", "operator")
"""Events of these kinds drive the flow, and are published on the cell's topics too."""
_OF_GLASS: Final = ("substrate", "module", "step")
MAX_LISTED: Final = 1000
_NAMES: Final = {"substrate", "slot", "carrier", "process_job", "control_job"}
_MODES: Final = {"port.access_auto": "auto", "port.access_manual": "manual"}


def changes_facts(heard: Heard) -> bool:
    """Most alarms and traces only need their lot."""
    type = heard.reading.event.type
    if type.partition(".")[0] in KINDS or type in ("recipe.changed", "recipe.checked", "control.offline"):
        return True
    return equipment_state(heard.reading) is not None


def hear(work: Work, heard: Heard) -> dict[str, Any] | None:
    """Gives the event's context, if it is of one of KINDS."""
    first, *others = [_hear(work, replace(heard, reading=each)) for each in _per_glass(heard.reading)]
    return first and {
        key: value for key, value in first.items() if all((each or {}).get(key) == value for each in others)
    }


def _per_glass(reading: Reading) -> list[Reading]:
    """A batch tool lists several in one event. Its other lists of that length go with them, entry by entry."""
    ids = reading.roles.get("substrate", [None])[0]
    if not isinstance(ids, list) or len(ids) < 2 or reading.event.type.partition(".")[0] not in _OF_GLASS:
        return [reading]
    found: list[Reading] = []
    for at in (at for at, id in enumerate(ids[:MAX_LISTED]) if id is not None):
        roles = {
            role: [each[at] if isinstance(each, list) and len(each) == len(ids) else each for each in values]
            for role, values in reading.roles.items()
            if not (
                found and role == "material_used" and not isinstance(values[0], list)
            )  # one amount for all
        }
        found.append(Reading(Event(reading.event.type, dict(reading.event.data)), roles))
    return found or [reading]


def _hear(work: Work, heard: Heard) -> dict[str, Any] | None:
    state, reading, type, tool = work.state, heard.reading, heard.reading.event.type, heard.tool
    if (equipment := equipment_state(reading)) is not None:
        state.equipment[tool] = work.learn(tool, str(equipment), "event")
    if type in ("recipe.changed", "recipe.checked") and tool == work.layout.tool:
        recipes.on_event(work, type, reading.event.data)
    elif type == "control.offline" and heard.spooled:
        work.links[tool].unheard_in = work.links[tool].absent_in
    elif type == "operator.changed":
        state.operator = text(reading, "operator")
    if (kind := type.partition(".")[0]) not in KINDS:
        return None
    at_a_port = kind in ("carrier", "port") and tool == work.layout.efem
    if at_a_port:
        carrier_facts.on_arrival(work, reading)
        _on_port(work, reading)
    run = find_run(work.layout, state, reading, tool)
    about = describe(work.layout, state, reading, run)
    if run and run.stage in OPEN:
        run.heard_ms = work.now
        if _shows_work(work, run, reading):
            _on_work(work, run, reading)
    position = len(work.events)
    states = follow_models(work, tool, reading, about, run)
    if "impossible" in reading.event.data and run and run.stage in OPEN:
        work.reconcile()
    if at_a_port:
        carrier_facts.on_event(work, reading, states)
    _on_jobs(work, heard, run, about, states)
    if not (
        run
        and kind in _OF_GLASS
        and glass_facts.on_event(work, run, reading, about, states.get("processing"))
    ):
        materials.hear(work, heard)
    if type == "substrate.id_read" and (carrier := work.carrier(about["carrier"])) and about["slot"]:
        carrier.glass_read |= {} if carrier.run else {about["slot"]: text(reading, "substrate")}
    about |= _counts(run, type, about) if run else {}
    data = reading.event.data | about | {"from": tool}
    del data["tool"]
    # A lot's start, then the event that showed it, then what follows from that event.
    consequences, work.events[position:] = work.events[position:], []
    announce_starts(work)
    work.events += [Event(type, data), *consequences]
    return about


def _on_port(work: Work, reading: Reading) -> None:
    if (port := number(reading.first("port"))) is None:
        return
    efem = work.layout.efem
    if mode := _MODES.get(reading.event.type) or access_mode_of(reading.first("access_mode")):
        work.state.access_modes[port] = work.learn(efem, mode, "event")
    if (type := text(reading, "port_type")) is not None:
        work.state.port_types[port] = work.learn(efem, type[:80], "event")


def _shows_work(work: Work, run: Run, reading: Reading) -> bool:
    type = reading.event.type
    if type == "substrate.id_read":  # some tools read the ids before any start
        return bool(run.started_ms)
    if not (run.started_ms or reading.roles.keys() & _NAMES or type == "carrier.access_started"):
        return False  # a module may also work without glass
    done_before = [slot for each in work.carriers_of(run) for slot in each.done]
    slot = run.order.slot_of(text(reading, "substrate")) or number(reading.first("slot"))
    if slot in done_before and not run.order.jobs_in(slot):
        return False  # a late word of the pilot
    return type.partition(".")[0] in _OF_GLASS or type == "carrier.access_started"


def _on_work(work: Work, run: Run, reading: Reading) -> None:
    """Glass moves. That is our lot's start only if nobody else can be the cause."""
    named = [text(reading, role) for role in ("process_job", "control_job")]
    if other := next((id for id in named if id and id != run.id and not run.order.process_job(id)), None):
        work.touch(
            run.order.carrier, f"the job {other}, which is not ours, has worked on {run.order.carrier}"
        )
    if run.begun_ms:
        return
    given = run.started_ms or work.unsettled(run, "start")
    by_us = all(map(work.is_ours, work.layout.links)) and not runs_ahead(work, run) and not run.touched
    if given and not other and (any(named) or by_us or not work.can_answer(work.layout.efem, "control_jobs")):
        work.begun(run)
        return
    for carrier in work.carriers_of(run) if run.stage in BEFORE_START else ():
        if not carrier.accessed:
            carrier.access = work.learn(work.layout.efem, "in_access", "event")
    work.reconcile()


def _on_jobs(
    work: Work, heard: Heard, run: Run | None, about: dict[str, Any], states: dict[str, str]
) -> None:
    type, tool = heard.reading.event.type, heard.tool
    if run is None:
        if type == "job.control_created" and about["control_job"]:
            job_facts.on_other_job_event(work, tool, "control_jobs", about["control_job"])
        elif type == "job.process_queued" and about["process_job"]:
            job_facts.on_other_job_event(work, tool, "process_jobs", about["process_job"])
        return
    if "control_job" in states:
        job_facts.on_control_job_event(
            work, run, tool, states["control_job"], type.removeprefix("job.control_")
        )
    if (job := run.order.process_job(about["process_job"])) is None:
        return
    if "process_job" in states:
        job_facts.on_process_job_event(
            work, run, job.id, states["process_job"], type.removeprefix("job.process_")
        )
    if job.id in run.process_jobs and (type.startswith("job.process_") or type == "substrate.started"):
        job_facts.check_recipe_name(work, run, job, text(heard.reading, "recipe"))


def _counts(run: Run, type: str, about: dict[str, Any]) -> dict[str, Any]:
    order = run.order
    if type == "carrier.ejected":
        return {"substrates": {id: shown_state(run, slot) for slot, id in order.substrates.items()}}
    if type.startswith("job.process_") or type in (
        "substrate.departed",
        "substrate.arrived",
        "substrate.completed",
    ):
        slots = [slot for slot in order.slots if order.lot_in(slot) == about["lot"]]
        return {"units": sum(shown_state(run, slot) == "processed" for slot in slots)}
    return {}
