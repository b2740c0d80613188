"""The one place where units are counted. It sees each event as that is journaled, and shares its commit.

A lot's end gets its totals from the very rows that the reports, the views and the console read.
"""

import asyncio
import contextlib
import sqlite3
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any, Final

import msgspec
import structlog
from msgspec import Struct, field

from eap.events.model import Event, to_json, to_ms
from eap.store.ledger.book import ENDINGS, Book, Position
from eap.store.ledger.lot_runs import LotRuns, read_visits
from eap.store.ledger.unit_ids import UnitIds
from eap.store.ledger.visit import Counting
from eap.store.ledger.visits import Visits
from eap.store.store import Store

COUNTED_TYPES: Final = frozenset({*ENDINGS, "lot.started", "bin.result", "table.stored", "map.received"})
_SAVED: Final = "SELECT value FROM state WHERE owner = ? AND name = 'ledger'"
_UNCOUNTED: Final = """
SELECT e.sequence, json_extract(r.value, '$[1]'), json_extract(r.value, '$[2]'), json_extract(e.payload, '$.data.units')
FROM state s, json_each(s.value) r, events e
WHERE s.owner = ? AND s.name = 'uncounted' AND e.sequence = json_extract(r.value, '$[0]') ORDER BY 1
"""

log = structlog.get_logger()


class _Saved(Struct):
    open: list[int] = []
    ended: list[int] = []
    position: Position = field(default_factory=Position)


class _Result(Struct, frozen=True):
    sequence: int
    visit: int
    time_ms: int
    units: list[Any]


class Ledger:
    def __init__(self, store: Store) -> None:
        self.ids = UnitIds(store)
        self.on_running: dict[str, Callable[[], None]] = {}
        """By tool: who wants to know that its running lot has changed."""
        self._store = store
        self._books: dict[str, Book] = {}
        self._rows: dict[str, LotRuns] = {}
        self._saved: dict[str, bytes] = {}
        self._changed: set[str] = set()
        self._put_off: dict[str, list[_Result]] = {}

    def book(self, tool: str) -> Book:
        """Whoever changes it other than by an event must call `changed`."""
        if (book := self._books.get(tool)) is None:
            row = self._store.read_now(lambda db: db.execute(_SAVED, (tool,)).fetchone())
            saved = msgspec.json.decode(row[0], type=_Saved) if row else _Saved()
            open, ended = (
                self._store.read_now(partial(read_visits, sequences=each))
                for each in (saved.open, saved.ended)
            )
            rows = self._rows[tool] = LotRuns(self._store, tool, self.ids, partial(self.changed, tool))
            book = self._books[tool] = Book(Visits(tool, rows, open, ended), saved.position)
        return book

    def follow(self, tool: str, counting: Counting) -> Book:
        """A cell comes after its tools."""
        book = self.book(tool)
        self.release(tool)
        book.counting, book.visits.pass_bins = counting, counting.pass_bins
        for part in counting.parts:
            self.book(part).cell = book
        if tool not in self._put_off and (left := self._store.read_now(partial(_read_put_off, tool=tool))):
            self._put_off[tool] = left
            self._catch_up()
        return book

    def release(self, cell: str) -> None:
        for part in self.book(cell).counting.parts:
            self.book(part).cell = None

    def take(self, tool: str, event: Event, sequence: int, time_ms: int) -> list[Event]:
        """Gives the corrections of ended lots that follow from it."""
        book = self._books.get(tool) or self.book(tool)
        if not (event.type in COUNTED_TYPES or event.counters or event.type in book.counting.unit_events):
            return []
        if visit := book.only_adds_to(event):
            result = _Result(sequence, visit.sequence, _happened(event.data, time_ms), event.data["units"])
            self._count_later(tool, result)
            return []
        self._catch_up()
        visits, running = book.visits, book.position.running
        visits.sequence, visits.time_ms = sequence, _happened(event.data, time_ms)
        self.changed(tool)
        try:
            corrections = book.take(event)
            if book.counting.parts and event.type in ENDINGS:
                self._end_on_parts(book)
        except Exception:
            # The tool's message must still be stored and acknowledged.
            log.exception("internal error; an event is not counted", tool=tool, type=event.type)
            return []
        if book.position.running != running and tool in self.on_running:
            self.on_running[tool]()
        return corrections

    def _count_later(self, tool: str, result: _Result) -> None:
        """The handler's bins wait for this commit. So it only notes the event, which a crash cannot lose."""
        if not self._put_off:
            self._store.writer.after_commit(partial(asyncio.get_running_loop().call_soon, self._catch_up))
        results = self._put_off.setdefault(tool, [])
        results.append(result)
        self._store.remember(
            tool, "uncounted", [(each.sequence, each.visit, each.time_ms) for each in results]
        )

    def _catch_up(self) -> None:
        put_off, self._put_off = self._put_off, {}
        for tool, results in put_off.items():
            visits = self._books[tool].visits
            for each in results:
                visits.sequence, visits.time_ms = each.sequence, each.time_ms
                if visit := visits.numbered(each.visit):
                    visits.count(visit, each.units)
            self._store.remember(tool, "uncounted", [])

    def _end_on_parts(self, cell: Book) -> None:
        ended = cell.visits.ended[-1]
        for part in map(self.book, cell.counting.parts):
            # A tool that ends its lots itself may be a moment behind its cell.
            own = part.visits.find(ended.lot) if ended.lot else None
            if own and not (own.started and "lot.completed" in part.counting.roles):
                own.started, part.visits.time_ms = own.started or ended.started, ended.completed or 0
                part.visits.close(own, ended.outcome or "")

    def changed(self, tool: str) -> None:
        if not self._changed:
            self._store.writer.before_commit(self._flush)
        self._changed.add(tool)

    def _flush(self) -> None:
        changed, self._changed = self._changed, set()
        for tool in changed:
            book = self._books[tool]
            self._rows[tool].flush()
            open, ended = ([each.sequence for each in some] for some in (book.visits.open, book.visits.ended))
            saved = to_json(_Saved(open, ended, book.position))
            if saved != self._saved.get(tool):
                self._saved[tool] = saved
                self._store.remember(tool, "ledger", msgspec.Raw(saved))
        self.ids.flush()


def _read_put_off(db: sqlite3.Connection, tool: str) -> list[_Result]:
    rows = db.execute(_UNCOUNTED, (tool,)).fetchall()
    return [
        _Result(sequence, visit, time_ms, msgspec.json.decode(units))
        for sequence, visit, time_ms, units in rows
    ]


def happened(spooled: Any, tool_time: Any, received_ms: int) -> int:
    """What comes from the spool happened earlier, if the tool says when."""
    if spooled:
        with contextlib.suppress(TypeError, ValueError):
            return min(to_ms(datetime.fromisoformat(tool_time)), received_ms)
    return received_ms


def _happened(data: dict[str, Any], received_ms: int) -> int:
    return happened(data.get("spooled"), data.get("tool_time"), received_ms)
