"""A cell's lots are in the same ledger as a tool's."""

from eap.secs.items import U4
from tests.support.cell import PLAIN_TESTER, Cell
from tests.support.glass import Glass
from tests.support.lots import FIGURES, agreed


async def test_a_test_cell_tells_first_pass_from_final_yield(floor):
    cell = await Cell.build(floor, sites=1, pass_bins=[1])
    names, bins = iter(["a", "b", "c", "b"]), iter([1, 5, 5, 1])
    cell.tester.unit_at = lambda site: next(names)
    cell.tester.judge = lambda site, unit: next(bins)
    await cell.lot(4)
    lot = await cell.completed()
    assert [lot[each] for each in FIGURES] == [4, 0.5, 3, 1 / 3, 2 / 3]
    assert await agreed(floor, "TC") == [("L1", 4)]
    await cell.phase("idle")
    assert [cell.state[each] for each in ("units", "bins", "yield")] == [4, lot["bins"], 0.5]


async def test_a_list_by_position_counts_only_the_loaded_sites(floor):
    yaml = PLAIN_TESTER.replace("report: [Site, Unit, Hard, Soft]", "report: [Hard]") + "pass_bins: [1]\n"
    cell = await Cell.build(floor, sites=3, tester_yaml=yaml, results_by_position=True)
    cell.tester.finish = lambda results: cell.tester.announce("TestComplete", HardBinID=U4(1, 0, 1))
    await cell.do("site_disable", sites=[2])
    await cell.event("cell.sites_changed")
    await cell.lot(2)
    await cell.completed()
    assert await agreed(floor, "TC") == [("L1", 2)]
    assert floor.query("SELECT tool, units, yield FROM v_lots") == [("TC", 2, 1), ("TS", 2, 1)]
    assert floor.query("SELECT site FROM v_units WHERE tool = 'TS'") == [(1,), (3,)]


async def test_two_lots_of_a_carrier_and_one_that_is_aborted(floor):
    cell = await Glass(floor).start()
    jobs = [
        {"id": "A", "recipe": "COAT-TOP", "slots": [1]},
        {"id": "B", "recipe": "COAT-BOTTOM", "slots": [2, 3], "lot": "L2"},
    ]
    await cell.job("C1", [1, 2, 3], jobs=jobs)
    cell.load("C1", [1, 2, 3])
    await cell.event("lot.completed", 2)
    cell.line.gate.clear()
    await cell.job("C2", [1, 2], jobs=[jobs[0] | {"id": "C"}, jobs[0] | {"id": "D", "slots": [2]}])
    cell.load("C2", [1, 2], port=2)
    await cell.event("job.process_started", process_job="C")
    cell.line.process_jobs.jobs["D"].auto_start = False
    cell.line.gate.set()
    await cell.event("job.process_setting_up", process_job="D")
    await floor.do("abort", "GL", carrier="C2")
    await cell.event("lot.aborted")
    assert await agreed(floor, "GL") == [("LOT-C1", 1), ("L2", 2), ("LOT-C2", 1)]
