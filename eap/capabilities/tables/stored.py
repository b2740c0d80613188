"""Tables of inspection and review tools. A stored one never changes: a change makes a new one."""

import hashlib
from collections import Counter
from typing import Any, Final

import msgspec
from msgspec import Struct

from eap.events.model import stamp_ms, to_json
from eap.secs.codec import Limits, decode, encode
from eap.secs.items import Format, Item, L
from eap.secs.tables import Table
from eap.secs.values import ValueReader
from eap.store.store import Store

PAGE_ROWS: Final = 1000
_MOST_COUNTED: Final = 32
_ANY_SIZE: Final = Limits(2**31, 2**31, 256)
_TABLES: Final = "data_tables (id, tool, direction, time, lot, substrate, type, name, pages, head, summary)"
_PAGES: Final = "data_table_pages (pages, first_row, rows, items)"


class Packed(Struct, frozen=True):
    """A table ready for the store. Making one is slow for a large table, and so is reading one back."""

    head: bytes
    summary: dict[str, Any]
    pages: list[tuple[int, str, bytes]]


class _Column:
    def __init__(self) -> None:
        self.numbers: list[float] = []
        self.counts: Counter[str] = Counter()

    def add(self, values: tuple[Any, ...]) -> None:
        if numbers := [each for each in values if type(each) in (int, float)]:
            self.numbers = [min(numbers + self.numbers), max(numbers + self.numbers)]
        if len(self.counts) <= _MOST_COUNTED:
            self.counts.update(str(each)[:80] for each in values if isinstance(each, int | str))

    def summary(self, name: str | None) -> dict[str, Any]:
        summary: dict[str, Any] = {"name": name, **dict(zip(("min", "max"), self.numbers, strict=False))}
        return summary | {"counts": dict(self.counts)} if 0 < len(self.counts) <= _MOST_COUNTED else summary


def pack(table: Table, encoding: str) -> Packed:
    reader, columns, pages = ValueReader(encoding), [_Column() for _ in table.columns], []
    head = encode(L(table.type, table.name, table.attributes, L(*table.columns)))
    digest = hashlib.sha256(head)
    for first in range(0, len(table.rows), PAGE_ROWS):
        rows, read = tuple(table.rows[first : first + PAGE_ROWS]), ValueReader(encoding).read
        values = [[read(cell) for cell in row.items] for row in rows]
        for column, cells in zip(columns, zip(*values, strict=True), strict=True):
            column.add(cells)
        pages.append((first, to_json(values).decode(), encode(Item(Format.L, items=rows))))
        digest.update(pages[-1][2])
    pairs = (each.items for each in table.attributes.items)
    summary = {
        "type": reader.text(table.type) or "",
        "name": reader.text(table.name) or "",
        "hash": digest.hexdigest(),
        "rows": len(table.rows),
        "attributes": {reader.text(pair[0]) or "": reader.read(pair[1]) for pair in pairs},
        "columns": [
            each.summary(reader.text(name)) for each, name in zip(columns, table.columns, strict=True)
        ],
    }
    return Packed(head, summary, pages)


def unpack(head: bytes, pages: list[bytes]) -> Table:
    type, name, attributes, columns = (decode(head, _ANY_SIZE) or L()).items
    rows = [row for page in pages for row in (decode(page, _ANY_SIZE) or L()).items]
    return Table(type, name, attributes, columns.items, rows)


class Entry(Struct):
    id: int
    tool: str
    direction: str
    time: int
    lot: str | None
    substrate: str | None
    type: str
    name: str
    pages: int
    """The table whose pages it has: its own id, unless it was passed on."""
    head: bytes
    summary: str

    def public(self) -> dict[str, Any]:
        place = {
            "table": self.id,
            "tool": self.tool,
            "direction": self.direction,
            "time": stamp_ms(self.time),
        }
        summary: dict[str, Any] = msgspec.json.decode(self.summary)
        return place | {"lot": self.lot, "substrate": self.substrate} | summary


class StoredTables:
    def __init__(self, store: Store) -> None:
        self._store = store

    def add(self, entry: Entry, pages: list[tuple[int, str, bytes]]) -> None:
        self._store.writer.add(_TABLES, msgspec.structs.astuple(entry))
        for page in pages:
            self._store.writer.add(_PAGES, (entry.pages, *page))

    async def find(self, limit: int, **equal: Any) -> list[Entry]:
        """Newest first. None stands for any."""
        await self._store.writer.commit()
        wanted = {column: value for column, value in equal.items() if value is not None}
        where = " AND ".join(f"{column} = ?" for column in wanted) or "1"
        sql = f"SELECT {', '.join(Entry.__struct_fields__)} FROM data_tables WHERE {where} ORDER BY id DESC LIMIT ?"
        return [Entry(*row) for row in await self._store.rows(sql, *wanted.values(), limit)]

    async def items(self, entry: Entry) -> list[bytes]:
        sql = "SELECT items FROM data_table_pages WHERE pages = ? ORDER BY first_row"
        return [items for (items,) in await self._store.rows(sql, entry.pages)]

    async def rows(self, entry: Entry, offset: int, limit: int) -> list[list[Any]]:
        sql = "SELECT rows FROM data_table_pages WHERE pages = ? AND first_row > ? AND first_row < ? ORDER BY first_row"
        pages = await self._store.rows(sql, entry.pages, offset - PAGE_ROWS, offset + limit)
        rows = [row for (text,) in pages for row in msgspec.json.decode(text)]
        return rows[offset % PAGE_ROWS :][:limit]
