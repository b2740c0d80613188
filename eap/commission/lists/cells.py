"""What one cell says."""

import re
import unicodedata
from typing import Final

from eap.config.fields import whole_number
from eap.events.dictionary import Kind, tidy
from eap.secs.items import Format

_MARKED_HEX: Final = re.compile(
    r"([0-9][0-9a-f]{0,15}) ?(?:h|\(h\)|\(?hex\)?)|(?:0x ?|\$|&h|h'|x'|16#|#x)([0-9a-f]{1,16})['#]?", re.I
)
_GROUPED: Final = re.compile(r"([1-9][0-9]{0,2}(?:[,. '\u2019][0-9]{3})+)(?:[.,]0{1,2})?")
_ZERO_DECIMALS: Final = re.compile(r"([0-9]+)[.,]0{1,2}")
BARE_HEX: Final = re.compile(r"[0-9a-fA-F]{1,16}")

_FORMATS: Final = {
    **{each.name: each.name for each in Format},
    "ASCII": "A",
    "STRING": "A",
    "BOOL": "BOOLEAN",
    "BINARY": "B",
    "BIN": "B",
    "LIST": "L",
    "JIS8": "J",
    "FLOAT": "F4",
    "DOUBLE": "F8",
    "FT4": "F4",
    "FT8": "F8",
    **{f"{word}{size}": f"{word[0]}{size}" for word in ("UINT", "INT") for size in (1, 2, 4)},
}
_KINDS: Final[dict[str, Kind]] = {
    **dict.fromkeys(("SV", "SVID"), "status"),
    **dict.fromkeys(("DV", "DVID", "DVVAL"), "data"),
    **dict.fromkeys(("EC", "ECV", "ECID"), "constant"),
}


def composed(text: str) -> str:
    """Without what takes no place on a screen, and with each accent joined to its letter."""
    return re.sub("[\u200b\ufeff\u00ad]|_x000D_|\x1b\\[[0-9;]{0,20}m", "", unicodedata.normalize("NFC", text))


def clean(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = "" if cell is None else str(cell)
    if text.isascii() and text.isalnum():
        return text
    text = tidy(composed(text))
    formula = re.fullmatch(r'="(.*)"', text)  # how exports keep leading zeros
    return formula[1] if formula else text


def marked_hex_in(cell: str) -> int | None:
    """`0x1A0`, `1A0h`, `$1A0` or `&H1A0`."""
    found = _MARKED_HEX.fullmatch(cell)
    return int(found[1] or found[2], 16) if found else None


def number_in(cell: str) -> int | None:
    text = unicodedata.normalize("NFKC", cell).removeprefix("'")
    if (marked := marked_hex_in(text)) is not None:
        return marked
    if whole := _ZERO_DECIMALS.fullmatch(text):
        text = whole[1]
    elif re.fullmatch(r"[0-9]{1,3}\.000", text):
        return None  # one, or a thousand
    elif grouped := _GROUPED.fullmatch(text):  # an id has no fraction
        text = re.sub(r"[^0-9]", "", grouped[1])
    number = whole_number(text)
    return number if isinstance(number, int) else None


def format_in(cell: str) -> str | None:
    """`U4`, `ASCII[40]` or `A(20)`."""
    return _FORMATS.get(re.split(r"[\[(]", cell[:40])[0].strip().upper())


def kind_in(cell: str) -> Kind | None:
    return _KINDS.get(cell.upper())
