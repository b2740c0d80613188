"""What can be set on a line, and what is counted on it."""

from dataclasses import dataclass

from eap.secs.codec import DEFAULT_LIMITS


@dataclass(frozen=True, slots=True)
class Secs1Settings:
    baud: int = 9600
    t1: float = 0.5
    t2: float = 10
    t4: float = 45
    t5: float = 10
    """Not of E4: the pause before a line that failed is opened again."""
    rty: int = 3
    equipment: bool = False
    master: bool = False
    drop_duplicates: bool = True
    interleave: bool = False
    """Whether we interleave the blocks of our own messages. The peer always may."""
    telnet: bool | None = None
    """Whether a terminal server speaks Telnet. None: as it shows."""
    message_bytes: int = DEFAULT_LIMITS.message_bytes

    def seconds_for(self, characters: int) -> float:
        """A start bit, eight data bits and a stop bit each."""
        return characters * 10 / self.baud


@dataclass(slots=True)
class Faults:
    naks_sent: int = 0
    naks_received: int = 0
    retries: int = 0
    t1_timeouts: int = 0
    t2_timeouts: int = 0
    t4_timeouts: int = 0
    duplicate_blocks: int = 0
    stray_blocks: int = 0
