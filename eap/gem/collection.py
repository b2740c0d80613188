"""Event reports as they come in."""

from typing import Final

from eap.events.reports import Reading
from eap.gem.arrival import ACCEPTED, Answer, Arrival, Handlers, accept
from eap.gem.maps import read_reported
from eap.gem.recipe_service import check_after_change
from eap.gem.tool import Tool
from eap.secs.items import INTEGERS, B


async def _read(tool: Tool, arrival: Arrival) -> Reading:
    return await arrival.compute(lambda: tool.record.reader.read(arrival.message.function, arrival.item))


async def _on_event(tool: Tool, arrival: Arrival) -> Answer:
    record = tool.record
    reading = record.reader.read_planned(arrival.plan, arrival.message.body) if arrival.plan else None
    if reading is None:
        reading = await _read(tool, arrival)
    store_maps = await read_reported(tool, arrival, reading) if "map" in reading.roles else None
    event = reading.event
    if event.type == "spool.deactivated":
        arrival.spooled = tool.draining = False
    if not arrival.spooled and event.type != "control.offline":
        tool.note_activity()
    notice = arrival.spooled and (
        event.type == "spool.activated" or "spool" in (event.data["name"] or "spool").lower()
    )
    answer = accept(tool, arrival, reading, notice=notice)
    if store_maps:
        answer.events = [*answer.events, *store_maps()]
    if not arrival.spooled and not record.status.online:
        tool.stirred.set()
    recipe = event.data["recipe"] if event.type == "recipe.changed" else None
    if recipe and event.data["change"] != "deleted" and not arrival.spooled:
        check_after_change(tool, recipe)
    return answer


async def _on_inquiry(tool: Tool, arrival: Arrival) -> Answer:
    """S6F5 or S13F11. One that is too long is refused here, where the tool can still take a no."""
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


HANDLERS: Final[Handlers] = {
    **dict.fromkeys([(6, 5), (13, 11)], _on_inquiry),
    **{(6, function): _on_event for function in (3, 9, 11, 13)},
}
