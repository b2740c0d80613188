"""Finding the tables of a sheet."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from eap.commission.lists.cells import number_in
from eap.commission.lists.headers import ID_COLUMNS, column_named, is_change_log, topic_of
from eap.commission.lists.rows import Row, Sheet


@dataclass(eq=False)
class Table:
    sheet: Sheet
    header: Row | None
    topic: str | None
    """What its title or its sheet says that it lists."""
    rows: list[Row] = field(default_factory=list)
    title: Row | None = None
    """The row above its header."""
    first_column: int | None = None
    """Where it starts, if it shares its rows with another."""
    attached: bool = False
    """It touches a table of another kind, and may only say more about that one's rows."""

    @cached_property
    def kinds(self) -> list[str | None]:
        return _kinds(self.header) if self.header else []

    @property
    def width(self) -> int:
        return max(len(row.cells) for row in (*self.rows, *filter(None, [self.header])))

    @property
    def section(self) -> str | None:
        """An alarm list may also name events, and an event list variables; never the other way round.

        So the first id says whose rows they are, if their name comes before the next id.
        """
        kinds = self.kinds
        ids = [at for at, kind in enumerate(kinds) if kind in ID_COLUMNS[:3]]
        if len(ids) > 1 and "name" in kinds[ids[0] : ids[1]] and not {"name", "text"} & set(kinds[ids[1] :]):
            return kinds[ids[0]]
        return next((each for each in ID_COLUMNS[:3] if each in kinds), self.topic)

    @property
    def is_change_log(self) -> bool:
        titled = self.title is not None and is_change_log(str(self.title))
        return titled or _heads_change_log(self.kinds)


def _kinds(row: Row) -> list[str | None]:
    return [column_named(cell) if cell else None for cell in row.cells]


def _heads_change_log(kinds: list[str | None]) -> bool:
    """A list may have a column with each row's revision too, but it does not start with that."""
    known = [kind for kind in kinds if kind]
    if len(known) < 2 or "revision" not in known:
        return False
    if not {*ID_COLUMNS[:4], "name", "text"} & set(known):
        return True
    leading = next(kind for kind in known if kind != "number")
    return leading == "revision" and ("change" in known or not {"name", "text"} & set(known))


def _is_header(row: Row) -> bool:
    if any(number_in(cell) is not None for cell in row.cells if cell):
        return False
    listed = _kinds(row)
    kinds = set(listed)
    return _heads_change_log(listed) or (
        bool(kinds & set(ID_COLUMNS))
        and (len(kinds - {None}) > 1 or (row.filled > 1 and bool(kinds & set(ID_COLUMNS[:4]))))
    )


def tables_of(sheet: Sheet) -> Iterator[Table]:
    """Each header starts one. What stands above the first is a table without a header."""
    table = Table(sheet, None, topic_of(sheet.name))
    for row in sheet.rows:
        if not _is_header(row):
            if row.filled == 1 and is_change_log(str(row)):
                yield table
                table = Table(sheet, None, table.topic, title=row)
            table.rows.append(row)
            continue
        above = table.rows[-1] if table.rows else None
        topic = topic_of(sheet.name) or (topic_of(str(above)) if above and above.filled == 1 else None)
        yield table
        is_title = above and all(number_in(cell) is None for cell in above.cells)
        table = Table(sheet, row, topic or table.topic, title=above if is_title else None)
    yield table
