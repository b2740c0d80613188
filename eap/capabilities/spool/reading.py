"""Reading the spool. A spooling tool sends nothing live, so we ask until it says itself that the spool is empty."""

import asyncio
import contextlib
from functools import partial
from typing import Final, NoReturn

from eap.capabilities.spool.set_up import configure
from eap.capabilities.spool.state import Connection, SpoolState
from eap.host.errors import Declined, GemError, Ignored, Refused, Unsupported
from eap.host.tool import Tool
from eap.link.errors import ReplyTimeout, TransactionFailed
from eap.link.session import Received
from eap.secs.acks import Ack
from eap.secs.errors import SecsError
from eap.secs.items import Format, Item, array
from eap.secs.message import Message
from eap.tasks import wait_for_event

TRANSMIT, PURGE = 0, 1
SENDING, BUSY, EMPTY = 0, 1, 2
_QUIET: Final = {False: 0.05, True: 0.3}
"""No signal marks the end of a batch, so we ask again after this much quiet, by whether the line has blocks..."""
_MOST_SPANS: Final = {False: 10, True: 30}
"""...and after this many such spans without any."""
_LONGEST_PAUSE: Final = 2.0
_FIRST_WAIT: Final = 10
"""In multiples of `setup.patience`: how long a yes may take to bring a message."""
_SLOW_ROUNDS: Final = 20
_MOST_REFUSED: Final = 30
"""In multiples of `setup.patience`: how long a tool that is known to spool may refuse, before we go on without."""


def request(tool: Tool, code: int) -> Item:
    return array(tool[Connection].rsdc or tool.record[SpoolState].settings.rsdc, code)


def _meant(ack: Ack) -> int | None:
    """None for a code that refuses."""
    if ack.code in (SENDING, BUSY, EMPTY):
        return ack.code
    return SENDING if ack.own_verdict else None


def note_reply(tool: Tool, received: Received) -> None:
    """Follow S6F24 in wire order, a late one too: what comes behind it is spooled."""
    record, connection = tool.record, tool[Connection]
    with contextlib.suppress(SecsError):
        code = _meant(tool.config.ack("RSDA", received.item))
        tool.spools = tool.spools or code is not None or None
        if received.answers and received.answers.body[-1] != TRANSMIT:
            return
        if code == EMPTY:
            tool.draining = connection.in_doubt = False
            record[SpoolState].learn(says_empty=True)
            record.withdraw("spool")
            record.doubts.spool_empty()
            record.remember("doubts", record.doubts.all)
        elif code in (SENDING, BUSY) and not connection.in_doubt:
            record.withdraw("spool")
            if code == SENDING:
                tool.spool_batches += 1
                tool.draining, tool.is_spooled = True, partial(_note_message, tool)
            if record.status.stage == "ready":  # it has been spooling behind a link that looked well
                record.doubts.new_connection()
                record.note_gap("link")
                record.update(stage="spool")
                tool.restart_requested.set()
            elif received.answers is None:
                tool.restart_requested.set()


def _note_message(tool: Tool, message: Message) -> bool:
    """Whether a primary that comes during a drain is from the spool."""
    state, kind = tool.record[SpoolState], (message.stream, message.function)
    # The spool may be older than our list, and by the standard it takes no inquiry (S6F5).
    streams = {5, 6} | {stream for stream, _ in state.settings.messages}
    spooled = message.stream in streams and kind not in ((6, 1), (6, 5))
    is_vendors = message.stream >= 64 or kind in tool.record.own_messages
    spooled = spooled or is_vendors or (kind == (6, 1) and state.settings.has_traces)
    tool[Connection].count += spooled
    return spooled


async def drain(tool: Tool) -> None:
    if not tool.record[SpoolState].settings.drain or tool.spools is False:
        return
    connection = tool[Connection]
    first, connection.in_doubt = connection.count, False
    tool.may_be_spooling.clear()
    try:
        await _ask_until_empty(tool)
    except (Unsupported, Refused, SecsError) as error:
        state = tool.record[SpoolState]
        connection.keeps_asking = state.habits.says_empty or isinstance(error, Refused)
        tool.spools = None if connection.keeps_asking or isinstance(error, Ignored) else False
        state.learn(says_empty=False)
        cause = "the tool does not release its spool" if connection.keeps_asking else "the tool has no spool"
        tool.record.warn(f"{cause} ({error}), so what it reports while we are away is lost.", "spool")
    finally:
        tool.draining = False
        tool.record.update(problem=None)
    if connection.count > first:
        tool.log.info("read the spool", messages=connection.count - first)


