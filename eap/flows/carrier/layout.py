"""What is fixed about a carrier cell: its links, and what each can report."""

from collections.abc import Mapping
from typing import Any, Final

from eap.capabilities.e10.mapping import E10Mapping
from eap.capabilities.e10.settings import E10
from eap.config.tool import ToolConfig
from eap.flows.carrier.settings import CarrierCell

MAX_SETBACKS: Final = 10
_LATE_EVENTS: Final = 2


class Layout:
    def __init__(self, settings: CarrierCell, configs: Mapping[str, ToolConfig]) -> None:
        self.settings, self.configs = settings, configs
        self.efem, self.tool = settings.efem or settings.tool, settings.tool
        self.links = list(dict.fromkeys([self.efem, self.tool]))
        self.roles = {
            id: frozenset(each.role or "" for each in configs[id].events.values()) for id in self.links
        }
        self.all_roles = self.roles[self.efem] | self.roles[self.tool]
        self.reports_process_jobs = bool({"job.process_completed", "job.process_changed"} & self.all_roles)
        self.patience = MAX_SETBACKS * settings.event_timeout
        """Seconds for what takes the tool its own time."""
        self.late_events = min(_LATE_EVENTS, settings.event_timeout)
        """Seconds by which an event may lag behind an answer, or behind the other link."""
        self.draining = False
        """It is about to be replaced, so no further run is set up."""
        self._e10 = {id: E10Mapping(configs[id].of(E10)) for id in self.links}

    def is_down(self, tool: str, equipment_state: Any) -> bool:
        """DOWN or MAINTENANCE, in whatever words the tool's `e10` has for them."""
        return self._e10[tool].state(equipment_state, None, ()) in ("unscheduled_down", "scheduled_down")
