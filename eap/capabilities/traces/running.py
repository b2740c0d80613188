"""Starting traces, renewing them when their samples run out or stop coming, and taking their samples."""

import asyncio
import contextlib
import math
from dataclasses import dataclass, field
from typing import Final, NoReturn

from eap.capabilities.traces.settings import Trace
from eap.capabilities.traces.state import Traces
from eap.events.reports import Reading
from eap.events.traces import fits, read_planned_trace, read_trace, trace_event
from eap.host.arrival import ACCEPTED, Answer, Arrival, Handlers, mark
from eap.host.errors import GemError, Ignored, Refused, Unsupported
from eap.host.tool import Tool
from eap.link.errors import ReplyTimeout, TransactionFailed
from eap.secs.acks import Ack
from eap.secs.errors import SecsError
from eap.secs.items import WIDTHS, A, L
from eap.secs.shapes import Id, elements, id_key
from eap.secs.times import write_period
from eap.tasks import wait_for_event

DEFAULT_SAMPLES: Final = 30_000  # fits every format from I2 up
_TOO_MANY, _NO_MORE, _BAD_PERIOD, _UNKNOWN_VARIABLE, _BAD_GROUP = 1, 2, 3, 4, 5
_RETRY_SECONDS: Final = 60


@dataclass
class _Renewals:
    due: dict[Id, float] = field(default_factory=dict)
    """When each running trace must be started again, on the loop's clock."""
    totals: dict[Id, tuple[int, float]] = field(default_factory=dict)
    """Each running trace's TOTSMP, and the longest silence that is plausible for it."""
    changed: asyncio.Event = field(default_factory=asyncio.Event)
    absences: int = 0


async def start_traces(tool: Tool) -> None:
    """Start the wanted traces, and stop those of ours that are no longer wanted."""
    record, renewals = tool.record, tool[_Renewals]
    if renewals.absences != tool.absences:  # an off-line or restarted tool drops its traces
        renewals.absences, renewals.due = tool.absences, {}
    wanted = {id_key(trace.trid): name for name, trace in record[Traces].sampled().items()}
    for trid in record[Traces].running:
        if id_key(trid) not in wanted:
            with contextlib.suppress(Unsupported):
                await stop_trace(tool, trid)
    ignored = None
    for trid, name in wanted.items():
        try:
            if trid not in renewals.due:
                await _start_or_warn(tool, name)
        except (Ignored, ReplyTimeout) as error:
            ignored = error
    if ignored:
        raise ignored  # start-up tries those again


async def start_trace(tool: Tool, name: str, trace: Trace, *, give_way: bool = True) -> None:
    """Raises Refused."""
    config, record, trid = tool.config, tool.record, id_key(trace.trid)
    lesser: list[str] = []
    while True:
        total = _total(tool, trace)
        vids = tool.ids("vid", (config.variables[each].id for each in trace.variables))
        counts = (tool.id("count", total), tool.id("count", trace.group))
        request = L(tool.id("trid", trace.trid), A(write_period(trace.period)), *counts, vids)
        ack = await tool.verdict_on("TIAACK", 2, 23, request, optional=True)
        if ack.accepted:
            break
        if not give_way:
            raise Refused("S2F24", ack)
        trace, instead = await _give_way(tool, trace, ack)
        lesser += [f"the tool refused the trace {name} ({Refused('S2F24', ack)}). {each}" for each in instead]
    for warning in lesser:
        record.warn(warning)
    record[Traces].define(trid, record[Traces].layout_of(name, trace))
    silence = 3 * trace.period * trace.group + config.link.t3
    tool[_Renewals].totals[trid] = (total, silence)
    _renew_in(tool, trid, silence)
    if trace.trid not in record[Traces].running:
        record[Traces].note_running((*record[Traces].running, trace.trid))


async def stop_trace(tool: Tool, trid: Id) -> Ack:
    request = L(tool.id("trid", trid), A(write_period(1)), tool.id("count", 0), tool.id("count", 1), L())
    tool[_Renewals].due.pop(id_key(trid), None)
    tool[_Renewals].totals.pop(id_key(trid), None)
    ack = await tool.acknowledge_of("TIAACK", 2, 23, request, optional=True)
    tool.record[Traces].note_running(tuple(each for each in tool.record[Traces].running if each != trid))
    return ack


