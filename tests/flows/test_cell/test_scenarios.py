"""The standards' scenarios, and what an MES does during a lot."""

from collections import Counter

import pytest

from eap.secs.codec import encode
from eap.secs.items import A
from eap.sim.handler import JAM
from eap.sim.tester import OPEN, true_bin
from tests.support.cell import HANDLER, PLAIN, RECIPES, TESTER, Cell, before, commands, values
from tests.support.floor import sent_to
from tests.support.waiting import until


def by_bin(units):
    return Counter(str(true_bin(each)) for each in units)


async def test_plain_files_give_a_working_cell_with_the_standards_commands(floor):
    cell = await Cell.build(floor, 2, **PLAIN)
    units = await cell.lot(5)
    done = await cell.completed()
    cell.assert_true_bins(units)
    assert (done["units"], done["bins"], done["outcome"], done["problems"]) == (
        5,
        by_bin(units),
        "completed",
        [],
    )
    assert commands(cell.handler) == ["PP-SELECT", "START", *["BIN-UNITS"] * 3, "STOP"]
    assert commands(cell.tester) == ["PP-SELECT", *["START"] * 3, "STOP"]
    assert commands(cell.handler, "PP-SELECT") == [{"PPID": A("QFN32-85C"), "LOTID": A("L1")}]
    # By E123.1: RCMD, then L[L["BINS", L[U4, U4]]], with a value for the empty site too.
    bins = f"0101 0102 4104 {b'BINS'.hex()} 0102 b104 {true_bin(units[4]):08x} b104 00000000"
    assert encode(sent_to(cell.handler, "S2F49")[-1]).endswith(b"\x41\x09BIN-UNITS" + bytes.fromhex(bins))
    assert [each["lot"] for each in await floor.mes.wait("bin.result", 3, tool="TS")] == ["L1"] * 3
    assert "allow" in await floor.refusal("command", "HD", name="START")
    units = await cell.lot(2, "L2")
    assert (await cell.completed("L2"))["bins"] == by_bin(units)


async def test_a_normal_run_on_one_site_with_names_and_the_test_list(floor):
    cell = await Cell.build(floor, 1)
    cell.handler.categories[1] = 500  # from earlier lots
    units = await cell.lot(12)
    done = await cell.completed()
    cell.assert_true_bins(units)
    assert done["yield"] == by_bin(units)["1"] / 12
    assert done["soft_bins"] == {bin + "00": count for bin, count in by_bin(units).items()}
    assert (done["handler_counts"], done["differences"]) == (by_bin(units), {})
    assert cell.handler.refused == cell.tester.refused == []
    good = next(each for each in units if true_bin(each) == 1)
    binned = [each["units"][0] for each in await floor.mes.wait("bin.result", 12, tool="TC")]
    assert binned[units.index(good)] == {
        "site": 1,
        "unit": good,
        "hard_bin": 1,
        "soft_bin": 100,
        "class": 1,
        "hard_bin_name": "Good",
        "soft_bin_name": "Good at 85C",
        "class_name": "Pass",
    }
    leakage = {
        "id": 10,
        "name": "Input leakage",
        "type": "parametric",
        "low": -1.0,
        "high": 1.0,
        "unit": "uA",
    }
    assert (await floor.mes.wait("tester.ready"))[0]["tests"][0] == leakage
    assert sum((await floor.mes.wait("bin.counted", 12))[-1]["categories"].values()) == 512
    await floor.restart()
    assert (await floor.do("test_program", "TS"))["tests"][0] == leakage


async def test_an_spc_run_with_a_jam_and_reports_on_demand(floor):
    cell = await Cell.build(floor, 8)

    def jam(results):
        cell.handler.set_alarm(JAM, set=True)
        cell.tester.report_results(results)

    cell.on_result(3, jam)
    units = await cell.lot(104)
    assert (await floor.mes.wait("alarm.set", tool="HD"))[0]["category_name"] == "irrecoverable_error"
    await cell.phase("paused")
    assert "alarm" in await floor.refusal("resume", "TC")
    assert (await floor.do("report", "HD", event="UnitCntInterval"))["values"]["ProcessSiteTemp"] == 85.0
    cell.handler.set_alarm(JAM, set=False)
    await until(lambda: floor.state("HD")["process_state"] == "PAUSED")
    assert len(cell.handler.sorted) == 16
    await cell.do("resume")
    assert (await cell.completed())["units"] == 104
    cell.assert_true_bins(units)
    assert len(commands(cell.tester, "START")) == 13
    assert (await floor.mes.wait("event.reported", name="UnitCntInterval"))[0]["values"]["UnitCount"] == 104


