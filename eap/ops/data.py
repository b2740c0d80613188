"""Ops on data collection: reports on demand, traces, the spool, and publishing again."""

from typing import Annotated, Any

from msgspec import Meta, field
from pydantic import ValidationError

from eap.config.problems import suggest
from eap.config.tool import Trace
from eap.gem import traces
from eap.gem.reports import set_up_reports
from eap.ops.op import Arguments, Call, Failure, Refusal, op, outcome
from eap.ops.variables import named_values
from eap.secs.acks import Ack, read_ack
from eap.secs.items import U1
from eap.secs.shapes import Id, id_key

Sequence = (
    Annotated[int, Meta(ge=0, le=2**62)] | Annotated[str, Meta(pattern="^0*[0-9]{1,18}$", max_length=20)]
)


class Report(Arguments):
    event: str | None = None
    rptid: Id | None = None


@op("report")
async def report(call: Call, arguments: Report) -> Any:
    """An event's reports, or one report, as of now. Nothing is published or counted."""
    tool, record, events = call.tool, call.record, call.record.config.events
    if (arguments.event is None) == (arguments.rptid is None):
        raise Refusal("give either `event` or `rptid`")
    if arguments.rptid is not None:
        reply = await tool.ask(6, 19, tool.id("rptid", arguments.rptid))
        if reply is None or not reply.items:
            raise Failure(f"the tool has no report {arguments.rptid}")
        names = record.config.reports.get(arguments.rptid) or [
            name if name in record.config.variables else vid
            for vid, name in record.reports.get(arguments.rptid, ())
        ]
        if len(names) != len(reply.items):
            return {"rptid": arguments.rptid, "values": tool.values().read(reply)}
        return {"rptid": arguments.rptid, "values": named_values(call, names, reply, "S6F20")}
    if arguments.event is None or arguments.event not in events:
        raise Refusal(f"no event is named `{arguments.event}`. {suggest(str(arguments.event), events)}")
    reply = await tool.ask(6, 15, tool.id("ceid", events[arguments.event].id))
    if reply is None or not reply.items:
        raise Failure(f"the tool does not know the event {arguments.event}")
    data = (await tool.compute(reply, lambda: record.reader.read(11, reply))).event.data
    return {key: value for key, value in data.items() if key not in ("tool", "lot")}


@op("reports_setup")
async def reports_setup(call: Call, arguments: Arguments) -> Any:
    if not call.record.config.setup.reports:
        raise Refusal("`setup.reports` is false, so we leave this tool's reports alone")
    await set_up_reports(call.tool)
    return {"warnings": call.record.installed.warnings if call.record.installed else []}


class TraceStart(Arguments):
    name: Annotated[str, Meta(min_length=1, max_length=200)]
    trid: Id | None = None
    period: float | None = None
    group: int | None = None
    variables: list[str] | None = None


@op("trace_start")
async def trace_start(call: Call, arguments: TraceStart) -> Any:
    """One of the file, as it is or changed, or a new one. It runs until it is stopped, across restarts."""
    record, name = call.record, arguments.name
    others = {id_key(each.id): other for other, each in (record.config.traces | record.wanted_traces).items()}
    base = record.wanted_traces.get(name) or record.config.traces.get(name)
    settings = (
        base.model_dump(exclude={"start"})
        if base
        else {"id": min(set(range(1, len(others) + 2)) - set(others))}
    )
    given = {
        "id": arguments.trid,
        "period": arguments.period,
        "group": arguments.group,
        "variables": arguments.variables,
    }
    settings |= {key: value for key, value in given.items() if value is not None}
    try:
        trace = Trace.model_validate(settings, context={"variables": record.config.variables})
    except ValidationError as failure:
        error = failure.errors()[0]
        raise Refusal(f"`{error['loc'][0]}`: {error['msg'].removeprefix('Value error, ')}") from None
    if others.get(id_key(trace.id), name) != name or (base and base.id != trace.id):
        raise Refusal(f"a trace keeps its `trid`, and shares it with no other; {trace.id} will not do")
    await traces.start_trace(call.tool, name, trace, give_way=False)
    record.order(traces=record.orders.traces | {name: trace.model_dump()})
    return outcome(Ack("TIAACK", 0), trid=trace.id)


class TraceStop(Arguments):
    name: str


@op("trace_stop")
async def trace_stop(call: Call, arguments: TraceStop) -> Any:
    record, name = call.record, arguments.name
    trace = record.wanted_traces.get(name)
    if trace is None:
        raise Refusal(f"no trace named `{name[:80]}` runs. {suggest(name, record.wanted_traces)}")
    orders = {each: order for each, order in record.orders.traces.items() if each != name}
    record.order(traces=orders | ({name: None} if name in record.config.traces else {}))
    return outcome(await traces.stop_trace(call.tool, trace.id))


@op("spool_purge", "communicating")
async def spool_purge(call: Call, arguments: Arguments) -> Any:
    ack = read_ack("RSDA", await call.tool.ask(6, 23, U1(1)))
    return {"code": ack.code, "meaning": ack.meaning} if ack.code == 2 else outcome(ack)


class Replay(Arguments):
    first: Sequence = field(name="from")
    to: Sequence | None = None
    kind: str | None = None


@op("replay", "nothing")
async def replay(call: Call, arguments: Replay) -> Any:
    last = None if arguments.to is None else int(arguments.to)
    return {"events": await call.replay(call.record.id, arguments.kind, int(arguments.first), last)}
