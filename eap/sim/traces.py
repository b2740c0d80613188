"""A simulated tool's traces."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Final

from eap.secs.items import U4, B, Item, L
from eap.secs.shapes import Id, fields, read_int
from eap.secs.text import read_text
from eap.secs.times import read_period
from eap.sim.core import Core

MAX_TRACES: Final = 4
MAX_VARIABLES: Final = 1000


class Traces:
    def __init__(self, core: Core, send: Callable[[int, int, Item], Awaitable[bool]]) -> None:
        self._core, self._send = core, send
        self.running: dict[Id, asyncio.Task[None]] = {}
        core.handlers[2, 23] = self._on_initialize

    def _on_initialize(self, item: Item | None) -> Item:
        core = self._core
        trid_item, dsper, totsmp, repgsz, vid_items = fields(item, 5, "S2F23")
        trid, total, group = core.read_id(trid_item), read_int(totsmp, "TOTSMP"), read_int(repgsz, "REPGSZ")
        vids, period = core.read_ids(vid_items), read_period(read_text(dsper))
        if total:
            faults = [
                len(vids) > MAX_VARIABLES,
                len(self.running.keys() - {trid}) >= MAX_TRACES,
                not period,
                any(vid not in core.variables or core.variables[vid].kind != "status" for vid in vids),
                not 0 < group <= total,
            ]
            if any(faults):
                return B(faults.index(True) + 1)
        if old := self.running.pop(trid, None):
            old.cancel()
        if total and period:
            self.running[trid] = core.later(self._sample(trid, period, total, group, vids))
        return B(0)

    async def _sample(self, trid: Id, period: float, total: int, group: int, vids: list[Id]) -> None:
        core, loop = self._core, asyncio.get_running_loop()
        began = loop.time()
        values: list[Item] = []
        for number in range(1, total + 1):
            await asyncio.sleep(began + number * period - loop.time())
            values += map(core.value, vids)
            if number == total:
                del self.running[trid]
            if number % group == 0 or number == total:
                await self._send(6, 1, L(core.id_item(trid), U4(number), core["Clock"], L(*values)))
                values = []
