"""Which visit each event of one tool or cell belongs to."""

from collections.abc import Sequence
from typing import Any, Final, Literal

from msgspec import Struct, field

from eap.events.counters import Counters
from eap.events.model import Event, stamp_ms
from eap.store.ledger.counting import Baselines, take_gains
from eap.store.ledger.visit import Counting, Unit, Visit
from eap.store.ledger.visits import Visits

LATE_MS: Final = 10_000
"""How long after a lot's end a result counts as late, where only the time can tell."""
MAX_LATE_UNITS: Final = 256

ENDINGS: Final = {
    "lot.completed": "completed",
    "lot.aborted": "aborted",
    "lot.failed": "failed",
    "inspection.run": "completed",
}
Gap = Literal["link", "offline"]


class Position(Struct, omit_defaults=True):
    running: str | None = None
    gap: Gap | None = None
    """While it is set, the tool has not said which lot runs since it was away."""
    before_gap: int | None = None
    """The visit that ran until then."""
    since: int = 0
    """Visits with a higher sequence began behind the gap."""
    spools: bool = False
    """Whether the tool had a spool when it was last asked."""
    baselines: Baselines = field(default_factory=Baselines)


class Book:
    def __init__(self, visits: Visits, position: Position) -> None:
        self.visits, self.position, self.baselines = visits, position, position.baselines
        self.counting = Counting()
        self.cell: Book | None = None
        self.corrected: list[Visit] = []

    def take(self, event: Event) -> list[Event]:
        """Count an event, and fill in the totals of a lot's end. Gives the corrections that follow from it."""
        type, data = event.type, event.data
        lot = data.get("lot")
        if data.get("redelivered"):
            if type in ENDINGS and (ended := self.visits.last_ended(lot)):
                self._tell(ended, event)
        elif type == "lot.started":
            self._start(lot, event)
        else:
            if type == "bin.result" or type in self.counting.unit_events:
                units = data.get("units") or data.get("bin_counts", ())
                self._result(lot, units if type == "bin.result" else [{}], data)
            if type in ENDINGS and (type != "inspection.run" or self._ends_by_run(lot)):
                self._end(lot, event)
            elif event.counters:
                self.read(lot, event.counters, may_begin=True)
            elif type in ("table.stored", "map.received") and lot and not self._visit_of(lot, late=True):
                self.visits.begin(lot)  # it makes the lot known, even on a tool that tells no start
        corrected, self.corrected = self.corrected, []
        return [_correction(each) for each in corrected if each.notes.told]

    def only_adds_to(self, event: Event) -> Visit | None:
        """For a result in a cell that changes nothing but the counts of an open visit: that visit."""
        data, position = event.data, self.position
        if not (self.cell and event.type == "bin.result" and data.get("lot") and data.get("units")):
            return None
        if position.gap or event.counters or data.get("redelivered"):
            return None
        visit = self.visits.find(data["lot"])
        return visit if visit and (visit.started is None or position.running) else None

    def current(self) -> Visit | None:
        """The visit of a unit that comes without a lot."""
        visits, position = self.visits, self.position
        if position.gap:
            return visits.find(None)
        visit = visits.find(position.running)
        if visit is None and position.running is None and visits.ended and not self.cell:
            return visits.numbered(visits.ended[-1].notes.interrupted)
        return visit

    def _run(self, visit: Visit) -> None:
        """A message has shown that this visit runs."""
        if visit.lot is not None:
            # A cell says for each event which lot it is of, and may have several.
            self._set_running(self.position.running if self.cell and not visit.started else visit.lot)

    def _set_running(self, lot: str | None) -> None:
        position = self.position
        position.running, position.gap, position.before_gap = lot, None, None

    def _ends_by_run(self, lot: str | None) -> bool:
        return lot is not None and "lot.completed" not in self.counting.roles

    def _visit_of(self, lot: str, *, late: bool = False) -> Visit | None:
        visit = self.visits.find(lot)
        # A cell's lot that runs again is a new visit to its tools too.
        if visit is None and late and not (self.cell and self.cell.visits.find(lot)):
            return self.visits.last_ended(lot)
        return visit

    def _start(self, lot: str | None, event: Event) -> None:
        visits, baselines, counters = self.visits, self.baselines, event.counters or {}
        before, nameless = self.current(), visits.find(None)
        visit = visits.find(lot) if lot else None
        if nameless and nameless.started is None:
            if visit and self.position.before_gap == visit.sequence:
                self.identify(visit.lot or "")
            else:
                visits.drop(nameless)
                before = None if before is nameless else before
        elif nameless and lot is None:
            # Without an id, only a start with no unit behind it can be told to be the same lot's.
            visit = None if nameless.units else nameless
            if visit is None:
                visits.open.remove(nameless)
        going_on = visit is not None and (visit is before or visit.sequence == self.position.before_gap)
        visit = visit or visits.begin(lot)
        if visit.started is None and not visit.units:
            visit.started = visits.time_ms
        if going_on and counters:
            self._book(visit, counters)
        elif not going_on:
            self.lose_counters({})
            visit.notes.interrupted = before.sequence if before in visits.open and before else None
            self.hand_over(before, counters)
            baselines.due = set(self.counting.counters.difference(counters))
            baselines.prompt = "spooled" not in event.data
        visits.save(visit)
        self._set_running(lot)

    def hand_over(self, before: Visit | None, counters: Counters) -> None:
        self.baselines.hand_over(self.visits, before, counters)
        if before:
            self._book(before, {})

    def identify(self, lot: str) -> Visit | None:
        """A message names its lot, and so perhaps the units that came without. Gives the lot's open visit."""
        visits, position = self.visits, self.position
        visit, nameless = visits.find(lot), visits.find(None)
        if nameless is None or self.cell:
            return visit
        if nameless.started is None:
            ours = visit is not None and visit.sequence == position.before_gap
        else:
            ours = visit is None and position.running is None and position.gap != "offline"
        return visits.name(nameless, lot) if ours else visit

    def _result(self, lot: str | None, units: Sequence[Unit], data: dict[str, Any]) -> None:
        if not units:
            return
        visits = self.visits
        ended = self._late_for(lot, len(units))
        if ended:
            data.update(lot=ended.lot, late=True)
            if ended.has_results or not ended.units:  # or its counters have had this one already
                visits.count(ended, units, named=lot is not None)
                self.corrected.append(ended)
            return
        visit = self.identify(lot) if lot else self.current()
        begins = visit is None
        visit = visit or self._begin(lot, within_ms=LATE_MS)
        if begins or self.position.gap or self.position.running is None:
            self._run(visit)
        data["lot"] = visit.lot
        visits.count(visit, units)

    def _late_for(self, lot: str | None, units: int) -> Visit | None:
        visits = self.visits
        if lot is None:
            between_lots = not (self.current() or self.position.gap or self.position.running or self.cell)
            ended = visits.last_ended() if between_lots else None
        else:
            ended = self._visit_of(lot, late=True)
        if ended is None or ended.completed is None:
            return None
        if ended.notes.late and len(ended.notes.late.units) + units > MAX_LATE_UNITS:
            return None
        nameless = visits.find(None)
        if _starts_are_seen(ended) and lot and not (nameless and nameless.started):
            return ended
        soon = visits.time_ms - ended.completed <= LATE_MS
        return ended if soon and (lot or _starts_are_seen(ended)) else None

    def _begin(self, lot: str | None, within_ms: float) -> Visit:
        """A visit whose start we have not seen. It gets the late results that lead up to it."""
        visits = self.visits
        ended = visits.last_ended(lot) or visits.last_ended()
        late = ended.notes.late if ended and not (self.cell or self.counting.parts) else None
        if (
            ended
            and late
            and visits.time_ms - late.last_ms <= within_ms
            and (ended.lot == lot or not late.named)
        ):
            self.corrected.append(ended)
            return visits.begin_with_late(lot, ended, late)
        return visits.begin(lot)

    def read(self, lot: str | None, counters: Counters, *, may_begin: bool) -> bool:
        """Counters in the course of a lot. False if they need a visit to begin, which takes an event."""
        visits, baselines = self.visits, self.baselines
        visit = self.identify(lot) if lot else self.current()
        if self.position.gap and not (visit and visit.sequence == self.position.before_gap):
            if lot is None:
                return True  # they add up, so a later reading has all that this one has
            self.lose_counters(counters)
        if visit is None:
            between_lots = "lot.started" in self.counting.roles and (lot is None or visits.last_ended(lot))
            if between_lots or not baselines.moved(counters):
                baselines.skip(counters)
                return True
            if not may_begin:
                return False
            visit = visits.begin(lot)
        self._run(visit)
        self._book(visit, counters)
        return True

    def lose_counters(self, counters: Counters) -> None:
        """The lot has changed unseen, so nobody knows how much of their gain is whose."""
        before = self.visits.numbered(self.position.before_gap)
        if before and self.counting.counters:
            before.note_problem("the lot was changed while the tool was away, so units may be missing.")
            self.visits.save(before)
            self.baselines.last.clear()
            self.baselines.skip(counters)
        self.position.before_gap = None

    def _book(self, visit: Visit, counters: Counters) -> None:
        self.baselines.book(self.visits, visit, counters)
        # Where results may yet come, the counters wait for the end.
        if "bin.result" not in self.counting.roles and not self.counting.unit_events:
            take_gains(self.visits, visit)

    def _end(self, lot: str | None, event: Event) -> None:
        visits, position, data, counters = self.visits, self.position, event.data, event.counters or {}
        running, visit = self.current(), self._ending(lot, counters)
        if visit.completed is not None:
            self.baselines.skip(counters)
            data.update({"repeated": True} if visit.notes.told else {})
            self._tell(visit, event)
            return
        if position.gap and visit.sequence != position.before_gap:
            self.lose_counters({})
        if running in visits.open and running is not visit and running:
            self._book(running, counters)
        else:
            self.baselines.prompt = False
            self.baselines.book(visits, visit, counters)
            self.baselines.end(visit, counters, self.counting.counters)
            if position.gap or position.running == visit.lot:
                self._set_running(None)
        take_gains(visits, visit)
        if not visit.units and isinstance(units := data.get("units"), int) and units:
            judged = units if isinstance(data.get("yield"), int | float) else 0
            good = judged and round(judged * data["yield"])
            visits.set_output(visit, (units, judged, good), dict(data.get("bins") or {}))
        visits.close(visit, str(data.get("outcome") or ENDINGS[event.type]))
        self._tell(visit, event)

    def _ending(self, lot: str | None, counters: Counters) -> Visit:
        """The visit that an end is of. If that has ended already, the end is a repeat."""
        visits = self.visits
        if visit := self.identify(lot) if lot else self.current():
            return visit
        ended = visits.last_ended(lot) if lot else visits.last_ended()
        repeat = ended is not None and not self.counting.parts and not (lot is None and self.position.gap)
        if ended and repeat and _starts_are_seen(ended):
            return ended
        if lot and (nameless := visits.find(None)) and nameless.started is None:
            return visits.name(nameless, lot)
        if ended and repeat and not (ended.notes.late or self.baselines.moved(counters)):
            return ended if lot or ended.lot or ended.units else visits.begin(None)
        if lot is None and ended and ended.notes.late and ended.notes.late.named:
            lot = ended.lot
        return self._begin(lot, within_ms=float("inf"))

    def _tell(self, visit: Visit, event: Event) -> None:
        if event.type not in ("lot.completed", "lot.aborted"):
            return
        totals, visit.notes.told = visit.totals(), True
        if self.counting.parts:  # a cell knows best when its lot began
            totals = {name: each for name, each in totals.items() if name not in ("started", "partial")}
        event.data.update(totals)
        self.visits.save(visit)


def _starts_are_seen(ended: Visit) -> bool:
    """Whether another run of a lot would have shown by its start."""
    return ended.started is not None and not ended.notes.gap_behind


def _correction(visit: Visit) -> Event:
    about = {"tool": visit.tool, "visit": visit.sequence, "completed": stamp_ms(visit.completed or 0)}
    return Event("lot.corrected", about | visit.totals())
