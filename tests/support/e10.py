"""E10 times as a user sees them: `eap report`, and the view of the states."""

import asyncio
import json
from datetime import date, timedelta
from itertools import groupby

from tests.support.commands import invoke
from tests.support.waiting import until

RUN, IDLE, DOWN, SETUP, UNKNOWN = "productive", "standby", "unscheduled_down", "scheduled_down", "unknown"


async def report(floor, *options):
    """From yesterday, so that midnight does not matter."""
    await floor.station.store.writer.commit()
    first = date.today() - timedelta(days=1)  # noqa: DTZ011
    return invoke("report", floor.file, "--from", first, *options).stdout


async def figures(floor, tool="T1"):
    [row] = json.loads(await report(floor, "--tool", tool, "--json"))["rows"]
    return row


async def reaches(floor, state, tool="T1"):
    await until(lambda: floor.state(tool)["e10"] == state, 5)


async def stays(floor, state, *tools, seconds=0.1):
    """The tools reach this state, and then gain time in no other."""
    tools = tools or ("T1",)
    for tool in tools:
        await reaches(floor, state, tool)
    await asyncio.sleep(0.02)  # a row lasts a millisecond at least, so a burst of them may end in the future
    before = [(await figures(floor, tool))["seconds"] for tool in tools]
    await asyncio.sleep(seconds)
    for tool, old in zip(tools, before, strict=True):
        new = (await figures(floor, tool))["seconds"]
        assert [name for name in new if new[name] - old[name] > 0.002] == [state], tool


async def states(floor, tool="T1"):
    """In order, from the first that is known."""
    await floor.station.store.writer.commit()
    rows = floor.query("SELECT e10 FROM v_states WHERE tool = ? ORDER BY since_ms", tool)
    return [state for (state,), _ in groupby(rows)][1:]
