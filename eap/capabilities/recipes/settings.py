"""A tool's `recipes`."""

import re
from typing import Annotated, Final, Literal, Self

from pydantic import Field, field_validator, model_validator

from eap.config.fields import Encoding, Lower, Name, OneOrMany, Section, Whole, format_among
from eap.secs.items import Format

RecipeForm = Literal["unformatted", "formatted", "stream15"]

ByteOrder = Annotated[Literal["big", "little"], Lower]

_LONGEST: Final = 300
PLACE: Final = re.compile(r"\{([^{}]+)\}")


class RecipeNames(Section):
    """How the tool spells a recipe's name."""

    select: Name = "{name}"
    transfer: Name = "{name}"
    selected: Name = "{name}"
    """Here `*` stands for any text."""

    @field_validator("select", "transfer", "selected")
    @classmethod
    def _has_the_name(cls, pattern: str) -> str:
        if "{name}" not in pattern:
            raise ValueError('it would fit any recipe. Put {name} in it, like "*/{name}.rcp".')
        return pattern

    def fits(self, ordered: str, reported: str) -> bool:
        """Either slash parts a folder, and `*/` may be no folder."""
        parts = (re.escape(each.replace("{name}", ordered.strip())) for each in self.selected.split("*"))
        pattern, name = ".*".join(parts).replace("\\\\", "/"), reported.strip()[:_LONGEST].replace("\\", "/")
        return re.fullmatch(pattern, f"/{name}" if pattern.startswith(".*/") else name) is not None


class BinaryField(Section):
    at: Annotated[Whole, Field(ge=0)]
    type: Annotated[
        Literal["u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f4", "f8", "bcd", "text"], Lower
    ] = "u1"
    length: Annotated[Whole, Field(ge=1, le=1024)] | None = None
    order: ByteOrder | None = None
    scale: float = 1
    bit: Annotated[Whole, Field(ge=0, le=63)] | None = None

    @property
    def width(self) -> int:
        return self.length or int(self.type[1])

    @model_validator(mode="after")
    def _has_a_width(self) -> Self:
        if (self.type in ("bcd", "text")) != (self.length is not None):
            raise ValueError("`length`, in bytes, goes with the types bcd and text, and with no other.")
        if self.bit is not None and (self.type[0] not in "ui" or self.bit >= 8 * self.width):
            raise ValueError("`bit` counts from 0 at the lowest bit of a whole number.")
        return self


class Body(Section):
    reader: Annotated[Literal["text", "csv", "xml", "binary"], Lower] = "text"
    member: Name | None = None
    encoding: Encoding | None = None
    decimal_comma: bool = False
    ignore: Annotated[tuple[Name, ...], OneOrMany] = ()
    order: ByteOrder = "big"
    fields: dict[Name, BinaryField] = {}

    @model_validator(mode="after")
    def _has_fields(self) -> Self:
        if (self.reader == "binary") != bool(self.fields):
            raise ValueError(
                "`fields` go with `reader: binary`, like {Temp: {at: 40, type: u2, scale: 0.1}}."
            )
        return self


class Recipes(Section):
    form: Annotated[RecipeForm, Lower] = "unformatted"
    large: bool = False
    body_format: Annotated[Format, format_among({Format.A, Format.B})] = Format.B
    library: Name | None = None
    verifies: bool = True
    names: RecipeNames = RecipeNames()
    body: Body | None = None
    parts: Annotated[tuple[Name, ...], OneOrMany, Field(max_length=20)] = ()

    def is_part(self, name: str) -> bool:
        """By the fixed text of a part's pattern, like its extension."""
        patterns = (PLACE.split(each)[::2] for each in self.parts)
        return any(
            any(each) and re.fullmatch(".+".join(map(re.escape, each)), name[:_LONGEST]) for each in patterns
        )

    def ppid(self, name: str) -> str:
        """For a transfer."""
        return (
            name
            if self.is_part(name) or self.name_of(name) != name
            else self.names.transfer.replace("{name}", name)
        )

    def name_of(self, ppid: str) -> str:
        before, _, after = self.names.transfer.partition("{name}")
        fits = ppid.startswith(before) and ppid.endswith(after) and len(ppid) > len(before + after)
        return ppid[len(before) : len(ppid) - len(after)] if fits and not self.is_part(ppid) else ppid


class Keys(Section):
    recipes: Recipes = Recipes()
