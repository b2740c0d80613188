"""The way out for a simulated tool's data: to the host, or into the spool."""

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable
from typing import Final

from eap.link.errors import LinkDown, LinkError
from eap.secs.items import U1, U4, B, Item, L
from eap.secs.shapes import elements, fields, read_int
from eap.sim.core import Core

Primary = tuple[int, int, Item]

CAPACITY: Final = 100_000
_SPOOLABLE: Final = {5: {1, 9, 11, 15}, 6: {1, 11}, 10: {1}}


class Spool:
    def __init__(self, core: Core) -> None:
        self._core = core
        self.messages: deque[Primary] = deque(maxlen=CAPACITY)
        self.spoolable = {stream: set(functions) for stream, functions in _SPOOLABLE.items()}
        self.wanted: set[tuple[int, int]] = set()
        self.active = False
        self.event_report: Callable[[str], Item | None] = lambda name: None
        self._transmitting = False
        self._one_at_a_time = asyncio.Lock()
        core.computed["SpoolCountActual"] = lambda: U4(len(self.messages))
        core.handlers |= {(2, 43): self._on_configure, (6, 23): self._on_request}

    async def deliver(self, stream: int, function: int, item: Item) -> bool:
        """Whether the host acknowledged it. If the link is down, it is spooled or lost."""
        spooled = (stream, function) in self.wanted
        async with self._one_at_a_time:
            if self._core.communicating.is_set() and not (spooled and self.active):
                try:
                    await self._core.ask(stream, function, item)
                except LinkDown:
                    pass
                except LinkError:
                    return False  # a reply timeout does not start spooling
                else:
                    return True
            if spooled:
                self._keep((stream, function, item))
            return False

    async def idle(self) -> None:
        """Until all that was handed over so far is acknowledged, spooled or lost."""
        async with self._one_at_a_time:
            pass

    def _keep(self, primary: Primary) -> None:
        if not self.active and (notice := self.event_report("SpoolingActivated")):
            self.messages.append((6, 11, notice))
        self.active = True
        self.messages.append(primary)

    def _on_configure(self, item: Item | None) -> Item:
        wanted, errors = set(), []
        for entry in elements(item, "S2F43"):
            stream_item, function_items = fields(entry, 2, "a stream")
            stream = read_int(stream_item, "STRID")
            known = self.spoolable.get(stream, set())
            functions = {read_int(each, "FCNID") for each in elements(function_items, "FCNID")} or known
            if not known or functions - known:
                errors.append(L(U1(stream), B(3 if known else 1), L(*map(U1, sorted(functions - known)))))
            wanted |= {(stream, function) for function in functions}
        if not errors:
            self.wanted = wanted
        return L(B(1 if errors else 0), L(*errors))

    def _on_request(self, item: Item | None) -> Item:
        if self._transmitting:
            return B(1)
        if not self.messages:
            return B(2)
        if read_int(item, "RSDC"):
            self.messages.clear()
        self._transmitting = True
        self._core.later(self.transmit(self._core["MaxSpoolTransmit"].numbers[0] or CAPACITY))
        return B(0)

    async def transmit(self, most: int) -> None:
        with contextlib.suppress(LinkError):
            while self.messages and most:
                await self._core.ask(*self.messages[0])
                self.messages.popleft()
                most -= 1
        self._transmitting = False
        if not self.messages:
            self.active = False
            if notice := self.event_report("SpoolingDeactivated"):
                await self.deliver(6, 11, notice)
