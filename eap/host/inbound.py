"""The way of every message from a tool: normalise, one commit, and only then the reply."""

import asyncio
from time import monotonic
from typing import Final, NoReturn

from msgspec.structs import replace

from eap.clock import now_ms
from eap.events.model import Event
from eap.host.arrival import ACCEPTED, Answer, Arrival, mark
from eap.host.redelivery import Doubt
from eap.host.tool import Tool
from eap.link.errors import STREAM_9
from eap.link.session import LARGE_BODY, Received, offending_header
from eap.secs.errors import SecsError
from eap.secs.items import B
from eap.secs.message import Message
from eap.secs.plans import Plans

# Data that the tool hands over for good. The reply is one code.
_DELIVERIES: Final = {(5, 1), (5, 71), (5, 73), (6, 1), (6, 3), (6, 9), (6, 11), (6, 13), (10, 1)}
_NOT_ACCEPTED: Final = B(1)

# Past either of these, the tool waits for the store before its next message is read.
MAX_UNCOMMITTED: Final = 64
MAX_UNCOMMITTED_BYTES: Final = 4 * 1024 * 1024

_IDLE_BEFORE_CONFIRMING: Final = 1.0


class Inbound:
    def __init__(self, tool: Tool) -> None:
        self._tool, self._record = tool, tool.record
        self._device_id = tool.config.link.device_id
        self._uncommitted = self._uncommitted_bytes = 0
        tool.session.plans = Plans()

    async def handle(self, received: Received) -> None:
        tool, record, message = self._tool, self._record, received.message
        journal, time_ms, began = record.journal, now_ms(), monotonic()
        if message.device_id & 0x7FFF != self._device_id:
            theirs = f"the tool uses device id {message.device_id & 0x7FFF}, but `link.device_id` is {self._device_id}"
            record.warn(theirs + ". Check that it is the right tool, then make them equal.", "device id")
        answer, reply, doubt = Answer(), None, None
        if message.function % 2 == 0:
            if follow := record.capabilities.replies.get((message.stream, message.function)):
                follow(tool, received)
        elif message.stream == 9:
            answer = Answer() if received.answers else self._complaint(received)
        else:
            spooled = tool.draining and tool.is_spooled(message)
            arrival = Arrival(message, received.item, received.plan, time_ms, spooled)
            if message.wait and tool.spools is not False and message.stream != 1:
                doubt = arrival.doubt = record.doubts.received(message)
            answer, reply = await self._answer(arrival, received.error)
        message_id = journal.message(record.id, "in", message, time_ms)
        if answer.events:
            journal.events(record.id, answer.events, time_ms, message_id, message.body)
        if doubt:
            record.remember("doubts", record.doubts.all)
        if reply:
            journal.message(record.id, "out", reply, time_ms)
        for asks_first in record.asks_first:
            if (
                asks_first()
            ):  # a tool that waits for our acknowledge then answers before it makes anything more
                await asyncio.sleep(
                    0
                )  # the question joins this commit, and so is the first to go on after it
                await tool.writer.commit()
        size = len(message.body)
        self._uncommitted += 1
        self._uncommitted_bytes += size
        then = answer.then
        tool.writer.after_commit(lambda: self._on_committed(size, reply, doubt, began))
        if then:
            tool.writer.after_commit(then)
        if self._uncommitted >= MAX_UNCOMMITTED or self._uncommitted_bytes >= MAX_UNCOMMITTED_BYTES:
            await tool.writer.commit()

    def _on_committed(self, size: int, reply: Message | None, doubt: Doubt | None, began: float) -> None:
        self._uncommitted -= 1
        self._uncommitted_bytes -= size
        if reply:
            self._record.meters.acknowledge.add(monotonic() - began)
        if reply and self._tool.session.channel.send(reply) and doubt:
            doubt.acknowledged = True
            self._tool.acknowledged.set()

    async def _answer(self, arrival: Arrival, error: Exception | None) -> tuple[Answer, Message | None]:
        message = arrival.message
        kind = (message.stream, message.function)
        handler = self._record.own_messages.get(kind) or self._record.capabilities.messages.get(kind)
        answer = None
        # The answers of stream 1 do not depend on the body, and a tool that gets none never starts.
        if handler and (error is None or message.stream == 1):
            try:
                answer = await handler(self._tool, arrival)
            except SecsError as misshapen:
                error = misshapen
            except Exception as fault:
                self._tool.log.exception("internal error; the message is stored raw", message=message.name)
                error = fault
        if kind in _DELIVERIES and not message.wait and kind not in ((6, 1), (10, 1)):
            cause = f"the tool sends {message.name} without the W bit, so a lost one would go unseen"
            self._record.warn(cause + ". Turn the reply on at the tool.", f"W {message.name}")
        if answer and answer.refusal:
            self._record.warn(f"an {message.name} was refused: {answer.refusal}.", f"refused {message.name}")
            answer.events = [
                *answer.events,
                await self._whole(arrival, "message.unhandled", refusal=answer.refusal),
            ]
        if answer and answer.replies_later:
            return answer, None
        if answer and answer.encoded and message.wait:
            return answer, replace(message.reply(), body=answer.encoded)
        if answer:
            return answer, message.reply(answer.reply) if message.wait else None
        answer = await self._unread(arrival, error)
        if kind not in _DELIVERIES:
            return answer, message.abort() if message.wait else None
        # What decodes is published whole, if unnamed. What does not, the tool should know we could not use.
        code = ACCEPTED if arrival.item else _NOT_ACCEPTED
        return answer, message.reply(code) if message.wait else None

    async def _unread(self, arrival: Arrival, error: Exception | None) -> Answer:
        message = arrival.message
        what = f"cannot be read ({error})" if error else "is not one that we handle"
        self._record.warn(f"an {message.name} {what}. It is stored raw.", f"unread {message.name}")
        type = "message.unreadable" if error else "message.unhandled"
        return Answer(events=[await self._whole(arrival, type, error=str(error) if error else None)])

    async def _whole(self, arrival: Arrival, type: str, **why: str | None) -> Event:
        """The MES gets what the tool wanted, since it may be able to do something about it."""
        message, item, tool = arrival.message, arrival.item, self._tool
        value = await arrival.compute(lambda: None if item is None else tool.values().read(item))
        event = self._record.event(
            type, message=message.name, bytes=len(message.body), error=None, value=value
        )
        event.data |= why
        if item is None and 0 < len(message.body) <= LARGE_BODY:
            event.data["hex"] = message.body.hex()
        mark(tool, arrival, event)
        return event

    def _complaint(self, received: Received) -> Answer:
        """Stream 9 about something other than an open primary of ours: mostly one of our replies."""
        name, about = received.message.name, offending_header(received)
        meaning = STREAM_9.get(received.message.function, "an error")
        if received.message.function == 9:  # it has given up on a message, which may start its spool
            self._tool.may_be_spooling.set()
        subject = about.name if about else None
        self._record.warn(f"the tool complains of {subject or 'a message'}: {name}, {meaning}.")
        return Answer(
            events=[self._record.event("message.complaint", message=name, meaning=meaning, about=subject)]
        )


async def confirm_acknowledges(tool: Tool) -> NoReturn:
    """When the link falls idle, learn that our last replies arrived: then no equal message is a repeat."""
    doubts = tool.record.doubts
    while True:
        await tool.acknowledged.wait()
        while tool.acknowledged.is_set():
            tool.acknowledged.clear()
            await asyncio.sleep(_IDLE_BEFORE_CONFIRMING)
        sent = doubts.acknowledged()
        if tool.spools and await tool.session.channel.confirm():
            doubts.confirm(sent)
            tool.record.remember("doubts", doubts.all)
