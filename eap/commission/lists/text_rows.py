"""The lines of a text file, split into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from typing import Final

from eap.commission.lists.cells import clean, number_in
from eap.commission.lists.rows import ALIGNED, MAX_COLUMNS, Row, Sheet, too_wide
from eap.config.problems import Place, Problem
from eap.secs.sml_reader.cursor import split_lines

_SEPARATORS: Final = "\t;|,\uff0c\uff1b"
_ANY_SEPARATOR: Final = re.compile(f"[{_SEPARATORS}]")
_LINES_IN_A_CELL: Final = 30


def read_text_sheet(file: str, text: str, notes: list[Problem]) -> Sheet:
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        line = len(split_lines(text.partition("\0")[0]))
        notes.append(Problem(Place(file, line), "NUL characters are left out, here and in any row below."))
    lines = split_lines(text.replace("\0", ""))
    if stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.I):  # Excel's
        lines[0] = ""
    separator = stated[1] if stated else _usual_separator(lines)
    split = [
        (line, record, _split(record, separator)) for line, record in _records(lines, separator) if record
    ]
    widths = Counter(len(cells) for _, _, cells in split if len(cells) > 1)
    width = max(widths, key=lambda each: (widths[each], each), default=2)
    if wide := next((line for line, _, cells in split if any(cells[MAX_COLUMNS:])), None):
        notes.append(too_wide(Place(file, wide)))
    rows = []
    for line, record, cells in split:
        doubt = None
        if len(cells) < width or not any(number_in(clean(each)) is not None for each in cells):
            other = _split_otherwise(record, cells, width)
            if other != cells and len(cells) > 1:
                doubt = "this line mixes separators. Check how it is read."
            cells = other
        rows.append(Row(Place(file, line), [clean(each) for each in cells[:MAX_COLUMNS]], doubt, record))
    return Sheet("", rows, separator=separator)


def _usual_separator(lines: list[str]) -> str:
    """The one that most lines have."""
    unquoted = [re.sub(r'"[^"]*"', "", line).strip(" ") for line in lines[:2000] if line.strip()]
    counts = {each: sum(each in line for line in unquoted) for each in _SEPARATORS}
    # A text may hold any of them, but the one right after a leading number is no part of a text.
    first = Counter(found[1] for line in unquoted if (found := re.match(rf"[0-9]+([{_SEPARATORS}])\D", line)))
    best = max(counts, key=lambda each: (counts[each], first[each]))
    spaced = sum(bool(re.match(r"\w+ +[^\s,;|]", line)) and line[0].isdigit() for line in unquoted)
    return best if counts[best] > spaced else ALIGNED


def _records(lines: list[str], separator: str) -> Iterator[tuple[int, str]]:
    """A quoted cell may hold line ends, but a stray quote must not swallow the rows below it."""
    at = 0
    while at < len(lines):
        end = at
        if lines[at].count('"') % 2 and re.search(f'(^|{re.escape(separator)}) *"(?:[^"]|"")*+$', lines[at]):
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
    if separator == ALIGNED:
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
    if len(cells) == 1 and (own := _usual_separator([record])) != ALIGNED:
        cells = _split(record, own)
    if '"' not in record and len(cells) < width and len(mixed := _ANY_SEPARATOR.split(record)) == width:
        return mixed
    if len(cells) == 1 and number_in((record.split() or [""])[0]) is not None:
        return _split(record, ALIGNED)
    return cells
