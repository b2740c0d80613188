"""Ties datalog records to units. A record names only its site, so the order must leave no doubt."""

import heapq
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Final

import msgspec

from eap.reports.stdf import records
from eap.reports.stdf.visits import Visit, lot_events, results

_PAGE: Final = 2000
_TABLES: Final = """
DROP TABLE IF EXISTS tested; DROP TABLE IF EXISTS starts; DROP TABLE IF EXISTS logged; DROP TABLE IF EXISTS spans;
-- Each unit in a result of the tester. `start` counts the tester's tests, and `turn` those on this site.
CREATE TABLE tested (site, sequence, start, turn, identity, failed, PRIMARY KEY (site, sequence)) WITHOUT ROWID;
-- `since` and `until` are the sequences of the test's first and last result, and `given_up` that of the cell's last
-- rejects before it: a data set from before those is of a test without a result.
CREATE TABLE starts (start INTEGER PRIMARY KEY, since, until, given_up, datalog);
-- `part` is the data set if each test has its own, and else the turn on this site.
CREATE TABLE logged (
    site, part, number, test, passed, pin, value, detail, PRIMARY KEY (site, part, number)
) WITHOUT ROWID;
"""
_SPANS: Final = """
CREATE TABLE spans AS SELECT start, lag(until, 1, 0) OVER w, since, lead(since, 1, 9e18) OVER w, given_up
FROM starts WINDOW w AS (ORDER BY start)
"""
_DATA_SETS: Final = "FROM datalogs WHERE tool = ? AND lot = ? AND id BETWEEN ? AND ?"
_PROGRAM: Final = """
SELECT json_extract(payload, '$.data.tests') FROM events
WHERE sequence < ? AND tool = ? AND type = 'eap.tester.ready' AND json_extract(payload, '$.data.tests') IS NOT NULL
ORDER BY sequence DESC LIMIT 1
"""


def _identity(unit: dict[str, Any]) -> str:
    return repr([unit.get(each) for each in ("unit", "hard_bin", "soft_bin")])


