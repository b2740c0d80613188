"""Finding the tables of a sheet, and what each column holds."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Final

from eap.commission.lists.cells import format_in, kind_in, number_in
from eap.commission.lists.headers import ID_COLUMNS, column_named, topic_of
from eap.commission.lists.sheets import Row, Sheet, refuse

COLUMN_WORDS: Final = ("id", "name", "text", "description", "unit", "type", "module")
_UNITS: Final = re.compile(
    r"[°℃%]\w?|deg\w*|[kmµun]?(m|s|g|v|a|w|n|pa|hz|torr|bar)|sec|min|rpm|sccm|slm|psi|ea|c", re.I
)


@dataclass
class Table:
    sheet: Sheet
    header: Row | None
    topic: str | None
    """What its title or its sheet says that it lists."""
    rows: list[Row] = field(default_factory=list)

    @property
    def kinds(self) -> list[str | None]:
        return [column_named(cell) for cell in self.header.cells] if self.header else []

    @property
    def section(self) -> str | None:
        """An alarm list may also name events, and an event list variables; never the other way round."""
        kinds = self.kinds
        return next((each for each in ID_COLUMNS[:3] if each in kinds), self.topic)


def _is_header(row: Row) -> bool:
    if any(number_in(cell) is not None for cell in row.cells):
        return False
    kinds = {column_named(cell) for cell in row.cells if cell}
    filled = sum(map(bool, row.cells))
    return bool(kinds & set(ID_COLUMNS)) and (
        len(kinds - {None}) > 1 or (filled > 1 and bool(kinds & set(ID_COLUMNS[:4])))
    )


def tables_of(sheet: Sheet) -> Iterator[Table]:
    """Each header starts one. What stands above the first is a table without a header."""
    table = Table(sheet, None, topic_of(sheet.name))
    for row in sheet.rows:
        if not _is_header(row):
            table.rows.append(row)
            continue
        titles = [each for each in table.rows[-1:] if sum(map(bool, each.cells)) == 1]
        topic = topic_of(sheet.name) or next((topic_of(str(each)) for each in titles), None)
        yield table
        table = Table(sheet, row, topic or table.topic)
    yield table


def columns_by_header(table: Table, section: str) -> list[str]:
    """One of COLUMN_WORDS, or nothing, for each column."""
    assert table.header is not None
    kinds, cells = table.kinds, table.header.cells
    best = next((each for each in (section, "id", "number") if each in kinds), None)
    candidates = [at for at, kind in enumerate(kinds) if kind == best]
    if best == "number" and len(candidates) > 1:
        candidates = [at for at in candidates if not _counts_rows(table.rows, at)] or candidates
    if len({tuple(number_in(cell_at(row, at)) for row in table.rows) for at in candidates}) > 1:
        # `ID (dec)` beside `ID (hex)` is one id twice.
        plain = [at for at in candidates if "hex" not in cells[at].lower()]
        if len(plain) != 1:
            shown = " and ".join(f"`{cells[at]}`" for at in candidates)
            raise refuse(
                table.header.place, f"{shown} could each be the id. Say which, as in --columns -,id,name."
            )
        candidates = plain
    columns = [kind if kind in COLUMN_WORDS[1:] else "" for kind in kinds]
    for at, cell in enumerate(cells):
        if topic_of(cell) not in (None, section):  # the `Event name` of an alarm list
            columns[at] = ""
    if "description" not in columns and "remark" in kinds:
        columns[kinds.index("remark")] = "description"
    columns[candidates[0]] = "id"
    return columns


def columns_by_content(table: Table) -> list[str]:
    """Raises ConfigError unless one column is clearly the id."""
    rows = [row for row in table.rows if sum(map(bool, row.cells)) > 1] or table.rows
    width = max(len(row.cells) for row in rows)
    columns = [""] * width

    def share(at: int, test: Callable[[str], object]) -> float:
        filled = [cell for row in rows if (cell := cell_at(row, at))]
        return sum(bool(test(cell)) for cell in filled) / max(len(filled), 1)

    def distinct(at: int) -> int:
        return len({cell_at(row, at) for row in rows} - {""})

    numeric = [at for at in range(width) if share(at, lambda cell: number_in(cell) is not None) >= 0.5]
    ids = [at for at in numeric if distinct(at) >= 0.8 * max(map(distinct, numeric))]
    ids = [at for at in ids if not _counts_rows(rows, at)] or ids
    if len(ids) != 1:
        cause = (
            f"columns {' and '.join(str(at + 1) for at in ids)} could each be"
            if ids
            else "no column is clearly"
        )
        raise refuse(
            rows[0].place,
            f"there is no header, and {cause} the id. Name them, as in --columns id,name,-,unit.",
        )
    columns[ids[0]] = "id"
    texts = []
    for at in (at for at in range(width) if at not in numeric and distinct(at)):
        if share(at, _UNITS.fullmatch) >= 0.6 and share(at, format_in) < 1 and "unit" not in columns:
            columns[at] = "unit"
        elif share(at, lambda cell: format_in(cell) or kind_in(cell)) >= 0.8:
            columns[at] = "type"
        else:
            texts.append(at)
    # A name is in every row, and has fewer spaces than a description.
    texts.sort(
        key=lambda at: (distinct(at) < 0.6 * distinct(ids[0]), share(at, lambda cell: " " in cell) > 0.5)
    )
    for at, word in zip(texts, ("name", "description"), strict=False):
        columns[at] = word
    return columns


def cell_at(row: Row, at: int) -> str:
    return row.cells[at] if at < len(row.cells) else ""


def _counts_rows(rows: Sequence[Row], at: int) -> bool:
    numbers = [number for row in rows if (number := number_in(cell_at(row, at))) is not None]
    return numbers == list(range(1, len(numbers) + 1))
