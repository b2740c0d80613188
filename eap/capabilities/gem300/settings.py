"""A tool's `gem300`: the spellings of carrier and job services, which differ between vendors."""

from collections.abc import Iterator
from typing import Annotated, Literal

from eap.config.fields import Lower, Name, OneOrMany, Section, Whole
from eap.config.ids import Several
from eap.config.problems import Problem, suggest
from eap.config.tool import ToolConfig
from eap.config.tree import Map, locate

Question = Literal[
    "carriers",
    "process_jobs",
    "control_jobs",
    "process_job_details",
    "control_job_details",
    "substrates",
    "states",
    "recipe_check",
]


class Gem300(Section):
    spellings: dict[str, str] = {}
    """The tool's word for one of the standard's: an action, a command, an object type or an attribute."""
    specifier: str = ""
    create: Annotated[Literal["auto", "s16f11", "s16f13", "s16f15"], Lower] = "auto"
    slots: Annotated[Literal["list", "array"], Lower] = "list"
    process_order: Annotated[Literal["number", "text"], Lower] = "number"
    control_spec: Annotated[Literal["rules", "ids"], Lower] = "rules"
    port_service: Annotated[Literal["parameter", "action"], Lower] = "parameter"
    occupied: Annotated[tuple[Whole, ...], Several] = (2, 3)
    empty: Annotated[tuple[Whole, ...], Several] = (0, 1)
    content_map: bool = True
    carrier_attributes: dict[str, str] = {}
    """The carrier attribute that takes each of a job's own attributes."""

    access_modes: Annotated[tuple[Name, ...], OneOrMany] = ()
    """The status variables with the ports' access modes, from port 1 on. One may hold a list of several."""

    do_not_ask: Annotated[tuple[Annotated[Question, Lower], ...], OneOrMany] = ()
    """What a cell must not ask this tool, since it answers wrongly, or too slowly."""

    def spell(self, word: str) -> str:
        return self.spellings.get(word, word)


class Keys(Section):
    gem300: Gem300 = Gem300()


def check(tool: ToolConfig, tree: Map) -> Iterator[Problem]:
    for name in tool.of(Gem300).access_modes:
        if name not in tool.variables:
            place = locate(tree, ("gem300", "access_modes"))
            yield Problem(place, f"no variable is named `{name}`. {suggest(name, tool.variables)}")
