"""Tables (S13F13 to S13F16), for either side. E5 has TBLCMD in F13 and F15; E30.1's own example does not."""

from collections.abc import Sequence
from typing import Final

from msgspec import Struct
from msgspec.structs import replace

from eap.secs.codec import encode
from eap.secs.errors import ShapeError
from eap.secs.items import U1, U4, A, Format, Item, L
from eap.secs.shapes import elements, fields, id_key, read_int
from eap.secs.values import ValueReader

WHOLE, ADD_ROWS, ADD_COLUMNS, REPLACE_ROWS, REPLACE_COLUMNS = range(5)
UNKNOWN_TABLE, BAD_ELEMENT, UNKNOWN_ELEMENT = 3, 43, 44
MAX_COLUMNS: Final = 1000


class TableError(ShapeError):
    def __init__(self, code: int, text: str) -> None:
        super().__init__(text)
        self.code = code


class Table(Struct, frozen=True):
    """All of it as items, so that it is passed on in the formats in which it came."""

    type: Item
    name: Item
    attributes: Item
    columns: tuple[Item, ...]
    rows: Sequence[Item]
    """A row's first element is its key."""


def key_of(item: Item) -> str:
    """Keys and headers compare by value, like ids."""
    return str(id_key(ValueReader().text(item) or ""))


def checked(type: Item, name: Item, attributes: Item, columns: Item, rows: Item) -> Table:
    table = Table(type, name, attributes, elements(columns, "the columns"), elements(rows, "the rows"))
    for pair in elements(attributes, "the attributes"):
        fields(pair, 2, "an attribute")
    if len(table.columns) > MAX_COLUMNS or (table.rows and not table.columns):
        raise TableError(BAD_ELEMENT, f"a table has 1 to {MAX_COLUMNS} columns, not {len(table.columns)}")
    for number, row in enumerate(table.rows, 1):
        if len(row.items) != len(table.columns):
            raise TableError(
                BAD_ELEMENT, f"row {number} has {len(row.items)} of {len(table.columns)} columns"
            )
    return table


def _split(item: Item | None, rest: int, what: str) -> tuple[Item, Item, int, tuple[Item, ...]]:
    parts = elements(item, what)
    if len(parts) not in (4 + rest, 5 + rest):
        raise ShapeError(f"{what} should be a list of {4 + rest} or {5 + rest}, not of {len(parts)}")
    command = read_int(parts[4], "TBLCMD") if len(parts) == 5 + rest and parts[4].data else WHOLE
    return parts[2], parts[3], command, parts[-rest:]


def read_sent(item: Item | None) -> tuple[Table, int]:
    """An S13F13, and its TBLCMD."""
    type, name, command, rest = _split(item, 3, "S13F13")
    return checked(type, name, *rest), command


def read_request(item: Item | None) -> tuple[Item, Item, tuple[Item, ...], tuple[Item, ...]]:
    """An S13F15: type, name, the columns and the rows' keys."""
    type, name, _, (columns, keys) = _split(item, 2, "S13F15")
    return type, name, elements(columns, "the columns"), elements(keys, "the keys")


def head(data_id: Item, type: Item, name: Item, with_command: bool) -> tuple[Item, ...]:
    """How an S13F13 or S13F15 for a whole table begins."""
    return (data_id, A(""), type, name, *([U1(WHOLE)] if with_command else []))


def content(table: Table) -> tuple[Item, ...]:
    return table.attributes, L(*table.columns), Item(Format.L, items=tuple(table.rows))


def acknowledge(error: TableError | None = None) -> Item:
    if error is None:
        return L(U1(0), L())
    return L(U1(1), L(L(U4(error.code), A(str(error).encode("ascii", "replace").decode()[:80]))))


def _places(items: Sequence[Item], wanted: Sequence[Item], what: str) -> list[int]:
    places = {key_of(each): at for at, each in enumerate(items)} if wanted else {}
    for key in map(key_of, wanted):
        if key not in places:
            raise TableError(UNKNOWN_ELEMENT, f"there is no {what} {key[:40]}")
    return [places[key_of(each)] for each in wanted]


def _counted(table: Table) -> Table:
    """With the attributes that describe its size made true again."""
    sizes = {"NumRows": lambda: len(table.rows), "NumCols": lambda: len(table.columns)}
    sizes["DataLength"] = lambda: sum(len(encode(row)) for row in table.rows)
    pairs = (each.items[:2] for each in table.attributes.items)
    attributes = (
        L(name, U4(sizes[key_of(name)]()) if key_of(name) in sizes else value) for name, value in pairs
    )
    return replace(table, attributes=L(*attributes))


def select(table: Table, columns: Sequence[Item], keys: Sequence[Item]) -> Table:
    """Only these columns and rows; none stands for all."""
    if not columns and not keys:
        return table
    if keys:
        rows = _places([row.items[0] for row in table.rows], keys, "row")
        table = replace(table, rows=[table.rows[at] for at in rows])
    if places := _places(table.columns, columns, "column"):
        narrow = [L(*(row.items[at] for at in places)) for row in table.rows]
        table = replace(table, columns=tuple(table.columns[at] for at in places), rows=narrow)
    return _counted(table)


def merge(old: Table, new: Table, command: int) -> Table:
    """The table after a TBLCMD other than WHOLE."""
    if command in (ADD_ROWS, REPLACE_ROWS):
        if list(map(key_of, old.columns)) != list(map(key_of, new.columns)):
            raise TableError(BAD_ELEMENT, "the columns differ from those of the table")
        columns, rows = old.columns, [*old.rows, *(new.rows if command == ADD_ROWS else ())]
        if command == REPLACE_ROWS:
            for at, row in zip(_rows_of(old, new), new.rows, strict=True):
                rows[at] = row
    elif command in (ADD_COLUMNS, REPLACE_COLUMNS):
        columns, rows = _merge_columns(old, new, adding=command == ADD_COLUMNS)
    else:
        raise TableError(BAD_ELEMENT, f"TBLCMD {command} is unknown")
    attributes = {key_of(each.items[0]): each for each in (*old.attributes.items, *new.attributes.items)}
    return _counted(Table(old.type, old.name, L(*attributes.values()), columns, rows))


def _rows_of(old: Table, new: Table) -> list[int]:
    return _places([row.items[0] for row in old.rows], [row.items[0] for row in new.rows], "row")


def _merge_columns(old: Table, new: Table, *, adding: bool) -> tuple[tuple[Item, ...], list[Item]]:
    """Rows are paired by key if the key column is sent along, and else by their order."""
    keyed = bool(old.columns and new.columns) and key_of(new.columns[0]) == key_of(old.columns[0])
    if not keyed and len(new.rows) != len(old.rows):
        raise TableError(BAD_ELEMENT, f"{len(new.rows)} rows came for a table of {len(old.rows)}")
    given = new.columns[keyed:]
    columns = old.columns + given if adding else old.columns
    if len(columns) > MAX_COLUMNS or (adding and set(map(key_of, given)) & set(map(key_of, old.columns))):
        raise TableError(BAD_ELEMENT, "the table has one of these columns already, or too many")
    places = _places(columns, given, "column")
    cells = [[*row.items, *[L()] * (len(columns) - len(old.columns))] for row in old.rows]
    for at, row in zip(_rows_of(old, new) if keyed else range(len(cells)), new.rows, strict=True):
        for place, cell in zip(places, row.items[keyed:], strict=True):
            cells[at][place] = cell
    return columns, [L(*each) for each in cells]
