"""The settings of a `test_cell`: a handler and a tester, with the host as their only link."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Annotated, Any, Final, Literal, Self

from pydantic import Field, model_validator

from eap.capabilities.commands.settings import Command
from eap.config.fields import Lower, Name, Seconds, Section, Whole
from eap.config.ids import Several
from eap.config.tool import ToolConfig
from eap.config.tree import read_yaml
from eap.flows.settings import CellConfig, missing_roles
from eap.resources import PROFILES
from eap.secs.shapes import id_key

Part = Literal["handler", "tester"]
Bin = Annotated[Whole, Field(ge=0, lt=2**32)]
Bins = Annotated[tuple[Bin, ...], Several]
Share = Annotated[float, Field(gt=0, le=1)]
Count = Annotated[Whole, Field(ge=1)]

MAX_SITES: Final = 256

MAIN_PARAMETERS: Final[dict[Part, dict[str, str | None]]] = {
    "handler": {"PP-SELECT": "PPID", "BIN-UNITS": "BINS"}
    | dict.fromkeys(("RECONTACT", "DISABLE-SITE", "ENABLE-SITE"), "SITES")
    | dict.fromkeys(("START", "PAUSE", "RESUME", "STOP", "ABORT")),
    "tester": {"PP-SELECT": "PPID", "START": "SELECTEDSITELIST", "STOP": None, "ABORT": None},
}
"""The commands that the flow sends, and the standard's name for the value that each carries."""

_PROFILES: Final = {"handler": "e123-handler.yaml", "tester": "e122-tester.yaml"}


@cache
def standard_commands(part: Part) -> dict[str, Command]:
    commands = read_yaml(PROFILES / _PROFILES[part], []).section("commands")
    return {name: Command.model_validate(commands[name]) for name in MAIN_PARAMETERS[part]}


def main_parameter(part: Part, name: str, declared: Command) -> str | None:
    """Where a tool has its own name for it, that is the first that the standard does not have."""
    main = MAIN_PARAMETERS[part][name]
    if main is None or main in declared.parameters:
        return main
    standard = standard_commands(part)[name].parameters
    return next((each for each in declared.parameters if each not in standard), None)


class Rule(Section):
    yield_below: Share | None = None
    fails_in_a_row: Count | None = None
    site_gap: Share | None = None
    after: Count = 100
    """Units before a yield counts: of the lot, or for a gap, of each site."""
    then: Annotated[Literal["alarm", "pause", "disable_site"], Lower] = "alarm"

    @model_validator(mode="after")
    def _one_test(self) -> Self:
        if [self.yield_below, self.fails_in_a_row, self.site_gap].count(None) != 2:
            raise ValueError(
                "a rule tests one thing. Give it one of yield_below, fails_in_a_row and site_gap."
            )
        if self.yield_below and self.then == "disable_site":
            raise ValueError("the lot's yield names no site to disable. Use `then: pause`, or `site_gap`.")
        return self


class Recontact(Section):
    bins: Bins = ()
    times: Annotated[Count, Field(le=10)] = 1


class Datalog(Section):
    mode: Annotated[Literal["live", "buffered"], Lower] = "live"
    log: Annotated[Literal["passes", "failures", "all"], Lower] = "all"
    plan: Name | None = None
    data_set: Name | None = None

    def name_for(self, lot: str) -> str:
        usual = "file:{lot}.DLG" if self.mode == "buffered" else "{lot}.DLG"
        return (self.data_set or usual).replace("{lot}", lot)


class TestCellConfig(CellConfig):
    handler: Name
    tester: Name
    pass_bins: Bins = ()
    reject_bin: Bin | None = None
    rejects_in_a_row: Count = 3
    tester_sites: Annotated[tuple[Bin, ...], Field(max_length=MAX_SITES), Several] = ()
    results_by_position: bool = False
    categories: dict[Name, Bins] = {}
    recontact: Recontact = Recontact()
    datalog: Datalog | None = None
    rules: dict[Name, Rule] = {}
    setup_timeout: Seconds = 600
    result_timeout: Seconds = 60
    command_timeout: Seconds = 30
    index_timeout: Seconds | None = None
    poll: Seconds = 2

    @property
    def parts(self) -> dict[str, str]:
        return {"handler": self.handler, "tester": self.tester}

    def default_commands(self, tool: str) -> Mapping[str, Command]:
        return standard_commands("handler" if tool == self.handler else "tester")

    def passing(self, tools: Mapping[str, ToolConfig]) -> frozenset[str]:
        bins = (
            self.pass_bins
            or tools[self.tester].setting("pass_bins", ())
            or tools[self.handler].setting("pass_bins", ())
        )
        return frozenset(str(id_key(each)) for each in bins)

    def is_routine(self, tool: str, arguments: Mapping[str, Any]) -> bool:
        return arguments.get("name") in (("START",) if tool == self.tester else ("BIN-UNITS", "RECONTACT"))

    def lacks(self, tools: Mapping[str, ToolConfig]) -> Iterator[tuple[str, str]]:
        if self.handler == self.tester:
            yield "tester", "the handler and the tester are the same tool. Give each its own file."
            return
        needs: list[tuple[Part, tuple[str, ...]]] = [
            ("handler", ("handler.ready",)),
            ("handler", ("handler.units_ready", "sites_loaded")),
            ("handler", ("handler.last_unit",)),
            ("tester", ("tester.ready",)),
            ("tester", ("bin.result", "hard_bin", *(() if self.results_by_position else ("site",)))),
        ]
        for part, roles in needs:
            yield from ((part, text) for text in missing_roles(tools[self.parts[part]], *roles))
        for part in MAIN_PARAMETERS:
            yield from ((part, text) for text in _unfit_commands(part, tools[self.parts[part]]))
        passing = self.passing(tools)
        if str(self.reject_bin) in passing:
            yield (
                "reject_bin",
                f"bin {self.reject_bin} passes, so untested units would ship. Name a failing one.",
            )
        if self.reject_bin is None and "0" in passing:
            yield "handler", "bin 0 passes, but it is also what an empty site gets. Set `reject_bin`."
        if self.rules and not passing:
            yield "rules", "the rules need to know which bins pass. Set `pass_bins`."
        if len(set(self.tester_sites)) < len(self.tester_sites):
            yield "tester_sites", "a site stands twice in `tester_sites`. Give each handler site its own."


def _unfit_commands(part: Part, tool: ToolConfig) -> Iterator[str]:
    for name, standard in MAIN_PARAMETERS[part].items():
        if (declared := tool.setting("commands", {}).get(name)) is None:
            continue
        main = main_parameter(part, name, declared)
        if standard and main is None and name != "START":
            yield f"{tool.id} declares {name} without a parameter for the standard's {standard}. Add one."
        for each, shape in declared.parameters.items():
            if not shape.optional and each != main and (name, each) != ("PP-SELECT", "LOTID"):
                yield f"the cell has no value for `{each}` of {tool.id}'s {name}. Make it `optional: true`."
