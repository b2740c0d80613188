"""A reload in mid-lot, with the real flows."""

from tests.support.cell import HANDLER, Cell
from tests.support.glass import PROFILE, Glass
from tests.support.waiting import until


async def test_a_test_cell_ends_its_lot_first_and_then_runs_the_next(floor):
    cell, kept_back = await Cell.build(floor), []
    cell.on_result(2, kept_back.append)
    units = await cell.lot(12)
    await until(lambda: kept_back)

    floor.write_tool(HANDLER + "description: changed\n", "HD")
    await floor.station.reloader.reload(floor.file)
    await until(lambda: floor.station.reloader.outcome.waiting == ["HD", "TC"])
    cell.tester.report_results(kept_back[0])
    assert (await cell.completed())["units"] == 12
    cell.assert_true_bins(units)
    await floor.mes.wait("link.up", 2, tool="HD")
    await floor.ready("HD")

    units = await cell.lot(8, "L2")
    assert (await cell.completed("L2"))["units"] == 8
    cell.assert_true_bins(units)
    assert len(floor.mes.events("link.up", tool="TS")) == 1


async def test_a_carrier_cell_waits_until_its_carrier_has_gone_and_then_runs_the_next(floor):
    cell = await Glass(floor).start()
    cell.load("C1")
    await cell.event("carrier.waiting")

    floor.write_tool(PROFILE + "description: changed\n", "PR")
    await floor.station.reloader.reload(floor.file)
    await until(lambda: floor.station.reloader.outcome.waiting == ["GL", "PR"])
    first = await cell.job("C1")
    await cell.event("lot.completed")
    await cell.given_back()
    cell.ports.unload(1)
    await floor.mes.wait("link.up", 2, tool="PR")
    await floor.ready("PR")

    second = await cell.job("C2")
    cell.load("C2")
    await cell.event("lot.completed", 2)
    assert (list(cell.starts()), cell.events("lot.aborted")) == ([first, second], [])


async def test_a_carrier_cell_that_is_never_empty_changes_between_two_lots(floor, monkeypatch):
    monkeypatch.setattr("eap.station.reload.DRAIN_AFTER_SECONDS", 0)
    cell = await Glass(floor).start(approve_start=True)
    first, second = await cell.job("C1"), await cell.job("C2")
    cell.load("C1")
    await cell.event("job.awaiting_start")

    floor.write_tool(PROFILE + "description: changed\n", "PR")
    await floor.station.reloader.reload(floor.file)
    await until(lambda: floor.station.reloader.outcome.waiting == ["GL", "PR"])
    cell.load("C2", port=2)
    await cell.event("carrier.verified", 2)
    await floor.do("start", "GL", carrier="C1")
    await floor.mes.wait("link.up", 2, tool="PR")
    assert len(cell.events("lot.completed")) == 1

    await cell.event("job.awaiting_start", 2)
    await floor.do("start", "GL", carrier="C2")
    await cell.event("lot.completed", 2)
    assert (list(cell.starts()), cell.events("lot.aborted"), cell.events("job.held")) == (
        [first, second],
        [],
        [],
    )


async def test_a_change_that_is_taken_back_lets_the_next_lot_go_on(floor, monkeypatch):
    monkeypatch.setattr("eap.station.reload.DRAIN_AFTER_SECONDS", 0)
    cell = await Glass(floor).start(approve_start=True)
    await cell.job("C1"), await cell.job("C2")
    cell.load("C1")
    await cell.event("job.awaiting_start")
    floor.write_tool(PROFILE + "description: changed\n", "PR")
    await floor.station.reloader.reload(floor.file)
    await until(lambda: floor.station.reloader.outcome.waiting)
    cell.load("C2", port=2)
    await cell.event("carrier.verified", 2)
    assert [each.stage for each in floor.station.cells["GL"].flow_state.runs][1] == "waiting"

    floor.write_tool(PROFILE, "PR")
    await floor.station.reloader.reload(floor.file)
    await until(lambda: len(cell.line.process_jobs.created) == 2)
    assert len(floor.mes.events("link.up", tool="PR")) == 1
