"""The control state: going on line, and keeping track."""

import asyncio
import contextlib
from typing import Final, NoReturn

from eap.clock import now_ms
from eap.config.roles import NAMED_STATES
from eap.events.columns import column, read_column
from eap.events.model import Event
from eap.events.reports import Reading
from eap.host.errors import GemError, Offline
from eap.host.tool import Tool
from eap.link.errors import ReplyTimeout, TransactionFailed
from eap.secs.errors import SecsError
from eap.secs.shapes import elements
from eap.tasks import wait_for_event

_STATE_ROLES: Final = ("control_state", *NAMED_STATES, "ept_state", "ept_task_type", "ept_blocked_reason")


async def go_online(tool: Tool) -> None:
    """Returns when the tool is on line, however long its operator takes."""
    tool.record.update(stage="on-line")
    while True:
        tool.restart_requested.clear()
        try:
            problem = await _try_online(tool)
        except TransactionFailed as error:
            problem = f"{error}. Does the tool's GEM software run?"
        if problem is None:
            tool.restart_requested.clear()
            tool.record.set_control("online")
            if tool.record.orders.get("offline"):  # its operator has put it on line since
                tool.record.order(offline=False)
            tool.record.update(problem=None)
            return
        if problem != tool.record.status.problem:
            tool.log.warning("waiting for the tool to come on line", stage="on-line", why=problem)
        tool.record.update(problem=problem)
        await wait_for_event(tool.restart_requested, tool.config.link.t5)


async def _try_online(tool: Tool) -> str | None:
    said = "it answers S1F1 with function 0"
    if tool.record.orders.get("offline"):
        # Never S1F17 here. And S1F1 alone proves nothing: some tools answer it off line too.
        seen, tool.operator_seen = tool.operator_seen or tool.record.status.online, False
        if seen and await tool.is_online():
            return None
        tool.record.set_control("offline")
        return "the MES has put the tool off line. The `online` op ends that."
    if tool.config.setup.online == "host":
        try:
            ack = tool.config.ack("ONLACK", await tool.ask_part(1, 17, optional=True))
        except (GemError, SecsError, Offline):
            pass  # it has no S1F17, so ask how it is
        else:
            if ack.accepted:
                return None
            said = f"S1F18 {ack}"
            # Some tools say "not allowed" where they mean "already on line". Their own S1F1 or events tell.
            if not tool.operator_seen:
                tool.record.set_control("equipment_offline")
                return f"the tool is off line ({said}). Its operator must switch it on line."
    tool.operator_seen = False
    if await tool.is_online():
        return None
    tool.record.set_control("offline")
    return f"the tool is off line ({said}). Its operator must switch it on line."


async def read_states(tool: Tool) -> None:
    """Ask for the control, process and equipment state, where the YAML names their variables."""
    config = tool.config
    names = {role: name for role in _STATE_ROLES if (name := config.variable_with(role))}
    if not names:
        return
    vids = tool.ids("vid", (config.variables[name].id for name in names.values()))
    items = elements(await tool.ask_part(1, 3, vids, optional=True), "S1F4")
    if len(items) != len(names):
        return
    found, reader = dict(zip(names, items, strict=True)), tool.values()
    roles = {role: [reader.read(item)] for role, item in found.items() if item.count}
    for role in roles.keys() & NAMED_STATES:
        roles[role] = [read_column(column(config, names[role]), found[role], reader, config.timezone)]
    reading = Reading(Event("", {"reconciled": True}), roles)
    tool.record.publish_all(tool.record.observe(reading, now_ms()))


async def heartbeat(tool: Tool) -> NoReturn:
    """A linktest is answered by the driver. This shows that the GEM software lives, and is on line."""
    while True:
        await (
            asyncio.sleep(tool.config.setup.heartbeat) if tool.config.setup.heartbeat else asyncio.Future()
        )
        with contextlib.suppress(TransactionFailed, GemError, SecsError):
            while not await _beats(tool):
                pass  # the session recycles the link after a few
            tool.may_be_spooling.set()  # it would answer all the same
            await read_states(tool)
            for step in tool.record.capabilities.start_up:
                if step.at_heartbeat:
                    await step.run(tool)


async def _beats(tool: Tool) -> bool:
    try:
        if await tool.is_online():
            return True
    except ReplyTimeout as error:
        tool.log.warning("the heartbeat failed", why=str(error))
        return False
    raise Offline
