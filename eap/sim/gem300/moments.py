"""The points on a carrier's way at which a fault can strike."""

from collections.abc import Callable
from enum import Enum, auto


class Moment(Enum):
    ARRIVAL = auto()
    """It is on the port, and nothing has been reported yet."""
    ID_READ = auto()
    """The host has been told, and it waits for an answer."""
    JOB_CREATED = auto()
    """A process job for it exists, and has not been reported yet."""
    START = auto()
    """CJStart has come, and has not been acted on yet."""
    SETUP = auto()
    """Its job has begun, and it is still closed."""
    IN_GLASS = auto()
    """A glass of it is in a recipe step."""
    MID_LOT = auto()
    """Before the middle glass of a process job."""


class Moments:
    def __init__(self) -> None:
        self.listeners: list[Callable[[Moment, str], None]] = []

    def reach(self, moment: Moment, carrier: str) -> None:
        for listener in self.listeners:
            listener(moment, carrier)
