"""Runs a tool's reactions: at most once per event, after its commit, and never for history."""

import asyncio
import contextlib
import math
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Final

from eap.capabilities.reactions.loops import Activity, LoopWatch
from eap.capabilities.reactions.settings import Keys
from eap.config.expressions import Unknown
from eap.events.model import Event
from eap.host.state import Gap, ToolState
from eap.host.steps import Sender, StepFailed, is_urgent, run_steps
from eap.interfaces import ActiveAlarms

MAX_WAITING: Final = 1000
FRESH_SECONDS: Final = 60
_ALARM: Final = "reaction:"


@dataclass(eq=False)
class Run:
    name: str
    event: Event
    sequence: int
    gaps: tuple[int, int]
    stops: int
    due: float
    problem: str | None = None
    """Why its condition cannot be told."""


class Reactions(ToolState):
    async def load(self) -> None:
        self._declared = self.record.config.of(Keys).reactions
        self._by_event: dict[str, list[str]] = {}
        for name, reaction in self._declared.items():
            for when in reaction.when:
                self._by_event.setdefault(when, []).append(name)
        self._left_open: list[tuple[str, int]] = await self.record.recall(
            "reactions", list[tuple[str, int]], []
        )
        self._open: dict[Run, asyncio.Task[None]] = {}
        self._turn, self._own_turn = asyncio.Lock(), {name: asyncio.Lock() for name in self._declared}
        self._activity, self._loop = Activity(), asyncio.get_running_loop()
        self._loops = {name: LoopWatch(self._activity) for name in self._declared}
        self._senders = {name: Sender(self.record, f"reaction:{name}") for name in self._declared}
        self._stopped: set[str] = set()
        self._overflowing = False
        self._gaps = 0

    def start(self) -> None:
        record, alarms = self.record, self.record[ActiveAlarms]
        for name, sequence in self._left_open:
            self._fail(
                name,
                sequence,
                StepFailed(None, "unknown", "it was under way when we stopped, and is not run again"),
            )
        if self._left_open:
            self._save()
        for alid in [
            each.alid for each in alarms.active if each.by_host and str(each.alid).startswith(_ALARM)
        ]:
            record.publish_all(alarms.clear(alid, source="host"))
        if self._declared:
            record.journal.followers[record.id] = self._on_event

    def stop(self) -> None:
        """What is open stays in the store, so that the next start reports it."""
        self.record.journal.followers.pop(self.record.id, None)
        for task in self._open.values():
            task.cancel()

    def on_gap(self, gap: Gap) -> None:
        self._gaps += 1

    def _on_event(self, event: Event, sequence: int) -> None:
        data = event.data
        if event.type == "alarm.cleared" and self._stopped:
            self._stopped -= {str(data.get("alid")).removeprefix(_ALARM)}
        by_name = self._by_event.get(data.get("name") or "", ()) if "ceid" in data else ()
        if (
            not (names := {*by_name, *self._by_event.get(event.type, ())})
            or "spooled" in data
            or "redelivered" in data
        ):
            return
        for name in [each for each in self._declared if each in names and each not in self._stopped]:
            problem = None
            try:
                if (condition := self._declared[name].condition) and not condition.holds(data):
                    continue
            except Unknown as error:
                problem = str(error)
            if self._loops[name].on_event(self._loop.time(), len(self._open)):
                self._stopped.add(name)
                self._loop.call_soon(self._tell_of_loop, name)
            else:
                self._queue(name, event, sequence, problem)

    def _tell_of_loop(self, name: str) -> None:
        record = self.record
        text = f"The reaction {name} is stopped: its steps keep causing the event that starts it"
        record.publish_all(record[ActiveAlarms].set_own(_ALARM + name, text, "error", reaction=name))
        record.warn(f"the reaction {name} is stopped, since it feeds itself or another. Mend it, and reload.")

    def _queue(self, name: str, event: Event, sequence: int, problem: str | None) -> None:
        if len(self._open) < MAX_WAITING:
            run = Run(
                name,
                event,
                sequence,
                self._breaks(),
                self._senders[name].others_stops,
                self._loop.time() + FRESH_SECONDS,
                problem,
            )
            self._open[run], self._overflowing = asyncio.create_task(self._run(run)), False
            self._save()
        elif not self._overflowing:
            self._overflowing = True
            full = StepFailed(
                None, "refused", f"{MAX_WAITING:,} runs are waiting, so this and further events get none"
            )
            self._loop.call_soon(self._fail, name, sequence, full)

    async def _run(self, run: Run) -> None:
        tool = self.record.connection
        try:
            await self.record.store.writer.commit()
            async with self._own_turn[run.name]:
                while tool and tool.spools and tool.spool_questions and self._breaks() == run.gaps:
                    await asyncio.sleep(0.005)  # the answer may show that the event is history
                await self._take_turn(run)
        except StepFailed as failure:
            with self._sending(run):  # a reaction may hear this too
                self._fail(run.name, run.sequence, failure, run.event.data.get("lot"))
        del self._open[run]
        self._save()

    async def _take_turn(self, run: Run) -> None:
        """One run at a time, but for one that pauses, and for one that begins by stopping the tool."""
        steps = self._declared[run.name].then
        turn = asyncio.Lock() if is_urgent(steps[0], self.record.config) else self._turn
        async with contextlib.AsyncExitStack() as stack:
            await stack.enter_async_context(turn)
            if not await self._may_run(run):
                return
            if run.problem:
                raise StepFailed(None, "refused", run.problem)
            stack.enter_context(self._sending(run))

            async def pause(seconds: float) -> None:
                await stack.aclose()
                await asyncio.sleep(seconds)
                run.due = self._loop.time() + FRESH_SECONDS
                await stack.enter_async_context(turn)
                stack.enter_context(self._sending(run))

            id = f"reaction:{run.name[:100]}:{run.sequence}:{secrets.token_hex(4)}"
            await run_steps(
                self.record,
                steps,
                run.event.data,
                id,
                pause,
                partial(self._objection, run),
                self._senders[run.name],
                run.stops,
            )

    async def _may_run(self, run: Run) -> bool:
        while self._loops[run.name].holds(self._loop.time()):
            await asyncio.sleep(0.02)
        return run.name not in self._stopped

    @contextlib.contextmanager
    def _sending(self, run: Run) -> Iterator[None]:
        activities = (self._activity, self._loops[run.name].own)
        for each in activities:
            each.begin()
        try:
            yield
        finally:
            for each in activities:
                each.end(self._loop.time())

    def _breaks(self) -> tuple[int, int]:
        return self._gaps, self.record.connection.spool_batches if self.record.connection else 0

    def _objection(self, run: Run) -> str | None:
        if self._breaks() != run.gaps:
            return "the tool has been away, off line or spooling since the event"
        if self._loop.time() > run.due:
            return f"it has waited for more than {FRESH_SECONDS} s"
        run.due = math.inf  # it has begun, and each step has a deadline of its own
        return None

    def _fail(self, name: str, sequence: int, failure: StepFailed, lot: str | None = None) -> None:
        self.record.log.warning("a reaction has failed", reaction=name, why=str(failure))
        about = {
            "reaction": name,
            "event": f"{sequence:020}",
            "step": failure.number,
            "status": failure.status,
        }
        self.record.publish("reaction.failed", **about, error=str(failure), lot=lot)

    def _save(self) -> None:
        self.record.remember("reactions", [(run.name, run.sequence) for run in self._open])
