"""Puts the cells of a text file's rows under their headers."""

import unicodedata
from collections import Counter
from dataclasses import replace
from typing import Final

from eap.commission.lists.cells import clean, composed, number_in
from eap.commission.lists.rows import ALIGNED, Row, cell_at
from eap.commission.lists.tables import Table

Span = tuple[int, int]
_FREE_TEXT: Final = ("description", "remark", "text")
_TAB_STOPS: Final = (8, 4)


def straighten(table: Table) -> Table:
    separator = table.sheet.separator
    if separator is None:
        return table
    if separator == ALIGNED:
        return _by_position(table, _TAB_STOPS[0])
    if separator == "\t" and (stop := _padded_to(table)):
        return _by_position(table, stop)
    return _rejoined(table, separator)


def _spans(row: Row, stop: int, *, wide: bool = True) -> list[Span]:
    """Where its filled cells stand. With `wide`, an Asian character takes two places, as on a screen."""
    line, spans, at = composed(row.text).expandtabs(stop), [], 0
    plain = "".join(char if char.isprintable() else " " for char in line)
    places = [0]
    for char in line:
        places.append(places[-1] + 1 + (wide and unicodedata.east_asian_width(char) in "WF"))
    for cell in filter(None, row.cells):
        if (start := plain.find(cell, at)) < 0:
            return []
        at = start + len(cell)
        spans.append((places[start], places[at]))
    return spans


def _padded_to(table: Table) -> int | None:
    """The tab stop at which the rows line up, if tabs are there for the eye and not one for each cell."""
    header = table.header
    if header is None or (
        not any(cell and not cell_at(header, at) for row in table.rows for at, cell in enumerate(row.cells))
        and "\t\t" not in header.text.strip()
    ):
        return None
    for stop in _TAB_STOPS:
        starts = {start for start, _ in _spans(header, stop)}
        if all(start in starts for row in table.rows for start, _ in _spans(row, stop)):
            return stop
    return None


def _by_position(table: Table, stop: int) -> Table:
    """A blank cell leaves no trace in aligned text, but for where the next one stands."""
    counts = Counter(row.filled for row in table.rows)
    fullest = max(counts, key=lambda filled: (counts[filled] * 5 >= len(table.rows), filled))
    model = table.header or next(row for row in table.rows if row.filled == fullest)
    columns = {wide: _spans(model, stop, wide=wide) for wide in (True, False)}

    def placed(row: Row) -> Row:
        cells = list(filter(None, row.cells))
        for wide, spans in columns.items():
            if found := _lined_up(cells, _spans(row, stop, wide=wide), spans):
                return replace(row, cells=found)
        if len(cells) == model.filled or not any(number_in(cell) is not None for cell in cells):
            return replace(row, cells=cells)
        words, last = " ".join(cells).split(), model.filled - 1
        if len(words) == model.filled:
            cells = words
        elif len(cells) > model.filled:
            cells[last:] = [" ".join(cells[last:])]
        return replace(
            row, cells=cells, doubt="this row does not line up, so its cells are taken from the left."
        )

    header = table.header and replace(model, cells=list(filter(None, model.cells)))
    return replace(table, header=header, rows=[placed(row) for row in table.rows])


def _lined_up(cells: list[str], spans: list[Span], columns: list[Span]) -> list[str] | None:
    """None unless each cell stands under one header, or goes on with the cell before it."""
    if not spans or not columns:
        return None
    found, previous = [""] * len(columns), -1
    for cell, (start, end) in zip(cells, spans, strict=True):
        under = [
            at for at, (left, right) in enumerate(columns) if left < end and start < right and at >= previous
        ]
        if not under and previous < 0:
            return None
        at = under[0] if under else previous
        if at == previous and (number_in(found[at]) is not None or _is_shifted(spans, columns)):
            return None
        # A value that fills its column has only one space after it.
        for later in under[1:]:
            cut = columns[later][0] - start
            if not cell.isascii() or cell[cut - 1 : cut] != " " or len(cells) >= len(columns):
                return None
            found[at], cell, start, at = f"{found[at]} {cell[:cut]}".strip(), cell[cut:], start + cut, later
        found[at], previous = f"{found[at]} {cell}".strip(), at
    return found


def _is_shifted(spans: list[Span], columns: list[Span]) -> bool:
    """It has a cell for each column, but an overlong one has pushed the others along."""
    starts = {start for start, _ in columns}
    return len(spans) == len(columns) and sum(start not in starts for start, _ in spans) > 1


def _rejoined(table: Table, separator: str) -> Table:
    """A text that holds the separator, and lacks its quotes, has too many cells."""
    widths = Counter(len(row.cells) for row in table.rows if row.filled > 1)
    usual = max(widths, key=lambda each: (widths[each], -each), default=0)
    header = table.header
    width = max(at + 1 for at, cell in enumerate(header.cells) if cell) if header else usual
    # Most rows have more, or the header ends in a separator: that is a column without a heading.
    unheaded = not header or len(header.cells) > width or (usual > width and widths[usual] > 2)
    free = next((table.kinds.index(kind) for kind in _FREE_TEXT if kind in table.kinds), None)
    if header and table.kinds[width - 1] in (*_FREE_TEXT, "name"):
        free = width - 1 if table.kinds[width - 1] != "name" or free is None else free

    def rejoined(row: Row) -> Row:
        if len(row.cells) <= width or row.doubt:
            return row
        parts = row.text.split(separator)
        parts = parts if len(parts) == len(row.cells) else list(row.cells)
        surplus = len(parts) - width
        # Prose has a space after its commas.
        prose = [at for at, part in enumerate(parts) if at and part[:1] == " " and part.strip()]
        if prose and prose[0] > 1 and len(prose) <= surplus and separator != "\t":
            for at in reversed(prose):
                parts[at - 1 : at + 1] = [separator.join(parts[at - 1 : at + 1])]
        elif not any(row.cells[width:]) or unheaded:
            return row
        elif free is None:
            return replace(row, doubt=f"this row has too many cells, so some may be misplaced: {row}")
        else:
            while not parts[-1].strip():
                parts.pop()
            end = free + len(parts) - width + 1
            parts[free:end] = [separator.join(parts[free:end])]
        mended = replace(row, cells=[clean(each) for each in parts])
        return replace(mended, doubt=f"this row has too many cells, so a text is joined again: {mended}")

    return replace(table, rows=[rejoined(row) for row in table.rows])
