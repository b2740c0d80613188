"""Builds each tool's link from its YAML."""

from eap.config.tool import ToolConfig
from eap.link.channel import Link
from eap.link.hsms.active import ActiveLink
from eap.link.hsms.passive import PassiveLink, PassivePort


class Links:
    def __init__(self) -> None:
        self._ports: dict[tuple[str, int], PassivePort] = {}

    def for_tool(self, tool: ToolConfig) -> Link:
        link = tool.link
        settings = link.settings(tool.limits.message_bytes)
        if link.mode == "active":
            return ActiveLink(link.host, link.port, settings)
        port = self._ports.setdefault((link.host, link.port), PassivePort(link.host, link.port))
        return PassiveLink(port, tool.id, link.device_id, link.peer, settings)

    def close(self) -> None:
        for port in self._ports.values():
            port.close()
