"""Which traces a tool should run, and how their samples read."""

import asyncio
from typing import Any

from eap.capabilities.traces.settings import Keys, Trace
from eap.events.columns import column
from eap.events.model import to_json
from eap.events.traces import TraceLayout
from eap.host.state import ToolState
from eap.secs.shapes import Id, id_key
from eap.store.queries import trace_layout


class Traces(ToolState):
    async def load(self) -> None:
        record = self.record
        self.declared = record.config.of(Keys).traces
        self.running: tuple[Id, ...] = await record.recall("traces", tuple[Id, ...], ())
        self.layouts: dict[Id, tuple[int, TraceLayout]] = await record.journal.definitions(
            record.id, "trace", TraceLayout
        )
        self.orders: dict[str, dict[str, Any] | None] = record.orders.get("traces", {})
        """By name: the settings of one that the MES has started, or None for one of the file that it has stopped."""
        self.wanted, self.changed = self._wanted(), asyncio.Event()

    def order(self, orders: dict[str, dict[str, Any] | None]) -> None:
        self.orders = orders
        self.record.order(traces=orders)
        self.wanted = self._wanted()
        self.changed.set()

    def sampled(self) -> dict[str, Trace]:
        """Those that the tool samples itself."""
        return {name: each for name, each in self.wanted.items() if not each.poll}

    def layout_of(self, name: str, trace: Trace) -> TraceLayout:
        config = self.record.config
        columns = tuple(column(config, each) for each in trace.variables)
        return TraceLayout(
            name, trace.period, columns, config.encoding, getattr(config.timezone, "key", None)
        )

    def note_running(self, running: tuple[Id, ...]) -> None:
        self.running = running
        self.record.remember("traces", running)

    def define(self, trid: Id, layout: TraceLayout) -> None:
        if trid not in self.layouts or self.layouts[trid][1] != layout:
            shared = trace_layout(to_json(layout).decode())
            self.layouts[trid] = (self.record.journal.define(self.record.id, "trace", trid, layout), shared)

    def _wanted(self) -> dict[str, Trace]:
        wanted = {
            name: each for name, each in self.declared.items() if each.start and name not in self.orders
        }
        for name, ordered in self.orders.items():
            # The file may have changed since, and then it wins.
            taken = [
                id_key(each.id)
                for other, each in self.declared.items()
                if other != name and each.id is not None
            ]
            known = ordered and set(ordered["variables"]) <= set(self.record.config.variables)
            if ordered and known and id_key(ordered["id"]) not in taken:
                wanted[name] = Trace.model_validate(ordered)
        return wanted
