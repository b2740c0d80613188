"""What we have learnt of a tool's spool."""

from dataclasses import dataclass
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from eap.capabilities.spool.settings import Spool
from eap.events.model import Event
from eap.events.reports import Reading
from eap.host.state import ToolState
from eap.secs.items import Format

Kind = tuple[int, int | None]


class Habits(Struct, frozen=True):
    says_empty: bool = False
    """It has answered S6F23 with "nothing spooled", so its "yes" means that messages will come."""
    reports_by: tuple[tuple[int, int], ...] = ()


class SpoolState(ToolState):
    async def load(self) -> None:
        self.settings = self.record.config.of(Spool)
        self.habits = await self.record.recall("spool", Habits, Habits())

    def after_reading(self, reading: Reading, time_ms: int) -> list[Event]:
        if reading.event.type == "spool.activated" and not self.settings.drain:
            self.record.warn(
                "the tool is spooling, and with `spool.drain: false` we do not read that.", "spool"
            )
        elif reading.event.type == "spool.deactivated" and not self.settings.drain:
            self.record.withdraw("spool")
        return []

    def learn(self, **changes: Any) -> None:
        if (habits := replace(self.habits, **changes)) != self.habits:
            self.habits = habits
            self.record.remember("spool", habits)

    def unlisted(self) -> list[tuple[int, int]]:
        """The messages that it reports by, and that `spool.messages` lacks."""
        declared = self.record.config.setting("messages", {}).values()
        used = {*self.habits.reports_by, *(each.receive for each in declared if each.receive)}
        listed = self.settings.messages
        return sorted(each for each in used if each not in listed and (each[0], None) not in listed)


@dataclass
class Connection:
    count: int = 0
    """Spooled messages."""
    rsdc: Format | None = None
    """The format that it has turned out to want."""
    keeps_asking: bool = False
    """It has refused, but may have a spool."""
    in_doubt: bool = False
    """It says yes whether or not it has any, so we cannot tell what is from its spool."""
