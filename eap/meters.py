"""Counts and durations, cheap enough to take on the way to every acknowledge."""

from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Any, Final

BOUNDS: Final = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0)
"""Seconds. The last bucket of a histogram is for all that took longer."""


class Histogram:
    __slots__ = ("counts", "seconds")

    def __init__(self) -> None:
        self.counts = [0] * (len(BOUNDS) + 1)
        self.seconds = 0.0

    def add(self, seconds: float) -> None:
        self.counts[bisect_left(BOUNDS, seconds)] += 1
        self.seconds += seconds

    def public(self) -> dict[str, Any]:
        count = sum(self.counts)
        mean = round(1000 * self.seconds / count, 2) if count else None
        return {"buckets": list(self.counts), "sum_s": self.seconds, "mean_ms": mean}


@dataclass(slots=True)
class ToolMeters:
    timeouts: int = 0
    link_losses: int = 0
    acknowledge: Histogram = field(default_factory=Histogram)

    def note_timeout(self) -> None:
        self.timeouts += 1
