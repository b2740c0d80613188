"""What one cell says."""

import re
import unicodedata
from typing import Final

from eap.config.fields import whole_number
from eap.events.dictionary import Kind, tidy
from eap.secs.items import Format

_SUFFIXED_HEX: Final = re.compile(r"([0-9][0-9a-f]{0,15})h", re.I)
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


def clean(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = "" if cell is None else str(cell)
    text = tidy(re.sub("[\u200b\ufeff\u00ad]|_x000D_", "", unicodedata.normalize("NFC", text)))
    formula = re.fullmatch(r'="(.*)"', text)  # how exports keep leading zeros
    return formula[1] if formula else text


def number_in(cell: str) -> int | None:
    text = unicodedata.normalize("NFKC", cell).removeprefix("'")
    if suffixed := _SUFFIXED_HEX.fullmatch(text):
        return int(suffixed[1], 16)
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
    return _FORMATS.get(re.sub(r"\s*[\[(].*", "", cell).upper())


def kind_in(cell: str) -> Kind | None:
    return _KINDS.get(cell.upper())
