"""A simulated tool that follows a standard's state model, and refuses whatever that forbids."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence
from typing import Any

from eap.models.model import PREVIOUS, StateModel
from eap.secs.errors import ShapeError
from eap.secs.items import U1, U4, Format, Item, L
from eap.sim.commands import BAD_PARAMETER, DONE, NOT_NOW, Command, Parameters
from eap.sim.dictionary import Dictionary
from eap.sim.equipment import Equipment


def numbers(values: Sequence[int]) -> Item:
    return L(*map(U4, values))


def read_numbers(item: Item) -> list[int]:
    if any(each.format is not Format.U4 or each.count != 1 for each in item.items):
        raise ShapeError("each element must be one U4")
    return [each.numbers[0] for each in item.items]


class Machine(Equipment):
    def __init__(
        self, dictionary: Dictionary, model: StateModel, codes: Sequence[str], device_id: int
    ) -> None:
        """`codes` has the states in the order of their ProcessState values."""
        super().__init__(dictionary, device_id=device_id)
        self.model, self.state, self.pace = model, "IDLE", 0.0
        self.refused: list[tuple[str, str]] = []
        """Each command that came in a state that forbids it."""
        self._previous = self.state
        self._moved = asyncio.Event()
        self._job: asyncio.Task[None] | None = None
        self.computed["ProcessState"] = lambda: U1(codes.index(self.state))

    async def work(self, pace: float) -> None:
        """It does only what a host commands."""
        self.pace = pace
        await asyncio.Future()

    def offer(
        self,
        name: str,
        function: int,
        run: Callable[[Parameters], int | None],
        required: dict[str, Format] | None = None,
        optional: dict[str, Format] | None = None,
    ) -> None:
        def obey(parameters: Parameters) -> int:
            if self.state not in self.model.within(*self.model.commands.get(name, (self.state,))):
                self.refused.append((name, self.state))
                return NOT_NOW
            try:
                return run(parameters) or DONE
            except ShapeError:
                return BAD_PARAMETER

        self.commands.known[name] = Command(obey, required or {}, optional or {}, function)

    def fire(self, *triggers: str) -> None:
        for trigger in triggers:
            target = self.model.after(self.state, trigger)
            assert target, f"there is no transition from {self.state} on {trigger}"
            if self.state in self.model.within("PROCESS"):
                self._previous = self.state
            self.state = self._previous if target == PREVIOUS else target
            self._moved.set()
            self.announce("ProcessStateChange")

    def begin(self, job: Coroutine[Any, Any, None]) -> None:
        self._job = self.later(job)

    def break_off(self, *triggers: str) -> None:
        if self._job:
            self._job.cancel()
        self.fire(*triggers)

    async def spend(self, share: float = 1) -> None:
        """A step of work. It does not end during a pause."""
        await asyncio.sleep(self.pace * share)
        while self.state in self.model.within("PAUSE"):
            self._moved.clear()
            await self._moved.wait()

    def set_alarm(self, alid: int, *, set: bool) -> None:
        """Categories 1 to 3 and 5 stop the work."""
        category = next(each.category for each in self.dictionary.alarms if each.id == alid)
        self.later(self.send(5, 1, self.alarms.change(alid, set=set)))
        trigger = "alarm" if set else "alarms cleared"
        if category in (1, 2, 3, 5) and self.model.after(self.state, trigger):
            self.fire(trigger)
