"""A column says how to read one variable of a report or trace."""

import math
import re
from collections.abc import Callable
from datetime import tzinfo
from typing import Any, Final

from msgspec import Struct

from eap.config.tool import ToolConfig
from eap.events.model import stamp
from eap.secs.items import Format, Item
from eap.secs.shapes import Id, id_key
from eap.secs.times import read_time
from eap.secs.values import ValueReader, json_float, json_integer

_NUMBER: Final = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_TRUTHS: Final = {"1": True, "true": True, "on": True, "yes": True}
_TRUTHS.update({"0": False, "false": False, "off": False, "no": False})


class Column(Struct, frozen=True, omit_defaults=True, gc=False):
    id: Id
    name: str
    role: str | None = None
    convert: str | None = None
    names: dict[str, str] | None = None

    @property
    def is_plain(self) -> bool:
        return self.convert is None and not self.names


def column(config: ToolConfig, name: str) -> Column:
    variable = config.variables[name]
    names = {str(id_key(code)): text for code, text in variable.names.items()}
    return Column(variable.id, name, variable.role, variable.convert, names or None)


def read_column(column: Column, item: Item, reader: ValueReader, zone: tzinfo | None) -> Any:
    """The variable's value. What a conversion cannot take stays as the tool sent it."""
    if column.convert == "hex" and not item.items:
        return item.data.hex() or None
    if column.convert == "text" and item.format in (Format.B, Format.U1) and item.count > 1:
        return reader.text(Item(Format.B, item.data))
    value = reader.read(item)
    if column.convert == "time":
        value = _each(value, lambda text: as_time(text, zone))
    elif column.convert:
        value = _each(value, _CONVERSIONS[column.convert])
    if names := column.names:
        value = _each(value, lambda code: names.get(str(id_key(code)), code))
    return value


def as_time(value: Any, zone: tzinfo | None) -> Any:
    moment = read_time(str(value), zone)
    return value if moment is None else stamp(moment)


def _each(value: Any, convert: Callable[[Any], Any]) -> Any:
    if isinstance(value, list):
        return [_each(each, convert) for each in value]
    return value if value is None or isinstance(value, dict) else convert(value)


def _float(value: Any) -> Any:
    return value if isinstance(value, str) and not _NUMBER.fullmatch(value) else json_float(float(value))


def _int(value: Any) -> Any:
    if isinstance(key := id_key(value), int):
        return json_integer(int(key))
    number = _float(value)
    whole = isinstance(number, float) and math.isfinite(number) and number.is_integer()
    return json_integer(int(number)) if whole else number


def _bool(value: Any) -> Any:
    return _TRUTHS.get(value.lower(), value) if isinstance(value, str) else bool(value)


_CONVERSIONS: Final[dict[str, Callable[[Any], Any]]] = {
    "int": _int,
    "float": _float,
    "bool": _bool,
    "text": str,
    "hex": lambda value: value,
}