async def _ask(tool: Tool) -> Ack:
    """Raises Refused for a vendor's no."""
    connection = tool[Connection]
    tool.spool_questions += 1
    try:
        ack = await tool.acknowledge_of("RSDA", 6, 23, request(tool, TRANSMIT), optional=not tool.spools)
        if _meant(ack) is None:
            raise Refused("S6F24", ack)
    except (Declined, Refused):
        if tool.spools or connection.rsdc:
            connection.rsdc = connection.rsdc if tool.spools else None
            raise
        connection.rsdc = Format.B if request(tool, TRANSMIT).format is Format.U1 else Format.U1
        return await _ask(tool)
    finally:
        tool.spool_questions -= 1
    return ack


async def _ask_until_empty(tool: Tool) -> None:
    record, connection, patience = tool.record, tool[Connection], tool.config.setup.patience
    loop, delays = asyncio.get_running_loop(), list[float]()
    pause, has_some, refusable_until = _QUIET[False], tool.draining, loop.time() + _MOST_REFUSED * patience
    while True:
        before, is_truthful = connection.count, record[SpoolState].habits.says_empty
        try:
            ack = await _ask(tool)
            has_some = True
        except (ReplyTimeout, Unsupported, Refused, SecsError) as error:
            if not (has_some or tool.draining or (is_truthful and loop.time() < refusable_until)):
                raise
            ack = Ack("RSDA", BUSY, own_meaning=str(error))  # its messages may leave no room on the line
        if (code := _meant(ack)) == EMPTY:
            return
        began, longest = loop.time(), min(_FIRST_WAIT * patience, tool.config.link.t3)
        if came := await _wait_for_first(tool, before, longest if code == SENDING else pause):
            delays += [delay] if (delay := loop.time() - began) > patience else []
            pause = _QUIET[False]
            record.update(problem=None)
            await _wait_for_quiet(tool)
        elif code == BUSY or is_truthful:
            pause = min(2 * pause, _LONGEST_PAUSE)
            if code == SENDING or pause == _LONGEST_PAUSE:
                record.update(
                    problem=f"the tool has not released its spool yet (S6F24 {ack}). We keep asking."
                )
        if code != SENDING or record[SpoolState].habits.says_empty:
            continue
        if came and len(delays) >= _SLOW_ROUNDS:
            # A slow spool waits for our next question. Live events do not.
            came = not await _comes_unasked(tool, 2 * max(delays))
            delays.clear()
        if not came:
            connection.in_doubt = True
            text = "the tool never says that its spool is empty, so what comes from it may pass for live."
            record.warn(f"{text} If it has no spool, write `spool.drain: false`.", "spool")
            return


async def _comes_unasked(tool: Tool, seconds: float) -> bool:
    await _wait_for_first(tool, tool[Connection].count, seconds)  # this may be the rest of a batch
    await _wait_for_quiet(tool)
    return await _wait_for_first(tool, tool[Connection].count, seconds)


async def _wait_for_first(tool: Tool, before: int, seconds: float) -> bool:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while tool[Connection].count == before:
                await asyncio.sleep(_QUIET[False])
    return tool[Connection].count > before


async def _wait_for_quiet(tool: Tool) -> None:
    connection, channel = tool[Connection], tool.session.channel
    for _ in range(_MOST_SPANS[channel.has_blocks]):
        seen = connection.count
        await tool.writer.commit()  # the tool cannot go on before our acknowledge
        await channel.flush()
        await asyncio.sleep(_QUIET[channel.has_blocks])
        if connection.count == seen:
            return


async def keep_watching(tool: Tool) -> NoReturn:
    """A tool may begin to spool behind a link that looks well. The answer to our question then ends `ready`."""
    state, connection, traffic = tool.record[SpoolState], tool[Connection], tool.record.journal.traffic
    seen = traffic[tool.record.id, "in"]
    while True:
        # One that is in doubt may give a batch at a time, so it is asked whenever it has sent something.
        prompted = await wait_for_event(
            tool.may_be_spooling, tool.config.setup.patience if connection.in_doubt else None
        )
        tool.may_be_spooling.clear()
        with contextlib.suppress(GemError, TransactionFailed, SecsError):
            may_have_some = tool.spools or connection.keeps_asking
            if state.settings.drain and may_have_some and (prompted or traffic[tool.record.id, "in"] > seen):
                await _ask(tool)
            if tool.reports_by.difference(state.habits.reports_by, state.settings.messages):
                await configure(tool)
        seen = traffic[tool.record.id, "in"]
