"""Recoverable exceptions (E41)."""

from typing import Any, Final

from eap.events.arguments import Arguments
from eap.events.columns import as_time
from eap.host.arrival import Answer, Arrival, mark
from eap.host.capability import Capability
from eap.host.op import Call, Ops, judged
from eap.host.replies import read_acka
from eap.host.tool import Tool
from eap.secs.items import Item, L
from eap.secs.shapes import fields

OPS: Final = Ops()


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
    recovered, errors = read_acka(tool, status)
    return _answer(tool, arrival, "exception.recovery_ended", time, exid, recovered=recovered, errors=errors)


class Abort(Arguments):
    exception: str


class Recovery(Abort):
    action: str


def _recovery_outcome(call: Call, reply: Any) -> Any:
    return judged(*read_acka(call.tool, fields(reply, 2, "the reply")[1]))


@OPS.changing("exception_recover")
async def recover(call: Call, arguments: Recovery) -> Any:
    tool = call.tool
    return _recovery_outcome(
        call, await tool.ask(5, 13, L(tool.text(arguments.exception), tool.text(arguments.action)))
    )


@OPS.changing("exception_abort")
async def abort_recovery(call: Call, arguments: Abort) -> Any:
    return _recovery_outcome(call, await call.tool.ask(5, 17, call.tool.text(arguments.exception)))


CAPABILITY: Final = Capability(
    messages={(5, 9): _on_posted, (5, 11): _on_cleared, (5, 15): _on_recovery_ended},
    ops=OPS,
    publishes=("exception.posted", "exception.cleared", "exception.recovery_ended"),
)
