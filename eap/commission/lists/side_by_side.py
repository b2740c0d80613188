"""Tables that share their rows."""

from dataclasses import replace
from itertools import pairwise
from typing import Final

from eap.commission.lists.headers import ID_COLUMNS, topic_of
from eap.commission.lists.rows import Row, cell_at
from eap.commission.lists.tables import Table

_NAMING: Final = {"name", "text", "description", None}


def side_by_side(table: Table) -> list[Table]:
    """A further id column starts a table, if that has a gap before it or names of its own."""
    header, kinds = table.header, table.kinds
    ids = [at for at, kind in enumerate(kinds) if kind in ID_COLUMNS[:4]]
    ids = ids or [at for at, kind in enumerate(kinds) if kind == "number"]
    if header is None or len(ids) < 2 or table.is_change_log:
        return [table]
    starts, lead = [0], ids[0] - next(at for at, cell in enumerate(header.cells) if cell)
    gaps = {
        at
        for at, cell in enumerate(header.cells)
        if not cell and not any(cell_at(row, at) for row in table.rows)
    }

    def naming(start: int, end: int) -> set[str]:
        return {
            kinds[at] or header.cells[at]
            for at in range(start, end)
            if header.cells[at] and kinds[at] in _NAMING
        }

    for previous, at in pairwise(ids):
        gap = max((each for each in gaps if previous < each < at), default=None)
        start = max(at - lead, previous + 1) if gap is None else gap + 1
        left, right = naming(starts[-1], start), naming(start, len(kinds))
        if left and right and (gap is not None or "name" in right or left & right):
            starts.append(start)
    if len(starts) == 1:
        return [table]
    parts = [_part(table, header, start, end) for start, end in pairwise([*starts, table.width])]
    for before, part in pairwise(parts):
        part.attached = (part.first_column or 0) - 1 not in gaps and part.section != before.section
    return parts


def _part(table: Table, header: Row, start: int, end: int) -> Table:
    def cut(row: Row) -> Row:
        return replace(row, cells=row.cells[start:end])

    title = table.title and cut(table.title)
    rows = [row for row in map(cut, table.rows) if any(row.cells)]
    return Table(table.sheet, cut(header), topic_of(str(title or "")) or table.topic, rows, title, start)