async def keep_traces_running(tool: Tool) -> NoReturn:
    loop = asyncio.get_running_loop()
    while True:
        tool[_Renewals].changed.clear()
        for name, trace in list(tool.record[Traces].sampled().items()):
            if tool[_Renewals].due.get(id_key(trace.trid), math.inf) <= loop.time():
                try:
                    await _start_or_warn(tool, name)
                except (GemError, TransactionFailed, SecsError) as error:
                    tool.record.warn(f"the trace {name} is not renewed ({error}).")
                    _renew_in(tool, id_key(trace.trid), _RETRY_SECONDS)
        soonest = min(tool[_Renewals].due.values(), default=None)
        await wait_for_event(
            tool[_Renewals].changed, None if soonest is None else max(soonest - loop.time(), 0.01)
        )


async def _start_or_warn(tool: Tool, name: str) -> None:
    trace = tool.record[Traces].sampled().get(name)
    if trace is None:
        return
    try:
        await start_trace(tool, name, trace)
    except Ignored:
        raise
    except (Refused, Unsupported, SecsError) as error:
        cited = tool.config.cite("traces", name) if name in tool.record[Traces].declared else name
        tool.record.warn(f"the tool refused the trace {cited} ({error}). Without S2F23, write `poll: true`.")
        _renew_in(tool, id_key(trace.trid), _RETRY_SECONDS)


def _renew_in(tool: Tool, trid: Id, seconds: float) -> None:
    tool[_Renewals].due[trid] = asyncio.get_running_loop().time() + seconds
    tool[_Renewals].changed.set()


def _total(tool: Tool, trace: Trace) -> int:
    narrow = WIDTHS[tool.config.formats.of("count")] == 1
    return trace.samples or max((127 if narrow else DEFAULT_SAMPLES) // trace.group, 1) * trace.group


async def _give_way(tool: Tool, trace: Trace, ack: Ack) -> tuple[Trace, list[str]]:
    """A lesser trace that the tool may take, and how it is less: some data is better than none."""
    any_cause = ack.code not in (_TOO_MANY, _NO_MORE, _BAD_PERIOD, _UNKNOWN_VARIABLE, _BAD_GROUP)
    unknown = (
        await _unknown_variables(tool, trace.variables) if any_cause or ack.code == _UNKNOWN_VARIABLE else []
    )
    if 0 < len(unknown) < len(trace.variables):
        rest = tuple(each for each in trace.variables if each not in unknown)
        texts = [
            f"It cannot trace {tool.config.cite('variables', each)}, which is left out." for each in unknown
        ]
        return trace.model_copy(update={"variables": rest}), texts
    if (any_cause or ack.code == _BAD_PERIOD) and trace.period % 1:
        period = math.ceil(trace.period)
        return trace.model_copy(update={"period": period}), [f"It runs every {period} s instead."]
    if (any_cause or ack.code == _BAD_GROUP) and trace.group > 1:
        return trace.model_copy(update={"group": 1}), ["It runs with `group: 1` instead."]
    raise Refused("S2F24", ack)


async def _unknown_variables(tool: Tool, names: tuple[str, ...]) -> list[str]:
    """Without name in S1F12, or else without value in S1F4. Trying S2F23 on parts would start false traces."""
    vids = tool.ids("vid", (tool.config.variables[each].id for each in names))
    for function in (11, 3):
        try:
            entries = elements(await tool.ask_part(1, function, vids, optional=True), "the reply")
        except (Unsupported, SecsError):
            continue
        if len(entries) == len(names):
            pairs = zip(names, entries, strict=True)
            if function == 11:
                return [name for name, entry in pairs if not any(text.data for text in entry.items[1:])]
            return [name for name, value in pairs if value == L()]
    return []


async def _on_samples(tool: Tool, arrival: Arrival) -> Answer:
    record, encoding, layouts = tool.record, tool.config.encoding, tool.record[Traces].layouts
    trace = read_planned_trace(arrival.plan, arrival.message.body, encoding)
    if trace is None or trace.trid not in layouts or not fits(trace, layouts[trace.trid][1]):
        trace = await arrival.compute(lambda: read_trace(arrival.item, encoding))
    event = await arrival.compute(lambda: trace_event(record.id, trace, layouts.get(trace.trid), encoding))
    event.data["lot"] = record.lot
    mark(tool, arrival, event)
    if record.listeners:
        record.pass_on(Reading(event, {}))
    if not arrival.spooled and trace.trid in tool[_Renewals].totals:
        total, silence = tool[_Renewals].totals[trace.trid]
        if trace.number >= total:
            _renew_in(tool, trace.trid, 0)
        else:
            tool[_Renewals].due[trace.trid] = asyncio.get_running_loop().time() + silence
    return Answer(ACCEPTED, [event])


MESSAGES: Final[Handlers] = {(6, 1): _on_samples}
