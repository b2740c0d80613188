"""Terminal services."""

from typing import Annotated, Any, Final

from msgspec import Meta

from eap.events.arguments import Arguments
from eap.host.arrival import ACCEPTED, Answer, Arrival, mark
from eap.host.capability import Capability
from eap.host.op import Call, Ops, outcome
from eap.host.tool import Tool
from eap.secs.items import B, L
from eap.secs.shapes import fields

OPS: Final = Ops()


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


class Terminal(Arguments):
    text: str | Annotated[list[str], Meta(min_length=1, max_length=1000)]
    terminal: Annotated[int, Meta(ge=0, le=255)] = 0


@OPS.changing("terminal")
async def terminal(call: Call, arguments: Terminal) -> Any:
    tool, text = call.tool, arguments.text
    function, shown = (3, tool.text(text)) if isinstance(text, str) else (5, L(*map(tool.text, text)))
    return outcome(tool.config.ack("ACKC10", await tool.ask(10, function, L(B(arguments.terminal), shown))))


CAPABILITY: Final = Capability(
    messages={(10, 1): _on_terminal_request, (10, 7): _on_lines_refused},
    ops=OPS,
    publishes=("terminal.message", "terminal.refused"),
)
