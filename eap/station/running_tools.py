"""The tools and cells that are being served. Each can come and go while the others run."""

import asyncio
from collections.abc import Collection, Iterator
from typing import Any, Final

from eap.cells.cell import Cell
from eap.cells.load import flow_class
from eap.config.tool import ToolConfig
from eap.flows.settings import CellConfig
from eap.host.capability import Capability
from eap.host.dispatcher import Dispatcher, Target
from eap.host.host import Host
from eap.host.record import ToolRecord
from eap.host.target import ToolTarget
from eap.interfaces import ActiveAlarms, OpenLots
from eap.mes.publisher import Publisher
from eap.mes.topics import level
from eap.station.links import Links
from eap.store.journal import Journal
from eap.store.ledger.upgrade import upgrade
from eap.store.ledger.visit import Counting
from eap.tasks import cancel

REQUEST_SECONDS: Final = 2
SEPARATE_SECONDS: Final = 4
LOW_DISK: Final = "station:low_disk"


class RunningTools:
    def __init__(
        self,
        capabilities: Capability,
        journal: Journal,
        publisher: Publisher,
        dispatcher: Dispatcher,
        targets: dict[str, Target],
    ) -> None:
        self.hosts: dict[str, Host] = {}
        self.cells: dict[str, Cell] = {}
        self.cell_changed = asyncio.Event()
        self._capabilities, self._journal, self._publisher = capabilities, journal, publisher
        self._dispatcher, self._targets = dispatcher, targets
        self._links = Links()
        self._tools: dict[str, ToolTarget] = {}
        self._parked: dict[str, set[str]] = {}
        """The open lots as of a removal, so that retention spares them until the successors run."""
        self._serving: dict[str, asyncio.Task[None]] = {}
        publisher.requests.ops_of = self._ops_of

    @property
    def configs(self) -> dict[str, ToolConfig]:
        return {id: host.record.config for id, host in self.hosts.items()}

    async def add_tool(self, tool: ToolConfig) -> None:
        """It connects at `serve`, so that its cell can be listening by then."""
        id, publisher = tool.id, self._publisher
        ask = self._dispatcher.ask
        record = await ToolRecord(tool, self._capabilities, self._journal, publisher, ask).load()
        record.show = publisher.retained.register(publisher.topics.of(id, "state"), record.state)
        self.hosts[id] = Host(record, self._links.for_tool(tool, record.show_line))
        self._targets[id] = self._tools[id] = ToolTarget(self.hosts[id])

    async def add_cell(self, id: str, config: CellConfig) -> None:
        publisher = self._publisher
        cell = Cell(id, config, flow_class(config.flow)(config, self.configs), self._journal, self._tools)
        pass_bins = frozenset(cell.flow.public(cell.flow_state).get("pass_bins", ()))
        book = self._journal.ledger.follow(id, Counting(pass_bins, parts=tuple(config.parts.values())))
        await upgrade(self._journal.store, self._journal.ledger, book)
        self._targets[id] = self.cells[id] = await cell.start()
        show_state = publisher.retained.register(publisher.topics.of(id, "state"), cell.state)
        records = [self.hosts[tool].record for tool in dict.fromkeys(config.parts.values())]

        def on_change() -> None:
            show_state()
            self.cell_changed.set()
            state = cell.state()
            for record in records if self.cells.get(id) is cell else ():  # a change may show after it is gone
                record.follow_cell(state, [each for each in records if each is not record])

        cell.on_change = on_change
        on_change()

    def serve(self) -> None:
        self._parked = {}
        self._publisher.requests.targets_changed.set()
        for id, host in self.hosts.items():
            if id not in self._serving:
                self._serving[id] = asyncio.create_task(host.run())

    async def quiesce(self, tools: Collection[str], cells: Collection[str]) -> None:
        """Let what is under way end, then acknowledge all that has arrived, and separate."""
        await asyncio.gather(
            *(self.cells[id].stop(REQUEST_SECONDS) for id in cells),
            *(self._dispatcher.let_finish(id, REQUEST_SECONDS) for id in tools),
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
            for tool in self.cells[id].config.parts.values():
                self.hosts[tool].record.follow_cell(None)
            await self.cells.pop(id).detach()
            self._journal.ledger.release(id)
        for id in tools:
            self._links.release(id)
            del self.hosts[id], self._tools[id]

    def retire(self, id: str) -> None:
        """For one that is removed and does not come back."""
        self._targets.pop(id, None)
        self._publisher.retained.clear(f"{self._publisher.topics.prefix}/{level(id)}/")

    def show_low_disk(self, text: str | None) -> None:
        """On every tool, since each will stop when the disk is full, and that is where the MES hears alarms."""
        for record in (host.record for host in self.hosts.values()):
            alarms = record[ActiveAlarms]
            record.publish_all(alarms.set_own(LOW_DISK, text) if text else alarms.clear(LOW_DISK))

    def is_busy(self, cell: str) -> bool:
        return self.cells[cell].flow.busy(self.cells[cell].flow_state)

    def open_lots(self) -> dict[str, set[str]]:
        """By tool. A cell's lots are open on all of its tools."""
        lots = {id: host.record[OpenLots].ids() for id, host in self.hosts.items()}
        for id in filter(self.is_busy, self.cells):
            for tool in self.cells[id].config.parts.values():
                lots.setdefault(tool, set()).update(_lots_in(self.cells[id].state()))
        return self._parked | lots

    def _ops_of(self, target: str) -> Collection[str]:
        return self.cells[target].ops if target in self.cells else self._capabilities.ops.keys()


def _lots_in(state: Any) -> Iterator[str]:
    if isinstance(state, dict):
        if isinstance(state.get("lot"), str):
            yield state["lot"]
        state = list(state.values())
    for each in state if isinstance(state, list | tuple) else ():
        yield from _lots_in(each)
