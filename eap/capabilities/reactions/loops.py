"""Tells reactions that feed each other from those that are merely busy.

A tool does not say that an event is the effect of our command. So when many events follow our steps closely, we hold
the steps back. If the events stop each time, and come again as soon as we go on, we are their cause.
"""

from typing import Final

CLOSE_SECONDS: Final = 1.0
SETTLE_SECONDS: Final = 0.25
IN_A_ROW: Final = 25
HOLD_SECONDS: Final = (1.25, 2.5, 5.0)
"""Unequal, so that a tool's own rhythm cannot pass for an answer to ours."""


class Activity:
    """When steps were last sent."""

    def __init__(self) -> None:
        self._sending, self._sent_at = 0, -CLOSE_SECONDS

    def begin(self) -> None:
        self._sending += 1

    def end(self, now: float) -> None:
        self._sending, self._sent_at = self._sending - 1, now

    def quiet_for(self, now: float) -> float:
        return 0 if self._sending else now - self._sent_at


class LoopWatch:
    """For one reaction, so that another's events do not hide its loop."""

    def __init__(self, of_all: Activity) -> None:
        self._of_all, self.own = of_all, Activity()
        self._heard_at = -CLOSE_SECONDS
        self._begin_anew()

    def _begin_anew(self) -> None:
        self._in_a_row = self._silent_holds = 0
        self._holding = False

    def on_event(self, now: float, waiting: int) -> bool:
        """Takes an event that starts the reaction. Gives whether it is now known to loop."""
        # A short hold will do for a busy tool. Runs that pile up may be the late effects of many steps.
        soon = SETTLE_SECONDS if self._holding and waiting <= 4 * IN_A_ROW else CLOSE_SECONDS
        self._heard_at, is_proven = now, self._silent_holds == len(HOLD_SECONDS)
        if (self.own if self._holding else self._of_all).quiet_for(now) > soon:
            is_proven = False
        elif not is_proven:
            self._in_a_row += 1
            self._holding = self._in_a_row > IN_A_ROW
            return False
        self._begin_anew()
        return is_proven

    def holds(self, now: float) -> bool:
        silence = min(self.own.quiet_for(now), now - self._heard_at)
        if self._holding and silence > HOLD_SECONDS[self._silent_holds]:
            self._holding, self._silent_holds = False, self._silent_holds + 1
        return self._holding
