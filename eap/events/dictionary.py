"""A tool's dictionary: the variables, events and alarms that it lists."""

from collections.abc import Iterator, Mapping
from typing import Any, Final, Literal

from msgspec import Struct

from eap.secs.items import Format, Item
from eap.secs.shapes import Id, fields, read_id, read_ids, read_int
from eap.secs.values import ValueReader

_LONGEST_NAME: Final = 150


Kind = Literal["status", "data", "constant"]
Part = Literal["status", "data", "constant", "events", "alarms"]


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


def tidy(text: str | None) -> str:
    """One printable line."""
    return " ".join("".join(char if char.isprintable() else " " for char in text or "").split())


def unique_names(named: Mapping[Id, str | None], stem: str) -> dict[Id, str]:
    """The first of equal names keeps it, and the others gain their id. What has no name is called by its id."""
    wanted = {id: tidy(name)[:_LONGEST_NAME].strip() for id, name in named.items()}
    owners: dict[str, Id] = {}
    for id, name in wanted.items():
        if name not in ("", "<<"):  # YAML's merge key
            owners.setdefault(name, id)
    names = {}
    for id, name in wanted.items():
        if owners.get(name) != id:
            suffix = tidy(str(id))[:30]
            base, number = f"{name or stem}_{suffix}".strip(), 1
            name = base
            while owners.setdefault(name, id) != id:
                number += 1
                name = f"{base}_{number}"
        names[id] = name
    return names
