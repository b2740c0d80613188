"""The code that each bin has for one tool, so that it picks the good dies and no other."""

import re
import string
from collections.abc import Iterable
from typing import Final

from eap.capabilities.maps.bins import Palette, is_long_code
from eap.capabilities.maps.formats.common import ASK_FOR_GOOD_BINS
from eap.capabilities.maps.grid import Grid, MapError
from eap.capabilities.maps.served import Meanings
from eap.capabilities.maps.settings import Maps
from eap.secs.items import TEXTS, Format, Item

_SPARE: Final = {
    Format.A: (string.ascii_lowercase + string.punctuation).encode() + bytes(range(0xA1, 0x100)),
    Format.U1: bytes(range(254, -1, -1)),
}


class ToolBins:
    """From the BCEQU and NULBC of an S12F3. Raises MapError."""

    def __init__(self, grid: Grid, bcequ: Item, nulbc: Item, settings: Maps, *, long_codes: bool) -> None:
        # The format of these two, even empty, says whether the tool thinks of bins as text or as numbers.
        shown = next((each for each in (nulbc, bcequ) if each.format is not Format.L), Item(Format.A))
        self.format = Format.A if shown.format in TEXTS else Format.U1
        if any(each.items or (each.data and each.count != len(each.data)) for each in (nulbc, bcequ)):
            raise MapError("BCEQU and NULBC must have one byte per bin")
        self._grid, self._palette, self.counts = grid, Palette(settings.numbers), grid.counts()
        self._long_codes = long_codes and not grid.good_only
        self.wanted, self.recoded = bcequ.data, dict[str, str]()
        if grid.good_only and not (grid.good_bins or self.wanted):
            raise MapError(ASK_FOR_GOOD_BINS)
        own = {char: self._own_code(char) for char in dict.fromkeys([*self.counts, *grid.good_bins])}
        self.null = nulbc.data[:1] or self._own_null(own)
        if self.null in self.wanted:
            raise MapError("NULBC is also a bin to process, so the tool would pick where there is no die")
        self._by_file = settings.pick == "file"
        self.codes = self._assign(own, self._by_file)
        self.wanted = self.wanted or b"".join(self.codes[char] for char in grid.good_bins)
        self.codes[grid.null_bin] = self.null

    def is_wanted(self, char: str) -> bool:
        return char != self._grid.null_bin and (not self.wanted or self._is_named(self.codes[char]))

    def meanings(self) -> Meanings:
        grid, palette = self._grid, self._palette

        def chars(codes: Iterable[bytes]) -> str:
            each = b"".join(code for code in codes if len(code) == 1)
            return "".join(
                dict.fromkeys(
                    each.decode("latin-1") if self.format is Format.A else map(palette.of_number, each)
                )
            )

        is_judged = self._by_file and grid.good_only and grid.good_bins
        good = (
            [self.codes[char] for char in grid.good_bins]
            if is_judged
            else [bytes([each]) for each in self.wanted]
        )
        spared = [
            char for char in self.counts if grid.name_of(char) in self.recoded and not self.is_wanted(char)
        ]
        names = {chars([self.codes[char]]): grid.name_of(char) for char in spared}
        never_pick = chars(self.codes[char] for char in grid.never_pick if char in self.codes)
        return Meanings(chars(good), grid.good_only, never_pick, palette.legend | names)

    def _is_named(self, code: bytes) -> bool:
        return any(self.wanted.startswith(code, at) for at in range(0, len(self.wanted), len(code)))

    def _own_code(self, char: str) -> bytes | None:
        name = self._grid.legend.get(char, "")
        if self.format is Format.U1:
            number = (
                int(name)
                if re.fullmatch("[0-9]{1,3}", name) and int(name) < 256
                else self._palette.number_of(char)
            )
            return None if number is None else bytes([number])
        if self._long_codes and name and is_long_code(char):
            return name.encode("latin-1", "replace")
        return char.encode("latin-1") if ord(char) <= 0xFF else None

    def _own_null(self, own: dict[str, bytes | None]) -> bytes:
        usual = self._grid.null_bin.encode("latin-1", "ignore") if self.format is Format.A else b""
        free = (bytes([each]) for each in (*usual, *range(255, -1, -1)))
        return next((each for each in free if each not in own.values()), b"\xff")

    def _assign(self, own: dict[str, bytes | None], by_file: bool) -> dict[str, bytes]:
        grid = self._grid
        # Where the file has judged its dies, the tool's choice of bins cannot add to the good ones.
        judged = by_file and grid.good_only and grid.good_bins
        shunned = {char for char in own if char in grid.never_pick or (judged and char not in grid.good_bins)}
        names_good = any(
            code and self._is_named(code) for char, code in own.items() if char in grid.good_bins
        )
        taken = {*own.values(), self.null, *(bytes([each]) for each in self.wanted)}
        spare = (bytes([each]) for each in _SPARE[self.format] if bytes([each]) not in taken)
        codes, of_good_bins = {}, {own[char] for char in grid.good_bins}
        for char, code in own.items():
            if judged and self.wanted and not names_good and char in grid.good_bins:
                codes[char] = self.wanted[:1]
            elif (
                code
                and code != self.null
                and not (char in shunned and (self._is_named(code) or code in of_good_bins))
            ):
                codes[char] = code
            elif (grid.good_only or char in shunned or (code is None and char in grid.legend)) and (
                free := next(spare, None)
            ):
                codes[char] = free
            else:
                raise MapError(self._why_not(char, code))
            if codes[char] != code and char in self.counts:
                shown = codes[char].decode("latin-1") if self.format is Format.A else str(codes[char][0])
                self.recoded[grid.name_of(char)] = shown
        if not self.wanted and not grid.good_bins and shunned:  # no bin named would mean all
            self.wanted = b"".join(code for char, code in codes.items() if char not in shunned) or next(
                spare, b"\0"
            )
        return codes

    def _why_not(self, char: str, code: bytes | None) -> str:
        name = self._grid.name_of(char)
        fix = (
            "Give it a number in `maps.numbers`" if self.format is Format.U1 else "Give it another character"
        )
        if code == self.null:
            return f"the bin {name!r} is the tool's NULBC, so its dies would vanish. {fix}"
        form = "number" if self.format is Format.U1 else "character"
        return f"the tool takes a bin as one {form}, and {name!r} has none. {fix}"
