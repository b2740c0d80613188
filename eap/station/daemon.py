"""Starts a station's parts in order, and stops them in order."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Final

import structlog

from eap.cells.cell import Cell
from eap.cells.flows import FLOWS
from eap.config.station import Config
from eap.gem.host import Host
from eap.gem.record import ToolRecord
from eap.mes.embedded import embedded_broker
from eap.mes.publisher import Publisher
from eap.ops.desk import Desk, Target
from eap.ops.tools import ToolTarget
from eap.station.description import Description
from eap.station.links import Links
from eap.station.systemd import feed_watchdog, notify
from eap.store.journal import Journal
from eap.store.outbox import Outbox
from eap.store.requests import Requests
from eap.store.store import Store, open_store
from eap.tasks import cancel

REQUEST_SECONDS: Final = 2
SEPARATE_SECONDS: Final = 4
PUBLISH_SECONDS: Final = 3

log = structlog.get_logger()


@dataclass
class Station:
    store: Store
    outbox: Outbox
    hosts: dict[str, Host]
    publisher: Publisher
    cells: dict[str, Cell]


@contextlib.asynccontextmanager
async def run_station(config: Config) -> AsyncIterator[Station]:
    """Serves until the block ends, then drains. Raises StoreError or BrokerError if it cannot start."""
    settings = config.station
    async with contextlib.AsyncExitStack() as stack:
        store = await stack.enter_async_context(open_store(settings.store.path))
        if settings.mqtt.embedded:
            await stack.enter_async_context(embedded_broker(settings.mqtt.host, settings.mqtt.tcp_port))
        journal = await Journal.open(store, settings.station)
        outbox = await Outbox.open(journal)
        requests = await Requests.open(store)
        targets: dict[str, Target] = {}
        publisher = Publisher(settings, outbox, requests, targets)
        desk = Desk(requests, targets, settings.mqtt.request_bytes)
        publisher.requests.on_request = desk.submit
        await desk.settle_leftovers()
        links = stack.enter_context(contextlib.closing(Links()))
        hosts, tools, cells = {}, {}, {}
        for id, tool in config.tools.items():
            record = await ToolRecord.load(tool, journal)
            record.on_change = publisher.retained.register(publisher.topics.of(id, "state"), record.state)
            await Description(record, publisher, settings.mqtt.description_bytes).start()
            hosts[id] = Host(record, links.for_tool(tool, record.show_line))
            targets[id] = tools[id] = ToolTarget(hosts[id], publisher.replay)
        for id, wanted in config.cells.items():
            cell = Cell(id, wanted, FLOWS[wanted.flow](wanted, config.tools), journal, tools)
            cell.on_change = publisher.retained.register(publisher.topics.of(id, "state"), cell.state)
            targets[id] = cells[id] = await cell.start()
            stack.push_async_callback(cell.detach)

        services = [asyncio.create_task(each) for each in (publisher.run(), desk.run(), feed_watchdog(store))]
        serving = [asyncio.create_task(host.run()) for host in hosts.values()]
        stack.push_async_callback(cancel, *services, *serving)
        log.info("started", station=settings.station, tools=len(hosts), store=str(settings.store.path))
        notify(f"READY=1\nSTATUS=serving {len(hosts)} tools")
        yield Station(store, outbox, hosts, publisher, cells)

        notify("STOPPING=1")
        await asyncio.gather(
            desk.close(REQUEST_SECONDS), *(each.stop(REQUEST_SECONDS) for each in cells.values())
        )
        for host in hosts.values():
            host.stop()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(SEPARATE_SECONDS):
                await asyncio.gather(*serving)
                await store.writer.commit()
        await publisher.finish(PUBLISH_SECONDS)
        log.info("stopped", unpublished=outbox.backlog + outbox.undelivered)
