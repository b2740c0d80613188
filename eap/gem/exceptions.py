"""Recoverable exceptions (E41), as the tool reports them."""

from typing import Any, Final

from eap.events.columns import as_time
from eap.gem.arrival import Answer, Arrival, Handlers, mark
from eap.gem.tool import Tool
from eap.secs.errcodes import read_errors
from eap.secs.items import Item
from eap.secs.shapes import fields, read_code


def read_status(tool: Tool, item: Item | None) -> tuple[bool, list[dict[str, Any]]]:
    """ACKA, which unlike the other codes is true for success, and its errors."""
    errors = item.items[1] if item and len(item.items) > 1 else None
    return bool(read_code(item, "ACKA")), read_errors(errors, tool.values())


def _answer(tool: Tool, arrival: Arrival, type: str, time: Item, exid: Item, **data: Any) -> Answer:
    reader = tool.values()
    event = tool.record.event(type, exception=reader.text(exid), **data)
    if stamp := reader.text(time):
        event.data["tool_time"] = as_time(stamp, tool.config.timezone)
    mark(tool, arrival, event)
    return Answer(None, [event])


async def _on_posted(tool: Tool, arrival: Arrival) -> Answer:
    time, exid, kind, text, actions = fields(arrival.item, 5, "the message", least=4)
    read = tool.values()
    data = {
        "severity": read.text(kind),
        "text": read.text(text),
        "actions": [read.text(each) for each in actions.items],
    }
    return _answer(tool, arrival, "exception.posted", time, exid, **data)


async def _on_cleared(tool: Tool, arrival: Arrival) -> Answer:
    time, exid, kind, text = fields(arrival.item, 4, "the message", least=2)
    read = tool.values()
    return _answer(
        tool, arrival, "exception.cleared", time, exid, severity=read.text(kind), text=read.text(text)
    )


async def _on_recovery_ended(tool: Tool, arrival: Arrival) -> Answer:
    time, exid, status = fields(arrival.item, 3, "the message")
    recovered, errors = read_status(tool, status)
    return _answer(tool, arrival, "exception.recovery_ended", time, exid, recovered=recovered, errors=errors)


HANDLERS: Final[Handlers] = {(5, 9): _on_posted, (5, 11): _on_cleared, (5, 15): _on_recovery_ended}
