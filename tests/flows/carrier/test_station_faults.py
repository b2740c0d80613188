"""What goes wrong on our side must cost no lot."""

import asyncio
import time
from datetime import datetime

import pytest

from eap.host.tool import Tool
from tests.support.glass import Glass
from tests.support.waiting import until

DAY = 86_400


@pytest.fixture
def step_clock(monkeypatch):
    true_ns = time.time_ns
    return lambda seconds: monkeypatch.setattr(time, "time_ns", lambda: true_ns() + seconds * 10**9)


async def test_a_step_forward_times_nothing_out_even_after_a_restart(floor, step_clock):
    cell = await Glass(floor).start()
    await cell.job("C1")
    step_clock(2 * DAY)
    await cell.job("C2")
    await floor.restart()
    cell.load("C1")
    await until(lambda: cell.events("lot.completed") or cell.events("lot.aborted"))
    assert cell.events("lot.aborted") == []
    [lot] = floor.mes.events("lot.completed", tool="GL")
    took = datetime.fromisoformat(lot["time"]) - datetime.fromisoformat(lot["data"]["started"])
    assert -1 < took.total_seconds() < 60


async def test_a_step_back_stalls_no_timer(floor, step_clock):
    cell = await Glass(floor).start(job_expiry=1)
    await cell.job()
    step_clock(-DAY)
    assert (await cell.event("lot.aborted"))["reason"] == "expired"


async def test_a_link_that_is_being_torn_down_is_not_taken_for_a_refusal(floor, monkeypatch):
    cell = await Glass(floor).start()
    cell.load()
    await cell.event("carrier.waiting")
    stop_tasks, torn_down = Tool.stop_tasks, asyncio.Event()

    async def slowly(tool):
        await torn_down.wait()
        await stop_tasks(tool)

    monkeypatch.setattr(Tool, "stop_tasks", slowly)
    cell.efem.drop_link()
    try:
        await until(lambda: floor.station.hosts["EF"].tool is None)
        floor.send("job", cell.request() | {"id": "r1"}, "GL")
        await until(lambda: floor.responses("r1"))
    finally:
        torn_down.set()
    await until(lambda: cell.events("lot.completed") or cell.events("lot.aborted"))
    assert cell.events("lot.aborted") == []
