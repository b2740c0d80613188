"""Traces for a tool without S2F23: we ask for each sample by S1F3."""

import asyncio
from typing import Any, NoReturn

from eap.capabilities.traces.settings import Trace
from eap.capabilities.traces.state import Traces
from eap.clock import now_ms
from eap.events.columns import read_column
from eap.events.model import stamp_ms
from eap.events.reports import Reading
from eap.events.traces import TraceLayout
from eap.host.errors import GemError
from eap.host.tool import Tool
from eap.link.errors import TransactionFailed
from eap.secs.errors import SecsError, ShapeError
from eap.secs.shapes import elements
from eap.tasks import first_of


async def keep_polling(tool: Tool) -> NoReturn:
    traces = tool.record[Traces]
    while True:
        traces.changed.clear()
        polls = (_poll(tool, name, each) for name, each in traces.wanted.items() if each.poll)
        await first_of(traces.changed.wait(), *polls)


async def _poll(tool: Tool, name: str, trace: Trace) -> NoReturn:
    record, loop = tool.record, asyncio.get_running_loop()
    layout, key = record[Traces].layout_of(name, trace), f"poll {name}"
    record[Traces].define(key, layout)
    samples: list[dict[str, Any]] = []
    number, due = 0, loop.time()
    try:
        while True:
            number += 1
            try:
                values = await _sample(tool, layout)
            except (GemError, TransactionFailed, SecsError) as error:
                record.warn(f"a sample of the trace {name} is missing ({error}).", key)
            else:
                record.withdraw(key)
                samples.append({"number": number, "time": stamp_ms(now_ms()), "values": values})
            if len(samples) >= trace.group:
                _publish(tool, key, trace, samples)
            # A slow tool gets fewer questions, never a burst of them.
            due = max(due + trace.period, loop.time())
            await asyncio.sleep(due - loop.time())
    finally:
        _publish(tool, key, trace, samples)


async def _sample(tool: Tool, layout: TraceLayout) -> dict[str, Any]:
    items = elements(await tool.ask_part(1, 3, tool.ids("vid", (each.id for each in layout.columns))), "S1F4")
    if len(items) != len(layout.columns):
        raise ShapeError(f"the tool gave {len(items)} values for {len(layout.columns)} variables")
    pairs, reader = zip(layout.columns, items, strict=True), tool.values()
    return {each.name: read_column(each, item, reader, tool.config.timezone) for each, item in pairs}


def _publish(tool: Tool, key: str, trace: Trace, samples: list[dict[str, Any]]) -> None:
    if samples:
        number, layout = tool.record[Traces].layouts[key]
        event = tool.record.event("trace.sampled", trid=trace.id, name=layout.name, samples=list(samples))
        event.layout = number
        tool.record.pass_on(Reading(event, {}))
        tool.record.publish_all([event])
        samples.clear()
