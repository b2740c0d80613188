"""One side of a SECS-I line, with no I/O: bytes and the time go in; messages, bytes and a deadline come out."""

from collections import deque
from collections.abc import Iterator

from eap.link.secs1.blocks import MAX_BODY, Assembler, is_last, split
from eap.link.secs1.line import Line
from eap.link.secs1.settings import Faults, Secs1Settings
from eap.link.secs1.telnet import Telnet
from eap.secs.errors import EncodeError
from eap.secs.message import Message


class Secs1Core:
    """`receive` and `tick` raise LinkDown when the line has failed. What is in `inbox` by then is good."""

    def __init__(self, settings: Secs1Settings, faults: Faults | None = None) -> None:
        self.settings, self.faults = settings, faults or Faults()
        self.line = Line(settings, self.faults)
        self.telnet: Telnet | None = None
        """Where a terminal server is in between."""
        self.assembler = Assembler(settings, self.faults)
        self.inbox: deque[Message] = deque()
        self.queued = 0
        """The number of the last message that `send` took."""
        self._outbox: deque[tuple[int, Iterator[bytes]]] = deque()
        self._sending: bytes | None = None

    @property
    def unsent(self) -> int:
        return len(self._outbox)

    def has_sent(self, number: int) -> bool:
        """Whether the peer has acknowledged every block of the messages up to this one."""
        return all(each > number for each, _ in self._outbox)

    def send(self, message: Message, now: float) -> None:
        if len(message.body) > MAX_BODY:
            raise EncodeError(f"{len(message.body):,} bytes are more than SECS-I carries ({MAX_BODY:,})")
        self.queued += 1
        self._outbox.append((self.queued, split(message, to_host=self.settings.equipment)))
        self._advance(now)

    def receive(self, data: bytes, now: float) -> None:
        line, telnet = self.line, self.telnet
        for byte in telnet.read(data) if telnet else data:
            if block := line.hear(byte, now):
                if telnet:
                    telnet.good_block(block)
                if message := self.assembler.take(block, now):
                    self.inbox.append(message)
        # Only now: no byte of this read can be the answer to one that we have not sent yet.
        self._advance(now)

    def tick(self, now: float) -> None:
        self.assembler.tick(now)
        naks = self.faults.naks_sent
        self.line.tick(now)
        if self.telnet and self.faults.naks_sent > naks:
            self.telnet.bad_block()
        self._advance(now)

    def deadline(self, now: float) -> float:
        return min(self.line.wakes_at(now), self.assembler.deadline())

    def take_output(self) -> bytes:
        output = bytes(self.line.output)
        self.line.output.clear()
        return self.telnet.write(output) if self.telnet else output

    def _advance(self, now: float) -> None:
        line = self.line
        if line.block is None:
            if self._sending and is_last(self._sending):
                self._outbox.popleft()
            elif self._sending and self.settings.interleave:
                self._outbox.rotate(-1)
            line.block = self._sending = next(self._outbox[0][1]) if self._outbox else None
        line.advance(now)
