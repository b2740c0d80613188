"""A whole simulated GEM tool."""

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

    async def send(self, stream: int, function: int, item: Item | None) -> bool:
        """Whether the host acknowledged it. An off-line tool sends nothing."""
        return item is not None and self.control.online and await self.spool.deliver(stream, function, item)

    async def report(self, event: str, **values: Item) -> bool:
        for name, value in values.items():
            self[name] = value
        report = self.reports.event_report(event)
        if report and event == "EquipmentOffline":  # the one thing that it still says
            return await self.spool.deliver(6, 11, report)
        return await self.send(6, 11, report)

    def announce(self, event: str, **values: Item) -> None:
        """Like `report`, for a handler: the values are taken now, and the message follows the reply."""
        for name, value in values.items():
            self[name] = value
        self.later(self.send(6, 11, self.reports.event_report(event)))

    async def alarm(self, alid: int, *, set: bool) -> bool:
        return await self.send(5, 1, self.alarms.change(alid, set=set))
