"""A bin is one character to the MES. Tools also have numbers and longer codes."""

from collections.abc import Mapping
from typing import Final

from eap.capabilities.maps.grid import MapError

DIGITS: Final = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_NUMBERS_FROM: Final = 0x100
_CODES_FROM: Final = 0x4E00
MAX_CODES: Final = 4096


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

    def number_of(self, char: str) -> int:
        if char in self._numbers:
            return self._numbers[char]
        number = DIGITS.find(char) if char in DIGITS else ord(char) - _NUMBERS_FROM
        if not 0 <= number <= 255 or number in self._chars:
            raise MapError(
                f"the tool takes bins as numbers, and {char!r} has none. Give it in `maps.numbers`"
            )
        return number
