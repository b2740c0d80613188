"""What `eap check` finds in `lots` and `interlock`."""

from collections.abc import Iterator
from typing import Final

from eap.capabilities.interlock.settings import Keys, fills, has_event, stop_steps, tells_state
from eap.config.problems import Problem, suggest
from eap.config.tool import ToolConfig
from eap.config.tree import Map, locate
from eap.events.equipment import is_among
from eap.host.capability import Capability
from eap.host.steps import problems_of

STEP_DATA: Final = ("tool", "lot", "recipe", "quantity", "attributes", "materials", "reason")


def check(tool: ToolConfig, tree: Map, declared: Capability) -> Iterator[Problem]:
    for section, key in (("lots", "start"), ("interlock", "stop"), ("interlock", "release")):
        for step in (
            stop_steps(tool)
            if key == "stop" and tool.of(Keys).interlock
            else tool.setting(f"{section}.{key}", ())
        ):
            unknown = [
                f"nothing fills `{each}`. {suggest(each, STEP_DATA)}"
                for each in sorted(fills(step) - {*STEP_DATA})
            ]
            for text in unknown or problems_of(step, declared.ops, tool):
                yield Problem(locate(tree, (section, key)), f"`{section}.{key}`: {text}")
    commands = tool.setting("commands", {})
    selects = "PP-SELECT" in commands or any(each.role == "recipe_select" for each in commands.values())
    if (lots := tool.of(Keys).lots) and lots.recipe != "check" and not selects:
        text = "no command selects a recipe. Declare PP-SELECT under `commands`, or write `recipe: check`."
        yield Problem(locate(tree, ("lots", "recipe")), text)


def warn(tool: ToolConfig, tree: Map) -> Iterator[Problem]:
    """Warnings, since a cell's tool needs none of this for its holds."""
    lots, interlock = tool.of(Keys).lots, tool.of(Keys).interlock
    place = locate(tree, ("interlock" if interlock else "lots",))
    if (lots or interlock) and not tells_state(tool):
        fix = "Set `detection.running`, and number a process_state variable or the events of the states."
        if not has_event(tool, "lot.started"):
            yield Problem(
                place,
                f"{tool.id} has no way to show a start, so none is checked (in a cell, none needs to be). {fix}",
            )
        elif interlock and interlock.mode == "enforce":
            yield Problem(
                place, f"{tool.id} cannot show that it has stopped, so each stop ends in an alarm. {fix}"
            )
    elif lots or interlock:
        yield from (Problem(place, text) for text in _unshown(tool))
    if interlock and not any(each.op for each in stop_steps(tool)):
        yield Problem(
            place, f"{tool.id} has no command to stop it. Declare one, and name it in `interlock.stop`."
        )
    if lots and not tool.variable_with("selected_recipe"):
        text = f"{tool.id} cannot say which recipe it has, so no lot can pass. Number its PPExecName."
        yield Problem(locate(tree, ("lots",)), text)


def _unshown(tool: ToolConfig) -> Iterator[str]:
    running, variable = tool.setting("detection.running", ()), tool.variable_with("process_state")
    named = [each.state for each in tool.events.values() if each.state]
    if variable and not tool.variables[variable].names:
        return  # it may send the names itself
    named += tool.variables[variable].names.values() if variable else ()
    if not any(is_among(each, running) for each in named) and not any(map(str.isdigit, map(str, running))):
        yield f"{tool.id} has no way to show a start: `detection.running` has none of its states, {', '.join(named)}."
    elif not variable and all(is_among(each, running) for each in named):
        yield f"{tool.id} cannot show that it has stopped. Number an event of a state in which it does not run."
