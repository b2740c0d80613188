"""Tables of the store as CSV or JSON Lines, a page at a time."""

import csv
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Final, TextIO

import msgspec
from msgspec import Struct

from eap.events.model import stamp_ms, to_json
from eap.reports.whole_texts import has_nul, with_nuls, with_stand_ins
from eap.store.queries import event_page

Row = dict[str, Any]
OnProgress = Callable[[int, int], None]

_SPAN: Final = 5000
_JSON_COLUMNS: Final = ("data", "bins")
_FORMULA_STARTS: Final = tuple("=+-@＝＋－＠")


class Table(Struct, frozen=True):
    view: str
    source: str
    key: str = "sequence"
    source_key: str = "sequence"


TABLES: Final = {
    "events": Table("v_events", "events"),
    "values": Table("v_values", "events"),
    "units": Table("v_units", "events"),
    "traces": Table("", "events"),
    "lots": Table("v_lots", "lot_runs"),
    "alarms": Table("v_alarms", "alarm_history"),
    "states": Table("v_states", "state_history", "since_ms", "since"),
    "audit": Table("v_audit", "audit", "number", "number"),
    "genealogy": Table("v_genealogy", "genealogy", "number", "number"),
}
_TRACE_COLUMNS: Final = ["sequence", "time", "tool", "lot", "trace", "sample", "variable", "value"]


class Choice(Struct, frozen=True):
    tool: str | None = None
    lot: str | None = None
    start_ms: int | None = None
    end_ms: int | None = None


def columns(db: sqlite3.Connection, name: str) -> list[str]:
    if name == "traces":
        return _TRACE_COLUMNS
    return [each[0] for each in db.execute(f"SELECT * FROM {TABLES[name].view} LIMIT 0").description]


def rows(db: sqlite3.Connection, name: str, choice: Choice, on_progress: OnProgress) -> Iterator[Row]:
    """No read stays open while the consumer works: that would keep the daemon's log from being checkpointed."""
    table = TABLES[name]
    key, source = table.source_key, table.source
    first, last = db.execute(
        f"SELECT (SELECT min({key}) FROM {source}), (SELECT max({key}) FROM {source})"
    ).fetchone()
    low = first
    while last is not None and low <= last:
        sql = f"SELECT {key} FROM {source} WHERE {key} > ? ORDER BY 1 LIMIT 1 OFFSET {_SPAN}"
        high = min((db.execute(sql, (low,)).fetchone() or [last + 1])[0], last + 1)
        yield from (
            _samples(db, choice, low, high) if name == "traces" else _of_view(db, table, choice, low, high)
        )
        low = high
        on_progress(low - first, last + 1 - first)


def _conditions(choice: Choice, prefix: str, as_time: Callable[[int], Any]) -> tuple[str, list[Any]]:
    start, end = (None if each is None else as_time(each) for each in (choice.start_ms, choice.end_ms))
    tests = {"tool =": choice.tool, "lot =": choice.lot, "time >=": start, "time <": end}
    given = {test: value for test, value in tests.items() if value is not None}
    return "".join(f" AND {prefix}{test} ?" for test in given), list(given.values())


def _of_view(db: sqlite3.Connection, table: Table, choice: Choice, low: int, high: int) -> Iterator[Row]:
    where, parameters = _conditions(choice, "", stamp_ms)
    cut = table.source == "events" and has_nul(db, low, high)
    view = with_stand_ins(db, table.view) if cut else table.view
    cursor = db.execute(
        f"SELECT * FROM {view} WHERE {table.key} >= ? AND {table.key} < ?{where} ORDER BY {table.key}",
        [low, high, *parameters],
    )
    names = [each[0] for each in cursor.description]
    for row in cursor.fetchall():
        yield {
            name: msgspec.Raw(value) if name in _JSON_COLUMNS and value else value
            for name, value in zip(names, with_nuls(row) if cut else row, strict=True)
        }


def _samples(db: sqlite3.Connection, choice: Choice, low: int, high: int) -> Iterator[Row]:
    where, parameters = _conditions(choice, "e.", int)
    where = f"e.sequence >= ? AND e.sequence < ? AND e.kind = 'trace'{where}"
    while page := event_page(db, where, [low, high, *parameters]):
        for stored in page:
            data = msgspec.json.decode(stored.payload())["data"]
            for sample in () if data.get("redelivered") else data["samples"]:
                head = (
                    stored.sequence,
                    sample["time"],
                    stored.tool,
                    data["lot"],
                    data["name"],
                    sample["number"],
                )
                for pair in sample["values"].items():
                    yield dict(zip(_TRACE_COLUMNS, (*head, *pair), strict=True))
        low = page[-1].sequence + 1


def write_json_lines(found: Iterable[Row], file: TextIO) -> int:
    count = 0
    for row in found:
        file.write(to_json(row).decode() + "\n")
        count += 1
    return count


def write_csv(names: list[str], found: Iterable[Row], file: TextIO) -> int:
    # With all texts in quotes, a spreadsheet that splits at semicolons cannot find a formula inside one.
    writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(names)
    count = 0
    for row in found:
        writer.writerow([_cell(row[name]) for name in names])
        count += 1
    return count


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict | bool | msgspec.Raw):
        value = to_json(value).decode()
    if isinstance(value, str) and (
        value.lstrip().startswith(_FORMULA_STARTS) or value[:1] in ("\t", "\r", "\n")
    ):
        return "'" + value
    return value
