"""A unit never gets another unit's bin, whatever goes wrong."""

import asyncio
import random

import pytest

from eap.sim.core import Silence
from eap.sim.handler import JAM
from eap.sim.tester import true_bin
from tests.support.cell import PLAIN, Cell, before, commands
from tests.support.floor import heard
from tests.support.waiting import until

BOTH = pytest.mark.parametrize("files", [{}, PLAIN], ids=["profiles", "plain"])
REJECT = 9


def swallow(tool, *, obeying, drop=True):
    def act(obey):
        if obeying:
            obey()
        if drop:
            tool.drop_link()
        raise Silence

    return act


@BOTH
async def test_a_missing_site_holds_and_resume_tests_again(floor, files):
    cell = await Cell.build(floor, result_timeout=1, **files)
    cell.on_result(2, lambda results: cell.tester.report_results(results[1:]))
    units = await cell.lot(12)
    held = await cell.event("cell.held")
    assert (held["reason"], held["text"]) == ("no_result", "TS gave no usable result for site 1.")
    await cell.event("alarm.set", alid="cell:held", source="host")
    assert f"TC is held for a person: {held['text']}" in floor.station.health.snapshot()["problems"]
    cell.assert_true_bins(units[:4])
    await cell.do("resume")
    assert (await cell.completed())["units"] == 12
    cell.assert_true_bins(units)


async def test_with_a_reject_bin_only_units_without_a_result_go_there(floor):
    cell = await Cell.build(floor, reject_bin=REJECT)
    cell.on_result(1, lambda results: cell.tester.report_results(results[1:]))
    cell.on_result(1, lambda results: cell.tester.announce("TestAborted"))
    cell.on_result(3, lambda results: cell.tester.report_results([*results, (*results[3][:2], 7)]))
    units = await cell.lot(16)
    done = await cell.completed()
    cell.assert_true_bins(units, **dict.fromkeys([*units[:5], units[11]], REJECT))
    assert (done["rejected"], done["bins"]["9"], done["differences"]) == (6, 6, {})


async def test_a_dead_tester_cannot_scrap_the_whole_lot(floor):
    cell = await Cell.build(floor, reject_bin=REJECT, rejects_in_a_row=2)
    cell.tester.finish = lambda results: cell.tester.announce("TestAborted")
    units = await cell.lot(40)
    assert (await cell.event("cell.held"))["reason"] == "tester_aborted"
    assert cell.handler.sorted == dict.fromkeys(units[:8], REJECT)
    cell.tester.finish = cell.tester.report_results
    await cell.do("resume", reject=True)
    await cell.completed()
    cell.assert_true_bins(units, **dict.fromkeys(units[:12], REJECT))


async def test_a_tester_that_aborts_holds_and_gets_its_program_again(floor):
    cell = await Cell.build(floor)
    cell.on_result(2, lambda results: cell.tester.fire("ABORT", "safe"))
    units = await cell.lot(8)
    assert (await cell.event("cell.held"))["reason"] == "tester_aborted"
    await cell.do("resume")
    await cell.completed()
    cell.assert_true_bins(units)
    assert len(commands(cell.tester, "PP-SELECT")) == 2


async def test_a_late_result_is_not_given_to_the_next_units(floor):
    cell = await Cell.build(floor, reject_bin=REJECT, result_timeout=1, **PLAIN)
    late = []
    cell.on_result(1, late.append)
    units = await cell.lot(8)
    await floor.mes.wait("handler.units_ready", 2)
    assert len(commands(cell.tester, "START")) == 1
    cell.tester.report_results([(site, "", 77) for site, _, _ in late[0]])
    await cell.event("cell.result_ignored")
    if cell.mes.events("cell.held"):  # on a slow machine
        await cell.do("resume")
    await cell.completed()
    cell.assert_true_bins(units, **dict.fromkeys(units[:4], REJECT))


async def test_a_result_that_the_tester_keeps_until_its_next_test_is_not_given_to_the_next_units(floor):
    cell = await Cell.build(floor, reject_bin=REJECT)
    report, kept = cell.tester.report_results, []

    def keep(results):
        kept.extend((site, unit, 77) for site, unit, _ in results)
        report([])

    cell.on_result(1, keep)
    cell.on_result(2, lambda results: (report(kept), report(results)))
    units = await cell.lot(12)
    await cell.completed()
    cell.assert_true_bins(units, **dict.fromkeys(units[:4], REJECT))


