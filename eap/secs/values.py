"""Items as strict JSON values."""

import base64
import json
import math
import struct
from typing import Any, Final

from eap.secs.items import STRUCT_CODES, TEXTS, WIDTHS, Format, Item
from eap.secs.text import PADDING, read_text

MAX_ARRAY_VALUES: Final = 1_000_000
"""Array values spelled out per message. A Python number costs up to 32 times its wire size."""

_MAX_SAFE_INTEGER: Final = 2**53 - 1
_F4: Final = struct.Struct(">f")
_SMALLEST_NORMAL_F4: Final = 2.0**-126
_F4_DIGITS: Final = tuple(f"%.{digits}g" for digits in range(1, 10))
# Any decimal of up to six digits survives a normal F4, so shorter forms need no try of their own.
_NORMAL_F4_DIGITS: Final = _F4_DIGITS[5:]


def shortest_f4(value: float) -> float:
    """The number with the fewest digits that is the same F4."""
    packed = _F4.pack(value)
    for pattern in _NORMAL_F4_DIGITS if abs(value) >= _SMALLEST_NORMAL_F4 else _F4_DIGITS:
        short = float(pattern % value)
        if _F4.pack(short) == packed:
            return short
    return value


def json_float(value: float) -> float | str:
    if math.isfinite(value):
        return value
    return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"


def json_integer(value: int) -> int | str:
    return value if -_MAX_SAFE_INTEGER <= value <= _MAX_SAFE_INTEGER else str(value)


def _json_f4(value: float) -> float | str:
    return shortest_f4(value) if math.isfinite(value) else json_float(value)


_ADJUST: Final[dict[Format, Any]] = {
    Format.F4: _json_f4,
    Format.F8: json_float,
    Format.U8: json_integer,
    Format.I8: json_integer,
}
_NUMERIC: Final = {
    format: (WIDTHS[format], struct.Struct(">" + code).unpack, _ADJUST.get(format))
    for format, code in STRUCT_CODES.items()
}


class ValueReader:
    """Reads the items of one message: one number is a scalar, several an array, none is null."""

    __slots__ = ("_encoding", "_room")

    def __init__(self, encoding: str = "ascii") -> None:
        self._encoding = encoding
        self._room = MAX_ARRAY_VALUES

    def read(self, item: Item) -> Any:
        numeric = _NUMERIC.get(item.format)
        if numeric is None:
            if item.format in TEXTS:
                return read_text(item, self._encoding).strip(PADDING) or None
            return [self.read(each) for each in item.items] or None
        width, unpack, adjust = numeric
        if len(item.data) == width:
            value = unpack(item.data)[0]
            return value if adjust is None else adjust(value)
        if not item.data:
            return None
        if item.count > self._room:
            packed = base64.b64encode(item.data).decode()
            return {"format": item.format.name, "count": item.count, "base64": packed}
        self._room -= item.count
        return list(item.numbers if adjust is None else map(adjust, item.numbers))

    def text(self, item: Item) -> str | None:
        """For a field that is text by the standard, whatever format the tool chose."""
        if item.format is Format.B:
            item = Item(Format.A, item.data)
        value = self.read(item)
        return None if value is None else str(value)


def to_shown(value: Any) -> str:
    """A JSON value, short enough for an error message."""
    text = json.dumps(value[:80] if isinstance(value, str | list) else value, ensure_ascii=False, default=str)
    return text if len(text) <= 60 else text[:57] + "..."
