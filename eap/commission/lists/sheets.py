"""A workbook or a text file as rows of text."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from eap.commission.lists.cells import clean, number_in
from eap.commission.lists.code_pages import guess_code_page
from eap.config.files import read_file_bytes, unicode_form
from eap.config.problems import ConfigError, Place, Problem
from eap.secs.sml_reader.cursor import split_lines

MAX_UNPACKED_BYTES: Final = 256 * 1024 * 1024
MAX_COLUMNS: Final = 100

_SEPARATORS: Final = "\t;|,\uff0c\uff1b"
_ANY_SEPARATOR: Final = re.compile(f"[{_SEPARATORS}]")
_LINES_IN_A_CELL: Final = 30
_OLD_EXCEL: Final = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Row:
    place: Place
    cells: list[str]
    doubt: str | None = None

    def __str__(self) -> str:
        return " | ".join(filter(None, self.cells))[:120]


@dataclass(frozen=True)
class Sheet:
    name: str
    """Empty for a text file."""
    rows: list[Row]


def refuse(place: Place, text: str) -> ConfigError:
    return ConfigError([Problem(place, text)])


def read_sheets(path: Path, encoding: str | None, notes: list[Problem]) -> list[Sheet]:
    """By what the file holds, whatever it is called. Empty rows are dropped. Raises ConfigError."""
    data = read_file_bytes(path)
    if data.startswith(_OLD_EXCEL):
        raise refuse(
            Place(str(path)), "this is an old .xls file, or one with a password. Save it as .xlsx or CSV."
        )
    if data.startswith(b"PK\x03\x04"):
        sheets = _workbook(str(path), data)
    else:
        sheets = [Sheet("", list(_text_rows(str(path), _decode(str(path), data, encoding, notes))))]
    return [Sheet(each.name, [row for row in each.rows if any(row.cells)]) for each in sheets]


def _workbook(file: str, data: bytes) -> list[Sheet]:
    import openpyxl  # slow to import, and every command would wait for it

    try:
        if sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            sheets = []
            for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # exporters state them wrongly
                rows = [
                    Row(Place(f"{file}[{sheet.title}]", line), [clean(cell) for cell in cells[:MAX_COLUMNS]])
                    for line, cells in enumerate(sheet.iter_rows(values_only=True), 1)
                    if any(cell is not None for cell in cells)
                ]
                sheets.append(Sheet(sheet.title, rows))
            return sheets
    except Exception as error:  # openpyxl has no exception of its own for a damaged file
        raise refuse(
            Place(file), f"this is no readable workbook ({error}). Save it as .xlsx or CSV."
        ) from None


def _decode(file: str, data: bytes, encoding: str | None, notes: list[Problem]) -> str:
    form = unicode_form(data)
    chosen = encoding if encoding and form == "utf-8" and not data.startswith(b"\xef\xbb\xbf") else form
    try:
        return data.decode(chosen)
    except UnicodeDecodeError as error:
        place = Place(file, data[: error.start].count(b"\n") + 1)
        guess = None if encoding or form != "utf-8" else guess_code_page(data)
        if guess is None:
            cause = f"byte 0x{data[error.start]:02X} is not {chosen}."
            raise refuse(place, f"{cause} Give the file's own with --encoding.") from None
    notes.append(
        Problem(place, f"the file names no encoding, and is read as {guess}. If not, give --encoding.")
    )
    return data.decode(guess)


def _text_rows(file: str, text: str) -> Iterator[Row]:
    lines = split_lines(text.replace("\0", "").lstrip("\ufeff").rstrip("\x1a"))
    if stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.I):  # Excel's
        lines[0] = ""
    separator = stated[1] if stated else _usual_separator(lines)
    split = [(line, record, _split(record, separator)) for line, record in _records(lines, separator)]
    widths = Counter(len(cells) for _, _, cells in split if len(cells) > 1)
    width = max(widths, key=lambda each: (widths[each], each), default=2)
    for line, record, cells in split:
        doubt = None
        if len(cells) < width or not any(number_in(clean(each)) is not None for each in cells):
            other = _split_otherwise(record, cells, width)
            if other != cells and len(cells) > 1:
                doubt = "this line mixes separators. Check how it is read."
            cells = other
        yield Row(Place(file, line), [clean(each) for each in cells[:MAX_COLUMNS]], doubt)


def _usual_separator(lines: list[str]) -> str:
    """The one that most lines have. A space stands for columns of aligned text."""
    unquoted = [re.sub(r'"[^"]*"', "", line).strip(" ") for line in lines[:2000] if line.strip()]
    counts = {each: sum(each in line for line in unquoted) for each in _SEPARATORS}
    best = max(counts, key=counts.__getitem__)
    spaced = sum(bool(re.match(r"\w+ +[^\s,;|]", line)) and line[0].isdigit() for line in unquoted)
    return best if counts[best] > spaced else " "


def _records(lines: list[str], separator: str) -> Iterator[tuple[int, str]]:
    """A quoted cell may hold line ends, but a stray quote must not swallow the rows below it."""
    at = 0
    while at < len(lines):
        end = at
        if lines[at].count('"') % 2 and re.search(
            f'(^|{re.escape(separator)}) *"[^"]*("")*[^"]*$', lines[at]
        ):
            for later in range(at + 1, min(at + _LINES_IN_A_CELL, len(lines))):
                first, found, _ = lines[later].partition(separator)
                if (
                    found
                    and number_in(clean(first.replace('"', "") if first[:1] == '"' else first)) is not None
                ):
                    break
                if lines[later].count('"') % 2:
                    end = later
                    break
        yield at + 1, " ".join(lines[at : end + 1])
        at = end + 1


def _split(record: str, separator: str) -> list[str]:
    if separator == " ":
        cells = re.split(r"\s{2,}|\t", record.strip())
        first, *rest = cells[0].split(None, 1) or [""]
        if rest and (number_in(first.rstrip(":=")) is not None or len(cells) == 1):
            words = rest[0].split() if first.upper().endswith("ID") else [rest[0].lstrip(":= ")]
            return [first.rstrip(":="), *words, *cells[1:]]
        return cells
    if record.count('"') % 2 or len(record) > csv.field_size_limit():
        return record.split(separator)
    return next(csv.reader([record], delimiter=separator, skipinitialspace=True), [])


def _split_otherwise(record: str, cells: list[str], width: int) -> list[str]:
    """For a line that was pasted in from another list."""
    if len(cells) == 1 and (own := _usual_separator([record])) != " ":
        cells = _split(record, own)
    if '"' not in record and len(cells) < width and len(mixed := _ANY_SEPARATOR.split(record)) == width:
        return mixed
    if len(cells) == 1 and number_in((record.split() or [""])[0]) is not None:
        return _split(record, " ")
    return cells
