"""One lot's STDF file. Its results are read twice: for the bins and sites that need numbers, then to write."""

import contextlib
import sqlite3
from collections.abc import Callable, Collection, Iterator
from datetime import datetime, tzinfo
from typing import Any, BinaryIO, Final

from msgspec import Struct

from eap.events.model import from_ms, to_ms
from eap.reports.periods import BadQuestion
from eap.reports.stdf import records
from eap.reports.stdf.datalogs import Datalogs
from eap.reports.stdf.numbering import bin_numbers, check_room, site_places
from eap.reports.stdf.records import ABNORMAL_END, FAILED, NO_SOFT_BIN, NO_VERDICT, RETEST
from eap.reports.stdf.totals import BinTotals, PartTotals
from eap.reports.stdf.visits import Stored, Visit, program_of, recorded_verdicts, results, visits

_FIELDS: Final = {"site": "sites", "hard_bin": "hard bins", "soft_bin": "soft bins"}
_NAMED: Final = 8


class Source(Struct, frozen=True):
    tool: str
    """The tool or cell whose results count."""
    tester: str
    """Whose datalogs they have."""
    pass_bins: Collection[str] = ()
    tester_sites: tuple[int, ...] = ()
    timezone: tzinfo | None = None


def _key(value: Any) -> str | None:
    return None if value is None else str(value)


