"""JSON into items. Nothing is rounded, cut or guessed: the result goes to a machine.

Where no declaration gives the format, a value may name its own: `{"U2": 5}`, `{"F4": [1.5, 2]}`.
"""

import re
from typing import Any

from eap.secs.errors import EncodeError
from eap.secs.items import FLOATS, TEXTS, Format, Item, L, array
from eap.secs.text import read_text, text_item
from eap.secs.values import ValueReader, to_shown


def scalar_item(format: Format, value: Any, encoding: str) -> Item:
    if format in TEXTS:
        if not isinstance(value, str):
            raise EncodeError(f"{to_shown(value)} is no text, which {format.name} needs")
        return text_item(format, value, encoding)
    return array(format, _number(format, value))


def array_item(format: Format, values: Any, encoding: str) -> Item:
    """One value, none (null), or several."""
    if format in TEXTS or not (values is None or isinstance(values, list)):
        return scalar_item(format, "" if values is None else values, encoding)
    return array(format, *(_number(format, each) for each in values or ()))


def from_typed(value: Any, encoding: str) -> Item:
    """Without a format: text is A, a whole number U4 or I4 (8 if it must), a fraction F8, an array a list."""
    if isinstance(value, dict):
        if len(value) != 1 or (name := next(iter(value))) not in Format.__members__ or name == "L":
            raise EncodeError(f'{to_shown(value)} is no value. Write one with its format like {{"U2": 5}}')
        return array_item(Format[name], value[name], encoding)
    if value is None or isinstance(value, list):
        return L(*(from_typed(each, encoding) for each in value or ()))
    if isinstance(value, int) and not isinstance(value, bool):
        wide = not -(2**31) <= value < 2**32
        return array(Format[("I" if value < 0 else "U") + ("8" if wide else "4")], value)
    return scalar_item({str: Format.A, bool: Format.BOOLEAN}.get(type(value), Format.F8), value, encoding)


def to_typed(item: Item, encoding: str) -> Any:
    """What `from_typed` turns back into this item."""
    if item.format is Format.L:
        return [to_typed(each, encoding) for each in item.items]
    if item.format is Format.A:
        return read_text(item, encoding)
    return {item.format.name: read_text(item) if item.format in TEXTS else ValueReader().read(item)}


def _number(format: Format, value: Any) -> float:
    if format is Format.BOOLEAN:
        if isinstance(value, bool):
            return value
        raise EncodeError(f"{to_shown(value)} is neither true nor false")
    # As we publish them: JSON's numbers do not hold all of these.
    if format in (Format.U8, Format.I8) and isinstance(value, str) and re.fullmatch("-?[0-9]{1,20}", value):
        return int(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise EncodeError(f"{to_shown(value)} is no number, which {format.name} needs")
    if format in FLOATS or isinstance(value, int):
        return value
    if not value.is_integer():
        raise EncodeError(f"{value} is no whole number, which {format.name} needs")
    return int(value)


def check_range(low: float | None, high: float | None, item: Item) -> None:
    """Of a number's value; of a text's or a list's length."""
    if low is None and high is None:
        return
    by_length = item.format in TEXTS or item.format is Format.L
    # As JSON, so that an F4 of 0.1 is not above a maximum of 0.1.
    values = item.count if by_length else ValueReader().read(item)
    for each in (
        values if isinstance(values, list) else [values] if isinstance(values, int | float | str) else []
    ):
        what = f"the length, {each}," if by_length else each
        if low is not None and float(each) < low:
            raise EncodeError(f"{what} is below the minimum of {low:g}")
        if high is not None and float(each) > high:
            raise EncodeError(f"{what} is above the maximum of {high:g}")
