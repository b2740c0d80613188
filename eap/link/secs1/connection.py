"""The asyncio shell around the SECS-I core. One object owns one port or socket, and its timer."""

import asyncio
import contextlib
import dataclasses
from collections.abc import Callable
from typing import Final, cast

from eap.link.channel import Undelivered
from eap.link.errors import LinkDown
from eap.link.secs1.core import Secs1Core
from eap.secs.errors import EncodeError
from eap.secs.message import Message

# With this many waiting to be handled, the peer's ENQ gets no answer for now.
INBOX_MESSAGES: Final = 64
# A master always wins the line, so one that never pauses lets our messages pile up.
MAX_UNSENT: Final = 4096
_CLOSE_WAIT: Final = 2.0
_TIMER_SLACK: Final = 0.002


class Secs1Connection(asyncio.Protocol):
    has_blocks = True

    def __init__(self, core: Secs1Core, peer: str, on_fault: Callable[[], None] = lambda: None) -> None:
        self.core, self.peer = core, peer
        self.error: LinkDown | None = None
        self._loop = asyncio.get_running_loop()
        self._on_fault, self._faults = on_fault, dataclasses.replace(core.faults)
        self._transport: asyncio.Transport | None = None
        self._undelivered: list[Undelivered] = []
        self._in_hand: Message | None = None
        self._changed = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None

    # asyncio.Protocol

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if self.error:
            transport.close()
        self._step(self.core.tick)

    def data_received(self, data: bytes) -> None:
        self._step(lambda now: self.core.receive(data, now))

    def connection_lost(self, exc: Exception | None) -> None:
        self.abort(f"{self.peer} is gone: {exc}" if exc else f"{self.peer} closed the connection")

    async def knock(self) -> None:
        """Until the peer answers an ENQ, or sends a block: an open port says nothing of the other end."""
        self.core.line.knocking = True
        self._step(self.core.tick)
        await self._until(lambda: not self.core.line.knocking)

    # Channel

    async def receive(self) -> Message | Undelivered:
        core, self._in_hand = self.core, None
        await self._until(lambda: bool(core.inbox or self._undelivered or core.line.refusing))
        if self._undelivered:
            return self._undelivered.pop(0)
        if not core.inbox:
            raise LinkDown("we are closing the link")
        message = self._in_hand = core.inbox.popleft()
        if core.line.paused:
            self._step(core.tick)
        return message

    def send(self, message: Message) -> bool:
        if self.core.unsent >= MAX_UNSENT:
            self.abort("the peer keeps sending, and leaves us no turn on the line")
        if self.error:
            return False
        try:
            self._step(lambda now: self.core.send(message, now))
        except EncodeError as error:
            if not message.is_primary:
                return self.send(message.abort())
            self._undelivered.append(Undelivered(message.system, str(error)))
            self._changed.set()
        return True

    async def flush(self) -> None:
        last = self.core.queued
        await self._until(lambda: self.core.has_sent(last))

    def holds_up_reply(self, system: int) -> bool:
        whole = (*self.core.inbox, *([self._in_hand] if self._in_hand else ()))
        return self.core.assembler.is_receiving or any(
            each.system == system and not each.is_primary for each in whole
        )

    async def confirm(self) -> bool:
        try:
            await self.flush()
        except LinkDown:
            return False
        return True

    def stop_reading(self) -> None:
        self.core.line.refusing = True
        self._changed.set()

    async def close(self) -> bool:
        self.stop_reading()
        taken = False
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_CLOSE_WAIT):
                taken = await self.confirm()
        self.abort("we closed the link")
        return taken

    def abort(self, reason: str) -> None:
        self._end(LinkDown(reason))

    def _step(self, action: Callable[[float], None]) -> None:
        if self.error:
            return
        core, now = self.core, self._loop.time()
        core.line.paused = len(core.inbox) >= INBOX_MESSAGES
        try:
            action(now)
        except LinkDown as error:
            self._end(error)
        if core.faults != self._faults:
            self._faults = dataclasses.replace(core.faults)
            self._on_fault()
        self._changed.set()
        if self._timer:
            self._timer.cancel()
        if self.error or self._transport is None:
            return
        if (output := core.take_output()) and not self._transport.is_closing():
            self._transport.write(output)
        if (due := core.deadline(now)) < float("inf"):
            self._timer = self._loop.call_at(due + _TIMER_SLACK, self._step, core.tick)

    def _end(self, error: LinkDown) -> None:
        if self.error:
            return
        self.error = error
        if self._timer:
            self._timer.cancel()
        if self._transport and (not self._transport.is_closing()):
            self._transport.abort()
        self._changed.set()

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            if self.error:
                raise self.error
            self._changed.clear()
            await self._changed.wait()
