"""Ops on event reports."""

from typing import Any, Final

from eap.capabilities.collection.set_up import set_up_reports
from eap.capabilities.collection.state import Reports, Setup
from eap.config.problems import suggest
from eap.events.arguments import Arguments, Refusal
from eap.host.op import Call, Failure, Ops
from eap.host.variables import named_values
from eap.secs.shapes import Id

OPS: Final = Ops()


class Report(Arguments):
    event: str | None = None
    rptid: Id | None = None


@OPS.reading("report")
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
            for vid, name in record[Reports].layouts.get(arguments.rptid, ())
        ]
        if len(names) != len(reply.items):
            return {"rptid": arguments.rptid, "values": tool.values().read(reply)}
        return {"rptid": arguments.rptid, "values": named_values(call, names, reply, "S6F20")}
    if arguments.event is None or arguments.event not in events:
        raise Refusal(f"no event is named `{arguments.event}`. {suggest(str(arguments.event), events)}")
    reply = await tool.ask(6, 15, tool.id("ceid", events[arguments.event].id))
    if reply is None or not reply.items:
        raise Failure(f"the tool does not know the event {arguments.event}")
    reading = await tool.compute(reply, lambda: record[Reports].reader.read(11, reply))
    if "error_class" in reading.event.data:
        record.add_meaning(reading)
    return {key: value for key, value in reading.event.data.items() if key not in ("tool", "lot")}


@OPS.changing("reports_setup")
async def reports_setup(call: Call, arguments: Arguments) -> Any:
    if not call.record.config.of(Setup).reports:
        raise Refusal("`setup.reports` is false, so we leave this tool's reports alone")
    await set_up_reports(call.tool)
    installed = call.record[Reports].installed
    return {"warnings": installed.warnings if installed else []}
