"""From a selected link to a tool that is ready, and back there whenever it has been away."""

import asyncio
from typing import Final, NoReturn

from eap.host.capability import Step
from eap.host.communication import establish
from eap.host.control import go_online, heartbeat
from eap.host.errors import GemError, Ignored, Offline
from eap.host.tool import Tool
from eap.link.errors import ReplyTimeout
from eap.secs.errors import SecsError
from eap.tasks import first_of, wait_for_event

_ORDER: Final = ("first", "set-up", "last")
_LONGEST_PAUSE: Final = 900


async def keep_ready(tool: Tool) -> NoReturn:
    record = tool.record
    steps = sorted(record.capabilities.start_up, key=lambda each: _ORDER.index(each.when))
    await establish(tool)
    while True:
        await go_online(tool)
        try:
            tool.waits_full_t3, greetings = False, tool.greetings
            unanswered = await _run(tool, steps)
            tool.waits_full_t3 = True
            if not record.status.online:
                raise Offline
            if tool.greetings != greetings or (tool.restart_requested.is_set() and tool.draining):
                continue  # it has restarted meanwhile, or a late answer has shown that it is spooling
            record.update(stage="ready", problem=None)
            tool.log.info("ready", model=record.status.model, control=record.status.control)
            await first_of(
                tool.restart_requested.wait(),
                _retry(tool, unanswered),
                heartbeat(tool),
                *(work(tool) for work in record.capabilities.while_ready),
            )
        except Offline:
            record.set_control("offline")
            record.update(stage="on-line")
            await wait_for_event(tool.restart_requested, min(tool.config.link.t5, 1))
        tool.absences += not record.status.online or tool.session.channel.has_blocks


async def _run(tool: Tool, steps: list[Step]) -> list[Step]:
    """A step that fails holds up no other. Gives those that met silence, which may only be slowness."""
    unanswered = []
    for step in steps:
        if not tool.waits_full_t3:
            tool.record.update(stage="spool" if step.when == "first" else "set-up")
        try:
            await step.run(tool)
            tool.record.withdraw(step.doing)
        except (GemError, SecsError, ReplyTimeout) as error:
            tool.record.warn(f"{step.doing} failed: {error}.", step.doing)
            if isinstance(error, Ignored | ReplyTimeout):
                unanswered.append(step)
    return unanswered


async def _retry(tool: Tool, steps: list[Step]) -> None:
    pause = tool.config.link.t5
    while steps:
        await asyncio.sleep(pause)
        steps = await _run(tool, steps)
        pause = min(pause * 4, _LONGEST_PAUSE)
    await tool.restart_requested.wait()
