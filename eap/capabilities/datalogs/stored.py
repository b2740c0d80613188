"""Datalogs. Each read's records are committed with its checkpoint, so a transfer resumes without gap or repeat."""

import asyncio
import sqlite3
from collections.abc import Sequence
from typing import Any, Final, Literal

import msgspec
from msgspec import Struct
from msgspec.structs import astuple

from eap.events.model import stamp_ms, to_json
from eap.events.reports import Reading
from eap.host.record import ToolRecord
from eap.host.state import ToolState
from eap.secs.datalogs import Record

_COLUMNS: Final = "id, tool, lot, name, live, time, state, checkpoint, bytes, records, rest, problem"
_RECORDS: Final = f"datalog_records (datalog, number, {', '.join(Record._fields)})"
_UNREAD: Final = "datalog_unread (datalog, position, data)"
_SCAN: Final = 200_000
"""Records that one query looks at: the store's one reader also feeds the MES."""


class Datalog(Struct):
    id: int
    tool: str
    lot: str | None
    name: str
    live: bool
    time: int
    state: Literal["open", "stored", "failed"] = "open"
    checkpoint: int = 0
    bytes: int = 0
    records: int = 0
    rest: Any = b""
    """The start of a record whose end is still to come."""
    problem: str | None = None

    def public(self) -> dict[str, Any]:
        return {"datalog": self.id, "name": self.name, "bytes": self.bytes, "records": self.records}


class Datalogs(ToolState):
    def __init__(self, record: ToolRecord) -> None:
        super().__init__(record)
        self._store, self._tool = record.store, record.id
        self.open: list[Datalog] = []
        self.queued = asyncio.Event()
        self.last_result = 0
        """The sequence of the tool's last bin result. A live data set may end with its test, without a word."""

    async def load(self) -> None:
        sql = f"SELECT {_COLUMNS} FROM datalogs WHERE tool = ? AND state = 'open' ORDER BY id"
        self.open = [Datalog(*row) for row in await self._store.rows(sql, self._tool)]
        sql = "SELECT coalesce(max(sequence), 0) FROM topics WHERE tool = ? AND kind = 'bin'"
        [(self.last_result,)] = await self._store.rows(sql, self._tool)

    def on_reading(self, reading: Reading, time_ms: int, *, repeat: bool) -> None:
        if reading.event.type == "bin.result" and not repeat:
            self.last_result = self.record.journal.sequence + 1

    def save(self, datalog: Datalog) -> None:
        self._store.writer.put(f"datalogs ({_COLUMNS})", datalog.id, astuple(datalog))

    def add(self, datalog: Datalog, records: Sequence[Record]) -> None:
        for record in records:
            datalog.records += 1
            detail = record.detail and to_json(record.detail).decode()
            self._store.writer.add(_RECORDS, (datalog.id, datalog.records, *record[:-1], detail))

    def keep_unread(self, datalog: Datalog) -> None:
        """What is no record is kept as it came."""
        self._store.writer.add(_UNREAD, (datalog.id, datalog.bytes - len(datalog.rest), datalog.rest))
        datalog.rest = b""

    async def listed(self, lot: str | None, after: int, limit: int) -> list[dict[str, Any]]:
        where, values = _conditions({"tool": self._tool, "lot": lot})
        sql = f"SELECT {_COLUMNS} FROM datalogs WHERE id > ?{where} ORDER BY id LIMIT ?"
        found = (Datalog(*row) for row in await self._store.rows(sql, after, *values, limit))
        return [
            each.public()
            | {"lot": each.lot, "time": stamp_ms(each.time), "state": each.state, "problem": each.problem}
            for each in found
        ]

    async def query(
        self, which: dict[str, Any], equal: dict[str, Any], after: tuple[int, int], limit: int
    ) -> Any:
        """`which` picks datalogs, and `equal` their records, by column. None stands for any."""
        return await self._store.read(
            lambda db: _query(db, which | {"tool": self._tool}, equal, after, limit)
        )


def _conditions(equal: dict[str, Any]) -> tuple[str, list[Any]]:
    wanted = {column: value for column, value in equal.items() if value is not None}
    return "".join(f" AND {column} = ?" for column in wanted), list(wanted.values())


def _query(
    db: sqlite3.Connection, which: dict[str, Any], equal: dict[str, Any], after: tuple[int, int], limit: int
) -> dict[str, Any]:
    where, values = _conditions(which)
    datalogs = db.execute(
        f"SELECT id, records FROM datalogs WHERE id >= ?{where} ORDER BY id LIMIT 1001", [after[0], *values]
    )
    where, values = _conditions(equal)
    columns = ("datalog", "number", *Record._fields)
    sql = f"SELECT {', '.join(columns)} FROM datalog_records WHERE datalog = ? AND number > ? AND number <= ?{where}"
    found: list[dict[str, Any]] = []
    room = _SCAN
    for id, count in datalogs.fetchall():
        first = after[1] if id == after[0] else 0
        last = min(count, first + room)
        for row in db.execute(
            f"{sql} ORDER BY number LIMIT ?", [id, first, last, *values, limit - len(found)]
        ):
            record = dict(zip(columns, row, strict=True))
            found.append(
                record | {"passed": bool(record["passed"]), "detail": msgspec.json.decode(row[-1] or "null")}
            )
        room -= max(last - first, _SCAN // 1000)
        if len(found) == limit or room <= 0:
            return {"records": found, "next": [id, found[-1]["number"] if len(found) == limit else last]}
    return {"records": found, "next": None}
