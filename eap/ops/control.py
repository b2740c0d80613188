"""Ops on communication, the control state, the clock and the terminal."""

import asyncio
from datetime import UTC, datetime
from typing import Annotated, Any

from msgspec import Meta

from eap.events.model import stamp
from eap.gem import clock
from eap.ops.op import Arguments, Call, Failure, Refusal, op, outcome
from eap.ops.reading import read_moment
from eap.secs.acks import read_ack
from eap.secs.items import B, Format, Item, L
from eap.secs.shapes import elements
from eap.secs.times import TimeForm, read_time


class Ping(Arguments):
    establish: bool = False


@op("ping", "communicating")
async def ping(call: Call, arguments: Ping) -> Any:
    tool, loop = call.tool, asyncio.get_running_loop()
    began = loop.time()
    if arguments.establish:
        reply = await tool.ask(1, 13, L())
        outcome(read_ack("COMMACK", reply))
        names = elements(reply.items[1] if reply and len(reply.items) > 1 else None, "S1F14")
    else:
        names = elements(await tool.ask(1, 1), "S1F2")
    model, software, *_ = [*map(tool.values().text, names), None, None]
    return {"model": model, "software": software, "seconds": round(loop.time() - began, 4)}


class Loopback(Arguments):
    bytes: Annotated[int, Meta(ge=0, le=1_000_000)] = 256


@op("loopback")
async def loopback(call: Call, arguments: Loopback) -> Any:
    pattern = (bytes(range(256)) * (arguments.bytes // 256 + 1))[: arguments.bytes]
    reply = await call.tool.ask(2, 25, Item(Format.B, pattern))
    if (reply.data if reply else b"") != pattern:
        raise Failure("the tool sent other bytes back", {"bytes": reply.count if reply else 0})
    return {"bytes": len(pattern)}


@op("online", "communicating")
async def online(call: Call, arguments: Arguments) -> Any:
    call.record.order(offline=False)
    result = outcome(read_ack("ONLACK", await call.tool.ask(1, 17)))
    if not call.record.status.online:
        call.record.update(problem=None)
        call.tool.note_activity()
    return result


@op("offline")
async def offline(call: Call, arguments: Arguments) -> Any:
    # Before it is sent, or our own start-up would put the tool on line again at once.
    call.record.order(offline=True)
    ack = read_ack("OFLACK", await call.tool.ask(1, 15))
    if ack.accepted:
        call.record.set_control("host_offline")
        call.tool.operator_seen = False
        call.tool.stirred.set()
    else:
        call.record.order(offline=False)
    return outcome(ack)


@op("clock")
async def read_clock(call: Call, arguments: Arguments) -> Any:
    text = await clock.ask_time(call.tool)
    moment = read_time(text, call.record.config.timezone)
    ahead = round((moment - datetime.now(UTC)).total_seconds(), 2) if moment else None
    return {"time": stamp(moment) if moment else None, "text": text, "ahead_s": ahead}


class ClockSet(Arguments):
    time: str | None = None
    format: TimeForm | None = None


@op("clock_set")
async def set_clock(call: Call, arguments: ClockSet) -> Any:
    moment = read_moment(arguments.time)
    if arguments.time is not None and (moment is None or not 2000 <= moment.year < 2100):
        raise Refusal("`time` must be a time of this century with its offset, like 2030-01-02T03:04:05Z")
    item = clock.time_item(call.tool, moment, arguments.format)
    return outcome(read_ack("TIACK", await call.tool.ask(2, 31, item)), text=item.data.decode())


class Terminal(Arguments):
    text: str | Annotated[list[str], Meta(min_length=1, max_length=1000)]
    terminal: Annotated[int, Meta(ge=0, le=255)] = 0


@op("terminal")
async def terminal(call: Call, arguments: Terminal) -> Any:
    tool, text = call.tool, arguments.text
    function, shown = (3, tool.text(text)) if isinstance(text, str) else (5, L(*map(tool.text, text)))
    return outcome(read_ack("ACKC10", await tool.ask(10, function, L(B(arguments.terminal), shown))))
