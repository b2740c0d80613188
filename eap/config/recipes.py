"""A tool's `recipes`."""

from typing import Annotated, Literal

from eap.config.fields import Lower, Name, Section, format_among
from eap.secs.items import Format

RecipeForm = Literal["unformatted", "formatted", "stream15"]


class Recipes(Section):
    form: Annotated[RecipeForm, Lower] = "unformatted"
    large: bool = False
    body_format: Annotated[Format, format_among({Format.A, Format.B})] = Format.B
    library: Name | None = None
    verifies: bool = True
