"""Stream 12, tool to host: S12F1, and the map in rows, as an array or by coordinates."""

from itertools import chain, dropwhile
from typing import Any, Self

from eap.capabilities.maps.bins import Palette
from eap.capabilities.maps.download import Download
from eap.capabilities.maps.formats.common import die_size
from eap.capabilities.maps.frames import UPPER_LEFT, Frame, frame_at, in_columns
from eap.capabilities.maps.grid import MAX_REFERENCES, Canvas, Cell, Grid, MapError, free_null
from eap.capabilities.maps.items import ARRAY, ROWS, optional_int, read_angle, read_numbers, read_praxi
from eap.capabilities.maps.settings import Maps
from eap.config.tool import ToolConfig
from eap.secs.items import FLOATS, TEXTS, Format, Item
from eap.secs.shapes import elements, fields, read_int
from eap.secs.values import ValueReader


class Upload:
    """One map on its way from the tool, in one message or several. Raises MapError or ShapeError."""

    def __init__(self, frame: Frame, praxi: int, about: Grid, nulbc: Item, config: ToolConfig) -> None:
        """`about` has all but the rows and their bins."""
        if about.notch % 90:
            raise MapError(f"a map cannot be turned from {about.notch} degrees")
        self._frame, self._praxi, self._about, self._nulbc = frame, praxi, about, nulbc
        self._canvas = Canvas(frame.width, frame.height)
        self._palette = Palette(config.of(Maps).numbers)

    @classmethod
    def announced(cls, set_up: Item | None, config: ToolConfig) -> Self:
        """By S12F1."""
        items = fields(set_up, 15, "S12F1", least=12)
        _, _, fnloc, ffrot, orloc, _, refp, dutms, xdies, ydies, rowct, colct, nulbc, _, praxi = items
        size = read_int(colct, "COLCT"), read_int(rowct, "ROWCT")
        frame = frame_at(
            optional_int(orloc, "ORLOC", UPPER_LEFT), *size, inward=config.of(Maps).axes == "inward"
        )
        read = ValueReader(config.encoding).read
        pitch = die_size(str(read(xdies)), str(read(ydies)))
        about = Grid(
            rows=[],
            notch=read_angle(fnloc, ffrot),
            references=_references(read(refp), frame),
            die_size=pitch,
            unit=str(read(dutms) or "")[:20] if pitch else "",
        )
        return cls(frame, read_praxi(praxi), about, nulbc, config)

    @classmethod
    def returning(cls, download: Download, config: ToolConfig) -> Self:
        """Without S12F1: as the tool fetched it."""
        return cls(download.frame, download.praxi, download.grid, download.nulbc, config)

    def add(self, format: int, message: Item | None) -> Grid:
        """The map so far, with its notch at the bottom. A message with a fault adds nothing."""
        canvas = self._canvas.copy()
        if format == ARRAY:
            self._add_array(canvas, *fields(message, 4, "S12F9")[2:])
        else:
            for entry in elements(fields(message, 3, "the map")[2], "the map's entries"):
                (self._add_row if format == ROWS else self._add_die)(canvas, *fields(entry, 2, "an entry"))
        self._canvas = canvas
        bins, about = canvas.bins(), self._about
        null = free_null(bins)
        return Grid(
            rows=canvas.rows(null),
            null_bin=null,
            notch=about.notch,
            references=about.references,
            die_size=about.die_size,
            unit=about.unit,
            legend=dict(self._palette.legend),
        ).turned_to(0)

    def _chars(self, bins: Item) -> list[str | None]:
        if bins.items or bins.format in FLOATS:
            raise MapError(f"BINLT should be text or whole numbers, not {bins.format.name}")
        text = bins.format in TEXTS
        values = bins.data if text else bins.numbers if bins.data else ()
        null = self._nulbc
        nulls = set(null.data if null.format in TEXTS or null.format is Format.L else null.numbers)
        known = {
            value: self._palette.of_code(chr(value)) if text else self._palette.of_number(value)
            for value in set(values) - nulls
        }
        return [known.get(value) for value in values]

    def _add_row(self, canvas: Canvas, rsinf: Item, bins: Item) -> None:
        x, y, sign = read_numbers(rsinf, 3, "RSINF")
        if sign == 0:
            raise MapError("the direction of RSINF is 0")
        step = 1 if sign > 0 else -1
        dx, dy = (0, step) if in_columns(self._praxi) else (step, 0)
        for index, char in enumerate(self._chars(bins)):
            canvas.put(self._frame.cell(x + index * dx, y + index * dy), char)

    def _add_array(self, canvas: Canvas, strp: Item, bins: Item) -> None:
        cells = chain.from_iterable(self._frame.lines(self._praxi))
        start = self._frame.cell(*read_numbers(strp, 2, "STRP")) if strp.count else None
        ahead = dropwhile(lambda cell: start not in (None, cell), cells)
        for char in self._chars(bins):
            if (cell := next(ahead, None)) is None:
                raise MapError("the array runs past the map. Are STRP, ROWCT and COLCT right?")
            canvas.put(cell, char)

    def _add_die(self, canvas: Canvas, xypos: Item, bins: Item) -> None:
        if bins.format in TEXTS and bins.count > 1:  # here a whole text is one code
            char = (
                None if bins.data == self._nulbc.data else self._palette.of_code(bins.data.decode("latin-1"))
            )
        elif bins.count == 1:
            [char] = self._chars(bins)
        else:
            raise MapError(f"a die should have one bin, not {bins.count}")
        canvas.put(self._frame.cell(*read_numbers(xypos, 2, "XYPOS")), char)


def _references(refp: Any, frame: Frame) -> tuple[Cell, ...]:
    """A list of pairs, or one pair. One that is no place on the map is left out: the bins matter more."""
    pairs = refp if isinstance(refp, list) and all(isinstance(each, list) for each in refp) else [refp]
    cells = (
        frame.cell(*each)
        for each in pairs[:MAX_REFERENCES]
        if isinstance(each, list) and len(each) == 2 and all(isinstance(number, int) for number in each)
    )
    return tuple((x, y) for x, y in cells if 0 <= x < frame.width and 0 <= y < frame.height)
