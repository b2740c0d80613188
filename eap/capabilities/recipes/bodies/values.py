"""One parameter's value, and a body's parameters by their names."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Final

MAX_PARAMETERS: Final = 100_000
_LONGEST: Final = 4096

_NUMBER: Final = re.compile(
    r"([+-]?(?:[0-9]{1,30}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})(?:[eE][+-]?[0-9]{1,2})?)"
    r"\s*[\[(]?((?:[^\W\d_]|[%°℃/·]){1,12}[23²³]?)?[\])]?"
)


class BodyError(ValueError):
    """A body that cannot be read as its tool's file says."""


@dataclass(frozen=True, slots=True)
class Parameter:
    value: Any
    """A number, a text, or a list of those."""
    unit: str = ""
    written: str = field(default="", compare=False)


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def single(text: str, decimal_comma: bool = False) -> Parameter:
    text = text.strip()[:_LONGEST]
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        text = text[1:-1]
    if not (found := _NUMBER.fullmatch(text.replace(",", ".") if decimal_comma else text)):
        return Parameter(text)
    return Parameter(
        int(found[1]) if found[1].lstrip("+-").isdigit() else float(found[1]), found[2] or "", text
    )


def several(parts: list[Parameter]) -> Parameter:
    if len(parts) < 2:
        return parts[0] if parts else Parameter("")
    return Parameter(
        [each.value for each in parts], " ".join(dict.fromkeys(each.unit for each in parts if each.unit))
    )


class Parameters(dict[str, Parameter]):
    """A name that comes again is `name#2`, and so on."""

    def __init__(self) -> None:
        super().__init__()
        self._times: Counter[str] = Counter()

    def text_of(self, name: str) -> str:
        """For a value that is a name, in which 007 stays 007."""
        return self[name].written or str(self[name].value)

    def add(self, section: str, key: str, parameter: Parameter) -> None:
        if len(self) >= MAX_PARAMETERS:
            raise BodyError(f"it has over {MAX_PARAMETERS:,} parameters")
        name = unique = "/".join(" ".join(each[:200].split()) for each in (section, key) if each)
        while unique in self:
            self._times[name] += 1
            unique = f"{name}#{self._times[name] + 1}"
        self[unique] = parameter

    def named(self, name: str) -> list[str]:
        """By its whole name, or else by its key in whatever section."""
        return [name] if name in self else [each for each in self if each.endswith(f"/{name}")]
