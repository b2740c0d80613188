"""The tool's spool: read it to the end after every reconnect, and never purge it unasked."""

import asyncio
import contextlib
import re
from functools import partial
from typing import Annotated, Any, Final

from pydantic import PlainValidator

from eap.config.fields import OneOrMany, Section
from eap.events.arguments import Arguments
from eap.host.capability import Capability, Step
from eap.host.errors import Ignored, Refused, Unsupported
from eap.host.op import Call, Ops, outcome
from eap.host.tool import Tool
from eap.link.session import Received
from eap.secs.acks import read_ack
from eap.secs.errors import SecsError
from eap.secs.items import U1, L
from eap.secs.message import Message
from eap.secs.shapes import read_code

OPS: Final = Ops()


_TRANSMIT: Final = U1(0)
_SENDING, _BUSY, _EMPTY = 0, 1, 2
_QUIET: Final = 0.05
"""No signal marks the end of a batch, so we ask again after this much quiet..."""
_ASK_AT_LEAST_EVERY: Final = 10
"""...and after this many such spans without any."""
_FRUITLESS_ROUNDS: Final = {_SENDING: 1, _BUSY: 10}


def _message(value: Any) -> tuple[int, int | None]:
    found = re.fullmatch(r"S([0-9]{1,3})(?:F([0-9]{1,3}))?", str(value).upper())
    if not found or not 1 < int(found[1]) < 128 or int(found[2] or 1) not in range(1, 256, 2):
        raise ValueError(f"`{value}` cannot be spooled. Write a primary like S6F11, or a stream like S5.")
    return int(found[1]), int(found[2]) if found[2] else None


class Spool(Section):
    configure: bool = True
    drain: bool = True
    messages: Annotated[
        tuple[Annotated[tuple[int, int | None], PlainValidator(_message)], ...], OneOrMany
    ] = (
        (5, 1),
        (6, 11),
    )

    @property
    def has_traces(self) -> bool:
        return not self.configure or (6, 1) in self.messages or (6, None) in self.messages


class Keys(Section):
    spool: Spool = Spool()


class _Read:
    count = 0
    """Spooled messages, on this connection."""


def note_reply(tool: Tool, received: Received) -> None:
    """Follow S6F24 in wire order, a late one too: what comes behind it is spooled."""
    with contextlib.suppress(SecsError):
        code = read_code(received.item, "RSDA")
        tool.spools = True
        if received.answers and received.answers.body[-1:] != _TRANSMIT.data:
            return  # a purge
        if code == _EMPTY:
            _note_empty(tool)
        elif code == _SENDING:
            tool.draining, tool.is_spooled = True, partial(_note_message, tool)
            if received.answers is None:
                tool.restart_requested.set()


def _note_message(tool: Tool, message: Message) -> bool:
    """Whether a primary that comes during a drain is from the spool."""
    # The spool may be older than our list, and by the standard it takes no inquiry (S6F5).
    streams = {5, 6} | {stream for stream, _ in tool.config.of(Spool).messages}
    spooled = message.stream in streams and (message.stream, message.function) not in ((6, 1), (6, 5))
    spooled = spooled or (message.function == 1 and message.stream == 6 and tool.config.of(Spool).has_traces)
    tool[_Read].count += spooled
    return spooled


async def drain(tool: Tool) -> None:
    if not tool.config.of(Spool).drain or tool.spools is False:
        return
    first = tool[_Read].count
    try:
        await _ask_until_empty(tool)
    except (Unsupported, SecsError) as error:
        tool.spools = None if isinstance(error, Ignored) else False
        tool.record.warn(f"the tool has no spool ({error}), so what it reports while we are away is lost.")
    finally:
        tool.draining = False
    if tool[_Read].count > first:
        tool.log.info("read the spool", messages=tool[_Read].count - first)


async def _ask_until_empty(tool: Tool) -> None:
    fruitless = 0
    while True:
        before = tool[_Read].count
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
        if tool[_Read].count > before:
            break
        await asyncio.sleep(_QUIET)
    for _ in range(_ASK_AT_LEAST_EVERY):
        seen = tool[_Read].count
        await tool.writer.commit()  # the tool cannot go on before our acknowledge
        await asyncio.sleep(_QUIET)
        if tool[_Read].count == seen:
            break
    return tool[_Read].count > before


def _note_empty(tool: Tool) -> None:
    tool.draining = False
    tool.record.doubts.spool_empty()
    tool.record.remember("doubts", tool.record.doubts.all)


async def configure(tool: Tool) -> None:
    """Tell the tool which messages to keep while we are away."""
    spool, record = tool.config.of(Spool), tool.record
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


@OPS.changing("spool_purge", needs="communicating")
async def spool_purge(call: Call, arguments: Arguments) -> Any:
    ack = read_ack("RSDA", await call.tool.ask(6, 23, U1(1)))
    return {"code": ack.code, "meaning": ack.meaning} if ack.code == 2 else outcome(ack)


CAPABILITY: Final = Capability(
    keys=(Keys,),
    first_event_roles=("spool.activated", "spool.deactivated"),
    replies={(6, 24): note_reply},
    # The spool comes first: it was written under the old definitions, and a full one drops messages.
    start_up=(Step("reading the spool", drain, "first"), Step("setting up spooling", configure)),
    ops=OPS,
)
