"""A recipe that the tool reports as changed is checked against its approved version, as soon as that can be done."""

import asyncio
from collections import Counter
from typing import Final, NoReturn

from eap.capabilities.recipes.checking import UNREADABLE, Checks
from eap.capabilities.recipes.library import Library
from eap.capabilities.recipes.settings import Recipes
from eap.events.model import Event
from eap.events.reports import Reading
from eap.host.errors import Offline
from eap.host.state import ToolState
from eap.host.tool import Tool
from eap.link.errors import Aborted

MAX_UNCHECKED: Final = 1000


class Unchecked(ToolState):
    """It is saved, so neither the spool nor a lost link nor a crash lets a change go unchecked."""

    async def load(self) -> None:
        self.names: list[str] = await self.record.recall("unchecked recipes", list[str], [])
        self.changes: Counter[str] = Counter()
        self.added = asyncio.Event()

    def after_reading(self, reading: Reading, time_ms: int) -> list[Event]:
        data = reading.event.data
        if reading.event.type == "recipe.changed" and (name := data["recipe"]):
            others = [each for each in self.names if each != name]
            self.keep(others if data["change"] == "deleted" else [*others[1 - MAX_UNCHECKED :], name])
            self.changes[name] += 1
            self.added.set()
        return []

    def keep(self, names: list[str]) -> None:
        self.names = names
        self.record.remember("unchecked recipes", names)


async def keep_checking(tool: Tool) -> NoReturn:
    unchecked = tool.record[Unchecked]
    while True:
        unchecked.added.clear()
        if not (names := unchecked.names):
            await unchecked.added.wait()
            continue
        name, changes = names[0], unchecked.changes[names[0]]
        for meant in tool.record[Library].managed_near(tool.config.of(Recipes).name_of(name)):
            try:
                if result := await tool.record[Checks].check(tool, meant):
                    tool.record[Checks].tell(result)
            except UNREADABLE as error:
                if isinstance(error, Aborted) and not await tool.is_online():
                    raise Offline from None
                tool.record.publish("recipe.failed", recipe=meant, error=str(error))
        if unchecked.changes[name] == changes:  # or it has changed again meanwhile
            del unchecked.changes[name]
            unchecked.keep([each for each in unchecked.names if each != name])
