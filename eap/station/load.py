"""Reads a station's files, and reports all of their problems at once."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, cast

from pydantic import create_model

from eap.capabilities import built_in
from eap.cells.load import load_cells
from eap.config.checks import check_across, check_ids, check_text_ids, warn_of_tool
from eap.config.fields import is_loopback
from eap.config.problems import ConfigError, Place, Problem
from eap.config.profiles import with_profile
from eap.config.roles import Vocabulary
from eap.config.station import StationConfig
from eap.config.tool import Setup, ToolConfig, Variable
from eap.config.tree import Map, locate, read_yaml
from eap.config.users import doubts_about
from eap.config.validation import validate
from eap.flows.settings import CellConfig
from eap.host.capability import Capability, combine
from eap.plugin import Plugin
from eap.station.plugins.loading import load_plugins, ops_for_checks


@dataclass(frozen=True)
class Config:
    """All of a station's files, checked."""

    station: StationConfig
    tools: dict[str, ToolConfig]
    warnings: list[Problem]
    cells: dict[str, CellConfig]
    plugins: list[Plugin]


@cache
def tool_model() -> type[ToolConfig]:
    """A tool file, with the keys of every capability."""
    declared: Any = built_in()
    setup = create_model("Setup", __base__=(*declared.setup_keys, Setup))
    model = create_model("ToolConfig", __base__=(*declared.keys, ToolConfig), setup=(setup, setup()))
    return cast(type[ToolConfig], model)


def vocabulary(plugins: Iterable[Plugin] = ()) -> Vocabulary:
    declared = built_in()
    return {
        "variable role": declared.variable_roles,
        "event role": declared.first_event_roles + declared.event_roles,
        "first event role": declared.first_event_roles,
        "op": (*declared.ops, *(name for each in plugins for name in each.hooks.ops)),
    }


def load(path: Path) -> Config:
    """Raises ConfigError."""
    problems: list[Problem] = []
    warnings: list[Problem] = []
    station = None
    if (tree := _read(path, problems)) is None:
        tree = Map(Place(str(path)))  # the tools in the default folder can still be checked
    else:
        station = validate(StationConfig, tree, problems, folder=path.parent)
    plugins = load_plugins(tree, path.parent, problems, warnings)
    words, declared = vocabulary(plugins), combine(built_in(), Capability(ops=ops_for_checks(plugins)))
    tools: dict[str, ToolConfig] = {}
    trees = []
    known: dict[str, Variable] = {}
    for file in _tool_files(path, tree, problems, warnings):
        before = len(problems)
        if (tool_tree := _read(file, problems, path.parent)) is not None:
            if tool := _validate_tool(tool_tree, problems, path.parent, words):
                tools[tool.id] = tool
                if len(problems) == before:
                    problems += (
                        each for check in declared.cross_checks for each in check(tool, tool_tree, declared)
                    )
                warnings += warn_of_tool(tool, tool_tree, built_in().numbered)
                warnings += (each for warn in built_in().warnings for each in warn(tool, tool_tree))
                # Tools of one model have the same variables, and each costs a kilobyte.
                for name, variable in tool.variables.items():
                    tool.variables[name] = known.setdefault(repr(vars(variable)), variable)
            trees.append(tool_tree.only("id", "link"))
    problems += check_across(trees)
    ids = [str(each.get("id")) for each in trees]
    cells = load_cells(tree.section("cells"), tools, ids, problems)
    if problems or station is None:
        raise ConfigError(problems)
    if station.mqtt.embedded and not is_loopback(station.mqtt.host):
        text = "the embedded broker lets anyone in who can reach it. Keep it on 127.0.0.1, or run Mosquitto."
        warnings.append(Problem(tree.places["mqtt"], text))
    if station.http and station.http.users:
        warnings += doubts_about(station.http.users)
    return Config(station, tools, sorted(set(warnings)), cells, plugins)


def load_tool(path: Path) -> ToolConfig:
    problems: list[Problem] = []
    folder = (
        path.parent.resolve().parent if path.parent.resolve().name == "tools" else path.parent
    )  # the station's
    tree = _read(path, problems, folder)
    # Without its station file we cannot know the ops of plug-ins, and whoever reads one file alone runs no op.
    tool = None if tree is None else _validate_tool(tree, problems, folder, {**vocabulary(), "op": ()})
    if problems or tool is None:
        raise ConfigError(problems)
    return tool


def _read(path: Path, problems: list[Problem], profiles_from: Path | None = None) -> Map | None:
    try:
        tree = read_yaml(path, problems)
        return (
            tree if profiles_from is None else with_profile(tree, problems, profiles_from, _drop_undeclared)
        )
    except ConfigError as error:
        problems += error.problems
        return None


def _drop_undeclared(profile: Map) -> None:
    """A built-in profile still serves where a capability has been taken out."""
    for key in profile.keys() - tool_model().model_fields.keys():
        del profile[key]
    for variable in profile.section("variables").values():
        if isinstance(variable, Map) and variable.get("role") not in built_in().variable_roles:
            variable.pop("role", None)


def _validate_tool(tree: Map, problems: list[Problem], folder: Path, words: Vocabulary) -> ToolConfig | None:
    numbered, variables = built_in().numbered, tree.section("variables")
    problems += check_ids(tree, numbered)
    if tool := validate(tool_model(), tree, problems, folder=folder, variables=variables, vocabulary=words):
        problems += check_text_ids(tool, tree, numbered)
        problems += (each for check in built_in().checks for each in check(tool, tree))
        for section in numbered:
            tool.note_places(section, tree.section(section).places)
    return tool


def _tool_files(
    station_file: Path, tree: Map, problems: list[Problem], warnings: list[Problem]
) -> list[Path]:
    given = tree.get("tools") or "tools"
    if not isinstance(given, str) or not given.isprintable():
        return []  # the model reports it
    folder = station_file.parent / given.replace("\\", "/")
    place = locate(tree, ["tools"])
    try:
        # Editors leave hidden copies and lock files beside the real ones.
        entries = sorted(each for each in folder.iterdir() if each.name[0] not in ".~#")
    except OSError as error:
        if tree:
            fix = "Create it, with one YAML file per tool."
            problems.append(Problem(place, f"cannot read the tools folder {folder}: {error.strerror}. {fix}"))
        return []
    files = [each for each in entries if each.suffix.lower() in (".yaml", ".yml")]
    files = [each for each in files if each.resolve() != station_file.resolve()]
    for hidden in (each for each in entries if each.name.lower().endswith((".yaml.txt", ".yml.txt"))):
        warnings.append(Problem(place, f"{hidden} is not read. Remove the .txt from its name."))
    if not files:
        warnings.append(
            Problem(place, f"{folder} holds no .yaml file, so no tool is served. Add one per tool.")
        )
    return files
