"""A tool's `detection`, and the class of an error that comes as an event."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from eap.config.fields import Lower, Name, OneOrMany, Seconds, Section, Whole

Severity = Annotated[Literal["warning", "error", "critical"], Lower]
Names = Annotated[tuple[Name, ...], OneOrMany]


class ErrorClass(Section):
    severity: Severity = "error"
    category: Annotated[Whole, Field(ge=0, le=127)] | None = None


class Rule(Section):
    times: Annotated[Whole, Field(ge=2, le=1000)] | None = None
    minutes: Annotated[float, Field(gt=0, le=10080)] | None = None
    errors: Names = ()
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
    running: Names = ()
    idle: Names = ()
    classes: dict[Name, ErrorClass] = {}
    rules: dict[Name, Rule] = {}
