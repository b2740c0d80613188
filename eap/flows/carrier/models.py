"""Follows the standards' state models. The tool's word always wins; we only flag what cannot be."""

from functools import cache
from typing import Any, Final

from eap.events.reports import Reading
from eap.flows.carrier.state import Run
from eap.flows.carrier.work import Work
from eap.models.gem300 import ABSENT, MODELS, Model
from eap.secs.shapes import id_key

MAX_OBJECTS: Final = 5000


_CUT_SHORT: Final = ("stopped", "aborted", "rejected", "lost", "skipped")


@cache
def is_possible(model: Model, before: str, after: str, tool_roles: frozenset[str]) -> bool:
    """Directly, or through states that this tool has no event for."""
    if before == after:
        return True
    # An event for resuming does not report the first entry into that state.
    roles = [role for role in model.roles if role in tool_roles and not role.endswith("_resumed")]
    reported = {model.roles[role] for role in roles} | {ABSENT}
    reached, frontier = set(), [before]
    while frontier:
        for state in model.transitions.get(frontier.pop(), "").split():
            if state not in reached:
                reached.add(state)
                frontier += [state] * (state not in reported)
    return after in reached


def follow_models(
    work: Work, tool: str, reading: Reading, about: dict[str, Any], run: Run | None
) -> dict[str, str]:
    """Gives the states that the event reports, by model."""
    objects, reported = work.state.objects, {}
    for model in MODELS:
        after = model.roles.get(reading.event.type)
        code = id_key(reading.first(model.variable[0])) if model.variable else None
        coded = model.variable[1].get(code) if model.variable and isinstance(code, int) else None
        # "Complete" is also how a tool ends what it has cut short, and then its state says so.
        denies = coded in _CUT_SHORT or (after == "processed" and coded is not None)
        after = coded if after is None or denies else after
        if after is None or (about[model.of] is None and model.name != "processing"):
            continue
        reported[model.name] = after
        if about[model.of] is None:
            continue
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
