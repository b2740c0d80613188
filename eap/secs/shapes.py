"""Lenient readers for the parts that messages are made of."""

import re
from typing import Final

from eap.secs.errors import ShapeError
from eap.secs.items import FLOATS, TEXTS, Format, Item
from eap.secs.text import PADDING, read_text

Id = int | str

_WHOLE_NUMBER: Final = re.compile(r"[+-]?[0-9]{1,20}")
_NOTHING: Final = Item(Format.L)


def id_key(id: Id) -> Id:
    """Ids compare by value: U1 7, I4 7 and the text "007" are one id."""
    return int(id) if isinstance(id, str) and _WHOLE_NUMBER.fullmatch(id) else id


def elements(item: Item | None, what: str) -> tuple[Item, ...]:
    """The elements of a list. Any empty item stands for an empty list."""
    if item is None:
        return ()
    if item.data:
        raise ShapeError(f"{what} should be a list, not {item.format.name}")
    return item.items


def fields(item: Item | None, count: int, what: str, *, least: int | None = None) -> tuple[Item, ...]:
    """The first `count` elements of a list. Those past `least` may be missing, and read as empty."""
    found = elements(item, what)
    if len(found) == count:
        return found
    if len(found) < (count if least is None else least):
        raise ShapeError(f"{what} should be a list of {count}, not of {len(found)}")
    return (found + (_NOTHING,) * count)[:count]


def read_id(item: Item | None, what: str, encoding: str = "ascii") -> Id:
    """One whole number of any width, or a text."""
    if item is not None:
        if item.format in TEXTS:
            return id_key(read_text(item, encoding).strip(PADDING))
        if item.count == 1 and item.data and item.format not in FLOATS:
            return int(item.numbers[0])
    found = "nothing" if item is None else f"{item.format.name}[{item.count}]"
    raise ShapeError(f"{what} should be one whole number or a text, not {found}")


def read_ids(item: Item | None, what: str, encoding: str = "ascii") -> list[Id]:
    """A list of ids, or the older form: one array."""
    if item is None or not item.data:
        return [read_id(each, what, encoding) for each in elements(item, what)]
    if item.format in TEXTS or item.format in FLOATS:
        return [read_id(item, what, encoding)]
    return list(item.numbers)


def read_int(item: Item | None, what: str) -> int:
    value = read_id(item, what)
    if isinstance(value, str):
        raise ShapeError(f"{what} should be a number, not {value[:40]!r}")
    return value


def read_code(item: Item | None, what: str) -> int:
    """An acknowledge code in any integer format, alone or first in a list, however short that is."""
    while item is not None and item.items:
        item = item.items[0]
    return read_int(item, what)
