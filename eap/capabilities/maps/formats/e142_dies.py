"""The size of an E142 bin map, and where each `BinCode` puts its dies."""

import math
from typing import Final, NamedTuple
from xml.etree.ElementTree import Element

from eap.capabilities.maps import frames
from eap.capabilities.maps.formats import xml
from eap.capabilities.maps.formats.common import Draft, at_line
from eap.capabilities.maps.grid import MAX_DIES, Canvas, MapError, check_size

Size = tuple[int, int]

_ORIGINS: Final = {
    "center": frames.CENTRE,
    "upperright": frames.UPPER_RIGHT,
    "upperleft": frames.UPPER_LEFT,
    "lowerleft": frames.LOWER_LEFT,
    "lowerright": frames.LOWER_RIGHT,
}
_AXES: Final = {"upright": (1, 1), "downright": (1, -1), "upleft": (-1, 1), "downleft": (-1, -1)}
_MAX_DEPTH: Final = 16
_GAP: Final = "\uffff"
"""A position of which the file says nothing."""


class Layouts:
    def __init__(self, root: Element) -> None:
        self._by_id = {each.get("LayoutId"): each for each in root.iterfind("{*}Layouts/{*}Layout")}

    def named(self, substrate: Element) -> Element | None:
        return self._by_id.get(substrate.get("LayoutSpecifier", "").rpartition("/")[2])

    def sizes(self, substrate: Element) -> list[Size]:
        """What the map's size may be, the largest first: with all blocks, as far as its path goes, or of one block."""
        if (named := self.named(substrate)) is None or named.find("{*}Dimension") is None:
            return []
        names = substrate.get("LayoutSpecifier", "").split("/")[-_MAX_DEPTH:]
        path = [self._by_id[name] for name in names if name in self._by_id]
        whole = list(path)
        while (
            len(children := whole[-1].findall("{*}ChildLayouts/{*}ChildLayout")) == 1
            and len(whole) < _MAX_DEPTH
        ):
            if (child := self._by_id.get(children[0].get("LayoutId"))) is None or child in whole:
                break
            whole.append(child)
        return list(dict.fromkeys(map(_product, (whole, path, [named]))))


def _product(layouts: list[Element]) -> Size:
    sizes = [size for each in layouts if (size := each.find("{*}Dimension")) is not None]
    return math.prod(xml.whole(each, "X") for each in sizes), math.prod(
        xml.whole(each, "Y") for each in sizes
    )


def frame_of(substrate: Element, width: int, height: int) -> frames.Frame:
    origin = substrate.get("OriginLocation", "").lower() or "lowerleft"
    axes = substrate.get("AxisDirection", "").lower()
    if origin not in _ORIGINS or (axes and axes not in _AXES):
        raise xml.fault(substrate, "OriginLocation or AxisDirection is none of E142's")
    frame = frames.frame_at(_ORIGINS[origin], width, height, inward=True)
    return frames.Frame(frame.width, frame.height, frame.origin, *_AXES[axes]) if axes else frame


class _Run(NamedTuple):
    """A BinCode: one die, a run, a row, or rows. Without Y it goes below the one before."""

    code: Element
    chars: str
    dies: int
    x: int | None
    y: int | None


def read_rows(draft: Draft, substrate: Element, codes: Element, layouts: Layouts, room: int) -> None:
    runs = []
    for code in codes.iterfind("{*}BinCode"):
        chars = draft.bins(code.text or "", xml.line_of(code))
        times = xml.optional_whole(code, "Number") if len(chars) == 1 else None
        count = len(chars) if times is None else max(times, 0)
        runs.append(_Run(code, chars, count, xml.optional_whole(code, "X"), xml.optional_whole(code, "Y")))
    sizes = layouts.sizes(substrate)
    if any(each.x is not None or each.y is not None for each in runs) or (sizes and not runs):
        size = sizes[0] if sizes else _extent(substrate, runs)
    else:
        size = _size_of_rows(draft, substrate, runs, sizes)
    try:
        check_size(*size)
    except MapError as error:
        raise xml.fault(substrate, str(error)) from None
    if math.prod(size) > room:
        raise xml.fault(substrate, f"the XML has over {MAX_DIES:,} positions")
    canvas, frame = Canvas(*size), frame_of(substrate, *size)
    row, left = 0, 2 * math.prod(size)  # a writer may fill all, and then list the exceptions
    for run in runs:
        try:
            if (left := left - run.dies) < 0:
                raise MapError(
                    "the BinCodes put dies outside the map, or on the same positions again and again"
                )
            row = _place(run, row, canvas, frame, draft.nulls) + 1
        except MapError as error:
            raise xml.fault(run.code, str(error)) from None
    draft.rows, draft.nulls = canvas.rows(_GAP), draft.nulls + _GAP


