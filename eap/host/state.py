"""What a capability keeps of one tool, and how it follows that tool."""

from typing import TYPE_CHECKING, Any, Literal

from eap.events.model import Event
from eap.events.reports import Reading

if TYPE_CHECKING:
    from eap.host.record import ToolRecord

Gap = Literal["link", "offline", "unseen"]
"""The link was lost; the tool has gone off line; or it shows that it has been off line, and we did not notice."""


class ToolState:
    """It outlives connections. `record[ItsClass]` finds it. Override what you need."""

    def __init__(self, record: "ToolRecord") -> None:
        self.record = record

    async def load(self) -> None:
        """Recall what was saved. All of the tool's states exist by now."""

    def start(self) -> None:
        """The tool is served from now on, and its cell is listening."""

    def stop(self) -> None:
        pass

    def public(self) -> dict[str, Any]:
        """Members of the tool's retained state."""
        return {}

    def on_reading(self, reading: Reading, time_ms: int, *, repeat: bool) -> list[Event] | None:
        """Within a message's commit, before the tool's status follows it. It may give events in place of its own."""

    def after_reading(self, reading: Reading, time_ms: int) -> list[Event]:
        """Once the status has followed, and never for a repeat. Gives further events."""
        return []

    def holds_back(self, event: Event, time_ms: int) -> bool:
        """Whether it has saved this event, to journal it later."""
        return False

    def asks_first(self) -> bool:
        """Whether it has a question that must go out ahead of our next acknowledge."""
        return False

    def on_gap(self, gap: Gap) -> None:
        pass

    def on_change(self) -> None:
        """Something in the tool's state has changed, or in its cell's."""
