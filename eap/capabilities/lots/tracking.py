"""Gives a tool's messages their lot, and holds a lot's end back while the tool is asked for what it lacks."""

import asyncio
from collections.abc import Collection
from functools import partial
from typing import Any, Final

from eap.clock import now_ms
from eap.config.fields import Section
from eap.config.ids import ToolsIds
from eap.config.roles import COUNTER_ROLES
from eap.config.tool import ToolConfig
from eap.events.counters import Counters, has_fallen
from eap.events.model import Event
from eap.events.reports import Reading
from eap.host.record import ToolRecord
from eap.host.state import Gap
from eap.interfaces import OpenLots
from eap.secs.shapes import id_key
from eap.store.ledger.book import ENDINGS
from eap.store.ledger.gaps import note_gap, settle_gap
from eap.store.ledger.upgrade import upgrade
from eap.store.ledger.visit import Counting, id_text

HOLD_SECONDS: Final = 10.0
MAX_HELD: Final = 16

Held = list[tuple[Event, int]]
"""A lot's end and the starts and ends behind it, each with the time at which it came."""


class Keys(Section):
    pass_bins: ToolsIds = ()


def counting_of(config: ToolConfig) -> Counting:
    return Counting(
        frozenset(str(id_key(bin)) for bin in config.of(Keys).pass_bins),
        config.setting("e10.unit_events", ()),
        frozenset(name for name, each in config.variables.items() if each.role in COUNTER_ROLES),
        frozenset(each.role for each in config.events.values() if each.role),
    )


