"""Starts a station's parts in order, and stops them in order."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass
from functools import partial
from typing import Final

import structlog

from eap.capabilities import built_in
from eap.cells.cell import Cell
from eap.host.capability import combine
from eap.host.dispatcher import Dispatcher, Target
from eap.host.host import Host
from eap.mes.embedded import embedded_broker
from eap.mes.publisher import Publisher
from eap.station.controls import controls_of
from eap.station.gauges import Gauges
from eap.station.health import Health
from eap.station.load import Config
from eap.station.plugins.backlog import EventBacklog
from eap.station.plugins.capability import as_capability
from eap.station.plugins.runner import PluginRunner
from eap.station.reload import Reloader
from eap.station.running_tools import REQUEST_SECONDS, RunningTools
from eap.station.status_socket import status_socket
from eap.station.systemd import feed_watchdog, notify
from eap.store.housekeeping import Housekeeping
from eap.store.journal import Journal
from eap.store.outbox import Outbox
from eap.store.requests import Requests
from eap.store.store import Store, open_store
from eap.tasks import cancel
from eap.web.console import Console, Requesting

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
    health: Health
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
        dispatcher = Dispatcher(requests, targets, settings.mqtt.request_bytes, journal.audit)
        publisher.requests.on_request = dispatcher.submit
        await dispatcher.settle_leftovers()

        plugins = [await PluginRunner(each, journal, dispatcher).load() for each in config.plugins]
        for runner in plugins:
            stack.push_async_callback(runner.close)
        backlogs = [await EventBacklog(each, journal).load() for each in plugins]
        capabilities = combine(built_in(), *map(as_capability, plugins))
        reading_ops = [name for name, op in capabilities.ops.items() if not op.changes]
        dispatcher.reading_ops = {*reading_ops, "history"}  # and the one of cells
        running_tools = RunningTools(capabilities, journal, publisher, dispatcher, targets)
        stack.push_async_callback(
            lambda: running_tools.remove(list(running_tools.hosts), list(running_tools.cells))
        )
        for tool in config.tools.values():
            await running_tools.add_tool(tool)
        for id, cell in config.cells.items():
            await running_tools.add_cell(id, cell)

        housekeeping = await Housekeeping.open(store, outbox)
        housekeeping.open_lots = running_tools.open_lots
        housekeeping.reading_ops = reading_ops
        gauges = Gauges(store, settings.store.path, outbox)
        gauges.on_sample = running_tools.show_low_disk

        async def follow(files: Config) -> None:
            housekeeping.retain(files.station.store.retention)
            gauges.low_disk = files.station.store.low_disk
            await console.follow(files.station.http, files.station.reports)

        reloader = Reloader(config, store, running_tools, follow)
        health = Health(
            settings.station,
            journal,
            outbox,
            publisher,
            running_tools,
            housekeeping,
            gauges,
            reloader,
            plugins,
        )
        requesting = Requesting(
            dispatcher.ask, journal.audit, dispatcher.reading_ops, partial(controls_of, running_tools)
        )
        console = Console(settings.store.path, health.snapshot, requesting)
        stack.push_async_callback(console.close)
        await follow(config)
        await gauges.sample()
        await stack.enter_async_context(status_socket(settings.store.path, health.snapshot))

        chores = [
            asyncio.create_task(each.run()) for each in (reloader, housekeeping, gauges, journal.states)
        ]
        chores += [asyncio.create_task(each.run()) for each in backlogs]
        services = [
            asyncio.create_task(each) for each in (publisher.run(), dispatcher.run(), feed_watchdog(store))
        ]
        stack.push_async_callback(cancel, *chores, *services)
        running_tools.serve()
        log.info(
            "started",
            station=settings.station,
            tools=len(running_tools.hosts),
            store=str(settings.store.path),
        )
        notify(f"READY=1\nSTATUS=serving {len(running_tools.hosts)} tools")
        yield Station(
            store, outbox, running_tools.hosts, publisher, running_tools.cells, reloader, health, console
        )

        notify("STOPPING=1")
        await cancel(*chores)
        await asyncio.gather(
            dispatcher.close(REQUEST_SECONDS), running_tools.quiesce(running_tools.hosts, running_tools.cells)
        )
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(1):
                await store.writer.commit()
                await housekeeping.summarise()  # so that a report on the stopped store is whole
        await publisher.finish(PUBLISH_SECONDS)
        log.info("stopped", unpublished=outbox.backlog + outbox.undelivered)
