"""A tool's `recipes`."""

import re
from typing import Annotated, Final, Literal

from pydantic import field_validator

from eap.config.fields import Lower, Name, Section, format_among
from eap.secs.items import Format

RecipeForm = Literal["unformatted", "formatted", "stream15"]

_LONGEST: Final = 300


class RecipeNames(Section):
    selected: Name = "{name}"
    """How the tool spells a recipe that it has selected. `*` stands for any text."""

    @field_validator("selected")
    @classmethod
    def _has_the_name(cls, pattern: str) -> str:
        if "{name}" not in pattern:
            raise ValueError('it would fit any recipe. Put {name} in it, like "*/{name}.rcp".')
        return pattern

    def fits(self, ordered: str, reported: str) -> bool:
        parts = (re.escape(each.replace("{name}", ordered.strip())) for each in self.selected.split("*"))
        return re.fullmatch(".*".join(parts), reported.strip()[:_LONGEST]) is not None


class Recipes(Section):
    form: Annotated[RecipeForm, Lower] = "unformatted"
    large: bool = False
    body_format: Annotated[Format, format_among({Format.A, Format.B})] = Format.B
    library: Name | None = None
    verifies: bool = True
    names: RecipeNames = RecipeNames()


class Keys(Section):
    recipes: Recipes = Recipes()
