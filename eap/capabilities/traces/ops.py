"""Ops on traces."""

from typing import Annotated, Any, Final

from msgspec import Meta
from pydantic import ValidationError

from eap.capabilities.traces.running import start_trace, stop_trace
from eap.capabilities.traces.settings import Trace
from eap.capabilities.traces.state import Traces
from eap.config.problems import suggest
from eap.events.arguments import Arguments, Refusal
from eap.host.op import Call, Ops, outcome
from eap.secs.acks import Ack
from eap.secs.shapes import Id, id_key

OPS: Final = Ops()


class TraceStart(Arguments):
    name: Annotated[str, Meta(min_length=1, max_length=200)]
    trid: Id | None = None
    period: float | None = None
    group: int | None = None
    variables: list[str] | None = None
    poll: bool | None = None


@OPS.changing("trace_start")
async def trace_start(call: Call, arguments: TraceStart) -> Any:
    """One of the file, as it is or changed, or a new one. It runs until it is stopped, across restarts."""
    traces, name = call.record[Traces], arguments.name
    known = (traces.declared | traces.wanted).items()
    others = {id_key(each.id): other for other, each in known if each.id is not None}
    base = traces.wanted.get(name) or traces.declared.get(name)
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
        "poll": arguments.poll,
    }
    settings |= {key: value for key, value in given.items() if value is not None}
    try:
        trace = Trace.model_validate(settings, context={"variables": call.record.config.variables})
    except ValidationError as failure:
        error = failure.errors()[0]
        where = "".join(f"`{each}`: " for each in error["loc"][:1])
        raise Refusal(where + error["msg"].removeprefix("Value error, ")) from None
    if base and base.poll != trace.poll:
        raise Refusal("a trace is either polled or not. Take another name.")
    if (trace.id is not None and others.get(id_key(trace.id), name) != name) or (
        base and base.id != trace.id
    ):
        raise Refusal(f"a trace keeps its `trid`, and shares it with no other; {trace.id} will not do")
    if not trace.poll:
        await start_trace(call.tool, name, trace, give_way=False)
    traces.order(traces.orders | {name: trace.model_dump()})
    return outcome(Ack("TIAACK", 0), trid=trace.id)


class TraceStop(Arguments):
    name: str


@OPS.changing("trace_stop")
async def trace_stop(call: Call, arguments: TraceStop) -> Any:
    traces, name = call.record[Traces], arguments.name
    trace = traces.wanted.get(name)
    if trace is None:
        raise Refusal(f"no trace named `{name[:80]}` runs. {suggest(name, traces.wanted)}")
    orders = {each: order for each, order in traces.orders.items() if each != name}
    traces.order(orders | ({name: None} if name in traces.declared else {}))
    return outcome(Ack("TIAACK", 0) if trace.poll else await stop_trace(call.tool, trace.trid))
