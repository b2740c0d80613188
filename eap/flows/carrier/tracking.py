"""Which carrier, lot, job and glass a tool's event is about."""

import math
from collections.abc import Collection
from typing import Any, Final

from eap.events.reports import Reading
from eap.flows.carrier.context import context
from eap.flows.carrier.layout import Layout
from eap.flows.carrier.orders import ProcessJob
from eap.flows.carrier.state import OVER, Carrier, Glass, Run, State
from eap.secs.shapes import id_key

_NAMED: Final = ("control_job", "process_job", "carrier", "substrate", "lot")
_OF_GLASS: Final = ("substrate", "module", "step")
_AT_WORK: Final = ("processing", "pausing", "paused", "stopping", "aborting")
_AT_A_PORT: Final = ("carrier", "port")
_AWAITED_AT: Final = {
    "carrier.slot_map_read": ("id_waiting", "id_accepted"),
    "carrier.verified": ("map_waiting", "map_accepted"),
}


def text(reading: Reading, role: str) -> str | None:
    value = reading.first(role)
    return None if value is None else str(value)


def number(value: Any) -> int | None:
    """Also of a text such as "LP2"."""
    if isinstance(value, str):
        value = id_key(value.lstrip("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_- "))
    return int(value) if isinstance(value, int) and 0 < value < 256 else None


def find_carrier(state: State, reading: Reading) -> Carrier | None:
    """By its id and its port, as far as the event has them."""
    id, port = text(reading, "carrier"), number(reading.first("port"))
    stages = _AWAITED_AT.get(reading.event.type)
    carriers = sorted(
        (each for each in state.carriers if each.stage != "left"),
        key=lambda each: each.presence.value != "present",
    )
    if id:
        return next(
            (each for each in carriers if each.id == id and (not port or each.port in (None, port))), None
        )
    if (found := next((each for each in carriers if port and each.port == port), None)) or (
        port and not stages
    ):
        return found
    # No name that we know: it can only be about the one carrier that waits for this.
    candidates = [
        each for each in carriers if (not stages or each.stage in stages) and not (port and each.port)
    ]
    return candidates[0] if len(candidates) == 1 else None


def find_run(layout: Layout, state: State, reading: Reading, tool: str) -> Run | None:
    """By the most exact name that the message has. A job that we do not know is somebody else's."""
    type = reading.event.type
    kind = type.partition(".")[0]
    if kind in _AT_A_PORT:
        carrier = find_carrier(state, reading)
        return next((each for each in state.runs if carrier and each.id == carrier.run), None)
    loaded = {each.run for each in state.carriers} if kind in _OF_GLASS else ()
    runs = sorted(
        (each for each in state.runs if each.stage != "waiting" or each.id in loaded), key=_precedence
    )
    anothers = False
    for role in _NAMED:
        if (name := text(reading, role)) is None:
            continue
        found = next((each for each in runs if name in _names(each, role)), None)
        if found and role == "substrate" and not anothers:
            return _where_it_is(layout, state, reading, found, runs)
        # Glass is followed into another's job, and a strange glass belongs to the lot that it came in.
        if found or kind not in _OF_GLASS:
            return found
        anothers |= role != "substrate"
    if anothers:
        return None
    if port := number(reading.first("port")):
        return next((each for each in runs if each.port == port), None)
    if type in ("job.control_created", "job.process_queued"):  # we create for one run at a time
        creating = (each for each in runs if each.stage in ("process_jobs", "control_job"))
        return min(creating, key=lambda each: bool(each.held), default=None)
    if kind not in ("job", *_OF_GLASS):
        return at_work(layout, state, tool)[0]
    underway = [each for each in runs if each.stage in ("starting", "running", "undoing")]
    if type == "job.control_completed":  # the other link's word may have ended the lot already
        owing = (each for each in runs if each.reported_complete and tool not in each.reported_complete)
        if late := next((each for each in owing if each.stage != "ended" or each is _last_ended(runs)), None):
            return late
    return next((each for each in underway if each.control_state(tool) not in OVER), None) or (
        underway[0] if underway and kind in _OF_GLASS else None
    )


def _last_ended(runs: list[Run]) -> Run | None:
    return next((each for each in runs if each.stage == "ended"), None)


def _where_it_is(layout: Layout, state: State, reading: Reading, owner: Run, runs: list[Run]) -> Run:
    """A glass cannot have come out of a carrier that has not been opened."""
    port = number(reading.first("port"))
    if port and (there := next((each for each in runs if each.port == port and each.stage != "ended"), None)):
        return there
    running = next((each for each in runs if each.begun_ms and each.stage != "ended"), None)
    if running is None or owner.begun_ms or owner.stage == "ended":
        return owner
    opened = any(each.accessed for each in state.carriers if each.run == owner.id)
    unknown = owner.started_ms and "carrier.access_started" not in layout.all_roles
    return owner if opened or unknown else running


def _precedence(run: Run) -> tuple[bool, float, float]:
    """Open runs in the order of the tool's queue, which is not that of the requests; then the last ended."""
    if run.stage == "ended":
        return True, -run.ended_ms, 0
    return False, run.begun_ms or math.inf, run.started_ms or math.inf


def _names(run: Run, role: str) -> Collection[str]:
    order = run.order
    if role == "process_job":
        return [each.id for each in order.jobs]
    if role == "substrate":
        return order.substrates.values()
    return (
        [run.id]
        if role == "control_job"
        else order.carriers
        if role == "carrier"
        else [order.lot, *order.lots]
    )


