"""Trace samples (S6F1). They are stored raw, and named when someone asks for them."""

from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

from msgspec import Struct

from eap.events.columns import Column, read_column
from eap.events.model import Event, from_ms, stamp, to_json
from eap.events.reports import json_id
from eap.secs.codec import Limits, decode
from eap.secs.items import WIDTHS, Item
from eap.secs.shapes import Id, fields, read_id, read_int
from eap.secs.times import read_time
from eap.secs.values import ValueReader, json_integer

# The message passed its tool's limits when it came; they may have been lowered since.
_ANY_SIZE = Limits(message_bytes=2**32, items=2**32, depth=2**32)


class TraceLayout(Struct, frozen=True):
    """All that reading a sample depends on, so that it reads the same after the YAML has changed."""

    name: str
    period: float
    columns: tuple[Column, ...]
    encoding: str
    timezone: str | None


class TraceData(Struct):
    trid: Id
    number: int
    """SMPLN: that of the last sample of the group."""
    time: str | None
    values: tuple[Item, ...]


def read_trace(item: Item | None, encoding: str) -> TraceData:
    """Raises ShapeError."""
    trid, number, time, values = fields(item, 4, "the message")
    width = WIDTHS[values.format]
    # Older tools put one array where the list belongs.
    spread = tuple(
        Item(values.format, values.data[at : at + width]) for at in range(0, len(values.data), width)
    )
    return TraceData(
        read_id(trid, "TRID", encoding),
        read_int(number, "SMPLN"),
        ValueReader(encoding).text(time),
        values.items or spread,
    )


def trace_event(tool: str, trace: TraceData, defined: tuple[int, TraceLayout] | None, encoding: str) -> Event:
    data: dict[str, Any] = {"tool": tool, "lot": None, "trid": json_id(trace.trid), "name": None}
    if defined:
        layout_id, layout = defined
        data["name"] = layout.name
        if trace.values and len(trace.values) % len(layout.columns) == 0:
            return Event("trace.sampled", data, layout_id)
    reader = ValueReader(encoding)
    values = [reader.read(each) for each in trace.values]
    data["samples"] = []
    data["unnamed"] = {"number": json_integer(trace.number), "time": trace.time, "values": values}
    return Event("trace.sampled", data)


def with_samples(payload: bytes, body: bytes, layout: TraceLayout, received_ms: int) -> bytes:
    """The stored payload of a trace event, completed from its raw message."""
    trace = read_trace(decode(body, _ANY_SIZE), layout.encoding)
    zone = ZoneInfo(layout.timezone) if layout.timezone else None
    tool_time = read_time(trace.time or "", zone)
    last = tool_time or from_ms(received_ms)
    reader = ValueReader(layout.encoding)
    read, width = reader.read, len(layout.columns)
    samples = []
    for start in range(0, len(trace.values), width):
        behind = (len(trace.values) - start) // width - 1
        values = {
            each.name: read_column(each, item, reader, zone) if each.convert or each.names else read(item)
            for each, item in zip(layout.columns, trace.values[start : start + width], strict=True)
        }
        # Only the last sample of a group is stamped. No plausible group spans a century.
        earlier = timedelta(seconds=min(behind * layout.period, 3e9))
        number = json_integer(trace.number - behind)
        samples.append({"number": number, "time": stamp(last - earlier), "values": values})
    rest: dict[str, Any] = {"samples": samples}
    if trace.time:
        rest["tool_time"] = stamp(tool_time) if tool_time else trace.time
    # `data` is the envelope's last member, so the payload ends with its brace and the envelope's.
    return b"%s,%s}" % (payload[:-2], to_json(rest)[1:])
