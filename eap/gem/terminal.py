"""Terminal services."""

from typing import Final

from eap.gem.arrival import ACCEPTED, Answer, Arrival, Handlers, mark
from eap.gem.tool import Tool
from eap.secs.items import L
from eap.secs.shapes import fields


async def _on_terminal_request(tool: Tool, arrival: Arrival) -> Answer:
    terminal, text = fields(arrival.item, 2, "the message")
    values = tool.values()
    event = tool.record.event("terminal.message", terminal=values.read(terminal), text=values.text(text))
    mark(tool, arrival, event)
    return Answer(ACCEPTED, [event])


async def _on_lines_refused(tool: Tool, arrival: Arrival) -> Answer:
    """S10F7: the terminal cannot show a text of several blocks."""
    return Answer(
        None, [tool.record.event("terminal.refused", terminal=tool.values().read(arrival.item or L()))]
    )


HANDLERS: Final[Handlers] = {(10, 1): _on_terminal_request, (10, 7): _on_lines_refused}