def _size_of_rows(draft: Draft, substrate: Element, runs: list[_Run], sizes: list[Size]) -> Size:
    counts, line = [each.dies for each in runs], xml.line_of(substrate)
    for width, height in sizes:
        if sum(counts) == width * height > 0 and not any(count % width for count in counts):
            if (width, height) != sizes[0]:
                draft.notes.append(
                    f"its rows fill one block, and its layouts have {sizes[0][0]} by {sizes[0][1]}"
                )
            return width, height
    if len(runs) == 1:  # whose lines may be the rows
        lines = (runs[0].code.text or "").strip("\n").split("\n")
        counts = (
            [count for each in lines if (count := len(draft.codes.row(each)))] if len(lines) > 1 else counts
        )
    if len(set(counts)) == 1:
        found = (counts[0], len(counts))
        is_turned = xml.optional_whole(substrate, "Orientation") in (90, 270)
        if not sizes or (is_turned and found[::-1] in sizes):
            return found
        width, height = sizes[-1]
        has_blocks = substrate.get("SubstrateType", "").lower() != "wafer" and width > 0 and height > 0
        if has_blocks and not found[0] % width and not found[1] % height and not _falls_short(found, sizes):
            draft.notes.append(f"its layout of {width} by {height} is taken as that of a block")
            return found
    if not sizes:
        odd = next((at for at, count in enumerate(counts) if count != counts[0]), None)
        if odd is None:
            raise xml.fault(substrate, "the BinCodeMap has no BinCode, and no Layout gives its size")
        text = f"row {odd + 1} has {counts[odd]} positions, but row 1 has {counts[0]}"
        raise xml.fault(runs[min(odd, len(runs) - 1)].code, text)
    width, height = sizes[0]
    if width > 0 and not any(count % width for count in counts):
        draft.contradictions.append(
            at_line(f"its layout has {height} rows, but the map has {sum(counts) // width}", line)
        )
    return width, height


def _falls_short(found: Size, sizes: list[Size]) -> bool:
    """Of a whole that the layouts do give."""
    return len(sizes) > 1 and math.prod(found) < math.prod(sizes[0])


def _extent(substrate: Element, runs: list[_Run]) -> Size:
    """Without a layout, the dies themselves must show the size."""
    if substrate.get("OriginLocation", "").lower() == "center":
        raise xml.fault(substrate, "no Layout gives the map's Dimension, so its centre is unknown")
    width = max(abs(each.x or 0) + each.dies for each in runs)
    return width, max(*(abs(each.y or 0) + 1 for each in runs), sum(each.y is None for each in runs))


def _place(run: _Run, next_row: int, canvas: Canvas, frame: frames.Frame, nulls: str) -> int:
    """Gives the row of its last die."""
    chars = run.chars * run.dies if len(run.chars) == 1 else run.chars
    column, row = frame.cell(run.x or 0, run.y or 0)
    row = next_row if run.y is None else row
    if run.x is None:
        if run.dies % frame.width:
            raise MapError(f"a BinCode without X has {run.dies} dies, but a row has {frame.width}")
        for number, at in enumerate(range(0, run.dies, frame.width)):
            canvas.put_run((0, row + number), chars[at : at + frame.width], nulls)
        return row + max(run.dies // frame.width - 1, 0)
    # Where X grows to the left, writers differ on which way a run goes. Only one that fits one way is clear.
    steps = [step for step in {1, frame.right} if 0 <= column + step * (run.dies - 1) < frame.width]
    if len(steps) > 1 and run.dies > 1:
        raise MapError(
            "a run of dies on an X axis that grows to the left could go either way. Give whole rows"
        )
    if steps == [-1]:
        column, chars = column - run.dies + 1, chars[::-1]
    canvas.put_run((column, row), chars, nulls)
    return row
