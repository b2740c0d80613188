"""A tool's `traces`."""

from collections.abc import Iterator
from typing import Annotated, Final, Self

from pydantic import AfterValidator, Field, model_validator

from eap.config.checks import check_id
from eap.config.fields import Name, Section, Whole
from eap.config.ids import ToolsId
from eap.config.problems import Problem
from eap.config.tool import ToolConfig, VariableNames
from eap.config.tree import Map, locate
from eap.secs.shapes import Id

SHORTEST_POLL: Final = 0.05


def _period(seconds: float) -> float:
    if abs(seconds * 100 - round(seconds * 100)) > 1e-6:
        raise ValueError(f"a tool counts in hundredths of a second. Write {round(seconds, 2)}.")
    return seconds


class Trace(Section):
    id: ToolsId | None = None
    poll: bool = False
    period: Annotated[float, Field(ge=0.01, le=86400), AfterValidator(_period)]
    group: Annotated[Whole, Field(ge=1, le=10_000)] = 1
    samples: Annotated[Whole, Field(ge=1, le=2**32 - 1)] | None = None
    variables: Annotated[VariableNames, Field(min_length=1)]
    start: bool = True

    @property
    def trid(self) -> Id:
        """Of one that the tool samples."""
        assert self.id is not None
        return self.id

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.id is None and not self.poll:
            raise ValueError("`id` is missing. Add it; or for a tool without S2F23, write `poll: true`.")
        if self.poll and (self.period < SHORTEST_POLL or self.samples):
            raise ValueError(f"a polled trace has no `samples`, and a `period` of {SHORTEST_POLL} s or more.")
        return self


class Keys(Section):
    traces: dict[Name, Trace] = {}


def check(tool: ToolConfig, tree: Map) -> Iterator[Problem]:
    for name, trace in tool.of(Keys).traces.items():
        for count in () if trace.poll else (trace.group, trace.samples or 1):
            yield from check_id(tool, tree, ("traces", name), "count", count)
        if trace.samples and trace.samples % trace.group:
            fix = f"Make it a multiple of `group`, {trace.group}."
            yield Problem(locate(tree, ("traces", name, "samples")), f"`samples` ends inside a group. {fix}")
