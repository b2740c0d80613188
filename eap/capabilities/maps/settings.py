"""A tool's `maps`."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from eap.config.fields import FilePath, Lower, Section, Whole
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


Bin = Annotated[str, AfterValidator(_one_character)]


class Maps(Section):
    folder: FilePath | None = None
    null_bin: Bin = "."
    axes: Annotated[Literal["standard", "inward"], Lower] = "standard"
    numbers: Annotated[dict[Bin, Annotated[Whole, Field(ge=0, le=255)]], AfterValidator(_distinct)] = {}
    overlay: str | None = None


class Keys(Section):
    maps: Maps = Maps()


def warn(tool: ToolConfig, tree: Map) -> Iterator[Problem]:
    if (folder := tool.of(Maps).folder) and not folder.is_dir():
        yield Problem(locate(tree, ("maps", "folder")), f"there is no folder {folder}. Create or mount it.")
