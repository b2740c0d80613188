"""A tool's `reactions`."""

from typing import Annotated, Final

from pydantic import AfterValidator, Field, PlainValidator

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
