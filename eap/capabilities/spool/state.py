"""What we have learnt of a tool's spool."""

from dataclasses import dataclass
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from eap.capabilities.spool.settings import Spool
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
    in_doubt: bool = False
    """It says yes whether or not it has any, so we cannot tell what is from its spool."""
