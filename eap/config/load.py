"""Reads a station's files, and reports all of their problems at once."""

from pathlib import Path

from eap.config.checks import NUMBERED, check_across, check_ids, check_tool, warn_of_tool
from eap.config.fields import is_loopback
from eap.config.load_cells import load_cells
from eap.config.problems import ConfigError, Place, Problem
from eap.config.profiles import with_profile
from eap.config.station import Config, StationConfig
from eap.config.tool import ToolConfig, Variable
from eap.config.tree import Map, locate, read_yaml
from eap.config.validation import validate


def load(path: Path) -> Config:
    """Raises ConfigError."""
    problems: list[Problem] = []
    warnings: list[Problem] = []
    station = None
    if (tree := _read(path, problems)) is None:
        tree = Map(Place(str(path)))  # the tools in the default folder can still be checked
    else:
        station = validate(StationConfig, tree, problems, folder=path.parent)
    tools: dict[str, ToolConfig] = {}
    trees = []
    known: dict[str, Variable] = {}
    for file in _tool_files(path, tree, problems, warnings):
        if (tool_tree := _read(file, problems, path.parent)) is not None:
            if tool := _validate_tool(tool_tree, problems, path.parent):
                tools[tool.id] = tool
                warnings += warn_of_tool(tool, tool_tree)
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
    return Config(station, tools, sorted(set(warnings)), cells)


def load_station(path: Path, *keys: str) -> StationConfig:
    """Only these keys of the station file, for a command that must work while the rest is broken."""
    problems: list[Problem] = []
    tree = _read(path, problems)
    if tree is not None:
        for key in set(tree) - {"station", *keys}:
            del tree[key]
        station = validate(StationConfig, tree, problems, folder=path.parent)
        if station and not problems:
            return station
    raise ConfigError(problems)


def load_tool(path: Path) -> ToolConfig:
    problems: list[Problem] = []
    tree = _read(path, problems, path.parent)
    tool = None if tree is None else _validate_tool(tree, problems, path.parent)
    if problems or tool is None:
        raise ConfigError(problems)
    return tool


def _read(path: Path, problems: list[Problem], profiles_from: Path | None = None) -> Map | None:
    try:
        tree = read_yaml(path, problems)
        return tree if profiles_from is None else with_profile(tree, problems, profiles_from)
    except ConfigError as error:
        problems += error.problems
        return None


def _validate_tool(tree: Map, problems: list[Problem], folder: Path) -> ToolConfig | None:
    problems += check_ids(tree)
    tool = validate(ToolConfig, tree, problems, folder=folder, variables=tree.section("variables"))
    if tool:
        problems += check_tool(tool, tree)
        for section in NUMBERED:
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