async def test_64_sites_with_empty_and_disabled_ones_and_a_trace(floor):
    trace = "traces: {chuck: {id: 1, period: 0.05, variables: [ProcessSiteTemp]}}"
    cell = await Cell.build(floor, 64, HANDLER + trace)
    await cell.do("site_disable", sites=[2, 64])
    await cell.event("cell.sites_changed")
    units = cell.handler.supply(200)
    for pocket in (0, 7, 90):
        cell.handler.inputs.insert(pocket, None)
    await cell.lot()
    done = await cell.completed()
    cell.assert_true_bins(units)
    assert values(commands(cell.tester, "START")[0]["SELECTEDSITELIST"]) == [*range(3, 9), *range(10, 64)]
    assert set(done["sites"]) == {str(site) for site in range(1, 64)} - {"2"}
    assert sum(each["units"] for each in done["sites"].values()) == 200
    await cell.phase("idle")
    assert (cell.state["site_count"], cell.state["disabled_sites"]) == (64, [2, 64])
    await floor.mes.wait("trace.sampled", tool="HD")


@pytest.mark.parametrize("files", [{}, PLAIN], ids=["profiles", "plain"])
async def test_continuous_load_goes_on_by_the_host_or_the_operator(floor, files):
    cell = await Cell.build(floor, **files)
    units = await cell.lot(6, continuous=True)

    async def refill():
        await until(lambda: (cell.state.get("phase"), cell.state.get("units")) == ("empty", len(units)))
        units.extend(cell.handler.supply(5))

    await refill()
    await cell.do("resume")
    await refill()
    cell.handler.start()
    await until(lambda: (cell.state["phase"], cell.state["units"]) == ("empty", 16))
    await cell.do("stop")
    assert (await cell.completed())["outcome"] == "completed"
    cell.assert_true_bins(units)
    assert cell.handler.state == cell.tester.state == "IDLE"


@pytest.mark.parametrize("files", [{}, PLAIN], ids=["profiles", "plain"])
async def test_pause_site_changes_resume_and_stop(floor, files):
    cell = await Cell.build(floor, **files)
    cell.tester.pace = 0.01
    await cell.lot(100_000)
    await cell.event("bin.result")
    await cell.do("pause")
    await cell.phase("paused")
    sorted_, starts = len(cell.handler.sorted), len(commands(cell.tester, "START"))
    assert (cell.handler.state, sorted_) == ("PAUSED", 4 * starts)
    assert "no site" in await floor.refusal("site_disable", "TC", sites=[1, 2, 3, 4])
    assert "4 sites" in await floor.refusal("site_disable", "TC", sites=[5])
    await cell.do("site_disable", sites=[3])
    await cell.event("cell.sites_changed")
    assert (cell.handler.state, len(cell.handler.sorted)) == ("PAUSED", sorted_)
    await cell.do("resume")
    await until(lambda: values(commands(cell.tester, "START")[-1]["SELECTEDSITELIST"]) == [1, 2, 4])
    await cell.do("site_enable", sites=[3])
    await until(lambda: values(commands(cell.tester, "START")[-1]["SELECTEDSITELIST"]) == [1, 2, 3, 4])
    assert "under way" in await floor.refusal("lot", "TC", lot="L2", **RECIPES)
    await cell.do("stop")
    done = await cell.completed()
    assert (done["outcome"], done["units"]) == ("stopped", len(cell.handler.sorted))
    # The handler may load once more before STOP reaches it.
    loads = [next(iter(each["data"]["values"].values())) for each in floor.mes.events("handler.units_ready")]
    assert done["units"] + done["unaccounted"] == sum(map(sum, loads))
    cell.assert_true_bins(cell.handler.sorted)
    assert cell.handler.state == cell.tester.state == "IDLE"


async def test_abort_does_not_wait_for_a_test(floor):
    cell = await Cell.build(floor)
    cell.on_result(2, lambda results: None)
    units = await cell.lot(20)
    await until(lambda: len(commands(cell.tester, "START")) == 2)
    await cell.do("abort")
    done = await cell.completed()
    assert (done["outcome"], done["units"], done["unaccounted"]) == ("aborted", 4, 4)
    assert (cell.handler.state, commands(cell.tester)[-1]) == ("ABORTED", "ABORT")
    cell.assert_true_bins(units[:4])


