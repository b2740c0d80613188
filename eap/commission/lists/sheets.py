"""A workbook or a text file as rows of text."""

import codecs
import re
from dataclasses import replace
from pathlib import Path
from typing import Final

from eap.commission.lists.code_pages import likely_code_pages
from eap.commission.lists.rows import Sheet, refuse
from eap.commission.lists.text_rows import read_text_sheet
from eap.commission.lists.workbooks import is_workbook, read_workbook
from eap.config.files import read_file_bytes, unicode_form
from eap.config.problems import Place, Problem

# Programs export the first two under the name .xls.
_DOCUMENT: Final = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*(?:<(?:\?xml|!doctype|html|table|meta)|%PDF|\{\\rtf)", re.I
)
_SEPARATOR_NAMES: Final = {"\t": "tabs", " ": "spaces"}


def read_sheets(
    path: Path, encoding: str | None, notes: list[Problem], account: list[Problem]
) -> list[Sheet]:
    """By what the file holds, whatever it is called. Empty rows are dropped. Raises ConfigError."""
    file, data = str(path), read_file_bytes(path)
    if _DOCUMENT.match(data):
        raise refuse(Place(file), "this is a web page, XML or a document. Save its table as .xlsx or CSV.")
    if is_workbook(data):
        sheets = read_workbook(file, data, notes)
    else:
        text, used = _decode(file, data, encoding, notes)
        sheets = [read_text_sheet(file, text, notes)]
        between = _SEPARATOR_NAMES.get(str(sheets[0].separator), f"`{sheets[0].separator}`")
        why = ", since its first bytes say so" if encoding and used != encoding else " (--encoding)"
        account.append(Problem(Place(file), f"read as {used}{why}, with {between} between the cells."))
    return [replace(each, rows=[row for row in each.rows if any(row.cells)]) for each in sheets]


def _decode(file: str, data: bytes, encoding: str | None, notes: list[Problem]) -> tuple[str, str]:
    """The text, and its encoding."""
    form = unicode_form(data)
    marked = form != "utf-8" or data.startswith(codecs.BOM_UTF8)
    chosen = form if marked else encoding or form
    try:
        return data.decode(chosen), chosen
    except UnicodeDecodeError as error:
        start = error.start
    place = Place(file, data[:start].count(b"\n") + 1)
    likely = [] if encoding or marked else likely_code_pages(data)
    if len(likely) != 1:
        line = data[data.rfind(b"\n", 0, start) + 1 :].splitlines()[0][:80]
        tries = "".join(f" As {each} the line is `{line.decode(each, 'ignore')}`." for each in likely)
        cause = f"byte 0x{data[start]:02X} is not {chosen}.{tries}"
        raise refuse(place, f"{cause} Give the file's own with --encoding.")
    notes.append(
        Problem(place, f"the file names no encoding, and is read as {likely[0]}. If not, give --encoding.")
    )
    return data.decode(likely[0]), likely[0]
