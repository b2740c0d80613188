"""SIGKILL at every message of the flow."""

import asyncio

import pytest

from tests.support.floor import sent_to
from tests.support.forker import Forker
from tests.support.glass import PROFILE, Glass, tap
from tests.support.waiting import until

MOST_MESSAGES = 160
"""Bounds the loop. A lot has about half as many, and more on a slow machine, where the flow asks more often."""


@pytest.mark.timeout(300)
@pytest.mark.parametrize(
    ("yaml", "options", "stride"),
    [
        (PROFILE, {}, 1),
        (PROFILE + "spool: {configure: false}", {"one_event": False}, 3),
        (PROFILE, {"links": 1, "one_event": False}, 5),
    ],
    ids=["two links", "no spool", "one link"],
)
async def test_each_lot_completes_with_each_job_created_and_started_once(floor, yaml, options, stride):
    cell = Glass(floor, **options)
    countdown, lose, at_a_request = None, False, False

    def count(direction, message):
        nonlocal countdown, at_a_request
        if countdown is None:
            return False
        countdown -= 1
        if countdown >= 0:
            return False
        countdown, at_a_request = None, direction == "in" and message.is_primary
        daemon.kill()
        return lose and direction == "in"

    for tool in cell.links.values():
        tap(tool, count)
    await cell.add(yaml + "\nsetup: {patience: 0.2}", link={"t5": 0.02})
    step, lots = 0, []
    with Forker(floor.file, floor.folder / "log") as daemon:
        daemon.launch()
        while step < MOST_MESSAGES:
            await until(lambda: cell.state().get("ready"))
            id = f"C{len(lots)}"
            lots.append((id, await cell.job(id, [1])))
            countdown = step
            cell.load(id, [1])
            await until(lambda: daemon.pid is None or cell.ports.ports[1].unloadable.is_set())
            await floor_is_quiet(cell, daemon)
            if daemon.pid:
                break  # the flow has fewer messages
            await until(lambda: not floor.mes.last(f"{floor.prefix}/status")["online"])
            daemon.launch()
            await cell.event("lot.completed", lot=f"LOT-{id}", units=1)
            await cell.given_back()
            cell.ports.unload(1)
            await cell.efem.spool.idle()
            # A request of ours may have reached the tool, or not: once for each.
            lose = at_a_request and not lose
            step += 0 if lose else stride
        countdown = None
        await cell.event("lot.completed", lot=f"LOT-{id}")
    assert 40 < step < MOST_MESSAGES
    line = cell.line
    assert line.process_jobs.created == {f"{id}-PJ": 1 for id, _ in lots}
    for link in line.control_jobs.values():
        assert link.created == {control_job: 1 for _, control_job in lots}
    assert cell.starts() == {control_job: 1 for _, control_job in lots}
    assert line.processed == {(f"{id}-G1", "COAT-TOP"): 1 for id, _ in lots}
    assert {each.items[1].data for each in sent_to(cell.efem, "S3F17")} == {b"ProceedWithCarrier"}
    completed = floor.query(
        "SELECT lot FROM events WHERE tool = 'GL' AND type IN ('eap.lot.completed', 'eap.job.held')"
    )
    assert completed == [(f"LOT-{id}",) for id, _ in lots]


async def floor_is_quiet(cell, daemon):
    """Until the kill, or until the last event of the lot is acknowledged."""
    await asyncio.sleep(0)
    if daemon.pid:
        await cell.efem.spool.idle()
