"""SECS-II items, and a constructor for each format."""

import struct
from enum import IntEnum
from functools import partial
from typing import Any, Final

from msgspec import Struct

from eap.secs.errors import EncodeError


class Format(IntEnum):
    L = 0o00
    B = 0o10
    BOOLEAN = 0o11
    A = 0o20
    J = 0o21
    C2 = 0o22
    I8 = 0o30
    I1 = 0o31
    I2 = 0o32
    I4 = 0o34
    F8 = 0o40
    F4 = 0o44
    U8 = 0o50
    U1 = 0o51
    U2 = 0o52
    U4 = 0o54


STRUCT_CODES: Final = {
    Format.B: "B",
    Format.BOOLEAN: "?",
    Format.I1: "b",
    Format.I2: "h",
    Format.I4: "i",
    Format.I8: "q",
    Format.U1: "B",
    Format.U2: "H",
    Format.U4: "I",
    Format.U8: "Q",
    Format.F4: "f",
    Format.F8: "d",
}
WIDTHS: Final = {format: struct.calcsize(">" + STRUCT_CODES.get(format, "B")) for format in Format}
TEXTS: Final = frozenset({Format.A, Format.J, Format.C2})
FLOATS: Final = frozenset({Format.F4, Format.F8})
INTEGERS: Final = frozenset(STRUCT_CODES) - FLOATS - {Format.B, Format.BOOLEAN}


class Item(Struct, frozen=True, gc=False):
    """A list holds `items`; any other format holds `data`, as on the wire.

    Keeping the bytes makes a round trip exact, and a huge array no larger than its message.
    """

    format: Format
    data: bytes = b""
    items: tuple["Item", ...] = ()

    @property
    def count(self) -> int:
        """Elements of a list, values of an array, or bytes of a text."""
        return len(self.items) or len(self.data) // WIDTHS[self.format]

    @property
    def numbers(self) -> tuple[Any, ...]:
        """The values of a binary, boolean or numeric item."""
        return struct.unpack(f">{self.count}{STRUCT_CODES[self.format]}", self.data)


def array(format: Format, *values: float) -> Item:
    try:
        return Item(format, struct.pack(f">{len(values)}{STRUCT_CODES[format]}", *values))
    except (struct.error, OverflowError):
        shown = values[0] if len(values) == 1 else f"one of {len(values)} values"
        raise EncodeError(f"{shown} does not fit {format.name}") from None


def L(*items: Item) -> Item:
    return Item(Format.L, b"", items)


def A(text: str, encoding: str = "ascii") -> Item:
    try:
        return Item(Format.A, text.encode(encoding))
    except UnicodeEncodeError as error:
        raise EncodeError(
            f"{text[error.start]!r} cannot be written in {encoding}; set this tool's `encoding`"
        ) from None


B: Final = partial(array, Format.B)
BOOLEAN: Final = partial(array, Format.BOOLEAN)
I1: Final = partial(array, Format.I1)
I2: Final = partial(array, Format.I2)
I4: Final = partial(array, Format.I4)
I8: Final = partial(array, Format.I8)
U1: Final = partial(array, Format.U1)
U2: Final = partial(array, Format.U2)
U4: Final = partial(array, Format.U4)
U8: Final = partial(array, Format.U8)
F4: Final = partial(array, Format.F4)
F8: Final = partial(array, Format.F8)
