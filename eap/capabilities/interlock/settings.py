"""A tool's `lots` and `interlock`."""

from typing import Annotated, Literal

from pydantic import Field

from eap.config.expressions import places_in
from eap.config.fields import Lower, Name, OneOrMany, Seconds, Section
from eap.config.steps import FileStep, Steps, texts_in
from eap.config.tool import ToolConfig


class Lots(Section):
    recipe: Annotated[Literal["select", "download", "check"], Lower] = "check"
    start: Steps | None = None
    setup_timeout: Seconds = 60
    mes_timeout: Seconds = 30
    unanswered: Annotated[Literal["refuse", "allow"], Lower] = "refuse"
    idle_timeout: Annotated[float, Field(gt=0, le=30 * 86400)] = 8 * 3600


class InterlockKeys(Section):
    mode: Annotated[Literal["observe", "enforce"], Lower] = "observe"
    stop: Steps | None = None
    stop_timeout: Seconds = 30
    release: Steps | None = None
    exempt: Annotated[tuple[Name, ...], OneOrMany] = ()
    check_timeout: Seconds = 300


class Keys(Section):
    lots: Lots | None = None
    interlock: InterlockKeys | None = None


def stop_steps(tool: ToolConfig) -> tuple[FileStep, ...]:
    if (interlock := tool.of(Keys).interlock) and interlock.stop:
        return interlock.stop
    return (FileStep("command", {"name": "STOP"}),) if "STOP" in tool.setting("commands", {}) else ()


def has_event(tool: ToolConfig, role: str) -> bool:
    return any(each.role == role for each in (*tool.events.values(), *tool.setting("messages", {}).values()))


def state_events(tool: ToolConfig) -> frozenset[str]:
    only_state = {tool.variable_with("process_state")}
    return frozenset(
        name
        for name, each in tool.events.items()
        if not each.role and (each.state or {*each.report} == only_state)
    )


def fills(step: FileStep) -> set[str]:
    """The names in its braces."""
    texts = () if step.op == "sml" else texts_in(step.arguments)
    return {str(way[0]) for text in texts for way in places_in(text)}


def tells_state(tool: ToolConfig) -> bool:
    has_states = tool.variable_with("process_state") or any(each.state for each in tool.events.values())
    return bool(has_states and tool.setting("detection.running", ()))
