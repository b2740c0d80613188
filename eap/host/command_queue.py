"""Changes to one tool go one at a time, in the order in which they came."""

import asyncio
import contextlib
from collections import deque
from collections.abc import AsyncIterator
from typing import Final

from eap.events.arguments import Refusal

URGENT_AFTER_SECONDS: Final = 1.0


class CommandQueue:
    def __init__(self) -> None:
        self._waiting: deque[asyncio.Future[str | None]] = deque()

    @contextlib.asynccontextmanager
    async def take(self, urgent: str | None = None) -> AsyncIterator[None]:
        """A STOP must not wait a T3 behind a tool's silence. What it passes is refused, not run after it."""
        ticket: asyncio.Future[str | None] = asyncio.get_running_loop().create_future()
        self._waiting.append(ticket)
        try:
            self._call_next()
            await asyncio.wait([ticket], timeout=URGENT_AFTER_SECONDS if urgent else None)
            for each in self._waiting if not ticket.done() else ():
                if not each.done():
                    each.set_result(None if each is ticket else urgent)
                if each is ticket:
                    break
            if passed_by := ticket.result():
                raise Refusal(f"{passed_by} came while this waited, and went first")
            yield
        finally:
            self._waiting.remove(ticket)
            self._call_next()

    def _call_next(self) -> None:
        if self._waiting and not self._waiting[0].done():
            self._waiting[0].set_result(None)
