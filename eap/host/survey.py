"""Asking a tool for its lists, which changes nothing on it."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Collection
from typing import Final

from msgspec.structs import replace

from eap.config.tool import ToolConfig
from eap.events.dictionary import Entry, Part, format_of, id_item_of, read_entry
from eap.host.errors import Unsupported
from eap.link.errors import ReplyTimeout
from eap.secs.errors import SecsError
from eap.secs.items import Format, Item, L
from eap.secs.shapes import Id, elements

Ask = Callable[[int, int, Item | None], Awaitable[Item | None]]
"""Raises Unsupported for a message that the tool lacks."""

REQUESTS: Final[dict[Part, tuple[int, int]]] = {
    "status": (1, 11),
    "data": (1, 21),
    "constant": (2, 29),
    "events": (1, 23),
    "alarms": (5, 5),
}
_VALUES_PER_REQUEST: Final = 500
_LONG_LIST: Final = 500
_NO_ANSWER: Final = (Unsupported, SecsError, ReplyTimeout)


class Survey:
    """One reading of a tool's lists. A list that fails is noted, and the rest go on."""

    def __init__(
        self, ask: Ask, config: ToolConfig, progress: Callable[[str], None] = lambda text: None
    ) -> None:
        self._ask, self._config, self._progress = ask, config, progress
        self.parts: dict[Part, list[Entry]] = {}
        self.missing: dict[Part, Exception] = {}
        self.unreadable: Counter[Part] = Counter()
        self.id_items: dict[Part, dict[Id, Item]] = {}
        """Each id in the format that the tool itself gave it."""

    async def read_lists(self, *, alarms: bool = True, alarm_ids_as_list: bool = False) -> None:
        for part, (stream, function) in REQUESTS.items():
            if part == "alarms" and not alarms:
                continue
            self._progress(f"asking for the {part} list (S{stream}F{function})")
            try:
                if part == "alarms":
                    items = elements(await self._ask_for_alarms(alarm_ids_as_list), "the reply")
                else:
                    items = elements(await self._ask(stream, function, L()), "the reply")
            except _NO_ANSWER as error:
                self.missing[part] = error
                self._progress(f"  none: {error}")
                continue
            if len(items) > _LONG_LIST:
                await asyncio.to_thread(self._take, part, items)
            else:
                self._take(part, items)
            self._progress(f"  {len(self.parts[part]):,} entries")

    async def read_formats(self, known: Collection[Entry] = ()) -> None:
        """No list gives the type of a status variable, but its value shows it."""
        entries = self.parts.get("status")
        if not entries:
            return
        formats = {each.id: each.format for each in known}
        wanted = [each.id for each in entries if each.id not in formats]
        for start in range(0, len(wanted), _VALUES_PER_REQUEST):
            self._progress(f"reading the types of the status variables: {start:,} of {len(wanted):,}")
            ids = wanted[start : start + _VALUES_PER_REQUEST]
            try:
                values = elements(
                    await self._ask(1, 3, L(*(self.id_items["status"][id] for id in ids))), "S1F4"
                )
            except _NO_ANSWER as error:
                self._progress(f"  the rest have no type: {error}")
                break
            if len(values) == len(ids):
                formats.update(zip(ids, map(format_of, values), strict=True))
        self.parts["status"] = [replace(each, format=formats.get(each.id)) for each in entries]

    async def _ask_for_alarms(self, as_list: bool) -> Item | None:
        # The standard asks with an empty array; some tools take only an empty list.
        array = Item(self._config.formats.of("alid"))
        first, second = (L(), array) if as_list else (array, L())
        try:
            return await self._ask(5, 5, first)
        except Unsupported:
            return await self._ask(5, 5, second)

    def _take(self, part: Part, items: tuple[Item, ...]) -> None:
        entries = self.parts[part] = []
        ids = self.id_items[part] = {}
        for item in items:
            try:
                entry = read_entry(part, item, self._config.encoding)
            except SecsError:
                self.unreadable[part] += 1
            else:
                entries.append(entry)
                ids[entry.id] = id_item_of(part, item)

    def id_formats(self, parts: Collection[Part]) -> set[Format]:
        return {item.format for part in parts for item in self.id_items.get(part, {}).values()}
