"""SINF: `KEY:value` lines, and a `RowData:` line of hex pairs for each row."""

import re
from typing import Final

from eap.capabilities.maps.bins import Codes, numbers_for
from eap.capabilities.maps.formats.common import (
    ASK_FOR_NOTCH,
    Draft,
    FileMap,
    at_line,
    die_size,
    whole_number,
)
from eap.capabilities.maps.grid import Grid, MapError
from eap.capabilities.maps.settings import Maps

ROW: Final = re.compile(r"\s*RowData\s*:", re.IGNORECASE)
_CELL: Final = re.compile("[0-9A-F_@]{2,3}")
_REFERENCE, _EDGES = 0xFF, (0xFE, 0xFD)
_CHECKED: Final = ("FNLOC", "BCEQU", "ROWCT", "COLCT", "DIECT")


def read_sinf(lines: list[str], settings: Maps) -> FileMap:
    rows, header = [], dict[str, tuple[str, int]]()
    for number, line in enumerate(lines, 1):
        key, _, value = line.partition(":")
        key, value = key.strip().upper(), value.strip()
        if key == "ROWDATA":
            rows.append((value, number))
        elif ":" not in line and key and all(map(_CELL.fullmatch, key[:400].split()[:20])):
            raise MapError(
                at_line("these bins have no `RowData:` before them. Is a row broken in two?", number)
            )
        elif value and header.setdefault(key, (value, number))[0] != value and key in _CHECKED:
            raise MapError(at_line(f"{key} is given twice, and differently", number))
    width = 3 if len([*rows[0][0].split(None, 1), ""][0]) == 3 else 2
    marks = {"_" * width: ".", "@" * width: "@"}
    draft = Draft(Codes("decimal" if width == 3 else "hexadecimal", marks=marks), settings)
    for text, number in rows:
        draft.add_row(text, number)
    draft.nulls, draft.reference_bins = ".", draft.codes.palette.of_number(_REFERENCE)
    draft.never_pick = draft.reference_bins + "".join(map(draft.codes.palette.of_number, _EDGES)) + "@"
    listed, line_number = header.get("BCEQU", ("", 0))
    said = draft.bins(listed, line_number, by_value=True) if listed else None
    draft.take_good_bins(said or (None if settings.good_bins else "1"))
    numbers = {
        key: (whole_number(header[key][0], key, header[key][1]), header[key][1])
        for key in ("ROWCT", "COLCT", "DIECT")
        if key in header
    }
    for key, found in (("ROWCT", len(draft.rows)), ("COLCT", len(draft.rows[0]))):
        if key in numbers:
            draft.check(key, numbers[key][0], found, numbers[key][1])
    if "DIECT" in numbers:
        draft.check_dies("DIECT", *numbers["DIECT"])
    draft.take_references([], lambda x, y: (x, y), None)  # REFPX and REFPY are too often wrong
    text_of = {key: value for key, (value, _) in header.items()}
    return draft.finish(
        "sinf",
        _notch(header, settings),
        substrate=text_of.get("WAFER", ""),
        size=die_size(text_of.get("XDIES"), text_of.get("YDIES")),
        unit=text_of.get("DUTMS", "").lower(),
    )


def _notch(header: dict[str, tuple[str, int]], settings: Maps) -> int:
    if "FNLOC" not in header:
        if settings.notch is None:
            raise MapError(ASK_FOR_NOTCH)
        return settings.notch
    text, line = header["FNLOC"]
    if (angle := whole_number(text, "FNLOC", line)) % 90:
        raise MapError(at_line(f"the notch must be at 0, 90, 180 or 270 degrees, not {angle}", line))
    return (angle + _zero(settings, line)) % 360


def _zero(settings: Maps, line: int | None = None) -> int:
    if settings.sinf_zero is None:
        text = "writers of SINF disagree on whether FNLOC 0 has the notch at the bottom or at the top"
        raise MapError(at_line(f"{text}. Set `maps.sinf_zero` to bottom or top", line))
    return 180 if settings.sinf_zero == "top" else 0


def write_sinf(substrate: str, grid: Grid, settings: Maps) -> str:
    marks = [char for char in grid.never_pick if char != "@"]
    references = [char for char in marks if grid.is_reference_bin(char)][:1]
    edges = sorted(
        (char for char in marks if char not in references), key=lambda char: grid.name_of(char) != "254"
    )
    fixed = dict(zip(references, [_REFERENCE], strict=False)) | dict(zip(edges, _EDGES, strict=False))
    if len(edges) == 1 and grid.name_of(edges[0]) == "253":
        fixed[edges[0]] = 0xFD
    # Bins that have these numbers keep them, unless that would hide good dies.
    for char in sorted(grid.counts().keys() - {*fixed, *grid.good_bins}):
        if grid.name_of(char) in ("253", "254", "255") and int(grid.name_of(char)) not in fixed.values():
            fixed[char] = int(grid.name_of(char))
    untested = "@" if "@" in grid.never_pick else ""
    numbers = numbers_for(grid, range(0xFD), without=[*fixed, *untested]) | fixed
    cells = {char: f"{number:02X}" for char, number in numbers.items()} | {grid.null_bin: "__"}
    cells |= dict.fromkeys(untested, "@@")
    column, row = [each + 1 for each in grid.references[0]] if grid.references else ("", "")
    unit, per_unit = ("mm", 1000) if grid.unit.lower() == "um" else (grid.unit, 1)  # it has only mm and mil
    x, y = [each / per_unit for each in grid.die_size] if grid.die_size else ("", "")
    header = {
        "DEVICE": "",
        "LOT": "",
        "WAFER": substrate,
        "FNLOC": (grid.notch + _zero(settings)) % 360,
        "ROWCT": grid.height,
        "COLCT": grid.width,
        "BCEQU": " ".join(cells[char] for char in grid.good_bins),
        "REFPX": column,
        "REFPY": row,
        "DUTMS": unit,
        "XDIES": x,
        "YDIES": y,
    }
    lines = [f"{key}:{' '.join(str(value).split())}" for key, value in header.items()]
    spaced = {ord(char): cell + " " for char, cell in cells.items()}
    return "\n".join([*lines, *(f"RowData:{row.translate(spaced)[:-1]}" for row in grid.rows), ""])
