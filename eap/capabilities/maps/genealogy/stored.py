"""Placements go into the store in the commit of the message that told of them."""

from typing import Final

from eap.capabilities.maps.genealogy.model import MAX_PLACEMENTS, Placement, from_event, summary
from eap.events.reports import Reading
from eap.host.state import ToolState

_TABLE: Final = f"genealogy (time, tool, lot, {', '.join(Placement._fields)}, junk)"


class Genealogy(ToolState):
    def add(self, placements: list[Placement], lot: str | None, time_ms: int) -> None:
        """The store drops one that it has already, since a tool may report a strip more than once."""
        for each in placements[:MAX_PLACEMENTS]:
            self.record.store.writer.add(_TABLE, (time_ms, self.record.id, lot, *each, each.junk()))

    def on_reading(self, reading: Reading, time_ms: int, *, repeat: bool) -> None:
        event = reading.event
        if event.type == "die.placed" or (event.type == "bin.result" and "source_x" in reading.roles):
            placements = list(from_event(reading))
            event.data |= summary(placements)
            self.add(placements, event.data["lot"], time_ms)
