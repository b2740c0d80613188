"""Tells reactions that feed each other from those that are merely busy.

A tool does not say that an event is the effect of our command. So when many events follow our steps closely, we hold
the steps back. If the events stop each time, and come again as soon as we go on, we are their cause.
"""

from collections.abc import Iterable
from typing import Final

CLOSE_SECONDS: Final = 1.0
SETTLE_SECONDS: Final = 0.25
IN_A_ROW: Final = 25
HOLD_SECONDS: Final = (1.25, 2.5, 5.0)
"""Unequal, so that a tool's own rhythm cannot pass for an answer to ours."""


class LoopWatch:
    def __init__(self) -> None:
        self._sending = 0
        self._sent_at = self._heard_at = -CLOSE_SECONDS
        self._begin_anew()

    def _begin_anew(self) -> None:
        self._in_a_row = self._silent_holds = 0
        self._holding = False
        self._suspects: set[str] = set()

    def on_event(self, now: float, reactions: Iterable[str], waiting: int) -> set[str]:
        """Takes an event that starts these reactions. Gives those that are now known to loop."""
        # A short hold will do for a busy tool. Runs that pile up may be the late effects of many steps.
        soon = SETTLE_SECONDS if self._holding and waiting <= 4 * IN_A_ROW else CLOSE_SECONDS
        self._heard_at = now
        if not self._sending and now - self._sent_at > soon:
            self._begin_anew()
            return set()
        self._in_a_row += 1
        if self._silent_holds:
            self._suspects.update(reactions)
        if self._silent_holds < len(HOLD_SECONDS):
            self._holding = self._in_a_row > IN_A_ROW
            return set()
        looping = self._suspects
        self._begin_anew()
        return looping

    def holds(self, now: float) -> bool:
        silence = 0 if self._sending else now - max(self._sent_at, self._heard_at)
        if self._holding and silence > HOLD_SECONDS[self._silent_holds]:
            self._holding, self._silent_holds = False, self._silent_holds + 1
        return self._holding

    def begin_sending(self) -> None:
        self._sending += 1

    def end_sending(self, now: float) -> None:
        self._sending, self._sent_at = self._sending - 1, now
