"""Event reports as they come in."""

from typing import Final

from eap.capabilities.collection.state import Reports
from eap.host.arrival import ACCEPTED, TOO_LONG, Answer, Arrival, Handlers, accept_event
from eap.host.tool import Tool
from eap.secs.items import INTEGERS, B


async def _on_event(tool: Tool, arrival: Arrival) -> Answer:
    reader = tool.record[Reports].reader
    reading = reader.read_planned(arrival.plan, arrival.message.body) if arrival.plan else None
    if reading is None:
        reading = await arrival.compute(lambda: reader.read(arrival.message.function, arrival.item))
    return await accept_event(tool, arrival, reading)


async def _on_inquiry(tool: Tool, arrival: Arrival) -> Answer:
    """One that is too long is refused here, where the tool can still take a no."""
    length = arrival.item.items[-1] if arrival.item and len(arrival.item.items) > 1 else None
    too_long = (
        length
        and length.format in INTEGERS
        and max(length.numbers, default=0) > tool.config.limits.message_bytes
    )
    return Answer(B(2), refusal=TOO_LONG) if too_long else Answer(ACCEPTED)


MESSAGES: Final[Handlers] = {
    (6, 5): _on_inquiry,
    **{(6, function): _on_event for function in (3, 9, 11, 13)},
}
