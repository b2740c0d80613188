"""The asyncio shell around the HSMS core. One object owns one socket and its timer."""

import asyncio
import contextlib
import math
from collections import deque
from collections.abc import Callable
from typing import Final, cast

from eap.link.channel import Undelivered
from eap.link.errors import LinkDown, SelectFailed
from eap.link.hsms.core import HsmsCore, HsmsSettings, LinktestAnswered, SelectAsked, State
from eap.link.hsms.frames import SelectStatus
from eap.secs.message import Message

# Past either of these we stop reading, and TCP slows the peer down.
INBOX_MESSAGES: Final = 64
INBOX_BYTES: Final = 1024 * 1024
# Past this many writes to a peer that reads none, it is dead.
MAX_STALLED_WRITES: Final = 4096
_CLOSE_WAIT: Final = 1.0
_TIMER_SLACK: Final = 0.002  # uvloop's timers are rounded to milliseconds, and may come early


class HsmsConnection(asyncio.Protocol):
    has_blocks = False

    def __init__(
        self,
        settings: HsmsSettings,
        *,
        active: bool,
        on_connected: Callable[["HsmsConnection"], None] | None = None,
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self.core = HsmsCore(settings, self._loop.time(), active=active)
        self.peer = self.address = ""
        self.select_session: int | None = None
        self.error: LinkDown | None = None
        self._on_connected = on_connected
        self._transport: asyncio.Transport
        self._inbox: deque[Message | Undelivered] = deque()
        self._inbox_bytes = 0
        self._waiters: list[asyncio.Future[None]] = []
        self._answered_linktest = 0
        self._timer: asyncio.TimerHandle | None = None
        self._timer_due = math.inf
        self._paused = self._stopped = self._peer_closed = False
        self._stalled_writes: int | None = None
        self._lost: LinkDown | None = None

    # asyncio.Protocol

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.address, port = (transport.get_extra_info("peername") or ("", 0))[:2]
        self.peer = f"{self.address}:{port}"
        self._pump()
        if self._on_connected:
            self._on_connected(self)

    def data_received(self, data: bytes) -> None:
        if not self._stopped and self.error is None:
            self.core.receive(data, self._loop.time())
            self._pump()

    def eof_received(self) -> None:
        self._peer_closed = True

    def connection_lost(self, exc: Exception | None) -> None:
        cause = f"the connection broke: {exc}" if exc else "the peer closed the connection"
        if self.core.state is State.NOT_SELECTED:
            self._lost = SelectFailed(f"{cause} before select. Is another host connected to it?")
        else:
            self._lost = LinkDown(cause)
        self._pump()
        self._wake()

    def pause_writing(self) -> None:
        self._stalled_writes = 0

    def resume_writing(self) -> None:
        self._stalled_writes = None
        self._wake()

    # Select

    async def wait_selected(self) -> None:
        """Until the link is selected or, on the passive side, the peer asks for that."""
        await self._until(lambda: self.core.state is State.SELECT_ASKED or self._was_selected)

    @property
    def _was_selected(self) -> bool:
        return self.core.state is State.SELECTED or bool(self._inbox)

    def answer_select(self, status: SelectStatus) -> None:
        if self.core.state is State.SELECT_ASKED:
            self.core.answer_select(status)
            self.core.heard(self._loop.time())
            self._pump()

    async def peek(self) -> Message | Undelivered:
        await self._until(lambda: bool(self._inbox))
        return self._inbox[0]

    async def is_alive(self) -> bool:
        """False only when a linktest, and everything else, has been met with silence for T6."""
        heard_at = self.core.heard_at
        return await self.confirm() or (
            self.error is None and (self._paused or self.core.heard_at > heard_at)
        )

    # Channel

    async def receive(self) -> Message | Undelivered:
        while not self._inbox:
            self._inbox_bytes = 0
            if self._paused:
                self._pump()
            if self._inbox:
                break
            if self.error or self._stopped:
                raise self.error or LinkDown("we are closing the link")
            await self._change()
        return self._inbox.popleft()

    def send(self, message: Message) -> bool:
        if self.core.state is not State.SELECTED or self._transport.is_closing():
            return False
        self.core.send(message, self._loop.time())
        self._write()
        return True

    async def flush(self) -> None:
        while self._stalled_writes is not None:
            queued = self._transport.get_write_buffer_size()
            if await self._within(self.core.settings.t3, lambda: self._stalled_writes is None):
                return
            if self.error is None and self._transport.get_write_buffer_size() >= queued:
                self.abort("the peer has stopped reading")
            if self.error:
                raise self.error

    def holds_up_reply(self, system: int) -> bool:
        return False

    async def confirm(self) -> bool:
        if self.core.state is not State.SELECTED:
            return False
        system = self.core.linktest()
        self._write()
        return await self._within(self.core.settings.t6, lambda: self._answered_linktest >= system)

    def stop_reading(self) -> None:
        self._stopped = True
        self._wake()

    async def close(self) -> bool:
        if self.error or self._transport.is_closing():
            self.abort("we closed the link")
            return False
        self._stopped = True
        self.core.separate()
        self._write()
        # Closing with unread input resets the connection, and could take our last replies with it.
        self._resume()
        with contextlib.suppress(OSError, RuntimeError):
            self._transport.write_eof()
        await self._within(_CLOSE_WAIT, lambda: self._peer_closed)
        self.abort("we closed the link")
        return self._peer_closed

    def abort(self, reason: str) -> None:
        self._end(LinkDown(reason))

    # The pump

    def _pump(self) -> None:
        """Move events from the core to the inbox while there is room, then see to output and timer."""
        if self.error:
            return
        inbox = self._inbox
        try:
            while len(inbox) < INBOX_MESSAGES and self._inbox_bytes < INBOX_BYTES:
                event = self.core.next_event()
                if event is None:
                    break
                if isinstance(event, Message):
                    inbox.append(event)
                    self._inbox_bytes += len(event.body)
                elif isinstance(event, Undelivered):
                    inbox.append(event)
                elif isinstance(event, LinktestAnswered):
                    self._answered_linktest = max(self._answered_linktest, event.system)
                elif isinstance(event, SelectAsked):
                    self.select_session = event.session
                self._wake()
            else:
                self._pause()
                self._write()
                return
            if self._lost:
                raise self._lost
        except LinkDown as error:
            self._write()
            self._end(error)
            return
        self._write()
        if self.core.state is State.SELECT_ASKED:
            self._pause()
        elif self._paused:
            self._resume()
        if (due := self.core.deadline()) < self._timer_due:
            if self._timer:
                self._timer.cancel()
            self._timer, self._timer_due = self._loop.call_at(due + _TIMER_SLACK, self._on_timer), due

    def _on_timer(self) -> None:
        """The timer is only ever moved earlier, which spares a timer per message; so it may come too soon."""
        self._timer, self._timer_due = None, math.inf
        if self._paused or self._stopped:
            return
        try:
            self.core.tick(self._loop.time())
        except LinkDown as error:
            self._end(error)
        self._pump()

    def _pause(self) -> None:
        if not self._paused and not self._transport.is_closing():
            self._transport.pause_reading()
        self._paused = True

    def _resume(self) -> None:
        if self._paused and not self._transport.is_closing():
            self._transport.resume_reading()
        self._paused = False
        self.core.heard(self._loop.time())

    def _write(self) -> None:
        output = self.core.take_output()
        if not output or self._transport.is_closing():
            return
        self._transport.write(output)
        if self._stalled_writes is not None:
            self._stalled_writes += 1
            if self._stalled_writes > MAX_STALLED_WRITES:
                self.abort("the peer keeps sending but has stopped reading")

    def _end(self, error: LinkDown) -> None:
        if self.error:
            return
        self.error = error
        if self._timer:
            self._timer.cancel()
        if self._stalled_writes is None:
            self._transport.close()  # lets a last small write out
            self._loop.call_later(_CLOSE_WAIT, self._transport.abort)
        else:
            self._transport.abort()
        self._wake()

    def _change(self) -> asyncio.Future[None]:
        waiter = self._loop.create_future()
        self._waiters.append(waiter)
        return waiter

    def _wake(self) -> None:
        for waiter in self._waiters:
            if not waiter.done():
                waiter.set_result(None)
        self._waiters.clear()

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            if self.error:
                raise self.error
            await self._change()

    async def _within(self, seconds: float, condition: Callable[[], bool]) -> bool:
        with contextlib.suppress(TimeoutError, LinkDown):
            async with asyncio.timeout(seconds):
                await self._until(condition)
        return condition()