class Datalogs:
    """Those of one visit. What grows with the lot is kept in `scratch`, on disk."""

    def __init__(self, db: sqlite3.Connection, scratch: sqlite3.Connection, tester: str, lot: str) -> None:
        self.stored = self.written = self.texts = 0
        self.problem = "their test did not give the unit its bin"
        """Why records that are no texts may be left out."""
        self._db, self._scratch, self._tester, self._lot = db, scratch, tester, lot
        self._each_test = False
        self._given_up = 0
        self._program: dict[Any, dict[str, Any]] = {}
        self._sites: Counter[Any] = Counter()
        self._unsure: set[Any] = set()

    def read(self, visit: Visit, cell: str | None, passes: Callable[[Any], bool | None]) -> None:
        asked = (self._tester, self._lot, visit.first, visit.last)
        sql = f"SELECT count(*), total(live), total(records), max(id) {_DATA_SETS}"
        count, live, stored, newest = self._db.execute(sql, asked).fetchone()
        self.stored = int(stored)
        if not stored:
            return
        self._scratch.executescript(_TABLES)
        tests = self._read_results(visit, cell, passes)
        self._each_test = live == count and (count > 1 or tests == 1)
        if self._each_test:
            self._pair(visit, count == tests)
            for datalog in self._data_sets(visit):
                self._read_test(datalog)
        else:
            self._read_whole(newest)
        if any(
            site not in self._sites for (site,) in self._scratch.execute("SELECT DISTINCT site FROM logged")
        ):
            self._unsure, self.problem = set(self._sites), "the datalog numbers its sites unlike the results"
        if first := self._scratch.execute("SELECT min(since) FROM starts").fetchone()[0]:
            row = self._db.execute(_PROGRAM, (first, self._tester)).fetchone()
            self._program = {each["id"]: each for each in msgspec.json.decode(row[0])} if row else {}

    def records_of(
        self, unit: dict[str, Any], site: Any, after: int, until: int, place: records.Place
    ) -> Iterator[bytes]:
        """Of the test that gave the unit its bin: the last on its site, between these two sequences."""
        if not self.stored or str(site) in self._unsure or "rejected" in unit:
            return
        row = self._scratch.execute(
            "SELECT identity, turn, datalog FROM tested JOIN starts USING (start)"
            " WHERE site = ? AND sequence > ? AND sequence <= ? ORDER BY sequence DESC LIMIT 1",
            (str(site), after, until),
        ).fetchone()
        if row is None or row[0] != _identity(unit):
            return
        sql = (
            "SELECT test, passed, pin, value, detail FROM logged WHERE site = ? AND part = ? ORDER BY number"
        )
        for logged in self._scratch.execute(sql, (str(site), row[2] if self._each_test else row[1])):
            if record := self._record(place, *logged):
                self.written += 1
                yield record

    def _record(
        self, place: records.Place, test: int, passed: int, pin: int | None, value: Any, detail: str | None
    ) -> bytes | None:
        about, details = self._program.get(test, {}), msgspec.json.decode(detail or "[]")
        name, kind = about.get("name") or "", about.get("type")
        if not records.is_u4(test):
            return None
        if pin is not None or kind == "parametric":
            name = name if pin is None else f"{name} pin {pin}".lstrip()
            return records.ptr(
                place, test, bool(passed), value, name, *map(about.get, ("low", "high", "unit"))
            )
        vectors = [each for each in details if isinstance(each, dict)]
        if kind == "text" or (kind != "functional" and details and not vectors):
            self.texts += 1
            return None
        vector = vectors[0] if len(vectors) == 1 else {}
        return records.ftr(place, test, bool(passed), name, *map(vector.get, ("pattern", "cycle", "address")))

    def _read_results(self, visit: Visit, cell: str | None, passes: Callable[[Any], bool | None]) -> int:
        """Gives the number of tests. One may have a result per site, so it ends when a site comes again."""
        db, scratch, lot = self._db, self._scratch, self._lot
        streams = [results(db, self._tester, lot, visit)]
        if cell:
            streams.append(lot_events(db, cell, lot, ("bin",), visit.first, visit.last))
        start, sites = 0, set[str]()
        for event in heapq.merge(*streams, key=lambda each: each.sequence):
            if event.data["tool"] == cell:
                sites.clear()
                if any("rejected" in each for each in event.data.get("units", ())):
                    self._given_up = event.sequence
                continue
            units = event.data["units"]
            named = [str(each["site"]) for each in units]
            if not sites or sites.intersection(named):
                start, sites = start + 1, set()
                scratch.execute(
                    "INSERT INTO starts VALUES (?, ?, 0, ?, NULL)", (start, event.sequence, self._given_up)
                )
            scratch.execute("UPDATE starts SET until = ? WHERE start = ?", (event.sequence, start))
            for site, unit in zip(named, units, strict=True):
                self._sites[site] += 1
                if named.count(site) == 1:
                    verdict = passes(unit["hard_bin"])
                    failed = None if verdict is None else not verdict
                    row = (site, event.sequence, start, self._sites[site], _identity(unit), failed)
                    scratch.execute("INSERT INTO tested VALUES (?, ?, ?, ?, ?, ?)", row)
            sites.update(named)
        return start

    def _data_sets(self, visit: Visit) -> Iterator[int]:
        after, sql = visit.first, f"SELECT id {_DATA_SETS} ORDER BY id LIMIT {_PAGE}"
        while page := self._db.execute(sql, (self._tester, self._lot, after, visit.last)).fetchall():
            yield from (id for (id,) in page)
            after = page[-1][0] + 1

    def _pair(self, visit: Visit, as_many: bool) -> None:
        """Give each test its data set, whose id is the sequence of its announcement."""
        ask = self._scratch.execute
        ask(_SPANS)
        spans, give = "SELECT * FROM spans", "UPDATE starts SET datalog = ? WHERE start = ?"

        def in_turn() -> Iterator[tuple[int, Sequence[int]]]:
            return zip(self._data_sets(visit), ask(spans), strict=True)

        # An announcement may come after its own result, but not after the next test's.
        if as_many and all(before < id < after for id, (_, before, _, after, _) in in_turn()):
            for id, (start, *_) in in_turn():
                ask(give, (id, start))
            return
        self.problem = "it is not certain which test each data set is of"
        ids = self._data_sets(visit)
        waiting = next(ids, None)
        for start, before, since, _, given_up in ask(spans):
            ahead = []
            while waiting is not None and waiting < since:
                ahead += [waiting] if waiting > given_up else []
                waiting = next(ids, None)
            if not ahead or ahead[0] < before:
                return  # from here on, any may be a late one of the test before
            if len(ahead) == 1:
                ask(give, (ahead[0], start))
        whole = visit.outcome == "completed"
        if whole and waiting is not None and max(ids, default=waiting) > self._given_up:
            ask("UPDATE starts SET datalog = NULL")  # the last came late, so others may have

    def _rows(self, datalog: int) -> Iterator[Any]:
        after = 0
        sql = f"""SELECT number, site, test, instance, passed, pin, value, detail FROM datalog_records
                  WHERE datalog = ? AND number > ? ORDER BY number LIMIT {_PAGE}"""
        while page := self._db.execute(sql, (datalog, after)).fetchall():
            yield from page
            after = page[-1][0]

    def _split(self, datalog: int, part: int | None) -> Counter[str]:
        """Copy the records. Gives the units on each site: one begins whenever the site's first record recurs."""
        firsts: dict[str, Any] = {}
        turns: Counter[str] = Counter()
        for number, site, test, instance, passed, pin, value, detail in self._rows(datalog):
            site = str(site)
            turns[site] += firsts.setdefault(site, (test, instance, pin)) == (test, instance, pin)
            row = (site, part or turns[site], number, test, passed, pin, value, detail)
            self._scratch.execute("INSERT INTO logged VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
        return turns

    def _read_test(self, datalog: int) -> None:
        for site, turns in self._split(datalog, datalog).items():
            if turns > 1:
                self._scratch.execute("DELETE FROM logged WHERE site = ? AND part = ?", (site, datalog))

    def _read_whole(self, datalog: int) -> None:
        """One data set for many tests. It must have each unit, whether that passed or failed."""
        turns, ask = self._split(datalog, None), self._scratch.execute
        self._unsure = {site for site, count in self._sites.items() if turns[site] != count}
        if self._unsure:
            self.problem = "the datalog does not have one run of tests for each result on a site"
        worst, best = ask("SELECT min(passed), max(passed) FROM logged").fetchone()
        any_failed = ask("SELECT 1 FROM tested WHERE failed IS NOT 0").fetchone()
        if not best or (worst and any_failed):
            self._unsure = set(self._sites)
            self.problem = (
                "the datalog may have only the passes or only the failures, which hides where a unit ends"
            )
        sql = """SELECT DISTINCT t.site FROM tested t CROSS JOIN logged l ON l.site = t.site AND l.part = t.turn
                 WHERE t.failed = 0 AND NOT l.passed"""
        if contradicted := {site for (site,) in ask(sql)} - self._unsure:
            self._unsure |= contradicted
            self.problem = "in the datalog's order, a unit that passed would have a failed test"
