"""The first and the last verdict of each unit of a visit. They live in the store, so a lot may have any size."""

import sqlite3
from collections import deque
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Final

import structlog

from eap.events.model import to_json
from eap.store.ledger.visit import UnitId
from eap.store.store import Store

Source = tuple[str, tuple[Any, ...]]
"""A query for rows of visit, unit, first verdict and last verdict, in the order of the results."""

# Doing one twice changes nothing, so it does not matter whether a commit under way has done it yet.
_ADD: Final = "INSERT INTO {} {} ON CONFLICT (visit, unit) DO UPDATE SET last = excluded.last"
# Each entry is its verdict's digit and then the id: that is quicker to take apart than a JSON pair.
_LISTED: Final = """
SELECT CAST(v.key AS INTEGER), substr(u.value, 2), u.value >= '1', u.value >= '1'
FROM json_each(?) v, json_each(v.value) u WHERE true
"""
_COPIED: Final = "SELECT ?, unit, first, last FROM lot_units WHERE visit = ?"
_SCRATCH: Final = """
CREATE TEMP TABLE IF NOT EXISTS unwritten (visit, unit TEXT, first, last, PRIMARY KEY (visit, unit)) WITHOUT ROWID
"""
_TOTALS: Final = """
SELECT total(units), total(first), total(last) FROM (
    SELECT units, first, last FROM lot_unit_totals WHERE visit = :visit
    UNION ALL
    SELECT old.unit IS NULL, iif(old.unit IS NULL, new.first, 0), new.last - coalesce(old.last, 0)
    FROM unwritten new LEFT JOIN lot_units old USING (visit, unit) WHERE new.visit = :visit
)
"""

log = structlog.get_logger()


class UnitIds:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._next: dict[int, list[UnitId]] = {}
        self._unwritten: deque[Source] = deque()

    def add(self, visit: int, ids: Sequence[UnitId]) -> None:
        """They wait for `flush`, so that a commit has one statement for all tools."""
        self._next.setdefault(visit, []).extend(ids)

    def copy(self, source: int, visit: int) -> None:
        self.add_from((_COPIED, (visit, source)))

    def add_from(self, source: Source) -> None:
        self.flush()
        self._store.writer.execute(_ADD.format("lot_units", source[0]), source[1])
        self._unwritten.append(source)
        self._store.writer.after_commit(self._unwritten.popleft)

    def flush(self) -> None:
        if self._next:
            rows, self._next = self._next, {}
            self.add_from(_listed(rows))

    def count(self, visit: int, more: Sequence[UnitId]) -> tuple[int, int, int] | None:
        """The store keeps the totals up to date, so this reads only what is not committed yet."""
        self.flush()
        sources = [*self._unwritten, _listed({visit: more})]
        try:
            return self._store.read_now(partial(_totals, visit=visit, sources=sources))
        except sqlite3.Error as error:
            log.error("a lot's distinct units could not be read", cause=str(error))
            return None


def _listed(ids: Mapping[int, Sequence[UnitId]]) -> Source:
    # SQLite's JSON would cut a text short at a NUL.
    entries = {
        visit: [("1" if passed else "0") + id.replace("\0", "\u2400") for id, passed in some]
        for visit, some in ids.items()
    }
    return _LISTED, (to_json(entries).decode(),)


def _totals(db: sqlite3.Connection, visit: int, sources: list[Source]) -> tuple[int, int, int]:
    db.execute(_SCRATCH)
    db.execute("BEGIN")
    try:
        for sql, parameters in sources:
            if sql == _COPIED:
                db.execute(_ADD.format("unwritten", sql), parameters)
                sql = sql.replace("lot_units", "unwritten")
            db.execute(_ADD.format("unwritten", sql), parameters)
        units, first, last = db.execute(_TOTALS, {"visit": visit}).fetchone()
    finally:
        db.rollback()
    return int(units), int(first), int(last)
