"""What each column of a table holds."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Final

from eap.commission.lists.cells import format_in, kind_in, number_in
from eap.commission.lists.headers import ID_COLUMNS, base_named, says_id, topic_of
from eap.commission.lists.rows import Row, cell_at, refuse
from eap.commission.lists.tables import Table

COLUMN_WORDS: Final = ("id", "name", "text", "description", "unit", "type", "module")
_UNITS: Final = re.compile(
    r"[°℃%]\w?|deg\w*|[kmµun]?(m|s|g|v|a|w|n|pa|hz|torr|bar)|sec|min|rpm|sccm|slm|psi|ea|c", re.I
)
_CATEGORIES: Final = {*range(9), *range(128, 137)}
"""What an ALCD may be."""


def columns_by_header(table: Table, section: str) -> list[str]:
    """One of COLUMN_WORDS, or nothing, for each column."""
    assert table.header is not None
    kinds, cells = table.kinds, table.header.cells
    id_at = _id_column(table, table.header, section)
    columns = [kind if kind in COLUMN_WORDS[1:] else "" for kind in kinds]
    # In `VID, Name, CEID` the name is the variable's.
    first = next((kind for kind in kinds if kind in ID_COLUMNS[:3]), section)
    others_until = id_at if first != section and kinds[id_at] == section else 0
    for at, cell in enumerate(cells):
        topic = topic_of(cell)
        if topic != section and (topic or at < others_until):  # the `Event name` of an alarm list
            columns[at] = ""
    if "description" not in columns and "remark" in kinds[others_until:]:
        columns[kinds.index("remark", others_until)] = "description"
    columns[id_at] = "id"
    if not {"name", "text"} & set(columns):
        unknown = [
            at
            for at in range(others_until, table.width)
            if (at >= len(kinds) or kinds[at] is None)
            and topic_of(cell_at(table.header, at)) in (None, section)
        ]
        texts = [at for at in unknown if _share(table.rows, at, _is_words) > 0.5]
        # Beside a description, only a column in which each row has a text of its own is better.
        least = 0.9 * _distinct(table.rows, id_at) if "description" in columns else 0
        for at in _names_first(table.rows, texts, id_at)[:1]:
            if _distinct(table.rows, at) >= least:
                columns += [""] * (at + 1 - len(columns))
                columns[at] = "name"
    return columns


def _id_column(table: Table, header: Row, section: str) -> int:
    """`ALID` is the id. Among `ID`, `No` and `Alarm Code` their values decide, and then that order."""
    kinds, rows = table.kinds, table.rows
    own = [at for at, kind in enumerate(kinds) if kind == section]
    candidates = [at for at in own if says_id(header.cells[at])]
    if not candidates:
        candidates = [at for at, kind in enumerate(kinds) if kind in (section, "id", "number")]
        if not candidates:
            raise refuse(
                header.place, f"no column has the ids of {section}. Say which, as in --columns -,id,name."
            )
        tests: list[Callable[[int], bool]] = [
            lambda at: _distinct(rows, at) > 0,
            lambda at: section != "alarms" or _distinct(rows, at) >= 0.6 * len(_numbers(rows, at)),
            lambda at: kinds[at] != "number" or not _counts_rows(rows, at),
            lambda at: (
                section != "alarms" or _counts_rows(rows, at) or not set(_numbers(rows, at)) <= _CATEGORIES
            ),
            lambda at: not _counts_rows(rows, at) or (kinds[at] == "id" and not own),
            lambda at: kinds[at] != "number",
        ]
        for test in tests:
            candidates = list(filter(test, candidates)) or candidates
    if len({tuple(number_in(cell_at(row, at)) for row in rows) for at in candidates}) > 1:
        # `ID (dec)` beside `ID (hex)` is one id twice.
        plain = [at for at in candidates if base_named(header.cells[at]) != "hex"]
        if len(plain) != 1:
            shown = " and ".join(f"`{header.cells[at]}`" for at in candidates)
            raise refuse(header.place, f"{shown} could each be the id. Say which, as in --columns -,id,name.")
        candidates = plain
    return candidates[0]


def columns_by_content(table: Table) -> list[str]:
    """Raises ConfigError unless one column is clearly the id."""
    rows = [row for row in table.rows if row.filled > 1] or table.rows
    columns = [""] * table.width
    numeric = [
        at for at in range(table.width) if _share(rows, at, lambda cell: number_in(cell) is not None) >= 0.5
    ]
    most = max((_distinct(rows, at) for at in numeric), default=0)
    ids = [at for at in numeric if _distinct(rows, at) >= 0.8 * most]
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
    for at in (at for at in range(table.width) if at not in numeric and _distinct(rows, at)):
        if (
            _share(rows, at, _UNITS.fullmatch) >= 0.6
            and _share(rows, at, format_in) < 1
            and "unit" not in columns
        ):
            columns[at] = "unit"
        elif _share(rows, at, lambda cell: format_in(cell) or kind_in(cell)) >= 0.8:
            columns[at] = "type"
        else:
            texts.append(at)
    for at, word in zip(_names_first(rows, texts, ids[0]), ("name", "description"), strict=False):
        columns[at] = word
    return columns


def _names_first(rows: Sequence[Row], texts: Iterable[int], id_at: int) -> list[int]:
    """A name is in every row, and has fewer spaces than a description."""
    few = 0.6 * _distinct(rows, id_at)
    return sorted(
        texts, key=lambda at: (_distinct(rows, at) < few, _share(rows, at, lambda cell: " " in cell) > 0.5)
    )


def _is_words(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and number_in(cell) is None and not (format_in(cell) or kind_in(cell))


def _share(rows: Sequence[Row], at: int, test: Callable[[str], object]) -> float:
    filled = [cell for row in rows if (cell := cell_at(row, at))]
    return sum(bool(test(cell)) for cell in filled) / max(len(filled), 1)


def _distinct(rows: Sequence[Row], at: int) -> int:
    return len({cell_at(row, at) for row in rows} - {""})


def _numbers(rows: Sequence[Row], at: int) -> list[int]:
    return [number for row in rows if (number := number_in(cell_at(row, at))) is not None]


def _counts_rows(rows: Sequence[Row], at: int) -> bool:
    numbers = _numbers(rows, at)
    return bool(numbers) and numbers == list(range(1, len(numbers) + 1))
