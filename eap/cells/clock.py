"""A flow's time: the wall clock, without its steps. A step must not time a lot out, or stall it."""

import time
from collections.abc import Callable
from typing import Final

from eap.clock import now_ms

_LEAST_STEP_MS: Final = 500


class FlowClock:
    def __init__(self, ahead_ms: int, remember: Callable[[int], None]) -> None:
        self.ahead_ms, self._remember = ahead_ms, remember
        """Of the wall clock. It outlives the daemon, as the flow's deadlines do."""
        self._boot_ms = now_ms() - _steady_ms()

    def now_ms(self) -> int:
        wall = now_ms()
        step = wall - _steady_ms() - self._boot_ms
        self._boot_ms += step
        if abs(step) >= _LEAST_STEP_MS:
            self.ahead_ms -= step
            self._remember(self.ahead_ms)
        return wall + self.ahead_ms

    def rejoin(self) -> None:
        """For a moment in which the flow waits for nothing."""
        if self.ahead_ms:
            self.ahead_ms = 0
            self._remember(0)


def _steady_ms() -> int:
    return time.monotonic_ns() // 1_000_000
