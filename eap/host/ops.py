"""The ops that every tool has: on communication, the control state, and publishing again."""

import asyncio
from typing import Annotated, Any, Final

from msgspec import Meta, field

from eap.events.arguments import Arguments
from eap.host.op import Call, Failure, Ops, outcome
from eap.secs.items import Format, Item, L
from eap.secs.shapes import elements

OPS: Final = Ops()


class Ping(Arguments):
    establish: bool = False


@OPS.reading("ping", needs="communicating")
async def ping(call: Call, arguments: Ping) -> Any:
    tool, loop = call.tool, asyncio.get_running_loop()
    began = loop.time()
    if arguments.establish:
        reply = await tool.ask(1, 13, L())
        outcome(tool.config.ack("COMMACK", reply))
        names = elements(reply.items[1] if reply and len(reply.items) > 1 else None, "S1F14")
    else:
        names = elements(await tool.ask(1, 1), "S1F2")
    model, software, *_ = [*map(tool.values().text, names), None, None]
    return {"model": model, "software": software, "seconds": round(loop.time() - began, 4)}


class Loopback(Arguments):
    bytes: Annotated[int, Meta(ge=0, le=1_000_000)] = 256


@OPS.reading("loopback")
async def loopback(call: Call, arguments: Loopback) -> Any:
    pattern = (bytes(range(256)) * (arguments.bytes // 256 + 1))[: arguments.bytes]
    reply = await call.tool.ask(2, 25, Item(Format.B, pattern))
    if (reply.data if reply else b"") != pattern:
        raise Failure("the tool sent other bytes back", {"bytes": reply.count if reply else 0})
    return {"bytes": len(pattern)}


@OPS.changing("online", needs="communicating")
async def online(call: Call, arguments: Arguments) -> Any:
    call.record.order(offline=False)
    result = outcome(call.tool.config.ack("ONLACK", await call.tool.ask(1, 17)))
    if not call.record.status.online:
        call.record.update(problem=None)
        call.tool.note_activity()
    return result


@OPS.changing("offline")
async def offline(call: Call, arguments: Arguments) -> Any:
    # Before it is sent, or our own start-up would put the tool on line again at once.
    call.record.order(offline=True)
    ack = call.tool.config.ack("OFLACK", await call.tool.ask(1, 15))
    if ack.accepted:
        call.record.set_control("host_offline")
        call.tool.operator_seen = False
        call.tool.restart_requested.set()
    else:
        call.record.order(offline=False)
    return outcome(ack)


Sequence = (
    Annotated[int, Meta(ge=0, le=2**62)] | Annotated[str, Meta(pattern="^0*[0-9]{1,18}$", max_length=20)]
)


class Replay(Arguments):
    first: Sequence = field(name="from")
    to: Sequence | None = None
    kind: str | None = None


@OPS.reading("replay", needs="nothing")
async def replay(call: Call, arguments: Replay) -> Any:
    last = None if arguments.to is None else int(arguments.to)
    return {
        "events": await call.record.publisher.replay(
            call.record.id, arguments.kind, int(arguments.first), last
        )
    }
