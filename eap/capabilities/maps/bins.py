"""A bin is one character to the MES. Tools also have numbers and longer codes."""

import re
from collections.abc import Collection, Mapping
from typing import Final

from eap.capabilities.maps.grid import MAX_CODES, Grid, MapError

DIGITS: Final = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_NUMBERS_FROM: Final = 0x100
_CODES_FROM: Final = 0x4E00
WIDTHS: Final = {"ascii": 1, "decimal": 3, "hexadecimal": 2, "integer2": 4}
"""By BinType: the characters of a bin."""
_PIECE: Final = 65536


class Palette:
    """Gives each bin its character, and notes in `legend` those that are not their own name."""

    def __init__(self, numbers: Mapping[str, int] | None = None) -> None:
        self.legend: dict[str, str] = {}
        self._numbers = numbers or {}
        self._chars = {number: char for char, number in self._numbers.items()}
        self._codes: dict[str, str] = {}

    def of_number(self, number: int) -> str:
        if number in self._chars:
            return self._chars[number]
        if not 0 <= number <= 255:
            return self.of_code(str(number))
        plain = number < len(DIGITS) and DIGITS[number] not in self._numbers
        char = DIGITS[number] if plain else chr(_NUMBERS_FROM + number)
        if char != str(number):
            self.legend[char] = str(number)
        return char

    def of_code(self, code: str) -> str:
        if len(code) == 1 and ord(code) < _NUMBERS_FROM:
            return code
        if code not in self._codes:
            if len(self._codes) >= MAX_CODES:
                raise MapError(f"the map has over {MAX_CODES} different bins")
            char = self._codes[code] = chr(_CODES_FROM + len(self._codes))
            self.legend[char] = code[:80]
        return self._codes[code]

    def number_of(self, char: str) -> int | None:
        if char in self._numbers:
            return self._numbers[char]
        number = (
            DIGITS.find(char)
            if char in DIGITS
            else ord(char) - _NUMBERS_FROM
            if ord(char) >= _NUMBERS_FROM
            else -1
        )
        return number if 0 <= number <= 255 and number not in self._chars else None


def is_long_code(char: str) -> bool:
    return _CODES_FROM <= ord(char) < _CODES_FROM + MAX_CODES


class Codes(dict[str, str]):
    """How one file writes its bins. As a dict: the character of each code."""

    def __init__(
        self, kind: str, *, spaces_count: bool = False, marks: Mapping[str, str] | None = None
    ) -> None:
        """`kind` is one of WIDTHS, or `text` for rows that are taken as they are."""
        super().__init__(marks or {})
        self.palette, self._kind = Palette(), kind
        self._layout = re.compile(r"[\n\t]" if spaces_count else r"\s")
        self._code = re.compile(r"\S{1,6}" if kind == "decimal" else rf"\S{{1,{WIDTHS.get(kind, 1)}}}")

    def __missing__(self, code: str) -> str:
        if self._kind == "ascii":
            char = self.palette.of_code(code)
        elif re.fullmatch(
            "[0-9]{1,5}" if self._kind == "decimal" else f"[0-9a-fA-F]{{{WIDTHS[self._kind]}}}", code
        ):
            char = self.palette.of_number(int(code, 10 if self._kind == "decimal" else 16))
        else:
            raise MapError(f"the bin `{code[:20]}` is not of the BinType {self._kind}")
        self[code] = char
        return char

    def row(self, text: str) -> str:
        if self._kind == "text":
            return text
        if self._kind == "ascii":
            text = self._layout.sub("", text)
            return text if text.isascii() else "".join(map(self.__getitem__, text))
        pieces, at = [], 0
        while at < len(text):  # in pieces: a list of all codes would be thirty times their size
            found = self._code.findall(text, at, end := at + _PIECE)
            if end < len(text) and found and not text[end - 1].isspace():
                end -= len(found.pop())
            pieces.append("".join(map(self.__getitem__, found)))
            at = end
        return "".join(pieces)

    def by_value(self, text: str) -> str:
        """A list of bins, in which `1` is `01`."""
        if len(text) == 1 and self._kind in ("ascii", "text"):
            return self.row(text)
        codes = [each for each in re.split(r"[\s,;]+", text) if each]
        if self._kind in ("ascii", "text"):
            return self.row("".join(codes))
        width = WIDTHS[self._kind]
        codes = [each.lower().removeprefix("0x") for each in codes]
        return "".join(
            self.row((each.lstrip("0") if len(each) % width else each).rjust(width, "0")) for each in codes
        )


def numbers_for(grid: Grid, allowed: range, without: Collection[str] = ()) -> dict[str, int]:
    """For a file that has bins as numbers: each bin's own, or else a spare one."""
    chars = [char for char in sorted({*grid.counts(), *grid.good_bins}) if char not in without]
    owners: dict[int, str] = {}
    for char in sorted(chars, key=lambda each: each not in grid.legend and not each.isdecimal()):
        name = grid.name_of(char)
        if re.fullmatch("0|[1-9][0-9]{0,4}", name):
            own: int | None = int(name)
        else:
            own = int(name, 16) if re.fullmatch("[0-9a-fA-F]{2}", name) else Palette().number_of(char)
        if own is not None and own in allowed:
            owners.setdefault(own, char)
    numbers = {char: number for number, char in owners.items()}
    spare = (each for each in (*range(0xF0, 1, -1), *allowed) if each not in owners)
    for char in chars:
        if char not in numbers:
            if (number := next(spare, None)) is None:
                raise MapError(f"this format has room for {len(allowed)} bins, and the map has {len(chars)}")
            numbers[char], owners[number] = number, char
    return numbers
