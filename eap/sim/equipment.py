"""A whole simulated GEM tool."""

from collections.abc import Callable

from eap.secs.items import Item
from eap.sim.alarms import Alarms
from eap.sim.commands import Commands
from eap.sim.constants import Constants
from eap.sim.control import Control
from eap.sim.core import Core
from eap.sim.dictionary import Dictionary
from eap.sim.limits import Limits
from eap.sim.objects import Objects
from eap.sim.recipes import Recipes
from eap.sim.reports import Reports
from eap.sim.services import Exceptions, Terminal
from eap.sim.spool import Spool
from eap.sim.status import Clock, Status
from eap.sim.traces import Traces


class Equipment(Core):
    def __init__(self, dictionary: Dictionary, *, device_id: int = 0, t3: float = 45) -> None:
        super().__init__(dictionary, device_id=device_id, t3=t3)
        self.control = Control(self, self.report)
        self.clock = Clock(self)
        self.status = Status(self)
        self.reports = Reports(self)
        self.alarms = Alarms(self)
        self.traces = Traces(self, self.send)
        self.spool = Spool(self)
        self.spool.event_report = self.reports.event_report
        self.constants = Constants(self, self.status, self.report)
        self.limits = Limits(self, self.announce)
        self.commands = Commands(self, self.control)
        self.terminal = Terminal(self)
        self.exceptions = Exceptions(self, self.send)
        self.objects = Objects(self)
        self.recipes = Recipes(self, self.objects, self.report)
        self.handlers[2, 25] = lambda item: item
        self.event_filters: list[Callable[[str, Item], bool]] = []
        """Each sees an enabled event's name and S6F11. If one gives False, it is not sent."""

    async def send(self, stream: int, function: int, item: Item | None) -> bool:
        """Whether the host acknowledged it. An off-line tool sends nothing."""
        return item is not None and self.control.online and await self.spool.deliver(stream, function, item)

    async def report(self, event: str, **values: Item) -> bool:
        report = self._event_report(event, values)
        if report and event == "EquipmentOffline":  # the one thing that it still says
            return await self.spool.deliver(6, 11, report)
        return await self.send(6, 11, report)

    def announce(self, event: str, **values: Item) -> None:
        """Like `report`, for a handler: the values are taken now, and the message follows the reply."""
        self.later(self.send(6, 11, self._event_report(event, values)))

    def _event_report(self, event: str, values: dict[str, Item]) -> Item | None:
        for name, value in values.items():
            self[name] = value
        report = self.reports.event_report(event)
        return report if report and all(each(event, report) for each in self.event_filters) else None

    async def alarm(self, alid: int, *, set: bool) -> bool:
        return await self.send(5, 1, self.alarms.change(alid, set=set))
