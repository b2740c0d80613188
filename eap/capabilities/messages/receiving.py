"""A tool's own primaries. Each becomes an event, on the path that S6F11 takes."""

from collections.abc import Iterator
from functools import partial

from eap.capabilities.messages.settings import Keys, OwnMessage, Shape
from eap.events.reports import Reading, ReportReader
from eap.host.arrival import Answer, Arrival, accept_event
from eap.host.state import ToolState
from eap.host.tool import Tool
from eap.secs.errors import ShapeError
from eap.secs.items import TEXTS, Item, L
from eap.secs.shapes import elements


def named_items(shape: Shape, item: Item | None) -> Iterator[tuple[str, Item]]:
    """Raises ShapeError if a list has another length: its values could get each other's names."""
    if isinstance(shape, str):
        yield shape, item or L()
    elif shape is not None:
        if len(items := elements(item, "its body")) != len(shape):
            raise ShapeError(f"`values` has a list of {len(shape)} where the message has one of {len(items)}")
        for part, each in zip(shape, items, strict=True):
            yield from named_items(part, each)


class OwnMessages(ToolState):
    async def load(self) -> None:
        self.reader = ReportReader(self.record.config)
        for name, declared in self.record.config.of(Keys).messages.items():
            if declared.receive:
                self.record.own_messages[declared.receive] = partial(self._on_message, name, declared)

    async def _on_message(self, name: str, declared: OwnMessage, tool: Tool, arrival: Arrival) -> Answer:
        def read() -> tuple[Reading, Item | None]:
            items = list(named_items(declared.values, arrival.item))
            template, as_sent = declared.template(tool.config.encoding), tool.values().read
            asked = {name: as_sent(item) for name, item in items if name in template.places}
            blanks = {
                name: "" for name, value in asked.items() if value is None and template.places[name] in TEXTS
            }
            return self.reader.reading_of(items, name, declared.role), template.fill(asked | blanks)

        reading, reply = await arrival.compute(read)
        reading.event.data["message"] = arrival.message.name
        return Answer(reply, (await accept_event(tool, arrival, reading)).events)
