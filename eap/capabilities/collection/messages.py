"""Event reports as they come in."""

from typing import Final

from eap.capabilities.collection.state import Reports
from eap.host.arrival import ACCEPTED, Answer, Arrival, Handlers, accept
from eap.host.tool import Tool
from eap.secs.items import INTEGERS, B


async def _on_event(tool: Tool, arrival: Arrival) -> Answer:
    record, reader = tool.record, tool.record[Reports].reader
    reading = reader.read_planned(arrival.plan, arrival.message.body) if arrival.plan else None
    if reading is None:
        reading = await arrival.compute(lambda: reader.read(arrival.message.function, arrival.item))
    event, within_commit = reading.event, []
    for role, hook in record.capabilities.on_event.items():
        if role == event.type or role in reading.roles:
            within_commit.append(await hook(tool, arrival, reading))
    if event.type == "spool.deactivated":
        arrival.spooled = tool.draining = False
    if not arrival.spooled and event.type != "control.offline":
        tool.note_activity()
    notice = arrival.spooled and (
        event.type == "spool.activated" or "spool" in (event.data["name"] or "spool").lower()
    )
    answer = accept(tool, arrival, reading, notice=notice)
    for finish in within_commit:
        answer.events = [*answer.events, *finish()]
    if not arrival.spooled and not record.status.online:
        tool.restart_requested.set()
    return answer


async def _on_inquiry(tool: Tool, arrival: Arrival) -> Answer:
    """One that is too long is refused here, where the tool can still take a no."""
    length = arrival.item.items[-1] if arrival.item and len(arrival.item.items) > 1 else None
    too_long = (
        length
        and length.format in INTEGERS
        and max(length.numbers, default=0) > tool.config.limits.message_bytes
    )
    if too_long:
        tool.record.warn(
            f"an {arrival.message.name} was refused: its message is over `limits.message_bytes`."
        )
    return Answer(B(2) if too_long else ACCEPTED)


MESSAGES: Final[Handlers] = {
    (6, 5): _on_inquiry,
    **{(6, function): _on_event for function in (3, 9, 11, 13)},
}
