"""Takes over a tool's lots from a store of release 0.1.0, which summed them up a moment behind the events."""

from typing import Any, Final

import msgspec
from msgspec import Struct

from eap.events.model import Event
from eap.store.ledger.book import Book
from eap.store.ledger.ledger import Ledger
from eap.store.ledger.lot_runs import LOT_COLUMNS, read_visit
from eap.store.ledger.visit import Visit
from eap.store.ledger.visits import MAX_ENDED_LOTS, MAX_OPEN_LOTS
from eap.store.store import STATION, Store

_PAGE: Final = 1000
_VISITS: Final = f"""
SELECT {LOT_COLUMNS} FROM lot_runs WHERE tool = ? AND (completed IS NULL) = ? ORDER BY sequence DESC LIMIT ?
"""
_RESULTS: Final = """
FROM (SELECT sequence, trim(unit) AS unit, CAST(hard_bin AS TEXT) IN (SELECT value FROM json_each(?)) IS 1 AS good
      FROM v_units WHERE tool = ? AND lot = ? AND sequence BETWEEN ? AND ?)
"""
_UNCOUNTED: Final = f"""
SELECT sequence, type, time, payload FROM events WHERE sequence > ? AND sequence <= ? AND tool = ?
AND kind != 'trace' ORDER BY sequence LIMIT {_PAGE}
"""
_LAST_START: Final = "SELECT max(sequence) FROM events WHERE tool = ? AND type = 'eap.lot.started'"


class _OldLot(Struct):
    id: str | None
    started_ms: int | None = None
    units: int = 0
    bins: dict[str, int] = {}


class _OldLots(Struct):
    running: str | None = None
    open: list[_OldLot] = []


async def upgrade(store: Store, ledger: Ledger, book: Book) -> None:
    """Does nothing for a tool that the ledger knows."""
    visits, tool = book.visits, book.visits.tool
    counted, last = await store.recall(STATION, "before ledger", tuple[int, int], (0, 0))
    known: dict[str, Any] = await store.recall(tool, "ledger", dict, {})
    if not last or known or visits.open or visits.ended:
        return
    old = await store.recall(tool, "lots", _OldLots, _OldLots())
    open = [read_visit(row) for row in await store.rows(_VISITS, tool, True, MAX_OPEN_LOTS)][::-1]
    ended = [read_visit(row) for row in await store.rows(_VISITS, tool, False, MAX_ENDED_LOTS)][::-1]
    ids = [await _find_ids(store, visit, counted) for visit in open]
    nameless = next((each for each in old.open if each.id is None), None)
    start = (await store.rows(_LAST_START, tool))[0][0] if nameless else None
    uncounted = []
    while page := await store.rows(_UNCOUNTED, counted, last, tool):
        uncounted += page
        counted = page[-1][0]

    # No await from here on: it is one commit, so a crash leaves nothing half done.
    visits.open, visits.ended = open, ended
    for visit in ended:
        visit.notes.told = visit.outcome != "failed"
    for visit, parameters in zip(open, ids, strict=True):
        if visit.notes.has_ids:
            sql = f"SELECT ?, unit, good, good {_RESULTS} WHERE unit != '' ORDER BY sequence"
            ledger.ids.add_from((sql, (visit.sequence, *parameters)))
    for visit in (*open, *ended):
        visits.save(visit)
    for sequence, type, time, payload in uncounted:
        ledger.take(
            tool, Event(type.removeprefix("eap."), msgspec.json.decode(payload)["data"]), sequence, time
        )
    if nameless and start:
        _take_nameless(book, nameless, start)
    book.position.running = old.running
    ledger.changed(tool)


async def _find_ids(store: Store, visit: Visit, counted: int) -> tuple[Any, ...]:
    passing = msgspec.json.encode(visit.counts.passing).decode()
    parameters = (passing, visit.tool, visit.lot, visit.sequence, counted)
    sql = f"SELECT count(*), coalesce(sum(good), 0) {_RESULTS} WHERE unit != ''"
    [(units, good)] = await store.rows(sql, *parameters) if visit.counts.hard_bins else [(0, 0)]
    notes = visit.notes
    notes.has_ids, notes.without_id, notes.good_without_id = units > 0, visit.units - units, visit.good - good
    return parameters


def _take_nameless(book: Book, old: _OldLot, start: int) -> None:
    """A lot without an id had no row. Its units are in the tool's output already."""
    visits = book.visits
    visits.sequence, visits.time_ms = start, old.started_ms or 0
    visit = visits.find(None) or visits.begin(None)
    visit.started, visit.units, visit.counts.hard_bins = old.started_ms, old.units, old.bins
    visit.counts.passing = set(visits.pass_bins).intersection(old.bins)
    visit.judged = sum(old.bins.values()) if visits.pass_bins else 0
    visit.good = sum(old.bins[bin] for bin in visit.counts.passing)
    visit.notes.has_ids, visit.notes.without_id, visit.notes.good_without_id = False, visit.units, visit.good
    visits.save(visit)
