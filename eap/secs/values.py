"""Items as strict JSON values."""

import base64
import json
import struct
from typing import Any, Final

from eap.secs.floats import json_f4s
from eap.secs.floats import json_float as json_float
from eap.secs.items import STRUCT_CODES, TEXTS, WIDTHS, Format, Item
from eap.secs.text import PADDING, read_text

MAX_ARRAY_VALUES: Final = 1_000_000
"""Array values spelled out per message. A Python number costs up to 32 times its wire size."""

_MAX_SAFE_INTEGER: Final = 2**53 - 1


def json_integer(value: int) -> int | str:
    return value if -_MAX_SAFE_INTEGER <= value <= _MAX_SAFE_INTEGER else str(value)


_ADJUST: Final[dict[Format, Any]] = {Format.F8: json_float, Format.U8: json_integer, Format.I8: json_integer}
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
            if item.format is Format.F4:
                return json_f4s(item.data)[0]
            value = unpack(item.data)[0]
            return value if adjust is None else adjust(value)
        if not item.data:
            return None
        if item.count > self._room:
            packed = base64.b64encode(item.data).decode()
            return {"format": item.format.name, "count": item.count, "base64": packed}
        self._room -= item.count
        if item.format is Format.F4:
            return json_f4s(item.data)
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
