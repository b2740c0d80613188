"""Which lot, job and substrate a tool's event is about, and the state models that follow it."""

import math
from collections.abc import Collection
from typing import Any, Final

from eap.events.reports import Reading
from eap.flows.carrier.models import ABSENT, MODELS, is_possible
from eap.flows.carrier.state import Carrier, Run, State
from eap.flows.carrier.work import ACTIVE, Work, context
from eap.secs.shapes import id_key

MAX_OBJECTS: Final = 5000
_NAMED: Final = ("control_job", "process_job", "substrate", "carrier", "lot")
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
    id, port = text(reading, "carrier"), number(reading.first("port"))
    stages = _AWAITED_AT.get(reading.event.type)
    named = (each for each in state.carriers if (each.id == id if id else port and each.port == port))
    if (found := next(named, None)) or id or (port and not stages):
        return found
    # No name that we know: it can only be about the one carrier that waits for this.
    candidates = [
        each for each in state.carriers if (not stages or each.stage in stages) and not (port and each.port)
    ]
    return candidates[0] if len(candidates) == 1 else None


def find_run(state: State, reading: Reading, tool: str) -> Run | None:
    """By the most exact name that the message has. A name that we do not know means somebody else's job."""
    type = reading.event.type
    if type.partition(".")[0] in _AT_A_PORT:
        carrier = find_carrier(state, reading)
        return next((each for each in state.runs if carrier and each.id == carrier.run), None)
    runs = sorted((each for each in state.runs if each.stage != "waiting"), key=_precedence)
    for role in _NAMED:
        if (name := text(reading, role)) is not None:
            found = next((each for each in runs if name in _names(each, role)), None)
            if found or role != "substrate":  # a strange glass still belongs to the lot that it came in
                return found
    if port := number(reading.first("port")):
        return next((each for each in runs if each.port == port), None)
    if type in ("job.control_created", "job.process_queued"):  # we create for one run at a time
        return next(
            (each for each in runs if each.stage in ("process_jobs", "control_job") and not each.held), None
        )
    underway = [
        each for each in runs if each.stage in ("starting", "running", "undoing") and not each.finished
    ]
    if type == "job.control_completed":  # the other link's word may have ended the lot already
        underway[:0] = [each for each in runs if each.finished and not each.gap]
    return next((each for each in underway if each.control_jobs.get(tool) != "completed"), None)


def _precedence(run: Run) -> tuple[bool, float]:
    """Open runs in the order of the tool's queue, which is not that of the requests; then the last ended."""
    return (True, -run.since_ms) if run.stage == "ended" else (False, run.started_ms or math.inf)


def _names(run: Run, role: str) -> Collection[str | None]:
    order = run.order
    names: dict[str, Collection[str | None]] = {
        "control_job": [run.id],
        "process_job": [each.id for each in order.jobs],
        "substrate": order.substrates.values(),
        "carrier": [order.carrier, order.output_carrier],
        "lot": [order.lot],
    }
    return names[role]


def describe(state: State, reading: Reading, run: Run | None) -> dict[str, Any]:
    """The message's own word where it has one, and ours for the rest."""
    kind = reading.event.type.partition(".")[0]
    found = context(state, run, find_carrier(state, reading) if kind in _AT_A_PORT else None)
    own: dict[str, Any] = {role: text(reading, role) for role in (*_NAMED, "recipe", "operator", "side")}
    own |= {role: number(reading.first(role)) for role in ("port", "slot")}
    own |= {role: reading.first(role) for role in ("module", "step", "material")}
    found |= {role: value for role, value in own.items() if value is not None}
    if run and kind not in _AT_A_PORT:
        if reading.event.type == "job.process_queued" and found["process_job"] is None:
            found["process_job"] = next(
                (job.id for job in run.order.jobs if job.id not in run.reported), None
            )
        _complete(found, run, kind in ("module", "step"))
    return found


def _complete(found: dict[str, Any], run: Run, inside: bool) -> None:
    order = run.order
    in_process = [id for id, state in run.substrates.items() if state == "in_process"]
    if found["substrate"] is None:
        only = in_process[0] if inside and len(in_process) == 1 else None
        found["substrate"] = order.substrates.get(found["slot"], only)
    if found["slot"] is None:
        found["slot"] = next(
            (slot for slot, id in order.substrates.items() if id == found["substrate"]), None
        )
    # With two sides a glass has two jobs: it is in the first that has not finished it.
    its = [job for job in order.jobs if found["slot"] in job.slots]
    job = next((each for each in order.jobs if each.id == found["process_job"]), None)
    job = job or next(
        (each for each in its if found["substrate"] not in run.processed.get(each.id, ())),
        its[-1] if its else None,
    )
    if job:
        found |= {
            "process_job": job.id,
            "recipe": found["recipe"] or job.recipe,
            "side": found.get("side") or job.side,
        }
        if found["slot"] in job.inspect:
            found["inspect"] = True


def follow_models(
    work: Work, tool: str, reading: Reading, about: dict[str, Any], run: Run | None
) -> dict[str, str]:
    """Gives the states that the event reports, by model."""
    objects, reported = work.state.objects, {}
    for model in MODELS:
        after = model.roles.get(reading.event.type)
        code = id_key(reading.first(model.variable[0])) if model.variable else None
        if after is None and model.variable and isinstance(code, int):
            after = model.variable[1].get(code)
        if after is None or about[model.of] is None:
            continue
        reported[model.name] = after
        name = (
            f"{about['substrate']}/{about['process_job']}" if model.name == "processing" else about[model.of]
        )
        key = f"{model.name}/{tool}/{name}"
        # Of an object that is not ours, or after a gap, we may have missed the beginning.
        seen_whole = run is not None and model.name != "port" and not run.gap
        before = objects.pop(key, ABSENT if seen_whole else after)
        if not is_possible(model, before, after, work.layout.roles[tool]):
            flagged = {
                "model": model.name,
                "before": before,
                "after": after,
                "from": tool,
                "event": reading.event.type,
            }
            work.publish("model.violated", **about | flagged)
            reading.event.data["impossible"] = True
        if after != ABSENT:
            objects[key] = after
    for key in list(objects)[:-MAX_OBJECTS]:
        del objects[key]
    return reported


def forget(state: State, *names: str | None) -> None:
    """These objects are gone; their ids may come again."""
    for key in list(state.objects):
        model, _, rest = key.partition("/")
        if model != "port" and any(f"/{name}/" in f"/{rest}/" for name in names if name):
            del state.objects[key]


def note_gap(work: Work, tool: str) -> None:
    """What the tool did meanwhile may never reach us, so its next word cannot be judged."""
    work.state.objects = {key: each for key, each in work.state.objects.items() if f"/{tool}/" not in key}
    for run in work.runs(*ACTIVE):
        run.gap = True
