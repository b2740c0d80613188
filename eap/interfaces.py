"""All that one capability, or the station, may use of another: `record[ActiveAlarms].active`.

The capability that provides one derives its state from it. Without that capability, these bodies run.
"""

from collections.abc import Callable, Mapping
from typing import Any

from eap.events.alarms import Alarms
from eap.events.model import Event
from eap.host.state import ToolState
from eap.host.tool import Tool
from eap.secs.shapes import Id


class ActiveAlarms(ToolState):
    """Provided by `alarms`. The methods give the events to journal, and none if nothing changes."""

    active: Alarms = ()
    ids_as_list = False
    """The tool lists its alarms only if it is asked with an empty list."""
    on_confirmed: tuple[Callable[[list[Id]], None], ...] = ()
    """Who wants to know that the tool has just listed these as set."""

    def set_own(self, alid: str, text: str, severity: str = "warning", **data: Any) -> list[Event]:
        """An alarm of the host's. `alid` is like `rule:silent`: what raises it, a colon, and which one it is."""
        return []

    def clear(self, alid: Id, **data: Any) -> list[Event]:
        return []


class Downtime(ToolState):
    """Provided by `e10`."""

    def note_stop(self, *, is_open: bool) -> None:
        pass


class OpenLots(ToolState):
    """Provided by `lots`."""

    def ids(self) -> set[str]:
        """The lots whose data must be kept."""
        return set()


class Holds(ToolState):
    """Provided by `interlock`."""

    def objections(self) -> list[str]:
        return []


class Consumables(ToolState):
    """Provided by `materials`."""

    def objections(self, wanted: Mapping[str, str]) -> list[str]:
        """Why nothing may start. `wanted`: by kind, the pattern of the id that a lot needs."""
        return [f"the {kind} cannot be checked" for kind in wanted]


class RecipeChecks(ToolState):
    """Provided by `recipes`."""

    def fits(self, ordered: str, reported: str) -> bool:
        """Whether this is how the tool spells that recipe once it is selected."""
        return ordered == reported

    async def violations(
        self, tool: Tool, ordered: str | None, selected: str | None
    ) -> list[tuple[str, str]]:
        """Each with its check: `parameter` or `unknown`. Of the recipe that was ordered, or else the selected one."""
        return []
