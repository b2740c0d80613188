"""Telling the tool which messages to keep while we are away."""

import contextlib
from collections.abc import Iterable

from eap.capabilities.spool.state import Kind, SpoolState
from eap.host.errors import Declined, Refused, Unsupported
from eap.host.tool import Tool
from eap.secs.items import U1, L


async def configure(tool: Tool) -> None:
    state, record = tool.record[SpoolState], tool.record
    spool = state.settings
    state.learn(reports_by=tuple(sorted({*state.habits.reports_by, *tool.reports_by})))
    unlisted = state.unlisted()
    if not spool.configure or (spool.drain and not tool.spools):
        return
    # A list that the file gives is the site's choice.
    if unlisted and "messages" not in spool.model_fields_set:
        with contextlib.suppress(Refused, Declined):
            await _send(tool, [*spool.messages, *unlisted])
            return
    try:
        await _send(tool, spool.messages)
    except (Refused, Unsupported) as error:
        fix = "Check `spool.messages`, or set it up on the tool and write `spool.configure: false`."
        record.warn(f"spooling is not set up ({error}). {fix}")
    if unlisted and spool.messages:
        names = ", ".join(f"S{stream}F{function}" for stream, function in unlisted)
        record.warn(f"the tool reports by {names}, which it does not spool. See `spool.messages`.")


async def _send(tool: Tool, kinds: Iterable[Kind]) -> None:
    streams: dict[int, list[int | None]] = {}
    for stream, function in kinds:
        streams.setdefault(stream, []).append(function)
    entries = [
        L(U1(stream), L() if None in functions else L(*(U1(each) for each in functions if each)))
        for stream, functions in streams.items()
    ]
    await tool.expect_accepted("RSPACK", 2, 43, L(*entries), optional=True)
