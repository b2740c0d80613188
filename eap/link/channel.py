"""What a transport offers. Nothing above this interface knows which transport it is."""

from typing import Protocol

from msgspec import Struct

from eap.secs.message import Message


class Undelivered(Struct, frozen=True):
    """The transport knows that the peer did not take our message with these system bytes."""

    system: int
    reason: str


class Channel(Protocol):
    """One connection. Whole messages go in and out in order; blocks and frames stay inside."""

    peer: str
    has_blocks: bool
    """A line of blocks: long messages need an inquiry, and the peer can restart without our noticing."""

    async def receive(self) -> Message | Undelivered:
        """The next arrival. Raises LinkDown, but only after all that came before it was taken."""

    def send(self, message: Message) -> bool:
        """Queue a message. False if the connection is gone."""

    async def flush(self) -> None:
        """Wait until what is queued has left: T3 starts here. Raises LinkDown."""

    def holds_up_reply(self, system: int) -> bool:
        """Whether a long message is arriving, which is the reply or stands before it. T3 waits for that."""

    async def confirm(self) -> bool:
        """Whether the peer has provably taken all that was sent so far."""

    def stop_reading(self) -> None:
        """Take nothing more in: `receive` gives what has arrived, then LinkDown. Sending still works."""

    async def close(self) -> bool:
        """Leave in good order. True if the peer provably took all that was sent."""

    def abort(self, reason: str) -> None:
        """Drop the connection at once."""


class Link(Protocol):
    """The way to one peer."""

    async def open(self) -> Channel:
        """One attempt, no sooner after the last than the transport allows. Raises LinkDown."""
