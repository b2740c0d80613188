"""One tool's maps: those given for it, and those that it returned."""

from typing import Final, Literal

import msgspec

from eap.capabilities.maps.given import Given
from eap.clock import now_ms
from eap.events.model import to_json
from eap.host.state import ToolState

Source = Literal["given", "returned"]

_MAPS: Final = "maps (tool, substrate, source, time, lot, map)"
_NEWEST: Final = (
    "SELECT map FROM maps WHERE tool = ? AND substrate = ? AND source = ? ORDER BY rowid DESC LIMIT 1"
)


class StoredMaps(ToolState):
    _time = 0

    def add(self, substrate: str, source: Source, map: Given, lot: str | None) -> None:
        self._time = max(now_ms(), self._time + 1)
        self.record.store.writer.add(
            _MAPS, (self.record.id, substrate, source, self._time, lot, to_json(map).decode())
        )

    async def newest(self, substrate: str, source: Source) -> Given | None:
        await self.record.store.writer.commit()
        rows = await self.record.store.rows(_NEWEST, self.record.id, substrate, source)
        return msgspec.json.decode(rows[0][0], type=Given) if rows else None
