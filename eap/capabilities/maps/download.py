"""Stream 12, host to tool: S12F4, and the map in rows, as an array or by coordinates."""

import struct
from typing import Final

from eap.capabilities.maps.frames import UPPER_LEFT, direction, frame_at
from eap.capabilities.maps.grid import Grid, MapError
from eap.capabilities.maps.items import ARRAY, COORDINATES, ROWS, optional_int, read_angle, read_praxi
from eap.capabilities.maps.settings import Maps
from eap.capabilities.maps.tool_bins import ToolBins
from eap.config.tool import ToolConfig
from eap.secs.codec import encode
from eap.secs.items import F4, I2, U1, U2, WIDTHS, B, Format, Item, L, array
from eap.secs.shapes import fields

_XYPOS: Final = struct.Struct(">4shh")
_PAIR_THEN_XYPOS: Final = bytes.fromhex("0102 6904")


class Download:
    """A map as one S12F3 asked for it. Raises MapError or ShapeError."""

    notes: tuple[str, ...] = ()
    """Of its reader."""

    def __init__(self, grid: Grid, request: Item | None, config: ToolConfig) -> None:
        self._config = config
        mid, idtyp, mapft, fnloc, ffrot, orloc, praxi, bcequ, nulbc = fields(request, 9, "S12F3", least=2)
        self._names, self.format = (mid, idtyp), optional_int(mapft, "MAPFT", ROWS)
        if self.format not in (ROWS, ARRAY, COORDINATES):
            raise MapError(f"MAPFT {self.format} is no map format")
        self._fnloc = optional_int(fnloc, "FNLOC", grid.notch)
        self.grid = grid = grid.as_served().turned_to(read_angle(fnloc, ffrot, grid.notch))
        self._orloc, self.praxi = optional_int(orloc, "ORLOC", UPPER_LEFT), read_praxi(praxi)
        self.frame = frame_at(self._orloc, grid.width, grid.height, inward=config.of(Maps).axes == "inward")
        self.bins = ToolBins(grid, bcequ, nulbc, config.of(Maps), long_codes=self.format == COORDINATES)
        self.nulbc = Item(self.bins.format, self.bins.null)

    def set_up(self) -> Item:
        """S12F4."""
        grid, config = self.grid, self._config
        to_process = sum(count for char, count in self.bins.counts.items() if self.bins.is_wanted(char))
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
            Item(self.bins.format, self.bins.wanted),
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
        if any(len(code) > 1 for code in self.bins.codes.values()):
            raise MapError("the map has bins of several characters, which only go by coordinates")
        rows, byte = self.grid.rows, {char: code[0] for char, code in self.bins.codes.items()}
        lines = [
            (self.frame.position(line[0]), bytes([byte[rows[row][column]] for column, row in line]))
            for line in self.frame.lines(self.praxi)
        ]
        if format == ARRAY:
            bins = Item(self.bins.format, b"".join(bins for _, bins in lines))
            return encode(L(*self._names, I2(*lines[0][0]), bins))
        along = direction(self.praxi)
        entries = (L(I2(*start, along), Item(self.bins.format, bins)) for start, bins in lines)
        return encode(L(*self._names, L(*entries)))

    def _by_coordinates(self, with_bins: bool) -> bytes:
        """Straight to bytes: three objects a die would keep the garbage collector, and so all tools, waiting."""
        rows, position = self.grid.rows, self.frame.position
        tails = {
            char: encode(Item(self.bins.format, code if with_bins else b""))
            for char, code in self.bins.codes.items()
            if self.bins.is_wanted(char)
        }
        dies, count = bytearray(), 0
        for line in self.frame.lines(self.praxi):
            for cell in line:
                if tail := tails.get(rows[cell[1]][cell[0]]):
                    dies += _XYPOS.pack(_PAIR_THEN_XYPOS, *position(cell)) + tail
                    count += 1
        size = 1 if count < 0x100 else 2 if count < 0x10000 else 3
        return encode(L(*self._names, L()))[:-2] + bytes([size]) + count.to_bytes(size) + dies
