"""Builds each tool's link from its YAML."""

import dataclasses
from collections.abc import Callable

from eap.config.link import Secs1Line
from eap.config.tool import ToolConfig
from eap.link.channel import Link
from eap.link.hsms.active import ActiveLink
from eap.link.hsms.passive import PassiveLink, PassivePort
from eap.link.secs1.link import Secs1Link


class Links:
    def __init__(self) -> None:
        self._ports: dict[tuple[str, int], PassivePort] = {}

    def for_tool(
        self, tool: ToolConfig, show_faults: Callable[[dict[str, int]], None] = lambda _: None
    ) -> Link:
        """`show_faults` gets the counts of a SECS-I line, now and whenever they change."""
        link = tool.link
        if isinstance(link, Secs1Line):
            line = Secs1Link(link.place, link.settings(tool.limits.message_bytes))
            line.on_fault = lambda: show_faults(dataclasses.asdict(line.faults))
            line.on_fault()
            return line
        settings = link.settings(tool.limits.message_bytes)
        if link.mode == "active":
            return ActiveLink(link.host, link.port, settings)
        port = self._ports.setdefault((link.host, link.port), PassivePort(link.host, link.port))
        return PassiveLink(port, tool.id, link.device_id, link.peer, settings)

    def release(self, tool: str) -> None:
        """Once its host has stopped. A port that no other tool shares is closed."""
        for place, port in list(self._ports.items()):
            port.links[:] = [each for each in port.links if each.name != tool]
            if not port.links:
                self._ports.pop(place).close()

    def close(self) -> None:
        for port in self._ports.values():
            port.close()
