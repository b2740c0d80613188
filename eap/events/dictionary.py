"""A tool's dictionary: the variables, events and alarms that it lists, and how that changes."""

from collections.abc import Iterator, Sequence
from typing import Any, Final, Literal

from msgspec import Struct
from msgspec.structs import asdict

from eap.config.tool import ToolConfig
from eap.events.reports import json_id
from eap.secs.items import Format, Item
from eap.secs.shapes import Id, fields, id_key, read_id, read_ids, read_int
from eap.secs.values import ValueReader

Kind = Literal["status", "data", "constant"]
Part = Literal["status", "data", "constant", "events", "alarms"]

MAX_LISTED_CHANGES: Final = 100


class Entry(Struct, frozen=True, omit_defaults=True):
    """A variable, an event or an alarm. An alarm's name is its text."""

    id: Id
    name: str | None = None
    unit: str | None = None
    format: str | None = None
    min: Any = None
    max: Any = None
    variables: tuple[Id, ...] = ()
    category: int | None = None


class Dictionary(Struct):
    model: str | None = None
    software: str | None = None
    parts: dict[Part, list[Entry]] = {}
    """A list that the tool does not give is absent, which is not the same as empty."""

    def variables(self) -> Iterator[tuple[Kind, Entry]]:
        for kind in KINDS:
            for entry in self.parts.get(kind, ()):
                yield kind, entry

    def by_id(self, section: str) -> dict[Id, Entry]:
        """Where two lists of variables use one id, the first list wins."""
        found: dict[Id, Entry] = {}
        for part in SECTIONS[section]:
            for entry in self.parts.get(part, ()):
                found.setdefault(entry.id, entry)
        return found


KINDS: Final[tuple[Kind, ...]] = ("status", "data", "constant")
SECTIONS: Final[dict[str, tuple[Part, ...]]] = {
    "variables": KINDS,
    "events": ("events",),
    "alarms": ("alarms",),
}


def id_item_of(part: Part, item: Item) -> Item:
    return fields(item, 2, "an entry", least=1)[part == "alarms"]


def read_entry(part: Part, item: Item, encoding: str) -> Entry:
    """One entry of S1F12, S1F22, S2F30, S1F24 or S5F6. Raises ShapeError."""
    id = read_id(id_item_of(part, item), "its id", encoding)
    reader = ValueReader(encoding)
    first, second, third, high, default, unit = fields(item, 6, "an entry", least=1)
    if part == "alarms":
        return Entry(id, reader.text(third), category=read_int(first, "ALCD") & 0x7F if first.data else None)
    name = reader.text(second)
    if part == "events":
        return Entry(id, name, variables=tuple(dict.fromkeys(read_ids(third, "its variables", encoding))))
    if part != "constant":
        return Entry(id, name, reader.text(third))
    return Entry(id, name, reader.text(unit), format_of(default), reader.read(third), reader.read(high))


def format_of(value: Item) -> str | None:
    """An empty list is how a tool says that it has no value, so it shows no type."""
    return value.format.name if value.items or value.format is not Format.L else None


def changes(old: Dictionary, new: Dictionary, config: ToolConfig) -> dict[str, Any] | None:
    """The data of `dictionary.changed`, or None if the lists that both have are equal."""
    found: dict[str, list[dict[str, Any]]] = {"added": [], "removed": [], "changed": [], "breaks": []}
    shared = old.parts.keys() & new.parts.keys()
    old, new = (
        Dictionary(each.model, each.software, {part: each.parts[part] for part in shared})
        for each in (old, new)
    )
    for section in SECTIONS:
        before, after = old.by_id(section), new.by_id(section)
        found["added"] += [_cite(section, each) for id, each in after.items() if id not in before]
        found["removed"] += [_cite(section, each) for id, each in before.items() if id not in after]
        differences = {
            id: _difference(each, after[id]) for id, each in before.items() if after.get(id, each) != each
        }
        found["changed"] += [
            _cite(section, after[id]) | {"fields": each} for id, each in differences.items() if each
        ]
        moved = {each.name: id for id, each in after.items() if each.name}
        for name, id in _configured(config, section):
            report = config.events[name].report if section == "events" else ()
            reported = [id_key(config.variables[each].id) for each in report]
            if id in before and (why := _harm(section, before[id], after.get(id), moved, reported)):
                used_by = _users(config, name) if section == "variables" else []
                found["breaks"].append(
                    {"section": section, "name": name, "id": json_id(id), "why": why, "used_by": used_by}
                )
    if not any(found.values()):
        return None
    return {
        "model": new.model,
        "software": new.software,
        "before": {"model": old.model, "software": old.software},
        "counts": {key: len(each) for key, each in found.items()},
        **{key: each[:MAX_LISTED_CHANGES] for key, each in found.items()},
    }


def _cite(section: str, entry: Entry) -> dict[str, Any]:
    return {"section": section, "id": json_id(entry.id), "name": entry.name}


def _difference(old: Entry, new: Entry) -> dict[str, dict[str, Any]]:
    before = asdict(old)
    return {
        key: {"before": before[key], "after": value}
        for key, value in asdict(new).items()
        if value != before[key] and (key != "format" or (value and before[key]))
    }


def _configured(config: ToolConfig, section: str) -> list[tuple[str, Id]]:
    if section == "alarms":
        alids = dict.fromkeys(map(id_key, [*(config.alarms.enable or ()), *config.alarms.texts]))
        return [(str(alid), alid) for alid in alids]
    return [
        (name, id)
        for id, name in (config.event_names if section == "events" else config.variable_names).items()
    ]


def _harm(
    section: str, old: Entry, new: Entry | None, ids_by_name: dict[str, Id], reported: Sequence[Id]
) -> str | None:
    renamed = new is None or new.name != old.name
    if renamed and old.name in ids_by_name:
        return f"{old.name} now has the id {ids_by_name[old.name or '']}"
    if new is None:
        return "the tool no longer lists this id"
    if renamed and section != "alarms":
        return f"this id was {old.name}, and is now {new.name}"
    if new.unit != old.unit:
        return f"its unit was {old.unit}, and is now {new.unit}"
    if old.format and new.format and _family(old.format) != _family(new.format):
        return f"its format was {old.format}, and is now {new.format}"
    lost = [vid for vid in reported if vid in old.variables and vid not in new.variables]
    return f"it no longer has the variables {', '.join(map(str, lost[:20]))}" if lost else None


def _family(format: str) -> str:
    """A wider number is the same JSON."""
    return "number" if format[0] in "UIF" else format


def _users(config: ToolConfig, variable: str) -> list[str]:
    events = [f"events.{name}" for name, each in config.events.items() if variable in each.report]
    traces = [f"traces.{name}" for name, each in config.traces.items() if variable in each.variables]
    return [*events, *traces][:MAX_LISTED_CHANGES]
