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
TOO_LONG: Final = "its message is over `limits.message_bytes`"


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
    refusal: str | None = None
    """Why the reply says no, if no event tells the MES that."""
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


def accept(tool: Tool, arrival: Arrival, *readings: Reading, notice: bool = False) -> Answer:
    """What one message says: an event, or any number of alarms."""
    events: list[Event] = []
    repeat = bool(readings) and mark(tool, arrival, readings[0].event, notice=notice)
    for reading in readings:
        if arrival.spooled:
            reading.event.data |= {"spooled": True, "redelivered": True} if repeat else {"spooled": True}
        events += tool.record.apply(reading, arrival.time_ms, repeat=repeat)
    return Answer(ACCEPTED, events)


def note_form(tool: Tool, arrival: Arrival) -> None:
    """What it reports by is what it must spool."""
    if (kind := (arrival.message.stream, arrival.message.function)) not in tool.reports_by:
        tool.reports_by.add(kind)
        if kind not in ((5, 1), (6, 11)):
            tool.may_be_spooling.set()


async def accept_event(tool: Tool, arrival: Arrival, reading: Reading) -> Answer:
    """The one path of an event, in whatever form it came."""
    record = tool.record
    event, within_commit = reading.event, []
    for role, hook in record.capabilities.on_event.items():
        if role == event.type or role in reading.roles:
            within_commit.append(await hook(tool, arrival, reading))
    note_form(tool, arrival)
    if event.type == "spool.deactivated":
        arrival.spooled = tool.draining = False
    elif event.type == "spool.activated" and not arrival.spooled:
        tool.may_be_spooling.set()
    if not arrival.spooled and event.type != "control.offline":
        tool.note_activity()
    notice = arrival.spooled and (
        event.type == "spool.activated" or "spool" in (event.data["name"] or "spool").lower()
    )
    answer = accept(tool, arrival, reading, notice=notice)
    for finish in within_commit:
        answer.events = [*answer.events, *finish()]
    if not arrival.spooled and not record.status.online:
        tool.restart_requested.set()
    return answer
