"""A tool's `maps`."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Final, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from eap.config.fields import FilePath, Lower, Name, OneOrMany, Section, Whole
from eap.config.problems import Problem
from eap.config.tool import ToolConfig
from eap.config.tree import Map, locate


def _one_character(value: str) -> str:
    if len(value) != 1:
        raise ValueError(f"`{value}` is not one character. Write a bin like X, or a space as ' '.")
    return value


def _distinct(numbers: dict[str, int]) -> dict[str, int]:
    if len(set(numbers.values())) < len(numbers):
        raise ValueError("two bins have the same number. Give each its own.")
    return numbers


SIDES: Final = {"bottom": 0, "down": 0, "south": 0, "left": 90, "west": 90}
SIDES.update({"top": 180, "up": 180, "north": 180, "right": 270, "east": 270})
"""As the angles of stream 12."""


def _side(value: Any) -> int:
    if str(value).lower() not in SIDES:
        raise ValueError(f"`{value}` is no side. Write bottom, left, top or right.")
    return SIDES[str(value).lower()]


def _names(value: Any) -> Any:
    given = [value] if isinstance(value, str) else value
    if not isinstance(given, list | tuple) or not all(isinstance(each, str) for each in given):
        return given
    names = [name for each in given for name in re.split(r"[\s,;]+", each) if name]
    for name in names:
        if not re.fullmatch(r"\S|(0[xX])?[0-9a-fA-F]{1,5}", name):
            raise ValueError(f"`{name}` is no bin. List each as the files write it, like [01, 1C].")
    return names


Bin = Annotated[str, AfterValidator(_one_character)]
Side = Annotated[int, PlainValidator(_side, json_schema_input_type=Literal["bottom", "left", "top", "right"])]
HeaderMeaning = Literal[
    "id",
    "size",
    "columns",
    "rows",
    "notch",
    "good_count",
    "die_count",
    "good_bins",
    "null_bin",
    "reference_bin",
    "ignore",
]


class Maps(Section):
    folder: FilePath | None = None
    null_bin: Bin = "."
    axes: Annotated[Literal["standard", "inward"], Lower] = "standard"
    numbers: Annotated[dict[Bin, Annotated[Whole, Field(ge=0, le=255)]], AfterValidator(_distinct)] = {}
    overlay: str | None = None
    sinf_zero: Annotated[Literal["bottom", "top"], Lower] | None = None
    notch: Side | None = None
    notches: dict[str, Side] = {}
    good_bins: Annotated[tuple[str, ...], BeforeValidator(_names)] = ()
    header: dict[HeaderMeaning, Annotated[tuple[Name, ...], OneOrMany]] = {}
    references_from: Annotated[Whole, Field(ge=0, le=1)] | None = None
    pick: Annotated[Literal["file", "tool"], Lower] = "file"


class Keys(Section):
    maps: Maps = Maps()


def warn(tool: ToolConfig, tree: Map) -> Iterator[Problem]:
    if (folder := tool.of(Maps).folder) and not folder.is_dir():
        yield Problem(locate(tree, ("maps", "folder")), f"there is no folder {folder}. Create or mount it.")