async def test_a_repeated_result_is_not_given_to_the_next_units(floor):
    cell = await Cell.build(floor, **PLAIN)
    report, earlier = cell.tester.report_results, []

    def repeating(results):
        for each in earlier:
            report([(site, unit, 77) for site, unit, _ in each])
        earlier[:] = [results]
        report(results)

    cell.tester.finish = repeating
    units = await cell.lot(12)
    await cell.completed()
    cell.assert_true_bins(units)
    await cell.event("cell.result_ignored", 2)


async def test_results_may_come_site_by_site_and_with_sites_that_were_not_asked_for(floor):
    cell = await Cell.build(floor, **PLAIN)
    cell.tester.finish = lambda results: [
        cell.tester.report_results([each]) for each in [(9, "", 1), *results[::-1]]
    ]
    units = await cell.lot(7)
    assert (await cell.completed())["units"] == 7
    cell.assert_true_bins(units)


@BOTH
async def test_units_swapped_during_a_test_are_tested_themselves(floor, files):
    cell = await Cell.build(floor, **files)
    cell.tester.judge = lambda site, unit: 2 if unit.startswith("NEW") else 1
    old = []
    cell.on_result(1, old.append)
    await cell.lot(4)
    await until(lambda: old)
    cell.handler.sockets = {site: f"NEW{site}" for site in range(1, 5)}
    cell.handler.announce("UnitsReady")
    await floor.mes.wait("handler.units_ready", 2)
    cell.tester.report_results(old[0])
    await cell.completed()
    assert cell.handler.sorted == {f"NEW{site}": 2 for site in range(1, 5)}


@pytest.mark.parametrize("obeying", [True, False])
async def test_after_a_lost_bin_units_the_handlers_state_and_counter_decide(floor, obeying):
    cell = await Cell.build(floor)
    before(cell.handler, "BIN-UNITS", 3, swallow(cell.handler, obeying=obeying))
    units = await cell.lot(20)
    done = await cell.completed()
    cell.assert_true_bins(units)
    assert (done["units"], done["unconfirmed"], done["differences"]) == (20, 0, {})
    assert len(commands(cell.tester, "START")) == 5
    assert cell.mes.events("cell.held") == []


@pytest.mark.parametrize("obeying", [True, False])
async def test_after_a_crash_before_the_answer_a_handler_that_cannot_say_is_held(floor, obeying):
    cell = await Cell.build(floor, start=False, **PLAIN)
    cell.tester.judge = lambda site, unit: int(unit[1:])

    def crash(obey):
        floor.kill()
        cell.handler.spool.wanted = set()  # so its next UnitsReady is lost
        swallow(cell.handler, obeying=obeying)(obey)

    before(cell.handler, "BIN-UNITS", 2, crash)
    floor.launch()
    await floor.ready("HD")
    await floor.ready("TS")
    units = await cell.lot(16)
    await until(lambda: floor.process.poll() is not None)
    cell.handler.heard.clear()
    floor.launch()
    assert (await cell.event("cell.held"))["reason"] == "handler_unsure"
    assert heard(cell.handler, "S1F3", "S2F49") == ["S1F3"]
    await floor.ready("TS")
    await cell.do("resume")
    done = await cell.completed()
    assert (done["units"], done["unaccounted"]) == ((12, 4) if obeying else (16, 0))
    assert cell.handler.sorted == {unit: int(unit[1:]) for unit in units}


async def test_bin_units_is_not_repeated_on_a_link_that_never_broke(floor):
    cell = await Cell.build(floor, start=False)
    floor.write_tool("profile: sim-handler", "HD", t3=1)
    await floor.start()
    before(cell.handler, "BIN-UNITS", 3, swallow(cell.handler, obeying=False, drop=False))
    await cell.lot(20)
    assert (await cell.event("cell.held"))["reason"] == "handler_unsure"
    assert len(heard(cell.handler, "S2F49")) == 3


