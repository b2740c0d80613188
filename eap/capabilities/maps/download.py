"""Stream 12, host to tool: S12F4, and the map in rows, as an array or by coordinates."""

import re
import struct
from typing import Final

from eap.capabilities.maps.bins import Palette
from eap.capabilities.maps.frames import UPPER_LEFT, direction, frame_at
from eap.capabilities.maps.grid import Grid, MapError
from eap.capabilities.maps.items import ARRAY, COORDINATES, ROWS, optional_int, read_angle, read_praxi
from eap.capabilities.maps.settings import Maps
from eap.config.tool import ToolConfig
from eap.secs.codec import encode
from eap.secs.items import F4, I2, TEXTS, U1, U2, WIDTHS, B, Format, Item, L, array
from eap.secs.shapes import fields

_XYPOS: Final = struct.Struct(">4shh")
_PAIR_THEN_XYPOS: Final = bytes.fromhex("0102 6904")


class Download:
    """A map as one S12F3 asked for it. Raises MapError or ShapeError."""

    def __init__(self, grid: Grid, request: Item | None, config: ToolConfig) -> None:
        self._config = config
        mid, idtyp, mapft, fnloc, ffrot, orloc, praxi, bcequ, nulbc = fields(request, 9, "S12F3", least=2)
        self._names, self.format = (mid, idtyp), optional_int(mapft, "MAPFT", ROWS)
        if self.format not in (ROWS, ARRAY, COORDINATES):
            raise MapError(f"MAPFT {self.format} is no map format")
        self._fnloc = optional_int(fnloc, "FNLOC", grid.notch)
        self.grid = grid = grid.turned_to(read_angle(fnloc, ffrot, grid.notch))
        self._orloc, self.praxi = optional_int(orloc, "ORLOC", UPPER_LEFT), read_praxi(praxi)
        self.frame = frame_at(self._orloc, grid.width, grid.height, inward=config.of(Maps).axes == "inward")
        # The format of these two, even empty, says whether the tool thinks of bins as text or as numbers.
        shown = next((each for each in (nulbc, bcequ) if each.format is not Format.L), Item(Format.A))
        self._bin_format = Format.A if shown.format in TEXTS else Format.U1
        if any(each.items or (each.data and each.count != len(each.data)) for each in (nulbc, bcequ)):
            raise MapError("BCEQU and NULBC must have one byte per bin")
        self._palette, self._counts = Palette(config.of(Maps).numbers), grid.counts()
        self._bytes = {char: self._byte(char) for char in self._counts}
        self._wanted = bcequ.data or bytes(map(self._byte, grid.good_bins))
        self.nulbc = Item(self._bin_format, nulbc.data[:1] or self._own_null())
        if self.nulbc.data in self._wanted:
            raise MapError("NULBC is also a bin to process, so the tool would pick where there is no die")
        self._bytes[grid.null_bin] = self.nulbc.data[0]

    def _byte(self, char: str) -> int:
        if self._bin_format is Format.U1:
            name = self.grid.legend.get(char, "")
            return (
                int(name)
                if re.fullmatch("[0-9]{1,3}", name) and int(name) < 256
                else self._palette.number_of(char)
            )
        if ord(char) > 0xFF:
            raise MapError(
                f"the tool takes a bin as one character, and {self.grid.legend.get(char, char)} is none"
            )
        return ord(char)

    def _own_null(self) -> bytes:
        own = self.grid.null_bin.encode("latin-1", "ignore") if self._bin_format is Format.A else b""
        free = (byte for byte in (*own, *range(255, -1, -1)) if byte not in self._bytes.values())
        return bytes([next(free, 255)])

    def _is_wanted(self, char: str) -> bool:
        return char != self.grid.null_bin and (not self._wanted or self._bytes[char] in self._wanted)

    def set_up(self) -> Item:
        """S12F4."""
        grid, config = self.grid, self._config
        to_process = sum(count for char, count in self._counts.items() if self._is_wanted(char))
        counts = (grid.height, grid.width, to_process, len(self.data(self.format)))
        rowct, colct, prdct, mlcl = (self._count(each) for each in counts)
        return L(
            *self._names,
            U2(self._fnloc),
            B(self._orloc),
            U1(len(grid.references)),
            L(*(I2(*self.frame.position(each)) for each in grid.references)),
            Item(Format.A, grid.unit.encode(config.encoding, "replace")),
            *((F4(each) for each in grid.die_size) if grid.die_size else (F4(), F4())),
            rowct,
            colct,
            prdct,
            Item(self._bin_format, self._wanted),
            self.nulbc,
            mlcl,
        )

    def _count(self, number: int) -> Item:
        format = self._config.formats.of("count")
        fits = format in (Format.U1, Format.U2) and number < 256 ** WIDTHS[format]
        return array(format if fits else Format.U4, number)

    def data(self, format: int, *, with_bins: bool = True) -> bytes:
        """The body of S12F14, F16 or F18."""
        if format == COORDINATES:
            return self._by_coordinates(with_bins)
        rows, byte = self.grid.rows, self._bytes
        lines = [
            (self.frame.position(line[0]), bytes([byte[rows[row][column]] for column, row in line]))
            for line in self.frame.lines(self.praxi)
        ]
        if format == ARRAY:
            bins = Item(self._bin_format, b"".join(bins for _, bins in lines))
            return encode(L(*self._names, I2(*lines[0][0]), bins))
        along = direction(self.praxi)
        entries = (L(I2(*start, along), Item(self._bin_format, bins)) for start, bins in lines)
        return encode(L(*self._names, L(*entries)))

    def _by_coordinates(self, with_bins: bool) -> bytes:
        """Straight to bytes: three objects a die would keep the garbage collector, and so all tools, waiting."""
        rows, position = self.grid.rows, self.frame.position
        tails = {
            char: encode(Item(self._bin_format, bytes([byte]) if with_bins else b""))
            for char, byte in self._bytes.items()
            if self._is_wanted(char)
        }
        dies, count = bytearray(), 0
        for line in self.frame.lines(self.praxi):
            for cell in line:
                if tail := tails.get(rows[cell[1]][cell[0]]):
                    dies += _XYPOS.pack(_PAIR_THEN_XYPOS, *position(cell)) + tail
                    count += 1
        size = 1 if count < 0x100 else 2 if count < 0x10000 else 3
        return encode(L(*self._names, L()))[:-2] + bytes([size]) + count.to_bytes(size) + dies
