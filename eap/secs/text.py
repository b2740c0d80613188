"""The three text formats. Reading never raises."""

import codecs
from typing import Final

from eap.secs.errors import EncodeError
from eap.secs.items import A, Format, Item

# JIS X 0201 is ASCII with two changes, plus half-width katakana.
_JIS8: Final = "".join(
    {0x5C: "\u00a5", 0x7E: "\u203e"}.get(byte)
    or (chr(byte) if byte < 0x80 else chr(byte - 0xA1 + 0xFF61) if 0xA1 <= byte <= 0xDF else "\ufffd")
    for byte in range(256)
)
_JIS8_BYTES: Final = {char: byte for byte, char in enumerate(_JIS8) if char != "\ufffd"}

# Format 22 starts with one of these codes. Python has no codec for 7 (ISCII) and 14 (EUC-TW).
_LOCALIZED: Final = {
    1: "utf-16-be",
    2: "utf-8",
    3: "ascii",
    4: "latin-1",
    5: "iso8859-11",
    6: "tis-620",
    8: "cp932",
    9: "euc-jp",
    10: "cp949",
    11: "gb18030",
    12: "gb18030",
    13: "cp950",
}
_UTF8_CODE: Final = b"\x00\x02"
PADDING: Final = " \0"


def read_text(item: Item, encoding: str = "ascii") -> str:
    """The item's text, with its padding."""
    data = item.data
    if item.format is Format.J:
        return codecs.charmap_decode(data, "replace", _JIS8)[0]
    if item.format is Format.C2:
        encoding, data = _LOCALIZED.get(int.from_bytes(data[:2]), "ascii"), data[2:]
    if encoding != "ascii":
        return data.decode(encoding, "replace")
    # Nobody named an encoding. Valid UTF-8 is rarely an accident, and Latin-1 loses no byte.
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def text_item(format: Format, text: str, encoding: str = "ascii") -> Item:
    if format is Format.A:
        return A(text, encoding)
    if format is Format.C2:
        return Item(format, _UTF8_CODE + A(text, "utf-8").data)
    try:
        return Item(format, bytes(_JIS8_BYTES[char] for char in text))
    except KeyError as error:
        raise EncodeError(f"{error.args[0]!r} cannot be written in JIS-8") from None
