"""A tool's `detection`, and the class of an error that comes as an event."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from eap.config.fields import Name, Seconds, Section, Severity, Whole
from eap.config.ids import NamesOrCodes
from eap.config.problems import Problem, suggest
from eap.config.tool import ToolConfig
from eap.config.tree import Map, Quoted, locate


def _spare_patterns(given: Any) -> Any:
    """An error's text, or a pattern such as `70*`, is no slip."""
    if isinstance(given, list):
        return [_spare_patterns(each) for each in given]
    return Quoted(given) if isinstance(given, str) and re.search(r"[*?\[]|[^\W\d]", given) else given


class ErrorClass(Section):
    severity: Severity = "error"
    category: Annotated[Whole, Field(ge=0, le=127)] | None = None


class Rule(Section):
    times: Annotated[Whole, Field(ge=2, le=1000)] | None = None
    minutes: Annotated[float, Field(gt=0, le=10080)] | None = None
    errors: Annotated[NamesOrCodes, BeforeValidator(_spare_patterns)] = ()
    silent: Seconds | None = None
    severity: Severity = "warning"

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        repeats = (self.times, self.minutes).count(None)
        if repeats != (2 if self.silent else 0) or (self.silent and self.errors):
            raise ValueError(
                "a rule has either `times` and `minutes` (and `errors`), or `silent` in seconds."
            )
        return self


class Detection(Section):
    running: NamesOrCodes = ()
    idle: NamesOrCodes = ()
    classes: dict[Name, ErrorClass] = {}
    rules: dict[Name, Rule] = {}


class Keys(Section):
    detection: Detection = Detection()


def check(tool: ToolConfig, tree: Map) -> Iterator[Problem]:
    detection = tool.of(Detection)
    for name, event in tool.events.items():
        if event.error_class and event.error_class not in detection.classes:
            fix = suggest(event.error_class, detection.classes, "Add it under `detection.classes`.")
            yield Problem(
                locate(tree, ("events", name, "error_class")),
                f"there is no class `{event.error_class}`. {fix}",
            )
        elif event.error_class and event.role not in ("alarm.set", "alarm.cleared"):
            yield Problem(
                locate(tree, ("events", name)),
                f"`{name}` has a class, so give it the role alarm.set or alarm.cleared.",
            )
    knows_state = tool.variable_with("process_state") or any(each.state for each in tool.events.values())
    for name, rule in detection.rules.items():
        if rule.silent and not (detection.running and knows_state):
            fix = "Set `detection.running`, and number a process_state variable or the events of the states."
            yield Problem(
                locate(tree, ("detection", "rules", name)), f"`{name}` cannot tell when the tool runs. {fix}"
            )