def at_work(layout: Layout, state: State, tool: str) -> tuple[Run | None, str | None]:
    """The run and the lot whose glass is in process on this link. The lot is None if it could be either of two."""
    running = [each for each in state.runs if each.begun_ms and each.stage != "ended"]
    running = sorted((each for each in running if each.control_state(tool) not in OVER), key=_precedence)
    if tool != layout.tool:  # an EFEM works for a lot until its last glass is back
        running = running[:1]
    to_do = [(run, job) for run in running for job in run.order.jobs if run.job_state(job.id) not in OVER]
    with_glass = [(run, job) for run, job in to_do if any(_is_in(each, job) for each in run.glass.values())]
    begun = [(run, job) for run, job in to_do if run.job_state(job.id) in _AT_WORK]
    # What an answer has said of two lots' jobs is soon out of date, unless events follow them.
    begun = [
        (run, job) for run, job in begun if layout.reports_process_jobs or _source(run, job.id) == "event"
    ]
    for run, job in with_glass or begun:
        return run, job.lot or run.order.lot
    for run in [run for run, _ in to_do] if tool == layout.tool else running:
        return run, run.order.lots[0] if len(run.order.lots) == 1 else None
    return None, None


def _is_in(glass: Glass, job: ProcessJob) -> bool:
    return job.id in glass.begun and job.id not in glass.done and glass.state is None


def describe(layout: Layout, state: State, reading: Reading, run: Run | None) -> dict[str, Any]:
    """The message's own word where it has one, and ours for the rest."""
    type = reading.event.type
    kind = type.partition(".")[0]
    found = context(state, run, find_carrier(state, reading) if kind in _AT_A_PORT else None)
    own: dict[str, Any] = {role: text(reading, role) for role in (*_NAMED, "recipe", "operator", "side")}
    own |= {role: number(reading.first(role)) for role in ("port", "slot")}
    own |= {role: reading.first(role) for role in ("module", "step", "material")}
    found |= {role: value for role, value in own.items() if value is not None}
    if run is None or kind in _AT_A_PORT:
        return found
    order = run.order
    if type == "job.process_queued" and own["process_job"] is None:
        unreported = (job.id for job in order.jobs if _source(run, job.id) in (None, "reply"))
        found["process_job"] = next(unreported, found["process_job"])
    slot = _glass_slot(found, run, kind)
    # An id that the tool tried to give, and could not, is not ours to fill in.
    if found["substrate"] is None and type != "substrate.id_read" and "substrate" not in reading.roles:
        found["substrate"] = order.substrates.get(slot or 0)
    found["slot"] = found["slot"] or slot
    job = order.process_job(found["process_job"])
    if job is None and own["process_job"] is None:
        job = _job_of(layout, run, slot, type, found.get("side")) if slot else _only_open_job(run, type)
    if job:
        found |= {"process_job": job.id, "recipe": found["recipe"] or job.recipe}
        found |= {"side": found.get("side") or job.side} | ({"inspect": True} if slot in job.inspect else {})
    if own["lot"] is None and (job or slot):
        found["lot"] = job.lot or order.lot if job else order.lot_in(slot)
    return found


def _source(run: Run, id: str) -> str | None:
    return fact.source if (fact := run.process_jobs.get(id)) else None


def _glass_slot(found: dict[str, Any], run: Run, kind: str) -> int | None:
    """Where the glass belongs."""
    order = run.order
    if slot := order.slot_of(found["substrate"]) or found["slot"]:
        return slot
    inside = [id for id, each in run.glass.items() if len(each.begun) > len(each.done) and not each.state]
    only = found["substrate"] is None and kind in ("module", "step") and len(inside) == 1
    return order.slot_of(inside[0]) if only else None


def _only_open_job(run: Run, type: str) -> ProcessJob | None:
    """For the event of a process job that does not name it."""
    begun = [job for job in run.order.jobs if run.job_state(job.id) in _AT_WORK]
    return begun[0] if len(begun) == 1 and type.startswith("job.process_") and "start" not in type else None


def _job_of(layout: Layout, run: Run, slot: int, type: str, side: str | None) -> ProcessJob | None:
    """With two sides a glass has two jobs. A repeated event of the first must not count for the second."""
    jobs = run.order.jobs_in(slot)
    if len(jobs) < 2:
        return jobs[0] if jobs else None
    glass = run.glass.get(run.order.substrates[slot]) or Glass()
    done = [job for job in jobs if job.id in glass.done]
    candidates = (
        [job for job in jobs if side and job.side == side and "flip" not in type],
        [job for job in jobs if _is_in(glass, job)],
        [job for job in jobs if run.job_state(job.id) in _AT_WORK],
        done[-1:] if type == "substrate.completed" and "substrate.started" in layout.all_roles else [],
        [job for job in jobs if job not in done and run.job_state(job.id) not in OVER],
        jobs[-1:],
    )
    return next(each[0] for each in candidates if each)


def forget(state: State, *names: str | None) -> None:
    """These objects are gone; their ids may come again."""
    for key in list(state.objects):
        model, _, rest = key.partition("/")
        if model != "port" and any(f"/{name}/" in f"/{rest}/" for name in names if name):
            del state.objects[key]
