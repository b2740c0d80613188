"""What `eap check` finds in `lots` and `interlock`."""

from collections.abc import Iterator
from typing import Final

from eap.capabilities.interlock.settings import Keys, has_event, stop_steps, tells_state
from eap.config.expressions import places_in
from eap.config.problems import Problem, suggest
from eap.config.steps import texts_in
from eap.config.tool import ToolConfig
from eap.config.tree import Map, locate
from eap.host.capability import Capability
from eap.host.steps import problems_of

STEP_DATA: Final = ("tool", "lot", "recipe", "quantity", "attributes", "materials", "reason")


def check(tool: ToolConfig, tree: Map, declared: Capability) -> Iterator[Problem]:
    for section, key in (("lots", "start"), ("interlock", "stop"), ("interlock", "release")):
        for step in tool.setting(f"{section}.{key}", ()):
            firsts = {
                str(way[0])
                for text in texts_in(step.arguments)
                if step.op != "sml"
                for way in places_in(text)
            }
            unknown = [
                f"nothing fills `{each}`. {suggest(each, STEP_DATA)}"
                for each in sorted(firsts - {*STEP_DATA})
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
            yield Problem(place, f"{tool.id} has no way to show a start, so none is checked. {fix}")
        elif interlock and interlock.mode == "enforce":
            yield Problem(
                place, f"{tool.id} cannot show that it has stopped, so each stop ends in an alarm. {fix}"
            )
    if interlock and not stop_steps(tool):
        yield Problem(
            place, f"{tool.id} has no command to stop it. Declare one, and name it in `interlock.stop`."
        )
    if lots and not tool.variable_with("selected_recipe"):
        text = f"{tool.id} cannot say which recipe it has, so no lot can pass. Number its PPExecName."
        yield Problem(locate(tree, ("lots",)), text)
