"""What `eap check` finds in reactions."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Final

from eap.capabilities.reactions.settings import Keys, Reaction
from eap.config.expressions import Way
from eap.config.problems import Problem, nearest, suggest
from eap.config.tool import ToolConfig
from eap.config.tree import Map, locate
from eap.host.capability import Capability
from eap.host.steps import problems_of

_OF_EVERY_REPORT: Final = ("tool", "lot", "ceid", "name", "values", "tool_time", "reports", "message")


def check(tool: ToolConfig, tree: Map, declared: Capability) -> Iterator[Problem]:
    messages = {name: each for name, each in tool.setting("messages", {}).items() if each.receive}
    sources = {name: (each.role, each.report) for name, each in tool.events.items()}
    sources |= {name: (each.role, each.value_names) for name, each in messages.items()}
    types = {*declared.publishes, *declared.event_roles, *declared.first_event_roles}
    types |= {role for role, _ in sources.values() if role}
    for name, reaction in tool.of(Keys).reactions.items():
        found = [("then", text) for step in reaction.then for text in problems_of(step, declared.ops, tool)]
        for when in reaction.when:
            if when not in sources and when not in types and not when.startswith("plugin."):
                found.append(
                    (
                        "when",
                        f"`{when}` is no event's name or type. {suggest(when, [*sources, *sorted(types)])}",
                    )
                )
        if all(key != "when" for key, _ in found):
            found += [
                (key, text)
                for key, way in reaction.ways()
                if (text := _missing(way, reaction, sources, tool))
            ]
        for key, text in found:
            yield Problem(locate(tree, ("reactions", name, key)), f"`reactions.{name}`: {text}")


def _missing(
    way: Way, reaction: Reaction, sources: Mapping[str, tuple[str | None, Sequence[str]]], tool: ToolConfig
) -> str | None:
    """Why no event of these can have this value."""
    events = [
        each
        for name, each in sources.items()
        if name in reaction.when or (each[0] or "event.reported") in reaction.when
    ]
    first, all_named = str(way[0]), all(each in sources for each in reaction.when)
    if first == "values" and len(way) > 1 and events:
        own_reports = () if tool.setting("setup.reports", True) else tool.reports.values()
        known = list(
            dict.fromkeys(
                name for names in (*(report for _, report in events), *own_reports) for name in names
            )
        )
        if str(way[1]) not in known:
            return f"the event does not report `{way[1]}`. {suggest(str(way[1]), known, 'Add it to its `report`.')}"
    if first in _OF_EVERY_REPORT:
        return None
    if first in tool.variables or any(first in report for _, report in events):
        return f"an event has no `{first}`. Write values.{first}."
    plain = all_named and not any(role for role, _ in events)
    if plain or first.startswith("_") or nearest(first, ["values"], 0.8):
        return f"the event has no `{first}`. {suggest(first, _OF_EVERY_REPORT, 'Put a text in quotes.')}"
    if first != first.lower():
        return f"an event has no `{first}`. Put a text in quotes."
    return None
