"""Data sets (stream 13): those that we fetch from the tool, and those that it fetches from us."""

import asyncio
import contextlib
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Final

from eap.host.arrival import Answer, Arrival, Handler, Handlers
from eap.host.errors import GemError
from eap.host.tool import Tool
from eap.secs.acks import Ack
from eap.secs.codec import decode
from eap.secs.datasets import OK, READ_BYTES, TRY_LATER, UNKNOWN_NAME, Offers, pull
from eap.secs.items import U4, B, Item, L
from eap.secs.shapes import fields, read_code
from eap.secs.text import read_text


@dataclass
class Transfers:
    offers: Offers = field(default_factory=Offers)
    handles: Iterator[int] = field(default_factory=lambda: itertools.count(1))


async def fetch_item(tool: Tool, name: Item) -> Item | None:
    """A whole data set that is one encoded item. It may be as large as a message."""
    limits, data = tool.config.limits, bytearray()
    # A slow line must get each read through well within T3.
    size = 4096 if tool.session.channel.has_blocks else min(READ_BYTES, limits.message_bytes // 2)
    async with contextlib.aclosing(
        pull(tool.ask, U4(next(tool[Transfers].handles)), name, 0, size, None, tool.config.ack)
    ) as reads:
        async for pieces, _ in reads:
            data += b"".join(pieces)
            if len(data) > limits.message_bytes:
                raise GemError(f"the data set is over the limit of {limits.message_bytes:,} bytes")
    return await asyncio.to_thread(decode, bytes(data), limits.for_codec)


@contextlib.contextmanager
def offered(tool: Tool, name: Item, data: bytes) -> Iterator[None]:
    offers = tool[Transfers].offers
    offers.on_read = lambda name, finished: tool.announce(("read", name), finished)
    if name.data in offers.data:
        raise GemError("a data set of this name is being transferred already")
    offers.data[name.data] = data
    try:
        with tool.expecting(("read", name.data)):
            yield
    finally:
        del offers.data[name.data]


async def until_fetched(tool: Tool, name: Item) -> None:
    """Within `offered`. Each read gives the tool another T3."""
    while not await tool.wait_for(("read", name.data), "the tool's next read of the data set"):
        # On a slow line our answer alone can take longer than that.
        await tool.writer.commit()
        await tool.session.channel.flush()


async def _on_ready_to_read(tool: Tool, arrival: Arrival) -> Answer:
    (name,) = fields(arrival.item, 1, "the message")
    code = OK if tool.announce(("data set", name.data), True) else UNKNOWN_NAME
    if code != OK and (take := tool.record.on_data_set):
        code = OK if take(read_text(name, tool.config.encoding)) else TRY_LATER
    return Answer(L(name, B(code)), refusal=None if code == OK else Ack("ACKC13", code).meaning)


def _served(method: Callable[[Offers, Item | None], Item | None]) -> Handler:
    async def serve(tool: Tool, arrival: Arrival) -> Answer:
        reply = method(tool[Transfers].offers, arrival.item)
        ack = Ack(
            "ACKC13", read_code(reply.items[2], "ACKC13") if reply and arrival.message.function == 3 else OK
        )
        return Answer(reply, refusal=None if ack.accepted else ack.meaning)

    return serve


MESSAGES: Final[Handlers] = {
    (13, 1): _on_ready_to_read,
    (13, 3): _served(Offers.on_open),
    (13, 5): _served(Offers.on_read_request),
    (13, 7): _served(Offers.on_close),
    (13, 9): _served(Offers.on_reset),
}
