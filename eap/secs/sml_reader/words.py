"""The values inside an item, as bytes."""

import re
from enum import IntEnum
from typing import Final

from eap.secs.errors import EncodeError
from eap.secs.items import FLOATS, Format, array
from eap.secs.text import text_item

_INTEGER: Final = re.compile(r"[+-]?(?:(?P<marked>0x[0-9a-f]{1,16}|0b[01]{1,64})|[0-9]{1,30})", re.I | re.A)
_FLOAT: Final = re.compile(
    r"[+-]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?|nan|inf(?:inity)?)", re.I | re.A
)
_BARE_BYTE: Final = re.compile(r"[0-9a-fA-F]{1,2}|[0-9]{3}")
_TRUTHS: Final = {"true": 1, "t": 1, "false": 0, "f": 0}


class Radix(IntEnum):
    DECIMAL = 10
    HEX = 16


def is_bare_byte(word: str) -> bool:
    """Whether a binary value lacks its `0x`, and is not one digit, which is the same either way."""
    return bool(_BARE_BYTE.fullmatch(word)) and not (word.isdigit() and int(word) < 10)


def radix_shown_by(word: str) -> Radix | None:
    """The radix of a bare byte that can be read only one way."""
    if not word.isdigit():
        return Radix.HEX
    return Radix.DECIMAL if len(word) == 3 and word[0] != "0" else None


def bare_byte(word: str, radix: Radix) -> bytes:
    if radix is Radix.DECIMAL and not word.isdigit():
        raise EncodeError(f"{word} is not decimal")
    return array(Format.B, int(word, radix)).data


def value_bytes(format: Format, word: str) -> bytes:
    """One value of a binary, boolean or numeric item."""
    if format in FLOATS and _FLOAT.fullmatch(word):
        if abs(value := float(word)) == float("inf") and "inf" not in word.lower():
            raise EncodeError(f"{word[:40]} does not fit {format.name}")
        return array(format, value).data
    if format is Format.BOOLEAN and word.lower() in _TRUTHS:
        return bytes([_TRUTHS[word.lower()]])
    if format not in FLOATS and (integer := _INTEGER.fullmatch(word)):
        # A boolean keeps its byte, whatever that is.
        as_format = Format.B if format is Format.BOOLEAN else format
        return array(as_format, int(word, 0 if integer["marked"] else 10)).data
    raise EncodeError(f"{word[:40]!a} is no {format.name} value; a placeholder needs a real one")


def text_bytes(format: Format, text: str, encoding: str) -> bytes:
    """A quoted run. Lone surrogates stand for bytes that the file held."""
    if text.isascii():
        return text.encode()
    if format is Format.J and not any("\udc80" <= char <= "\udcff" for char in text):
        return text_item(format, text).data
    encoding = "utf-8" if format is Format.C2 else encoding
    try:
        return text.encode(encoding, "surrogateescape")
    except UnicodeEncodeError as error:
        raise EncodeError(
            f"{text[error.start]!a} cannot be written in {encoding}; set the encoding"
        ) from None
