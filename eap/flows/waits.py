"""How a flow waits. A wait has a deadline; then the tools are asked; and if that changes nothing, it has a `then`."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Final

from msgspec import Struct

from eap.flows.evidence import Inquiry

_WORTH_A_T3: Final = 10
"""After a wait of this many seconds, a tool is also asked what it has ignored before."""


@dataclass(frozen=True)
class Wait:
    what: str
    """It is the same wait for as long as this stays the same."""
    seconds: float
    then: Callable[[], object]
    _: KW_ONLY
    since_ms: int | None = None
    """For a limit that other waits in between must not start again."""
    asks: bool = True
    """False where no tool could know, as when we wait for the MES."""


class Timer(Struct):
    """The saved part of a wait. Whatever can wait has one."""

    what: str = ""
    since_ms: int = 0
    asked: bool = False
    expired: bool = False

    def times(self, wait: Wait) -> bool:
        return self.what == wait.what and wait.since_ms in (None, self.since_ms)


class Waits:
    """One step's waits, and from them the flow's next deadline."""

    def __init__(self, inquiry: Inquiry, now_ms: int) -> None:
        self._inquiry, self._now = inquiry, now_ms
        self.deadline_ms: int | None = None

    def keep(self, timer: Timer, wait: Wait) -> bool:
        """True if `then` has just run. It runs once; clear `timer.what` to wait for the same thing again."""
        # A flow's clock goes back when it rejoins the wall clock.
        if not timer.times(wait) or (wait.since_ms is None and timer.since_ms > self._now):
            timer.what, timer.asked, timer.expired = wait.what, False, False
            timer.since_ms = self._now if wait.since_ms is None else wait.since_ms
        if timer.expired or not self.passed(timer.since_ms + wait.seconds * 1000):
            return False
        if wait.asks and not timer.asked:
            timer.asked = True
            self._inquiry.reconcile(insist=wait.seconds >= _WORTH_A_T3)
        if self._inquiry.reconciling:
            return False
        timer.expired = True
        wait.then()
        return True

    def passed(self, moment_ms: float) -> bool:
        """Whether it is that late. If not, the flow is woken when it is."""
        if self._now < moment_ms:
            self.deadline_ms = min(self.deadline_ms or 2**62, int(moment_ms) + 1)
        return self._now >= moment_ms