class LotTracker(OpenLots):
    def __init__(self, record: ToolRecord) -> None:
        super().__init__(record)
        config, journal = record.config, record.journal
        self._id, self._journal, self._ledger = config.id, journal, journal.ledger
        self.book = journal.ledger.follow(config.id, counting_of(config))
        self.question = asyncio.Event()
        """Set when the tool should be asked at once."""
        self._lot_variables = [name for name, each in config.variables.items() if each.role == "lot"]
        self._held: Held = []
        self._timer: asyncio.TimerHandle | None = None
        self._in_spool = self._lot_due = False

    async def load(self) -> None:
        store = self._journal.store
        await upgrade(store, self._ledger, self.book)
        self._held = await store.recall(self._id, "held lot events", Held, [])
        self.on_gap("link")
        self._committed = self.running
        self._ledger.on_running[self._id] = lambda: store.writer.after_commit(
            partial(self._show, self.running)
        )

    def start(self) -> None:
        self._watch_deadline()

    def stop(self) -> None:
        """What is held stays in the store, for the next start."""
        if self._timer:
            self._timer.cancel()

    def public(self) -> dict[str, Any]:
        return {"lot": self._committed}

    def _show(self, lot: str | None) -> None:
        self._committed = lot
        self.record.changed()

    def asks_first(self) -> bool:
        return self.question.is_set()

    @property
    def running(self) -> str | None:
        return self.book.position.running

    @property
    def _has_own_lots(self) -> bool:
        """Not a tool that only works on the lots of its cell."""
        return not self.book.cell or "lot.completed" in self.book.counting.roles

    def ids(self) -> set[str]:
        """A table or a map alone shows no lot under way."""
        visits = [each for each in self.book.visits.open if each.started or each.units]
        return {each.lot for each in visits if each.lot and self._has_own_lots}

    def on_gap(self, gap: Gap) -> None:
        if gap == "unseen":
            self.book.position.spools = False
            self.question.set()
        note_gap(self.book, "offline" if gap == "offline" else "link")
        self._in_spool, self._lot_due = False, True
        self._ledger.changed(self._id)

    def on_reading(self, reading: Reading, time_ms: int, *, repeat: bool) -> None:
        """Fill in the event's lot."""
        event, position = reading.event, self.book.position
        type, data = event.type, event.data
        counted = type == "bin.result" or type in self.book.counting.unit_events
        if event.counters and not self._has_own_lots:
            event.counters = None
        if self._held and not type.startswith("lot.") and (counted or (event.counters and self._held[1:])):
            self._release({})  # these are late, or the next lot's
        if "spooled" in data:
            self._follow_spool(type)
        elif (position.gap == "link" or self._in_spool) and "ceid" in data:
            if self._would_have_spooled_a_start():
                self._follow_spool("")
            elif self._in_spool:
                self.on_gap("unseen")
        lot = id_text(reading.first("lot")) if "lot" in reading.roles else None
        # In doubt, the ledger tells later whose a unit or an end is.
        doubtful = (position.gap or self._held) and (counted or event.counters or type in ENDINGS)
        data["lot"] = lot if lot or doubtful or type == "lot.started" else position.running

    def _would_have_spooled_a_start(self) -> bool:
        visit = self.book.visits.find(self.running)
        return (
            (self.book.position.spools or self._in_spool) and visit is not None and visit.started is not None
        )

    def _follow_spool(self, type: str) -> None:
        """The spool goes on where the link broke off. The gap is behind it."""
        if type == "control.offline":
            self.on_gap("offline")
        elif self.book.position.gap == "link":
            self._settle(None, can_tell=False, spools=True)
        self._in_spool = True

    def holds_back(self, event: Event, time_ms: int) -> bool:
        if event.type not in ("lot.started", "lot.completed") or not self._has_own_lots:
            return False
        starts, lacking = (
            event.type == "lot.started",
            self.book.counting.counters.difference(event.counters or ()),
        )
        # No answer can tell of a lot once the next is known to have begun.
        if self._held and (len(self._held) >= MAX_HELD or (starts and "spooled" in event.data)):
            self._release(event.counters or {} if starts else {}, then_starts=True)
        if not self._held and (starts or "redelivered" in event.data or not self._lacks(event, lacking)):
            if starts and lacking:
                self.question.set()
            return False
        self._held.append((event, time_ms))
        self.record.remember("held lot events", self._held)
        if len(self._held) == 1:
            self.question.set()
            self._watch_deadline()
        return True

    def _lacks(self, end: Event, counters: Collection[str]) -> bool:
        lot = end.data["lot"]
        visit = self.book.visits.find(lot) if lot else self.book.current()
        if lot is None and self.book.position.gap and self._lot_due:
            return True
        return bool(counters) and not (visit and visit.has_results)

    def _watch_deadline(self) -> None:
        self.stop()
        if self._held:
            self._timer = asyncio.get_running_loop().call_later(HOLD_SECONDS, self._release, {})

    def _release(self, counters: Counters, *, then_starts: bool = False) -> None:
        held, self._held = self._held, []
        self.record.remember("held lot events", self._held)
        self._watch_deadline()
        end, last = held[0][0], held[-1][0]
        start = next((event for event, _ in held if event.type == "lot.started"), None)
        if start and last.type == "lot.completed":
            # A whole lot has run since, so the answer is that one's end.
            last.counters, counters = counters | (last.counters or {}), {}
        if start:
            counters = start.counters = counters | (start.counters or {})
        if start or then_starts:  # which may have reset them
            known = self.book.baselines.last
            counters = {
                name: each for name, each in counters.items() if not has_fallen(known.get(name), each)
            }
        end.counters = counters | (end.counters or {})
        for event, time_ms in held:
            self._journal.events(self._id, [event], time_ms)
        if start and self.book.baselines.due:
            self.question.set()

    def wanted(self) -> list[str]:
        """The variables to ask for now."""
        in_doubt = self.book.position.gap or self._in_spool
        names = [*(self._lot_variables if in_doubt else ()), *sorted(self.book.counting.counters)]
        return names if self._has_own_lots else []

    def answered(self, lot: str | None, counters: Counters, *, spools: bool) -> None:
        book, baselines = self.book, self.book.baselines
        can_tell = bool(self._lot_variables) and self._has_own_lots
        if self._in_spool and self._held:
            self._release(counters)  # it is from before the gap
        if self._in_spool:
            self.on_gap("link")
        self._settle(lot, can_tell=can_tell, spools=spools)
        self._lot_due, book.position.spools = False, spools
        if self._held:
            self._release(counters)
        elif counters:
            if baselines.prompt and (visit := book.current()):
                at_start = {name: each for name, each in counters.items() if name in baselines.due}
                book.hand_over(book.visits.numbered(visit.notes.interrupted), at_start)
            lot = None if book.position.gap else self.running
            if not book.read(lot, counters, may_begin=False):
                event = Event("lot.counting", {"tool": self._id, "lot": lot}, counters=counters)
                self._journal.events(self._id, [event], now_ms())
        baselines.prompt = False

    def _settle(self, lot: str | None, *, can_tell: bool, spools: bool) -> None:
        visits, running = self.book.visits, self.running
        visits.sequence, visits.time_ms = self._journal.sequence, now_ms()
        settle_gap(self.book, lot, can_tell=can_tell, whole=spools)
        self._ledger.changed(self._id)
        if self.running != running:
            self._ledger.on_running[self._id]()
