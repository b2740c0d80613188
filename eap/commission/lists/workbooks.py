"""The sheets of an .xlsx or .xls file. Only cells that exist cost anything, wherever they stand."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from typing import Any, Final, NamedTuple

from eap.commission.lists.cells import clean
from eap.commission.lists.rows import MAX_COLUMNS, Row, Sheet, refuse, too_wide
from eap.config.files import MAX_FILE_BYTES
from eap.config.problems import ConfigError, Place, Problem

MAX_UNPACKED_BYTES: Final = 64 * 1024 * 1024
MAX_XML_ELEMENTS: Final = 1_000_000
MAX_XLS_POSITIONS: Final = 20_000_000
MAX_CELLS: Final = 500_000
MAX_CHARACTERS: Final = MAX_FILE_BYTES
"""A text that many cells share counts for each."""


class _Line(NamedTuple):
    number: int
    values: dict[int, object]
    hidden: bool
    struck: bool


_Sheets = Iterator[tuple[str, bool, Iterator[_Line]]]
"""The name of each, whether it is hidden, and its lines."""


class _TooLarge(Exception):
    pass


def _check(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise _TooLarge(f"{limit:,} {what}")


def is_workbook(data: bytes) -> bool:
    return data[:4] in _READERS


def read_workbook(file: str, data: bytes, notes: list[Problem]) -> list[Sheet]:
    """Raises ConfigError."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return list(_sheets(file, _READERS[data[:4]](data), notes))
    except _TooLarge as limit:
        raise _unreadable(file, f"the workbook unpacks to over the limit of {limit}") from None
    except Exception as error:  # neither library has one exception for a damaged file
        cause = f"this is no readable workbook ({str(error)[:100]}); it may be damaged, or have a password"
        raise _unreadable(file, cause) from None


def _unreadable(file: str, cause: str) -> ConfigError:
    return refuse(Place(file), f"{cause}. Save the list alone, as .xlsx or CSV.")


def _sheets(file: str, found: _Sheets, notes: list[Problem]) -> Iterator[Sheet]:
    cells = characters = 0
    for name, hidden, lines in found:
        rows, cut, where = [], False, f"{file}[{clean(name[:100])}]"
        for line in lines:
            cells += len(line.values)
            characters += sum(len(each) for each in line.values.values() if isinstance(each, str))
            _check(cells, MAX_CELLS, "cells")
            _check(characters, MAX_CHARACTERS, "characters")
            place = Place(where, line.number)
            texts = {at: text for at, value in line.values.items() if (text := clean(value))}
            if not cut and (cut := max(texts, default=0) >= MAX_COLUMNS):
                notes.append(too_wide(place))
            width = max((at + 1 for at in texts if at < MAX_COLUMNS), default=0)
            marked = "struck through" if line.struck else "hidden" if line.hidden else None
            doubt = marked and f"this row is {marked}, and is taken all the same."
            rows.append(Row(place, [texts.get(at, "") for at in range(width)], doubt))
        yield Sheet(clean(name[:100]), rows, hidden)


def _xlsx(data: bytes) -> _Sheets:
    # Slow to import, and a text file does not need them.
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet
    from openpyxl.worksheet._reader import WorkSheetParser

    _check_package(zipfile.ZipFile(io.BytesIO(data)))
    reader: Any = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    reader.read_manifest()
    reader.read_strings()
    reader.read_workbook()
    book = reader.wb
    apply_stylesheet(reader.archive, book)
    struck = {at for at, style in enumerate(book._cell_styles) if book._fonts[style.fontId].strike}

    def lines(part: str) -> Iterator[_Line]:
        source = reader.archive.open(part)
        parser: Any = WorkSheetParser(source, reader.shared_strings, True, book.epoch, book._date_formats)
        for number, cells in parser.parse():
            hidden = parser.row_dimensions.pop(str(number), {}).get("hidden") in ("1", "true")
            if filled := [each for each in cells if each["value"] is not None]:
                values = {each["column"] - 1: each["value"] for each in filled}
                yield _Line(number, values, hidden, any(each["style_id"] in struck for each in filled))

    # By part, so that no part is read twice.
    parts = {
        link.target: sheet for sheet, link in reader.parser.find_sheets() if "chartsheet" not in link.Type
    }
    for part, sheet in parts.items():
        yield sheet.name, sheet.state != "visible", lines(part)


def _check_package(package: zipfile.ZipFile) -> None:
    _check(sum(each.file_size for each in package.infolist()), MAX_UNPACKED_BYTES, "bytes")
    elements = 0
    for part in package.infolist():
        with package.open(part) as file:
            while chunk := file.read(1 << 20):
                elements += chunk.count(b"<") - chunk.count(b"</")
                _check(elements, MAX_XML_ELEMENTS, "XML elements")


def _xls(data: bytes) -> _Sheets:
    import xlrd

    book: Any = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), formatting_info=True, on_demand=True, ragged_rows=True
    )
    struck = {at for at, style in enumerate(book.xf_list) if book.font_list[style.font_index].struck_out}

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE and 61 <= cell.value < 2_900_000:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def lines(sheet: Any) -> Iterator[_Line]:
        for row in range(sheet.nrows):
            filled = re.finditer(
                b"[\x01-\x05]", bytes(sheet.row_types(row))
            )  # neither empty nor only formatted
            if cells := {each.start(): sheet.cell(row, each.start()) for each in filled}:
                hidden = row in sheet.rowinfo_map and bool(sheet.rowinfo_map[row].hidden)
                values = {at: value(cell) for at, cell in cells.items()}
                yield _Line(row + 1, values, hidden, any(cell.xf_index in struck for cell in cells.values()))

    positions = 0
    for index in range(book.nsheets):
        sheet = book.sheet_by_index(index)  # the format allows it 65,536 rows of 256
        # An empty row takes about as long as a few dozen empty cells.
        positions += sum(max(sheet.row_len(row), 40) for row in range(sheet.nrows))
        _check(positions, MAX_XLS_POSITIONS, "cells, counting the empty ones")
        yield sheet.name, bool(sheet.visibility), lines(sheet)
        book.unload_sheet(index)


_READERS: Final[dict[bytes, Callable[[bytes], _Sheets]]] = {b"PK\x03\x04": _xlsx, b"\xd0\xcf\x11\xe0": _xls}
