"""A whole simulated GEM tool."""

from eap.secs.items import Item
from eap.sim.alarms import Alarms
from eap.sim.control import Control
from eap.sim.core import Core
from eap.sim.dictionary import Dictionary
from eap.sim.reports import Reports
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

    async def alarm(self, alid: int, *, set: bool) -> bool:
        return await self.send(5, 1, self.alarms.change(alid, set=set))
