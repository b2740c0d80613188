"""Trace samples (S6F1). They are stored raw, and named when someone asks for them."""

from collections.abc import Sequence
from datetime import timedelta
from functools import cached_property
from typing import Any, Final
from zoneinfo import ZoneInfo

from msgspec import Struct

from eap.events.columns import Column, read_column
from eap.events.model import Event, from_ms, stamp, to_json
from eap.events.reports import json_id
from eap.secs.codec import ANY_SIZE, decode
from eap.secs.items import WIDTHS, Item
from eap.secs.plans import Plan, Plans
from eap.secs.shapes import Id, fields, read_id, read_int
from eap.secs.times import read_time
from eap.secs.values import ValueReader, json_integer

_PLANS: Final = Plans(2048)
"""For naming samples, which may happen in any thread. A race costs only a plan."""


class TraceLayout(Struct, frozen=True, dict=True):
    """All that reading a sample depends on, so that it reads the same after the YAML has changed."""

    name: str
    period: float
    columns: tuple[Column, ...]
    encoding: str
    timezone: str | None

    @cached_property
    def plain_names(self) -> list[str] | None:
        """If no value needs a conversion."""
        return [each.name for each in self.columns] if all(each.is_plain for each in self.columns) else None


class TraceData(Struct):
    trid: Id
    number: int
    """SMPLN: that of the last sample of the group."""
    time: str | None
    count: int
    values: tuple[Item, ...]
    """Empty if it was read by a plan."""


def read_trace(item: Item | None, encoding: str) -> TraceData:
    """Raises ShapeError."""
    trid, number, time, values = fields(item, 4, "the message")
    width = WIDTHS[values.format]
    # Older tools put one array where the list belongs.
    spread = tuple(
        Item(values.format, values.data[at : at + width]) for at in range(0, len(values.data), width)
    )
    return _trace_data(trid, number, time, len(values.items or spread), values.items or spread, encoding)


def read_planned_trace(plan: Plan | None, body: bytes, encoding: str) -> TraceData | None:
    """All but the values, for a flat list of them. Raises ShapeError."""
    match plan and plan.outline:
        case (0, 1, 2, range() as values) if plan:
            trid, number, time = (plan.leaf(body, each) for each in range(3))
            return _trace_data(trid, number, time, len(values), (), encoding)
    return None


def _trace_data(
    trid: Item, number: Item, time: Item, count: int, values: tuple[Item, ...], encoding: str
) -> TraceData:
    text = ValueReader(encoding).text(time)
    return TraceData(read_id(trid, "TRID", encoding), read_int(number, "SMPLN"), text, count, values)


def fits(trace: TraceData, layout: TraceLayout) -> bool:
    return trace.count > 0 and trace.count % len(layout.columns) == 0


def trace_event(tool: str, trace: TraceData, defined: tuple[int, TraceLayout] | None, encoding: str) -> Event:
    data: dict[str, Any] = {"tool": tool, "lot": None, "trid": json_id(trace.trid), "name": None}
    if defined:
        layout_id, layout = defined
        data["name"] = layout.name
        if fits(trace, layout):
            return Event("trace.sampled", data, layout_id)
    reader = ValueReader(encoding)
    values = [reader.read(each) for each in trace.values]
    data["samples"] = []
    data["unnamed"] = {"number": json_integer(trace.number), "time": trace.time, "values": values}
    return Event("trace.sampled", data)


def read_samples(body: bytes, layout: TraceLayout) -> tuple[TraceData, list[dict[str, Any]]]:
    """The named values of each sample of a message that fits the layout."""
    names, plan, width = layout.plain_names, _PLANS.find(body), len(layout.columns)
    values: Sequence[Any]
    if names and plan and (trace := read_planned_trace(plan, body, layout.encoding)):
        values = plan.values(body, layout.encoding)[3:]
    else:
        item = decode(body, ANY_SIZE)
        if plan is None:
            _PLANS.learn(body, item)
        trace, reader = read_trace(item, layout.encoding), ValueReader(layout.encoding)
        zone = ZoneInfo(layout.timezone) if layout.timezone else None
        names = [each.name for each in layout.columns]
        values = [
            read_column(layout.columns[at % width], each, reader, zone)
            for at, each in enumerate(trace.values)
        ]
    return trace, [
        dict(zip(names, values[at : at + width], strict=True)) for at in range(0, trace.count, width)
    ]


def with_samples(payload: bytes, body: bytes, layout: TraceLayout, received_ms: int) -> bytes:
    """The stored payload of a trace event, completed from its raw message."""
    trace, named = read_samples(body, layout)
    tool_time = read_time(trace.time or "", ZoneInfo(layout.timezone) if layout.timezone else None)
    last = tool_time or from_ms(received_ms)
    samples = []
    for behind, values in zip(reversed(range(len(named))), named, strict=True):
        # Only the last sample of a group is stamped. No plausible group spans a century.
        earlier = timedelta(seconds=min(behind * layout.period, 3e9))
        number = json_integer(trace.number - behind)
        samples.append({"number": number, "time": stamp(last - earlier), "values": values})
    rest: dict[str, Any] = {"samples": samples}
    if trace.time:
        rest["tool_time"] = stamp(tool_time) if tool_time else trace.time
    # `data` is the envelope's last member, so the payload ends with its brace and the envelope's.
    return b"%s,%s}" % (payload[:-2], to_json(rest)[1:])
