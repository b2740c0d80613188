"""Transactions on one connection: system bytes, T3, function 0 and stream 9."""

import asyncio
import random
from collections.abc import Awaitable, Callable
from typing import Final, NoReturn

from msgspec import Struct

from eap.link.channel import Channel, Undelivered
from eap.link.errors import Aborted, LinkDown, NotUnderstood, Rejected, ReplyTimeout
from eap.secs.codec import DEFAULT_LIMITS, Limits, decode, encode
from eap.secs.errors import DecodeError
from eap.secs.items import Item
from eap.secs.message import Message, from_header
from eap.secs.plans import Plan, Plans

LARGE_BODY: Final = 32 * 1024
"""Work on a body above this size leaves the event loop, so that other tools do not wait for it."""

TIMEOUTS_TO_RECYCLE: Final = 3


class Received(Struct, frozen=True):
    message: Message
    item: Item | None
    error: DecodeError | None = None
    answers: Message | None = None
    """Our open primary that this message ends, if any."""
    plan: Plan | None = None
    """In place of `item`, where the session has `plans`: the body is well formed, and fits this."""


def offending_header(received: Received) -> Message | None:
    """The message that a stream 9 error is about."""
    item = received.item
    while item is not None and item.items:
        item = item.items[0]
    if received.message.stream != 9 or item is None or len(item.data) != 10:
        return None
    return from_header(item.data)


class Session:
    """Either side's transactions. Any number may be open at once."""

    def __init__(self, channel: Channel, device_id: int, t3: float, limits: Limits = DEFAULT_LIMITS) -> None:
        self.channel = channel
        self.t3 = t3
        self.plans: Plans | None = None
        """Given these, event reports and traces of a known layout are not decoded."""
        self.on_timeout: Callable[[], None] = lambda: None
        self._device_id = device_id
        self._limits = limits
        # Some peers take any message with the system bytes of one of their own for its reply.
        self._system = random.randrange(1 << 24, 1 << 30)
        self._open: dict[int, tuple[Message, asyncio.Future[Received]]] = {}
        self._timeouts = 0
        self._ended: LinkDown | None = None

    def primary(self, stream: int, function: int, item: Item | None = None, *, wait: bool = True) -> Message:
        self._system = self._system % 0x7FFFFFFF + 1
        return Message(stream, function, wait, encode(item), self._system, self._device_id)

    async def request(self, primary: Message) -> Item | None:
        """Send a primary and give its reply's item. The caller resumes before the next message is handled."""
        if self._ended or not self.channel.send(primary):
            raise LinkDown(f"the link went down before {primary.name} was sent")
        answer: asyncio.Future[Received] = asyncio.get_running_loop().create_future()
        self._open[primary.system] = (primary, answer)
        t3 = asyncio.create_task(self._run_t3(primary, answer))
        try:
            received = await answer
        finally:
            t3.cancel()
            del self._open[primary.system]
        if received.message.is_primary:
            raise NotUnderstood(primary.name, received.message.function)
        if received.message.function == 0:
            raise Aborted(f"{primary.name} was answered with {received.message.name}, abort")
        if received.error:
            raise DecodeError(f"{received.message.name} is unreadable: {received.error}")
        return received.item

    async def serve(self, handle: Callable[[Received], Awaitable[None]]) -> NoReturn:
        """Give `handle` every data message, replies too, in wire order, until LinkDown."""
        try:
            while True:
                arrival = await self.channel.receive()
                if isinstance(arrival, Undelivered):
                    self._fail(arrival)
                    continue
                if len(arrival.body) > LARGE_BODY:
                    received = await asyncio.to_thread(self._read, arrival)
                else:
                    received = self._read(arrival)
                if self._open and (waiting := self._match(received)):
                    primary, answer = waiting
                    await handle(Received(arrival, received.item, received.error, primary))
                    self._timeouts = 0
                    if not answer.done():
                        answer.set_result(received)
                    await asyncio.sleep(0)
                else:
                    await handle(received)
                del arrival, received  # or a huge one stays while we wait, and then in LinkDown's traceback
        except LinkDown as error:
            self._ended = error
            raise
        finally:
            self._ended = self._ended or LinkDown("the link was closed")
            for _, answer in self._open.values():
                if not answer.done():
                    answer.set_exception(self._ended)

    def _read(self, message: Message) -> Received:
        plans = self.plans if message.stream == 6 and message.function in (1, 11) else None
        if plans and (plan := plans.find(message.body)):
            return Received(message, None, plan=plan)
        try:
            item = decode(message.body, self._limits)
        except DecodeError as error:
            return Received(message, None, error.with_traceback(None))
        if plans:
            plans.learn(message.body, item)
        return Received(message, item)

    def _match(self, received: Received) -> tuple[Message, asyncio.Future[Received]] | None:
        """By system bytes and message, never by device id: tools get that wrong."""
        message = received.message
        if message.stream == 9 and message.is_primary:
            # The header inside may also be that of a reply of ours, or of the peer's own primary.
            about = offending_header(received) or message
            waiting = self._open.get(about.system)
            if waiting and (about is message or about.name == waiting[0].name):
                return waiting
            return None
        waiting = self._open.get(message.system)
        if (
            waiting
            and message.stream == waiting[0].stream
            and message.function in (0, waiting[0].function + 1)
        ):
            return waiting
        return None

    def _fail(self, undelivered: Undelivered) -> None:
        waiting = self._open.get(undelivered.system)
        if waiting and not waiting[1].done():
            waiting[1].set_exception(Rejected(f"{waiting[0].name} was not taken: {undelivered.reason}"))

    async def _run_t3(self, primary: Message, answer: asyncio.Future[Received]) -> None:
        try:
            await self.channel.flush()
        except LinkDown:
            return  # `serve` fails the transaction, after any reply that did arrive
        await asyncio.sleep(self.t3)
        cause = f"no reply to {primary.name} within T3 ({self.t3:g} s)"
        while self.channel.has_blocks and self.channel.holds_up_reply(primary.system):
            cause = (
                f"no whole reply to {primary.name} within T3 ({self.t3:g} s). Did T4 run out on its blocks?"
            )
            while self.channel.holds_up_reply(primary.system):
                await asyncio.sleep(min(self.t3, 1))
            await asyncio.sleep(self.t3)
        if answer.done():
            return
        answer.set_exception(ReplyTimeout(cause))
        self.on_timeout()
        self._timeouts += 1
        if self._timeouts >= TIMEOUTS_TO_RECYCLE:
            self.channel.abort(f"{self._timeouts} messages in a row got no reply within T3 ({self.t3:g} s)")
