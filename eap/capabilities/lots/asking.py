"""Asks a tool for what its messages have not said: the running lot after a gap, and its counters."""

import contextlib
from typing import NoReturn

from msgspec.structs import replace

from eap.capabilities.lots.tracking import LotTracker
from eap.events.columns import column, read_column
from eap.events.counters import Counters, read_counter
from eap.events.reports import Reading
from eap.host.errors import GemError, Offline
from eap.host.tool import Tool
from eap.link.errors import TransactionFailed
from eap.secs.errors import SecsError
from eap.secs.items import Item
from eap.secs.shapes import elements
from eap.store.ledger.visit import id_text


async def read_lot(tool: Tool) -> None:
    config, lots = tool.config, tool.record[LotTracker]
    names, reader = lots.wanted(), tool.values()
    found: dict[str, Item] = {}
    if names:
        vids = tool.ids("vid", (config.variables[name].id for name in names))
        try:
            items = elements(await tool.ask_part(1, 3, vids, optional=True), "S1F4")
            found = dict(zip(names, items, strict=True)) if len(items) == len(names) else {}
        except (GemError, SecsError, TransactionFailed) as error:
            tool.log.info("the tool does not tell its lot or its counters", why=str(error))
    lot = None
    counters: Counters = {}
    for name, item in found.items():
        role = config.variables[name].role or ""
        if role == "lot":
            value = read_column(column(config, name), item, reader, config.timezone)
            # A number cannot be blank, so 0 stands for that.
            lot = lot or id_text(Reading(tool.record.event(""), {role: [value]}).first(role) or None)
        elif counter := read_counter(role, item, reader.read(item)):
            counters[name] = replace(counter, asked=True)
    lots.answered(lot, counters, spools=bool(tool.spools))


async def keep_asking(tool: Tool) -> NoReturn:
    """At a lot's start or end. Until the spool is read the answer would be of a later lot, and start-up asks."""
    question, status = tool.record[LotTracker].question, tool.record.status
    while True:
        await question.wait()
        question.clear()
        if status.online and status.stage in ("set-up", "ready") and not tool.draining:
            with contextlib.suppress(Offline):
                await read_lot(tool)
