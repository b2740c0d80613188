"""YAML as a tree that remembers its lines.

Every scalar stays text, and the field that takes it decides its type. So `010` is ten as an id,
and `NO` is a name as a key; YAML's own rules would give 8 and false.
"""

import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Final, NamedTuple

import yaml

from eap.config.files import MAX_FILE_BYTES, read_text_file
from eap.config.problems import ConfigError, Place, Problem

MAX_DEPTH: Final = 32
MAX_NODES: Final = 1_000_000
MAX_CHARACTERS: Final = MAX_FILE_BYTES
"""All three count an alias as what it stands for."""

_LOADER: Final = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS: Final = {"", "~", "null", "Null", "NULL"}
_ODD_INDENT: Final = re.compile(r"^[ \u00a0\u3000]+", re.MULTILINE)
_ODD_SPACE: Final = re.compile(r"(?<=[:,-])[\u00a0\u3000]")
_ODD_SPACES: Final = str.maketrans({"\u00a0": " ", "\u3000": "  "})
_CURLY_QUOTES: Final = "\u201c\u201d\u2018\u2019"


class Quoted(str):
    """A scalar in quotes: text even where a number could stand."""


class Map(dict[str, Any]):
    def __init__(self, place: Place) -> None:
        self.place = place
        self.places: dict[str, Place] = {}

    def put(self, key: str, value: Any, place: Place) -> None:
        self[key] = value
        self.places[key] = place

    def only(self, *keys: str) -> "Map":
        part = Map(self.place)
        for key in self.keys() & keys:
            part.put(key, self[key], self.places[key])
        return part

    def section(self, key: str) -> "Map":
        """The map under this key; an empty one if there is none. The model reports a wrong type."""
        found = self.get(key)
        return found if isinstance(found, Map) else Map(self.places.get(key, self.place))


class Seq(list[Any]):
    def __init__(self) -> None:
        self.places: list[Place] = []


def locate(root: Map, path: Sequence[str | int]) -> Place:
    """The line of the deepest part of the path that exists."""
    node: Any = root
    place = root.place
    for step in path:
        try:
            node, place = node[step], node.places[step]
        except (LookupError, TypeError, AttributeError):
            continue
    return place


def overlay(base: Map, top: Map) -> Map:
    """`top` over `base`, map by map. A null in `top` removes the key."""
    merged = Map(top.place)
    for key, value in base.items():
        merged.put(key, value, base.places[key])
    for key, value in top.items():
        if isinstance(value, Map) and isinstance(base.get(key), Map):
            value = overlay(base[key], value)
        if value is None and key in base:
            del merged[key]
        else:
            merged.put(key, value, top.places[key])
    return merged


def read_yaml(path: Path, problems: list[Problem]) -> Map:
    """Adds to `problems` what leaves the rest readable, and raises ConfigError for what does not."""
    # Pasted from a web page or typed with an Asian keyboard, spaces are not always spaces.
    text = _ODD_INDENT.sub(lambda indent: indent[0].translate(_ODD_SPACES), read_text_file(path))
    text = _ODD_SPACE.sub(" ", text)
    try:
        return _Builder(str(path), yaml.parse(text, _LOADER), problems).document()
    except yaml.YAMLError as error:
        raise ConfigError([_syntax_problem(str(path), text, error)]) from None


def _syntax_problem(file: str, text: str, error: yaml.YAMLError) -> Problem:
    lines = text.split("\n")
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        line = next(
            (n for n, each in enumerate(lines, 1) if re.search(r"[\0-\x08\x0b-\x1f\x7f-\x9f]", each)), 1
        )
        return Problem(Place(file, line), "this line holds a control character. Remove it.")
    index = min(error.problem_mark.line, len(lines) - 1)
    fix = "Check the indentation, and put text that holds : # , [ or { in quotes."
    if re.match(r" *\t", lines[index]):
        fix = "Indent with spaces, not tabs."
    elif error.context_mark and re.search("flow|quoted|simple key", error.context or ""):
        index = error.context_mark.line
        fix = "Close the bracket or quote that opens here, and write each key as `key: value`."
    return Problem(Place(file, index + 1), f"this is not valid YAML ({error.problem}). {fix}")