class LotFile:
    def __init__(self, db: sqlite3.Connection, source: Source, lot: str, visit: str | None) -> None:
        """`visit` counts from 1, or is "all"; by default the last. Raises BadQuestion."""
        self.units = 0
        self.notes: list[str] = []
        """What a reader of the file should know."""
        self._db, self._source, self._lot = db, source, lot
        self._recorded = recorded_verdicts(db, source.tool, lot)
        self._before, self._visits = self._choose(visit)
        self._times: list[int] = []
        self._misfit_text = not (records.fits(lot) and records.fits(source.tester))
        sites, hard, soft = self._survey()
        self._places, self._parts = site_places(sites), PartTotals()
        numbers = bin_numbers(hard), bin_numbers(soft - {None})
        self._hard, self._soft = BinTotals(numbers[0], soft=False), BinTotals(numbers[1], soft=True)
        self._note_numbers("hard bins", {bin: str(number) for bin, number in numbers[0].items()})
        self._note_numbers("soft bins", {bin: str(number) for bin, number in numbers[1].items()})
        if sites != {None}:
            shown = {site: f"{n} on head {h}" if h > 1 else str(n) for site, (h, n) in self._places.items()}
            self._note_numbers("sites", shown)

    def write(self, file: BinaryIO, on_progress: Callable[[int, int], None]) -> None:
        source, first, last = self._source, self._visits[0], self._visits[-1]
        began = self._seconds(self._times[0])
        setup = min(self._seconds(first.started_ms), began) if first.started_ms else began
        program = program_of(self._db, source.tool, self._lot, first)
        file.write(records.far())
        file.write(records.mir(setup, began, self._before, self._lot, source.tester, None, program))
        written = 0
        # An unnamed database is a temporary file, of which SQLite keeps 2 MB in memory.
        with contextlib.closing(sqlite3.connect("")) as scratch:
            scratch.execute("CREATE TABLE seen (unit PRIMARY KEY) WITHOUT ROWID")
            for visit in self._visits:
                datalogs = Datalogs(self._db, scratch, source.tester, self._lot)
                cell = source.tool if source.tool != source.tester else None
                datalogs.read(visit, cell, self._passes)
                before = visit.first - 1
                for result in results(self._db, source.tool, self._lot, visit):
                    for unit in result.data["units"]:
                        file.writelines(self._unit(unit, scratch, datalogs, before, result.sequence))
                        written += 1
                        if written % 4096 == 0:
                            on_progress(written, self.units)
                    before = result.sequence
                self._note_datalogs(datalogs)
        if written != self.units:
            raise BadQuestion("retention has removed results of the lot meanwhile. Export it again.")
        for totals in (self._hard, self._soft, self._parts):
            file.writelines(totals.records())
        ended = self._seconds(max(self._times[1], last.completed_ms or 0))
        file.write(records.mrr(ended, last.outcome or "running"))
        if unjudged := self._parts.count(NO_VERDICT):
            self.notes.append(
                f"{unjudged} unit(s) are neither passed nor failed. That needs a hard bin and `pass_bins`."
            )
        if self._misfit_text:
            self.notes.append(
                "Ids that are not plain ASCII are escaped, and those over 255 characters are cut."
            )

    def _unit(
        self, unit: dict[str, Any], scratch: sqlite3.Connection, datalogs: Datalogs, after: int, until: int
    ) -> Iterator[bytes]:
        site, id, passed = _key(unit["site"]), _key(unit["unit"]), self._passes(unit["hard_bin"])
        place, texts = self._places[site], []
        if "rejected" in unit:
            passed = bool(passed)
            texts.append(f"rejected: {unit['rejected']}")
        flags = NO_VERDICT if passed is None else 0 if passed else FAILED
        flags |= ABNORMAL_END if "rejected" in unit else 0
        if id is not None:
            self._misfit_text |= not records.fits(id)
            flags |= 0 if scratch.execute("INSERT OR IGNORE INTO seen VALUES (?)", (id,)).rowcount else RETEST
        if site is not None and place != (1, unit["site"]):
            texts.append(f"site {site}")
        hard = self._hard.add(place, _key(unit["hard_bin"]), unit.get("hard_bin_name"), passed)
        soft = NO_SOFT_BIN
        if unit["soft_bin"] is not None:
            soft = self._soft.add(place, str(unit["soft_bin"]), unit.get("soft_bin_name"), passed)
        self._parts.add(place, flags)
        yield records.pir(place)
        earlier = datalogs.written
        yield from datalogs.records_of(unit, self._tester_site(unit["site"]), after, until, place)
        yield records.prr(place, flags, datalogs.written - earlier, hard, soft, id, "; ".join(texts))

    def _tester_site(self, site: Any) -> Any:
        mapped = self._source.tester_sites
        return mapped[site - 1] if mapped and site in range(1, len(mapped) + 1) else site

    def _passes(self, bin: Any) -> bool | None:
        now = str(bin) in self._source.pass_bins if self._source.pass_bins else None
        return None if bin is None else self._recorded.get(str(bin), now)

    def _seconds(self, time_ms: int) -> int:
        """STDF counts from 1970 in local time."""
        offset = from_ms(time_ms).astimezone(self._source.timezone).utcoffset()
        return min(max(time_ms // 1000 + int(offset.total_seconds() if offset else 0), 0), 2**32 - 1)

    def _choose(self, asked: str | None) -> tuple[int, list[Visit]]:
        """The visits to write, and how many came before them."""
        tool, lot = self._source.tool, self._lot
        if not (found := visits(self._db, tool, lot)):
            raise BadQuestion(
                f"the store has no bin results of the lot `{lot[:80]}` on {tool}."
                " `eap export STATION.yaml lots` lists the lots and their tools."
            )
        if asked == "all":
            return 0, found
        if asked is None and len(found) > 1:
            self.notes.append(
                f"The lot ran {len(found)} times, and this is the last. `--visit` takes a number, or all."
            )
        number = int(asked or len(found))
        if number > len(found):
            raise BadQuestion(f"the lot has results from {len(found)} visit(s) to {tool}, not {number}.")
        return number - 1, [found[number - 1]]

    def _survey(self) -> list[set[str | None]]:
        found: dict[str, set[str | None]] = {field: set() for field in _FIELDS}
        for visit in self._visits:
            count = 0
            for result in results(self._db, self._source.tool, self._lot, visit):
                count += len(result.data["units"])
                self._times = [min([_when(result), *self._times]), max([_when(result), *self._times])]
                for field, names in found.items():
                    names.update(_key(unit[field]) for unit in result.data["units"])
                    check_room(names, _FIELDS[field])
            self.units += count
            if visit.completed_ms is None:
                self.notes.append("The lot has not ended. These are its results so far.")
            elif visit.units != count:
                self.notes.append(
                    f"The lot has {visit.units} unit(s), and the store the results of {count}."
                    " Retention may have removed some."
                )
        return list(found.values())

    def _note_numbers(self, what: str, numbers: dict[str | None, str]) -> None:
        changed = [
            f"{'none' if own is None else repr(own[:40])} is {number}"
            for own, number in numbers.items()
            if own != number
        ]
        if changed:
            more = f", and {len(changed) - _NAMED} more" if changed[_NAMED:] else ""
            self.notes.append(
                f"Some {what} do not fit STDF. In the file {', '.join(changed[:_NAMED])}{more}."
            )

    def _note_datalogs(self, datalogs: Datalogs) -> None:
        if not datalogs.stored:
            self.notes.append("There is no PTR or FTR: the store has no datalog records of the lot.")
        elif left_out := datalogs.stored - datalogs.written:
            why = [f"{datalogs.texts} are texts"] if datalogs.texts else []
            if untied := left_out - datalogs.texts:
                why.append(f"{untied} cannot be tied to a unit ({datalogs.problem})")
            self.notes.append(
                f"Of {datalogs.stored} datalog records, {left_out} are left out: {'; '.join(why)}."
            )


def _when(event: Stored) -> int:
    """What comes from the spool happened earlier, if the tool says when."""
    if event.data.get("spooled"):
        with contextlib.suppress(KeyError, TypeError, ValueError):
            return max(min(to_ms(datetime.fromisoformat(event.data["tool_time"])), event.time_ms), 0)
    return event.time_ms
