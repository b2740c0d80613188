"""One tool's maps: those given for it, and those that it returned."""

from typing import Final, Literal, NamedTuple

import msgspec

from eap.capabilities.maps.given import Given
from eap.clock import now_ms
from eap.events.model import to_json
from eap.host.state import ToolState

Source = Literal["given", "returned"]

_MAPS: Final = "maps (tool, substrate, source, time, lot, map)"
_NEWEST: Final = """
SELECT map FROM maps WHERE tool = ? AND substrate = ? AND source = ? AND rowid > ? AND time >= ?
ORDER BY rowid DESC LIMIT 1
"""
_RETURNED: Final = """
SELECT tool, time, rowid FROM maps WHERE substrate = ? AND source = 'returned' AND (? OR tool = ?)
ORDER BY rowid DESC LIMIT 1
"""
_PICKED: Final = "SELECT tool, max(time) FROM genealogy WHERE source_substrate = ?"


class Use(NamedTuple):
    """The last sign that a substrate has been worked on."""

    tool: str
    time_ms: int
    returned_row: int
    picked_ms: int


class StoredMaps(ToolState):
    _time = 0

    def add(self, substrate: str, source: Source, map: Given, lot: str | None) -> None:
        self._time = max(now_ms(), self._time + 1)
        self.record.store.writer.add(
            _MAPS, (self.record.id, substrate, source, self._time, lot, to_json(map).decode())
        )

    async def last_use(self, substrate: str, *, anywhere: bool) -> Use | None:
        store = self.record.store
        await store.writer.commit()
        [(tool, time_ms, row)] = await store.rows(_RETURNED, substrate, anywhere, self.record.id) or [
            (None, 0, 0)
        ]
        [(picker, picked_ms)] = await store.rows(_PICKED, substrate)
        if picked_ms and picked_ms > time_ms:
            tool, time_ms = picker, picked_ms
        return Use(tool, time_ms, row, picked_ms or 0) if tool else None

    async def newest(self, substrate: str, source: Source, after: Use | None = None) -> Given | None:
        await self.record.store.writer.commit()
        since = (after.returned_row, after.picked_ms) if after else (0, 0)
        rows = await self.record.store.rows(_NEWEST, self.record.id, substrate, source, *since)
        return msgspec.json.decode(rows[0][0], type=Given) if rows else None
