"""The tools and cells that are being served. Each can come and go while the others run."""

import asyncio
from collections.abc import Collection, Iterator
from typing import Any, Final

from eap.cells.cell import Cell
from eap.cells.flows import FLOWS
from eap.config.cells import CellConfig
from eap.config.station import StationConfig
from eap.config.tool import ToolConfig
from eap.events.lots.visit import Counting
from eap.gem.host import Host
from eap.gem.host_alarms import clear_alarm, raise_alarm
from eap.gem.record import ToolRecord
from eap.mes.publisher import Publisher
from eap.mes.topics import level
from eap.ops.desk import Desk, Target
from eap.ops.tools import ToolTarget
from eap.station.description import Description
from eap.station.e10 import E10Recorder
from eap.station.links import Links
from eap.store.journal import Journal
from eap.store.ledger_upgrade import upgrade
from eap.store.state_history import StateHistory
from eap.tasks import cancel

REQUEST_SECONDS: Final = 2
SEPARATE_SECONDS: Final = 4
LOW_DISK: Final = "station:low_disk"


class Roster:
    def __init__(
        self,
        settings: StationConfig,
        journal: Journal,
        publisher: Publisher,
        desk: Desk,
        targets: dict[str, Target],
    ) -> None:
        self.hosts: dict[str, Host] = {}
        self.cells: dict[str, Cell] = {}
        self.history = StateHistory(journal.store)
        self.cell_changed = asyncio.Event()
        self._settings, self._journal, self._publisher = settings, journal, publisher
        self._desk, self._targets = desk, targets
        self._links = Links()
        self._e10 = E10Recorder(self.history)
        self._tools: dict[str, ToolTarget] = {}
        self._parked: dict[str, set[str]] = {}
        """The open lots as of a removal, so that retention spares them until the successors run."""
        self._serving: dict[str, asyncio.Task[None]] = {}

    @property
    def configs(self) -> dict[str, ToolConfig]:
        return {id: host.record.config for id, host in self.hosts.items()}

    async def add_tool(self, tool: ToolConfig) -> None:
        """It connects at `serve`, so that its cell can be listening by then."""
        id, publisher = tool.id, self._publisher
        record = await ToolRecord.load(tool, self._journal)
        show_state = publisher.retained.register(publisher.topics.of(id, "state"), record.state)

        def on_change() -> None:
            show_state()
            self._e10.on_tool(id)

        record.on_change = on_change
        await Description(record, publisher, self._settings.mqtt.description_bytes).start()
        await self._e10.add(record, show_state)
        self.hosts[id] = Host(record, self._links.for_tool(tool, record.show_line))
        self._targets[id] = self._tools[id] = ToolTarget(self.hosts[id], publisher.replay)

    async def add_cell(self, id: str, config: CellConfig) -> None:
        publisher = self._publisher
        cell = Cell(id, config, FLOWS[config.flow](config, self.configs), self._journal, self._tools)
        pass_bins = frozenset(cell.flow.public(cell.flow_state).get("pass_bins", ()))
        book = self._journal.ledger.follow(id, Counting(pass_bins, parts=tuple(config.parts.values())))
        await upgrade(self._journal.store, self._journal.ledger, book)
        self._targets[id] = self.cells[id] = await cell.start()
        show_state = publisher.retained.register(publisher.topics.of(id, "state"), cell.state)

        def on_change() -> None:
            show_state()
            self.cell_changed.set()
            if self.cells.get(id) is cell:  # a change may show after the cell is gone
                self._e10.on_cell(cell.state())

        cell.on_change = on_change
        self._e10.on_cell(cell.state())

    def serve(self) -> None:
        self._parked = {}
        for id, host in self.hosts.items():
            if id not in self._serving:
                self._serving[id] = asyncio.create_task(host.run())

    async def quiesce(self, tools: Collection[str], cells: Collection[str]) -> None:
        """Let what is under way end, then acknowledge all that has arrived, and separate."""
        await asyncio.gather(
            *(self.cells[id].stop(REQUEST_SECONDS) for id in cells),
            *(self._desk.let_finish(id, REQUEST_SECONDS) for id in tools),
        )
        for id in tools:
            self.hosts[id].stop()
        if serving := [self._serving[id] for id in tools if id in self._serving]:
            await asyncio.wait(serving, timeout=SEPARATE_SECONDS)

    async def remove(self, tools: Collection[str], cells: Collection[str]) -> None:
        """What they have stored stays, and is theirs again if they come back."""
        self._parked = self.open_lots()
        await cancel(*(self._serving.pop(id) for id in tools if id in self._serving))
        for id in cells:
            self._e10.remove_cell(self.cells[id].state())
            await self.cells.pop(id).detach()
            self._journal.ledger.release(id)
        for id in tools:
            self._links.release(id)
            self._e10.remove(id)
            del self.hosts[id], self._tools[id]

    def retire(self, id: str) -> None:
        """For one that is removed and does not come back."""
        self._targets.pop(id, None)
        self._publisher.retained.clear(f"{self._publisher.topics.prefix}/{level(id)}/")

    def show_low_disk(self, text: str | None) -> None:
        """On every tool, since each will stop when the disk is full, and that is where the MES hears alarms."""
        for record in (host.record for host in self.hosts.values()):
            if events := raise_alarm(record, LOW_DISK, text) if text else clear_alarm(record, LOW_DISK):
                record.publish_all(events)

    def is_busy(self, cell: str) -> bool:
        return self.cells[cell].flow.busy(self.cells[cell].flow_state)

    def open_lots(self) -> dict[str, set[str]]:
        """By tool. A cell's lots are open on all of its tools."""
        lots = {id: host.record.lots.open_lots() for id, host in self.hosts.items()}
        for id in filter(self.is_busy, self.cells):
            for tool in self.cells[id].config.parts.values():
                lots.setdefault(tool, set()).update(_lots_in(self.cells[id].state()))
        return self._parked | lots


def _lots_in(state: Any) -> Iterator[str]:
    if isinstance(state, dict):
        if isinstance(state.get("lot"), str):
            yield state["lot"]
        state = list(state.values())
    for each in state if isinstance(state, list | tuple) else ():
        yield from _lots_in(each)
