"""A tool's `reactions`."""

from typing import Annotated, Any, Final

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from eap.config.expressions import Condition, Way, places_in, read_condition
from eap.config.fields import Name, OneOrMany, Section
from eap.config.steps import Steps, texts_in

MAX_REACTIONS: Final = 200


class Reaction(Section):
    when: Annotated[
        tuple[Annotated[Name, AfterValidator(lambda name: name.removeprefix("eap."))], ...],
        OneOrMany,
        Field(min_length=1),
    ]
    condition: Annotated[Condition, PlainValidator(read_condition)] | None = Field(None, alias="if")
    then: Steps

    @model_validator(mode="before")
    @classmethod
    def _blank_is_unset(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("if", "") is None:
            raise ValueError(
                "`if` is blank, so it would run for every event. Give a condition, or remove it."
            )
        return given

    def ways(self) -> list[tuple[str, Way]]:
        """Each with the key that has it."""
        texts = (text for step in self.then if step.op != "sml" for text in texts_in(step.arguments))
        asked = self.condition.ways.values() if self.condition else ()
        return [
            *(("if", way) for way in asked),
            *(("then", way) for text in texts for way in places_in(text)),
        ]


class Keys(Section):
    reactions: Annotated[dict[Name, Reaction], Field(max_length=MAX_REACTIONS)] = {}