async def test_a_handler_aborted_by_its_operator_ends_the_lot(floor):
    cell = await Cell.build(floor)
    cell.on_result(1, lambda results: cell.handler.break_off("ABORT", "safe"))
    await cell.lot(20)
    assert (await cell.completed())["outcome"] == "aborted"
    assert cell.tester.state == "IDLE"


async def test_open_contacts_are_recontacted_and_only_those_retested(floor):
    cell = await Cell.build(floor, recontact={"bins": OPEN})
    tries = Counter()

    def judge(site, unit):
        tries[unit] += 1
        return OPEN if site == 4 or (site, tries[unit]) == (2, 1) else 1

    cell.tester.judge = judge
    units = await cell.lot(4)
    assert (await cell.completed())["units"] == 4
    assert [cell.handler.sorted[each] for each in units] == [1, 1, 1, OPEN]
    assert [values(each["SITES"]) for each in commands(cell.handler, "RECONTACT")] == [[2, 4]]
    assert [values(each["SELECTEDSITELIST"]) for each in commands(cell.tester, "START")] == [
        [1, 2, 3, 4],
        [2, 4],
    ]


async def test_the_mes_can_ask_for_a_recontact(floor):
    cell = await Cell.build(floor, **PLAIN)
    kept = []
    cell.on_result(1, kept.append)
    units = await cell.lot(3)
    await until(lambda: kept)
    assert "empty" in await floor.refusal("recontact", "TC", sites=[4])
    await cell.do("recontact", sites=[3])
    cell.tester.report_results([(site, unit, 9 if site == 3 else bin) for site, unit, bin in kept[0]])
    await cell.completed()
    cell.assert_true_bins(units)


async def test_a_refused_program_fails_the_lot_and_frees_the_cell(floor):
    cell = await Cell.build(floor)
    assert "cannot be sent" in await floor.refusal(
        "lot", "TC", lot="L0", **RECIPES | {"tester_recipe": "x" * 81}
    )
    await cell.lot(lot="L0", tester_recipe="unknown")
    assert "PP-SELECT on TS" in (await cell.event("lot.failed"))["problems"][0]
    assert "START" not in commands(cell.handler)
    before(cell.tester, "PP-SELECT", 1, lambda obey: 2)  # not now
    await cell.lot(3)
    assert (await cell.completed())["units"] == 3


async def test_a_tool_file_overrides_commands_and_site_numbers(floor):
    own = "commands: {BIN-UNITS: {id: SORT, parameters: {BINS: null, CATS: [U4]}}}"
    cell = await Cell.build(floor, 2, HANDLER + own, TESTER, tester_sites=[2, 1], categories={"1": [1, 2]})
    cell.tester.unit_at = lambda site: cell.handler.sockets.get(3 - site)
    cell.tester.judge = lambda site, unit: int(unit[-1])
    bins = cell.handler.commands.known.pop("BIN-UNITS")
    sort, bins.required = bins.run, {"CATS": bins.required["BINS"]}
    bins.run = lambda given: sort({"BINS": given["CATS"]})
    cell.handler.commands.known["SORT"] = bins
    units = await cell.lot(3)
    assert (await cell.completed())["differences"] == {"1": -1, "2": 1}
    assert [cell.handler.sorted[each] for each in units] == [1, 2, 3]


async def test_rules_raise_alarms_disable_a_site_and_pause(floor):
    rules = {
        "socket": {"fails_in_a_row": 3, "then": "disable_site"},
        "gap": {"site_gap": 0.5, "after": 2},
        "low": {"yield_below": 0.85, "after": 30, "then": "pause"},
    }
    cell = await Cell.build(floor, rules=rules)
    cell.tester.judge = lambda site, unit: 2 if site == 2 or int(unit[1:]) in (25, 26, 27) else 1
    await cell.lot(60)
    assert (await cell.event("alarm.set", alid="rule:gap:2"))[
        "text"
    ] == "site 2 yields 0.0%, and the best site 100.0%"
    assert (await cell.event("alarm.set", alid="rule:socket:2"))["site"] == 2
    await cell.event("alarm.set", alid="rule:low")
    await until(lambda: cell.state["phase"] == "paused" and cell.handler.state == "PAUSED")
    assert 2 in cell.handler.disabled
    assert "rule:low" in [each["alid"] for each in cell.state["alarms"]]
    await cell.do("resume")
    assert (await cell.completed())["sites"]["2"]["units"] <= 4
    await cell.event("alarm.cleared", alid="rule:socket:2")
