"""A primary from the tool, and what a capability makes of it."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Final, TypeVar

from msgspec import Struct

from eap.events.model import Event
from eap.events.reports import Reading
from eap.host.redelivery import Doubt
from eap.host.tool import Tool
from eap.link.session import LARGE_BODY
from eap.secs.codec import ANY_SIZE, decode
from eap.secs.items import B, Item
from eap.secs.message import Message
from eap.secs.plans import Plan

T = TypeVar("T")

ACCEPTED: Final = B(0)


class Arrival(Struct):
    message: Message
    decoded: Item | None
    plan: Plan | None
    time_ms: int
    spooled: bool = False
    doubt: Doubt | None = None

    @property
    def item(self) -> Item | None:
        if self.plan and self.decoded is None:
            self.decoded = decode(self.message.body, ANY_SIZE)
        return self.decoded

    async def compute(self, work: Callable[[], T]) -> T:
        """Pure work on the message, off the event loop if it is large."""
        return await asyncio.to_thread(work) if len(self.message.body) > LARGE_BODY else work()


class Answer(Struct):
    reply: Item | None = None
    events: Sequence[Event] = ()
    then: Callable[[], None] | None = None
    """Runs once the message is committed and the reply is sent."""
    encoded: bytes | None = None
    """In place of `reply`: a body too large to encode on the event loop."""
    replies_later: bool = False
    """The handler sends the reply itself, so that the tool's next messages need not wait for it."""


Handler = Callable[[Tool, Arrival], Awaitable[Answer]]
"""It may await before it changes anything, never after: its changes are committed with the message."""

Handlers = Mapping[tuple[int, int], Handler]


def mark(tool: Tool, arrival: Arrival, event: Event, *, notice: bool = False) -> bool:
    """Say in the event where its message came from. True if it is a repeat."""
    if not arrival.spooled:
        return False
    event.data["spooled"] = True
    if arrival.doubt and tool.record.doubts.is_repeat(arrival.doubt, notice=notice):
        event.data["redelivered"] = True
    return "redelivered" in event.data


def accept(tool: Tool, arrival: Arrival, reading: Reading, *, notice: bool = False) -> Answer:
    repeat = mark(tool, arrival, reading.event, notice=notice)
    return Answer(ACCEPTED, tool.record.apply(reading, arrival.time_ms, repeat=repeat))
