"""The tool's spool: read it to the end after every reconnect, and never purge it unasked."""

import asyncio
import contextlib
from typing import Final, NoReturn

from eap.gem.errors import Ignored, Refused, Unsupported
from eap.gem.tool import Tool
from eap.link.session import Received
from eap.secs.errors import SecsError
from eap.secs.items import U1, L
from eap.secs.message import Message
from eap.secs.shapes import read_code

_TRANSMIT: Final = U1(0)
_SENDING, _BUSY, _EMPTY = 0, 1, 2
_QUIET: Final = 0.05
"""No signal marks the end of a batch, so we ask again after this much quiet..."""
_ASK_AT_LEAST_EVERY: Final = 10
"""...and after this many such spans without any."""
_FRUITLESS_ROUNDS: Final = {_SENDING: 1, _BUSY: 10}
_IDLE_BEFORE_CONFIRMING: Final = 1.0


def note_reply(tool: Tool, received: Received) -> None:
    """Follow S6F24 in wire order, a late one too: what comes behind it is spooled."""
    if (received.message.stream, received.message.function) != (6, 24):
        return
    with contextlib.suppress(SecsError):
        code = read_code(received.item, "RSDA")
        tool.spools = True
        if received.answers and received.answers.body[-1:] != _TRANSMIT.data:
            return  # a purge
        if code == _EMPTY:
            _note_empty(tool)
        elif code == _SENDING:
            tool.draining = True
            if received.answers is None:
                tool.stirred.set()


def note_message(tool: Tool, message: Message) -> bool:
    """Whether a primary that comes during a drain is from the spool."""
    # The spool may be older than our list, and by the standard it takes no inquiry (S6F5).
    streams = {5, 6} | {stream for stream, _ in tool.config.spool.messages}
    spooled = message.stream in streams and (message.stream, message.function) not in ((6, 1), (6, 5))
    spooled = spooled or (message.function == 1 and message.stream == 6 and tool.config.spool.has_traces)
    tool.spooled_count += spooled
    return spooled


async def drain(tool: Tool) -> None:
    if not tool.config.spool.drain or tool.spools is False:
        return
    first = tool.spooled_count
    try:
        await _ask_until_empty(tool)
    except (Unsupported, SecsError) as error:
        tool.spools = None if isinstance(error, Ignored) else False
        tool.record.warn(f"the tool has no spool ({error}), so what it reports while we are away is lost.")
    finally:
        tool.draining = False
    if tool.spooled_count > first:
        tool.log.info("read the spool", messages=tool.spooled_count - first)


async def _ask_until_empty(tool: Tool) -> None:
    fruitless = 0
    while True:
        before = tool.spooled_count
        ack = await tool.acknowledge_of("RSDA", 6, 23, _TRANSMIT, optional=not tool.spools)
        if ack.code == _EMPTY:
            return
        fruitless = 0 if await _wait_for_batch(tool, before) else fruitless + 1
        if fruitless >= _FRUITLESS_ROUNDS.get(ack.code, 1):
            if ack.code != _SENDING:
                tool.record.warn(
                    f"the tool does not release its spool (S6F24 {ack}). Look at its GEM screen."
                )
            return


async def _wait_for_batch(tool: Tool, before: int) -> bool:
    """Whether any message came."""
    for _ in range(max(1, round(tool.config.setup.patience / _QUIET))):
        if tool.spooled_count > before:
            break
        await asyncio.sleep(_QUIET)
    for _ in range(_ASK_AT_LEAST_EVERY):
        seen = tool.spooled_count
        await tool.writer.commit()  # the tool cannot go on before our acknowledge
        await asyncio.sleep(_QUIET)
        if tool.spooled_count == seen:
            break
    return tool.spooled_count > before


def _note_empty(tool: Tool) -> None:
    tool.draining = False
    tool.record.doubts.spool_empty()
    tool.record.remember("doubts", tool.record.doubts.all)


async def configure(tool: Tool) -> None:
    """Tell the tool which messages to keep while we are away."""
    spool, record = tool.config.spool, tool.record
    if not spool.configure or (spool.drain and not tool.spools):
        return
    streams: dict[int, list[int | None]] = {}
    for stream, function in spool.messages:
        streams.setdefault(stream, []).append(function)
    entries = [
        L(U1(stream), L() if None in functions else L(*(U1(each) for each in functions if each)))
        for stream, functions in streams.items()
    ]
    try:
        await tool.expect_accepted("RSPACK", 2, 43, L(*entries), optional=True)
    except (Refused, Unsupported) as error:
        fix = "Check `spool.messages`, or set it up on the tool and write `spool.configure: false`."
        record.warn(f"spooling is not set up ({error}). {fix}")


async def confirm_acknowledges(tool: Tool) -> NoReturn:
    """When the link falls idle, learn that our last replies arrived: then no equal message is a repeat."""
    doubts = tool.record.doubts
    while True:
        await tool.acknowledged.wait()
        while tool.acknowledged.is_set():
            tool.acknowledged.clear()
            await asyncio.sleep(_IDLE_BEFORE_CONFIRMING)
        sent = doubts.acknowledged()
        if tool.spools and await tool.session.channel.confirm():
            doubts.confirm(sent)
            tool.record.remember("doubts", doubts.all)
