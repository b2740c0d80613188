"""One tool's maps: those given for it, and those that it returned."""

from typing import Final, Literal

import msgspec

from eap.events.model import to_json
from eap.maps.given import Given
from eap.store.journal import now_ms
from eap.store.store import Store

Source = Literal["given", "returned"]

_MAPS: Final = "maps (tool, substrate, source, time, lot, map)"
_NEWEST: Final = (
    "SELECT map FROM maps WHERE tool = ? AND substrate = ? AND source = ? ORDER BY rowid DESC LIMIT 1"
)


class MapShelf:
    def __init__(self, store: Store, tool: str) -> None:
        self._store, self._tool = store, tool
        self._time = 0

    def add(self, substrate: str, source: Source, map: Given, lot: str | None) -> None:
        self._time = max(now_ms(), self._time + 1)
        self._store.writer.add(_MAPS, (self._tool, substrate, source, self._time, lot, to_json(map).decode()))

    async def newest(self, substrate: str, source: Source) -> Given | None:
        await self._store.writer.commit()
        rows = await self._store.rows(_NEWEST, self._tool, substrate, source)
        return msgspec.json.decode(rows[0][0], type=Given) if rows else None
