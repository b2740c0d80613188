"""The block transfer protocol: the handshake, checksums, T1, T2, retries and contention. No I/O."""

import math
from enum import Enum, auto
from typing import Final

from eap.link.errors import LinkDown, TimerExpired
from eap.link.secs1.blocks import BLOCK_DATA, HEADER_SIZE, framed
from eap.link.secs1.settings import Faults, Secs1Settings

ENQ, EOT, ACK, NAK = 0x05, 0x04, 0x06, 0x15
_LONGEST: Final = HEADER_SIZE + BLOCK_DATA


class State(Enum):
    IDLE = auto()
    AWAIT_EOT = auto()
    GRANTED = auto()
    """A knock was answered, and we have no block for it yet."""
    AWAIT_ACK = auto()
    AWAIT_LENGTH = auto()
    RECEIVING = auto()
    DISCARDING = auto()
    """The block is bad, and gets its NAK once the line has been quiet for T1."""


class Line:
    """Set `block`, call `advance`, and it is None again once the peer has acknowledged it."""

    def __init__(self, settings: Secs1Settings, faults: Faults) -> None:
        self._settings, self._faults = settings, faults
        self.state = State.IDLE
        self.output = bytearray()
        self.block: bytes | None = None
        self.deadline = math.inf
        self.knocking = False
        """Ask for the line without a block, until the peer shows that it is there."""
        self.paused = False
        """Leave the peer's ENQ unanswered for now."""
        self.refusing = False
        """Acknowledge no more blocks, so that the peer knows that it still owns them."""
        self._asked_until = -math.inf
        self._input = bytearray()
        self._tries = 0
        self._noise = False
        self._discard_until = math.inf

    def advance(self, now: float) -> None:
        """From idle, answer a waiting ENQ or send our own."""
        if self.state is State.GRANTED and self.block:
            self._transmit(self.block, now)
        if self.state is not State.IDLE:
            return
        # A master that wants the line hears nothing else, so to send we must let it have its turn.
        if now < self._asked_until and (self.block or not self.refusing):
            if self.refusing or not self.paused:
                self._asked_until = -math.inf
                self._enter(State.AWAIT_LENGTH, now + self._settings.t2, EOT)
        elif self.block or self.knocking:
            self._enter(State.AWAIT_EOT, now + self._settings.t2, ENQ)

    def wakes_at(self, now: float) -> float:
        held = self.state is State.IDLE and now < self._asked_until
        return self._asked_until if held else self.deadline

    def hear(self, byte: int, now: float) -> bytes | None:
        """The good block that this byte completes. Raises LinkDown past the retry limit."""
        match self.state:
            case State.RECEIVING:
                return self._receive(byte, now)
            case State.AWAIT_LENGTH:
                self._begin(byte, now)
            case State.DISCARDING:
                self.deadline = min(now + self._settings.t1, self._discard_until)
            case State.AWAIT_ACK:
                self._judge(byte, now)
            case State.AWAIT_EOT if byte == EOT:
                self._met_peer()
                self._enter(State.GRANTED, now + self._settings.t2)
            case State.AWAIT_EOT if byte != ENQ or self._settings.master:
                self._noise |= byte not in (ENQ, ACK, NAK)
            case _:
                self._enter(State.IDLE)
                if byte == ENQ:
                    self._asked_until = now + self._settings.t2
        return None

    def tick(self, now: float) -> None:
        """Raises LinkDown past the retry limit."""
        if now < self.deadline:
            return
        t2, state = self._settings.t2, self.state
        self._enter(State.IDLE)
        if state is State.AWAIT_EOT:
            self._faults.t2_timeouts += 1
            cause = "ENQ got no EOT. Is the tool on, its SECS port enabled, and the cable in?"
            if self._noise:
                cause = "ENQ got other bytes than EOT. Is the baud rate right, on a terminal server too?"
            self._retry(TimerExpired("T2", t2, cause, "line"))
        elif state is State.AWAIT_ACK:
            self._faults.t2_timeouts += 1
            self._retry(TimerExpired("T2", t2, "a block got neither ACK nor NAK. Check the cable.", "line"))
        elif state is not State.GRANTED:
            self._faults.t1_timeouts += state is State.RECEIVING
            self._faults.t2_timeouts += state is State.AWAIT_LENGTH
            self._faults.naks_sent += 1
            self.output.append(NAK)

    def _enter(self, state: State, deadline: float = math.inf, say: int | None = None) -> None:
        self.state, self.deadline = state, deadline
        if say is not None:
            self.output.append(say)

    def _met_peer(self) -> None:
        if self.knocking:
            self.knocking, self._tries = False, 0
        self._noise = False

    def _transmit(self, block: bytes, now: float) -> None:
        self.output += framed(block)
        # T2 runs from the last byte on the wire, which at 300 baud is 8 s after the write.
        self._enter(State.AWAIT_ACK, now + self._settings.seconds_for(len(block) + 3) + self._settings.t2)

    def _judge(self, byte: int, now: float) -> None:
        self._enter(State.IDLE)
        if byte == ACK:
            self.block, self._tries = None, 0
            return
        self._faults.naks_received += byte == NAK
        if byte == ENQ and not self._settings.master:
            self._asked_until = now + self._settings.t2
        said = "NAK" if byte == NAK else f"0x{byte:02X}"
        fix = "Check the cable, the USB adapter and the baud rate."
        self._retry(
            LinkDown(f"a block was answered with {said}, and RTY ({self._settings.rty}) is used up. {fix}")
        )

    def _retry(self, failure: LinkDown) -> None:
        if self._tries >= self._settings.rty:
            failure.stage = "line"
            raise failure
        self._tries += 1
        self._faults.retries += 1

    def _begin(self, length: int, now: float) -> None:
        self._input = bytearray([length])
        if HEADER_SIZE <= length <= _LONGEST:
            self._asked_until = -math.inf
            self._enter(State.RECEIVING, now + self._settings.t1)
        elif length == ENQ:
            # The peer asked again. Our EOT is late, and its block follows; or lost, and needs repeating.
            self._asked_until = now + self._settings.t1 + self._settings.t2
            self.deadline = min(self.deadline, now + self._settings.t1)
        else:
            self._discard(now)

    def _receive(self, byte: int, now: float) -> bytes | None:
        self._input.append(byte)
        self.deadline = now + self._settings.t1
        if len(self._input) < self._input[0] + 3:
            return None
        block = bytes(self._input[1:-2])
        if framed(block) != self._input or self.refusing:
            self._discard(now)
            return None
        self._met_peer()
        self._enter(State.IDLE, say=ACK)
        return block

    def _discard(self, now: float) -> None:
        # A line that never falls quiet must not hold us here for good.
        self._discard_until = now + self._settings.seconds_for(_LONGEST + 3) + self._settings.t2
        self._enter(State.DISCARDING, now + self._settings.t1)