class _Anchor(NamedTuple):
    node: Any
    nodes: int
    characters: int
    levels: int


class _Builder:
    def __init__(self, file: str, events: Iterator[yaml.Event], problems: list[Problem]) -> None:
        self._file, self._events, self._problems = file, events, problems
        self._anchors: dict[str, _Anchor] = {}
        self._nodes = self._characters = self._deepest = 0

    def document(self) -> Map:
        root = None
        for event in self._events:
            if not isinstance(event, yaml.NodeEvent) or (node := self._node(event, 0)) is None:
                continue
            if root is not None:
                raise self._fatal(
                    event, "a second document starts here. Keep one per file: remove the `---`."
                )
            if not isinstance(node, Map):
                raise self._fatal(
                    event, "the file should hold `key: value` lines, with a space after the colon."
                )
            root = node
        return Map(Place(self._file)) if root is None else root

    def _node(self, event: yaml.Event, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._fatal(event, f"no `&{event.anchor}` stands above. Put text with * in quotes.")
            anchor = self._anchors[event.anchor]
            self._count(event, anchor.nodes, anchor.characters, depth + anchor.levels)
            return anchor.node
        nodes, characters, deepest = self._nodes, self._characters, self._deepest
        self._deepest = 0
        self._count(event, 1, len(event.value) if isinstance(event, yaml.ScalarEvent) else 0, depth)
        node: Any
        if isinstance(event, yaml.ScalarEvent):
            node = self._scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = self._sequence(depth)
        else:
            node = self._mapping(event, depth)
        if isinstance(event, yaml.NodeEvent) and event.anchor:
            self._anchors[event.anchor] = _Anchor(
                node, self._nodes - nodes, self._characters - characters, self._deepest - depth
            )
        self._deepest = max(deepest, self._deepest)
        return node

    def _count(self, event: yaml.Event, nodes: int, characters: int, depth: int) -> None:
        self._nodes += nodes
        self._characters += characters
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self._fatal(event, f"nesting is over the limit of {MAX_DEPTH} levels. Flatten it.")
        if self._nodes > MAX_NODES or self._characters > MAX_CHARACTERS:
            limit = (
                f"{MAX_NODES:,} values" if self._nodes > MAX_NODES else f"{MAX_CHARACTERS >> 20} MiB of text"
            )
            raise self._fatal(event, f"the file is over the limit of {limit}. Check its aliases.")

    def _scalar(self, event: yaml.ScalarEvent) -> str | None:
        value: str = event.value
        if event.style or event.tag == "tag:yaml.org,2002:str":
            return Quoted(value)
        if value and value[0] in _CURLY_QUOTES:
            self._problems.append(
                Problem(self._place(event), f'{value} has curly quotes. Use straight ones: "')
            )
        return None if value in _NULLS else value.strip()

    def _sequence(self, depth: int) -> Seq:
        found = Seq()
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            found.append(self._node(event, depth + 1))
            found.places.append(self._place(event))
        return found

    def _mapping(self, start: yaml.Event, depth: int) -> Map:
        found = Map(self._place(start))
        inherited: list[Any] = []
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._node(event, depth + 1)
            if isinstance(event, yaml.ScalarEvent):
                key = sys.intern(event.value)
            if not isinstance(key, str):
                raise self._fatal(event, "a key must be plain text. Put it in quotes.")
            value = self._node(next(self._events), depth + 1)
            if key == "<<":
                inherited += value if isinstance(value, Seq) else [value]
            elif key in found:
                again = f"`{key}` is repeated; it is also on line {found.places[key].line}. Keep one, or rename it."
                self._problems.append(Problem(self._place(event), again))
            else:
                found.put(key, value, self._place(event))
        for other in inherited:
            if not isinstance(other, Map):
                raise self._fatal(start, "`<<` takes an alias of a map, such as `<<: *name`.")
            for key, value in other.items():
                if key not in found:
                    found.put(key, value, other.places[key])
        return found

    def _place(self, event: yaml.Event) -> Place:
        line = event.start_mark.line + 1 if event.start_mark else 1
        return Place(self._file, line, isinstance(event, yaml.ScalarEvent) and bool(event.style))

    def _fatal(self, event: yaml.Event, text: str) -> ConfigError:
        return ConfigError([Problem(self._place(event), text)])
