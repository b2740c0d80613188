"""Topic names. A name from a file or a tool is always exactly one level."""

import re
from typing import Final

from eap.config.station import StationConfig

_UNSAFE: Final = re.compile(r"^\$|[%/+#\x00-\x1f\x7f-\x9f]")


def level(name: str) -> str:
    return _UNSAFE.sub(lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()), name)


class Topics:
    def __init__(self, station: StationConfig) -> None:
        self.prefix = station.mqtt.prefix or f"eap/{level(station.station)}"
        self.status = f"{self.prefix}/status"
        self._known: dict[tuple[str, str], str] = {}

    def of(self, tool: str, kind: str) -> str:
        topic = self._known.get((tool, kind))
        if topic is None:
            topic = self._known[tool, kind] = f"{self.prefix}/{level(tool)}/{level(kind)}"
        return topic
