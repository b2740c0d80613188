"""From a selected link to a tool that is ready, and back there whenever it has been away."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Final, NoReturn

from eap.gem import alarms, clock, control, datasets, dictionary, lots, spool, traces
from eap.gem.communication import establish
from eap.gem.errors import GemError, Ignored, Offline
from eap.gem.tool import Tool
from eap.gem.verification import ensure_reports
from eap.link.errors import ReplyTimeout
from eap.secs.errors import SecsError
from eap.tasks import first_of, wait_for_event

Step = Callable[[Tool], Awaitable[None]]

# The spool comes first: it was written under the old definitions, and a full one drops messages.
STEPS: Final[dict[str, Step]] = {
    "reading the spool": spool.drain,
    "reading the lot": lots.read_lot,
    "setting the clock": clock.set_clock,
    "setting up reports": ensure_reports,
    "enabling alarms": alarms.enable_alarms,
    "setting up spooling": spool.configure,
    "checking alarms": alarms.reconcile,
    "starting traces": traces.start_traces,
    "resetting data sets": datasets.reset,
    "reading the dictionary": dictionary.refresh_dictionary,
    "reading the states": control.read_states,
}
_LONGEST_PAUSE: Final = 900


async def keep_ready(tool: Tool) -> NoReturn:
    record = tool.record
    await establish(tool)
    while True:
        await control.go_online(tool)
        try:
            tool.patient = False
            unanswered = await _run(tool, STEPS)
            tool.patient = True
            if not record.status.online:
                raise Offline
            record.update(stage="ready", problem=None)
            tool.log.info("ready", model=record.status.model, control=record.status.control)
            await first_of(
                tool.stirred.wait(),
                _retry(tool, unanswered),
                control.heartbeat(tool),
                traces.keep_traces_running(tool),
            )
        except Offline:
            record.set_control("offline")
            record.update(stage="on-line")
            await wait_for_event(tool.stirred, min(tool.config.link.t5, 1))
        # An off-line or restarted tool drops its traces.
        if not record.status.online or tool.session.channel.has_blocks:
            tool.trace_due.clear()


async def _run(tool: Tool, steps: dict[str, Step]) -> dict[str, Step]:
    """A step that fails holds up no other. Gives those that met silence, which may only be slowness."""
    unanswered = {}
    for name, step in steps.items():
        if not tool.patient:
            tool.record.update(stage="spool" if step is spool.drain else "set-up")
        try:
            await step(tool)
            tool.record.withdraw(name)
        except (GemError, SecsError, ReplyTimeout) as error:
            tool.record.warn(f"{name} failed: {error}.", name)
            if isinstance(error, Ignored | ReplyTimeout):
                unanswered[name] = step
    return unanswered


async def _retry(tool: Tool, steps: dict[str, Step]) -> None:
    pause = tool.config.link.t5
    while steps:
        await asyncio.sleep(pause)
        steps = await _run(tool, steps)
        pause = min(pause * 4, _LONGEST_PAUSE)
    await tool.stirred.wait()
