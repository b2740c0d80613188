"""Starts a station's parts in order, and stops them in order."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Final

import structlog

from eap.cells.cell import Cell
from eap.config.station import Config
from eap.gem.host import Host
from eap.mes.embedded import embedded_broker
from eap.mes.publisher import Publisher
from eap.ops.desk import Desk, Target
from eap.station.gauges import Gauges
from eap.station.reload import Reloader
from eap.station.roster import REQUEST_SECONDS, Roster
from eap.station.status_socket import status_socket
from eap.station.systemd import feed_watchdog, notify
from eap.station.vitals import Vitals
from eap.store.housekeeping import Housekeeping
from eap.store.journal import Journal
from eap.store.outbox import Outbox
from eap.store.requests import Requests
from eap.store.store import Store, open_store
from eap.tasks import cancel
from eap.web.console import Console

PUBLISH_SECONDS: Final = 3

log = structlog.get_logger()


@dataclass
class Station:
    store: Store
    outbox: Outbox
    hosts: dict[str, Host]
    publisher: Publisher
    cells: dict[str, Cell]
    reloader: Reloader
    vitals: Vitals
    console: Console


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

        roster = Roster(settings, journal, publisher, desk, targets)
        stack.push_async_callback(lambda: roster.remove(list(roster.hosts), list(roster.cells)))
        for tool in config.tools.values():
            await roster.add_tool(tool)
        for id, cell in config.cells.items():
            await roster.add_cell(id, cell)

        housekeeping = await Housekeeping.open(store, outbox)
        housekeeping.open_lots = roster.open_lots
        gauges = Gauges(store, settings.store.path, outbox)
        gauges.on_sample = roster.show_low_disk

        async def follow(files: Config) -> None:
            housekeeping.retain(files.station.store.retention)
            gauges.low_disk = files.station.store.low_disk
            await console.follow(files.station.http, files.station.reports)

        reloader = Reloader(config, store, roster, follow)
        vitals = Vitals(settings.station, journal, outbox, publisher, roster, housekeeping, gauges, reloader)
        console = Console(settings.store.path, vitals.snapshot)
        stack.push_async_callback(console.close)
        await follow(config)
        await gauges.sample()
        await stack.enter_async_context(status_socket(settings.store.path, vitals.snapshot))

        chores = [
            asyncio.create_task(each.run()) for each in (reloader, housekeeping, gauges, roster.history)
        ]
        services = [asyncio.create_task(each) for each in (publisher.run(), desk.run(), feed_watchdog(store))]
        stack.push_async_callback(cancel, *chores, *services)
        roster.serve()
        log.info("started", station=settings.station, tools=len(roster.hosts), store=str(settings.store.path))
        notify(f"READY=1\nSTATUS=serving {len(roster.hosts)} tools")
        yield Station(store, outbox, roster.hosts, publisher, roster.cells, reloader, vitals, console)

        notify("STOPPING=1")
        await cancel(*chores)
        await asyncio.gather(desk.close(REQUEST_SECONDS), roster.quiesce(roster.hosts, roster.cells))
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(1):
                await store.writer.commit()
                await housekeeping.summarise()  # so that a report on the stopped store is whole
        await publisher.finish(PUBLISH_SECONDS)
        log.info("stopped", unpublished=outbox.backlog + outbox.undelivered)