async def test_a_unit_taken_out_in_a_jam_holds_the_cell(floor):
    cell = await Cell.build(floor)

    def jam(obey):
        cell.handler.set_alarm(JAM, set=True)
        return obey()

    before(cell.handler, "BIN-UNITS", 2, jam)
    units = await cell.lot(12)
    await cell.phase("paused")
    units.remove(cell.handler.sockets.pop(2))
    cell.handler.set_alarm(JAM, set=False)
    cell.handler.resume()
    await cell.event("cell.held")
    await cell.do("resume")
    assert (await cell.completed())["units"] == 11
    cell.assert_true_bins(units)


@BOTH
async def test_a_result_from_the_spool_is_used_and_a_lost_one_holds(floor, files):
    cell = await Cell.build(floor, result_timeout=1.5, **files)

    def spooled(results):
        cell.tester.drop_link()
        cell.tester.report_results(results)

    cell.on_result(3, lambda results: cell.tester.drop_link())
    cell.on_result(4, spooled)
    units = await cell.lot(16)
    assert (await cell.event("cell.held"))["reason"] == "no_result"
    cell.assert_true_bins(units[:8])
    await floor.ready("TS")
    await cell.do("resume")
    await cell.completed()
    cell.assert_true_bins(units)


@pytest.mark.timeout(300)
async def test_10000_units_with_jams_and_kills_end_in_the_bins_that_the_tester_gave(floor):
    cell = await Cell.build(floor, 64, start=False, result_timeout=5)
    handler, chance = cell.handler, random.Random(6)

    def kill(obeying):
        def act(obey):
            floor.kill()
            swallow(handler, obeying=obeying, drop=False)(obey)

        return act

    def kill_before_result(results):
        floor.kill()
        cell.tester.report_results(results)

    before(handler, "BIN-UNITS", 20, kill(True))
    before(handler, "BIN-UNITS", 50, kill(False))
    cell.on_result(80, kill_before_result)
    floor.launch()
    await floor.ready("HD")
    await floor.ready("TS")
    units = await cell.lot(10_000)
    jams, kills = sorted(chance.sample(range(9500), 12)), [6500, 8000]
    while not cell.mes.events("lot.completed", tool="TC"):
        await asyncio.sleep(chance.uniform(0.002, 0.02))
        if kills and len(handler.sorted) > kills[0] and floor.process.poll() is None:
            kills.pop(0)
            floor.kill()
        if floor.process.poll() is not None:
            floor.launch()
        elif jams and len(handler.sorted) > jams[0] and handler.state in ("LOADING", "AWAITING COMMAND"):
            jams.pop(0)
            handler.set_alarm(JAM, set=True)
        elif handler.state == "ALARM PAUSED":
            handler.set_alarm(JAM, set=False)
            handler.resume()
        elif cell.state.get("phase") == "held" and cell.state["away"] == [] and chance.random() < 0.1:
            floor.send("resume", {"id": f"r{chance.random()}"}, "TC")
    done = await cell.completed()
    assert handler.sorted == {unit: true_bin(unit) for unit in units}
    assert (done["units"], done["differences"], done["unaccounted"]) == (10_000, {}, 0)
    assert len(jams) < 6
    assert sum(each["event"] == "started" for each in floor.log()) >= 5


@pytest.mark.parametrize(("files", "seed"), [({}, 1), (PLAIN, 2)], ids=["profiles", "plain"])
async def test_links_that_break_at_any_moment_never_mix_up_bins(floor, files, seed):
    cell = await Cell.build(floor, result_timeout=0.5, reject_bin=REJECT, **files)
    cell.tester.judge = lambda site, unit: 100 + int(unit[1:])
    chance, breaks = random.Random(seed), 0
    units = await cell.lot(160)
    await cell.event("bin.result")
    async with asyncio.timeout(100):
        while not cell.mes.events("lot.completed", tool="TC"):
            await asyncio.sleep(chance.uniform(0, 0.03))
            ready = floor.state("HD")["stage"] == floor.state("TS")["stage"] == "ready"
            if ready and cell.state["phase"] == "held":
                await floor.ask("resume", "TC")
            elif ready and breaks < 12 and cell.handler.inputs:
                breaks += 1
                chance.choice([cell.handler, cell.tester]).drop_link()
    assert breaks > 3
    assert set(cell.handler.sorted) == set(units)
    assert all(bin in (100 + int(unit[1:]), REJECT) for unit, bin in cell.handler.sorted.items())
