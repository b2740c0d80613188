"""Profiles: what tools of one model share. A tool file is laid over its profile."""

from collections.abc import Callable
from pathlib import Path
from typing import Final

from eap.config.problems import ConfigError, Problem, suggest
from eap.config.tree import Map, Seq, overlay, read_yaml
from eap.resources import PROFILES

MAX_CHAIN: Final = 8


def built_in_profiles() -> list[str]:
    return sorted(path.stem for path in PROFILES.glob("*.yaml"))


def with_profile(tool: Map, problems: list[Problem], station_folder: Path, fit: Callable[[Map], None]) -> Map:
    """`fit` may change each built-in profile as it is read."""
    merged = _inherit(tool, problems, station_folder, fit, 0)
    _drop_unnumbered(merged, tool)
    return merged


def _inherit(
    tree: Map, problems: list[Problem], station_folder: Path, fit: Callable[[Map], None], depth: int
) -> Map:
    name = tree.get("profile")
    if not isinstance(name, str):
        return tree
    place = tree.places["profile"]
    if depth >= MAX_CHAIN:
        raise ConfigError(
            [Problem(place, f"profiles include each other over {MAX_CHAIN} deep. Break the circle.")]
        )
    if name.lower() in built_in_profiles():
        candidates = [PROFILES / f"{name.lower()}.yaml"]
    else:
        candidates = [
            folder / name.replace("\\", "/") for folder in (Path(place.file).parent, station_folder)
        ]
    path = next(
        (each for each in candidates if name.isprintable() and len(name) < 250 and each.is_file()), None
    )
    if path is None:
        fix = suggest(name, built_in_profiles(), f"Name a file, or one of: {', '.join(built_in_profiles())}.")
        raise ConfigError([Problem(place, f"there is no profile `{name}`. {fix}")])
    profile = read_yaml(path, problems)
    if path.parent == PROFILES:
        fit(profile)
    return overlay(_inherit(profile, problems, station_folder, fit, depth + 1), _expand_ids(tree))


def _expand_ids(tree: Map) -> Map:
    """`LotID: 101` gives an id to the profile's LotID; it does not replace the entry."""
    for section in map(tree.section, ("variables", "events")):
        for name, entry in section.items():
            if isinstance(entry, str):
                section[name] = Map(section.places[name])
                section[name].put("id", entry, section.places[name])
    return tree


def _drop_unnumbered(merged: Map, tool: Map) -> None:
    """Standards fix names, not ids. What a profile names and the tool does not number, the tool lacks."""
    lacking = {name for name, entry in tool.section("variables").items() if entry is None}
    for key in ("variables", "events"):
        section = merged.section(key)
        for name, entry in list(section.items()):
            if isinstance(entry, Map) and "id" not in entry and name not in tool.section(key):
                del section[name]
                lacking |= {name} if key == "variables" else set()
    for event in merged.section("events").values():
        report = event.get("report") if isinstance(event, Map) else None
        if isinstance(report, Seq) and event.places["report"].file != tool.place.file:
            for index in reversed(range(len(report))):
                if isinstance(report[index], str) and report[index] in lacking:
                    del report[index], report.places[index]
