"""Topic names. A name from a file or a tool is always exactly one level."""

import re
from typing import Final

from eap.config.station import StationConfig

# A broker may hang up on control characters, surrogates and non-characters (MQTT 5, 1.5.4).
_PLANE_ENDS: Final = "".join(chr(plane << 16 | end) for plane in range(17) for end in (0xFFFE, 0xFFFF))
_UNSAFE: Final = re.compile(rf"^\$|[%/+#\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef\ufeff{_PLANE_ENDS}]")
MAX_LEVELS: Final = 200
"""Mosquitto hangs up on more."""


def level(name: str) -> str:
    return _UNSAFE.sub(lambda found: "%" + found[0].encode(errors="surrogatepass").hex("%").upper(), name)


class Topics:
    def __init__(self, station: StationConfig) -> None:
        self.prefix = station.mqtt.prefix or f"eap/{level(station.station)}"
        self.status = f"{self.prefix}/status"
        self._known: dict[tuple[str, str], str] = {}

    def of(self, tool: str, kind: str) -> str:
        """For the station's own tools and kinds, which are few."""
        topic = self._known.get((tool, kind))
        if topic is None:
            topic = self._known[tool, kind] = f"{self.prefix}/{level(tool)}/{level(kind)}"
        return topic

    def of_op(self, target: str, direction: str, op: str) -> str:
        return f"{self.prefix}/{level(target)}/{direction}/{level(op)}"
