"""Process job events that come on stream 16, as the same events that S6F11 would give."""

from typing import Final

from eap.events.columns import as_time
from eap.events.reports import Reading, ReportReader
from eap.host.arrival import Answer, Arrival, Handlers, accept
from eap.host.replies import read_acka
from eap.host.tool import Tool
from eap.secs.items import U1, Item, L
from eap.secs.shapes import fields, read_int

_MILESTONES: Final = {1: "setting_up", 2: "started", 3: "completed", 4: "finished", 5: "waiting"}
_ENDINGS: Final = {25: "aborted", 26: "stopped", 27: "cancelled"}


def _answer(tool: Tool, arrival: Arrival, reading: Reading, type: str, time: Item, job: Item) -> Answer:
    event, id = reading.event, tool.values().text(job)
    event.type = f"job.process_{type}"
    event.data["process_job"] = id
    reading.roles["process_job"] = [id]
    if stamp := tool.values().text(time):
        event.data["tool_time"] = as_time(stamp, tool.config.timezone)
    return Answer(None, accept(tool, arrival, reading).events)


async def _on_alert(tool: Tool, arrival: Arrival) -> Answer:
    time, job, milestone, status = fields(arrival.item, 4, "the message")
    errors = read_acka(tool, status)[1]
    type = _MILESTONES.get(read_int(milestone, "PRJOBMILESTONE"), "changed")
    type = next((_ENDINGS[each["code"]] for each in errors if each["code"] in _ENDINGS), type)
    return _answer(tool, arrival, Reading(tool.record.event("", errors=errors), {}), type, time, job)


async def _on_event(tool: Tool, arrival: Arrival) -> Answer:
    _, time, job, values = fields(arrival.item, 4, "the message", least=3)
    # Its pairs of VID and value are those of an annotated report.
    reading = ReportReader(tool.config).read(13, L(U1(0), U1(0), L(L(U1(0), values))))
    del reading.event.data["ceid"], reading.event.data["name"]
    return _answer(tool, arrival, reading, "changed", time, job)


MESSAGES: Final[Handlers] = {(16, 7): _on_alert, (16, 9): _on_event}
