"""Late results, retests, wrong programs, lost events and lost units, through the daemon."""

import pytest

from eap.secs.items import A
from eap.sim.control import State
from eap.sim.core import Abort
from eap.sim.handler import JAM
from tests.support.cell import PLAIN, TESTER, Cell, before, commands
from tests.support.waiting import until

BOTH = pytest.mark.parametrize("files", [{}, PLAIN], ids=["profiles", "plain"])
REJECT = 9


def lose(tool, event, number):
    """The `number`th of these events is never sent."""
    announce, seen = tool.announce, []

    def losing(name, **values):
        seen.append(name)
        if name != event or seen.count(event) != number:
            announce(name, **values)

    tool.announce = losing


async def test_no_test_starts_until_every_site_of_the_last_has_reported(floor):
    cell = await Cell.build(floor, 2, reject_bin=REJECT, result_timeout=1, index_timeout=60, **PLAIN)
    units = cell.handler.supply(4)
    cell.tester.judge = lambda site, unit: 1 if unit in units[:2] else 5
    late = []
    cell.on_result(1, late.extend)
    await cell.lot()
    await floor.mes.wait("handler.units_ready", 2)
    cell.tester.report_results(late[:1])
    await cell.event("cell.result_ignored")
    await floor.do("ping", "TS")
    assert len(commands(cell.tester, "START")) == 1
    cell.tester.report_results(late[1:])
    await cell.event("cell.result_ignored", 2)
    if cell.mes.events("cell.held"):  # on a slow machine
        await cell.do("resume")
    await cell.completed()
    assert list(cell.handler.sorted.values()) == [REJECT, REJECT, 5, 5]


@pytest.mark.parametrize("comes", ["old new", "new old", "old"])
async def test_a_test_that_is_resumed_while_another_is_open_is_done_once_more(floor, comes):
    cell = await Cell.build(floor, 2, reject_bin=REJECT, result_timeout=1, index_timeout=60, **PLAIN)
    units = cell.handler.supply(4)
    cell.tester.judge = lambda site, unit: 1 if unit in units[:2] else 5
    kept, report = [], cell.tester.finish
    cell.tester.finish = lambda results: kept.append(results) if len(kept) < 2 else report(results)
    await cell.lot()
    await cell.event("cell.held", reason="no_result")
    await cell.do("resume")
    await until(lambda: len(kept) == 2)
    for each in comes.split():
        report(kept[each == "new"])
    await cell.completed()
    assert list(cell.handler.sorted.values()) == [REJECT, REJECT, 5, 5]


async def test_units_that_are_loaded_after_a_jam_never_get_the_bins_of_those_taken_out(floor):
    cell = await Cell.build(floor, 2)
    units = cell.handler.supply(6)
    cell.tester.judge = lambda site, unit: 5 if unit in units[4:] else 1

    def jam(obey):
        cell.handler.set_alarm(JAM, set=True)
        return obey()

    before(cell.handler, "BIN-UNITS", 2, jam)
    await cell.lot()
    await cell.phase("paused")
    cell.handler.sockets |= {1: cell.handler.inputs.popleft(), 2: cell.handler.inputs.popleft()}
    cell.handler.set_alarm(JAM, set=False)
    for state in ("LOADING", "AWAITING COMMAND"):
        cell.handler.state = state
        cell.handler.announce("ProcessStateChange")
    done = await cell.completed()
    assert cell.handler.sorted == dict(zip(units[:2] + units[4:], [1, 1, 5, 5], strict=True))
    assert (done["units"], done["unaccounted"]) == (4, 2)


@BOTH
async def test_units_that_are_loaded_again_get_the_bins_of_their_retest(floor, files):
    cell = await Cell.build(floor, 2, reject_bin=REJECT, pass_bins=[1], **files)
    failing = set()
    cell.tester.judge = lambda site, unit: 2 if unit in failing else 1
    units = cell.handler.supply(4)
    failing |= {units[0], units[2]}
    await cell.lot(continuous=True)
    await cell.phase("empty")
    cell.handler.inputs += sorted(failing)
    failing.clear()
    await cell.do("resume")
    await cell.event("bin.result", 3)
    assert cell.handler.sorted == dict.fromkeys(units, 1)


async def test_a_unit_that_fails_its_retest_in_the_same_way_keeps_its_own_bin(floor):
    cell = await Cell.build(floor, 1, reject_bin=REJECT)
    cell.tester.judge = lambda site, unit: 2
    [unit] = await cell.lot(1, continuous=True)
    await cell.phase("empty")
    cell.handler.inputs.append(unit)
    await cell.do("resume")
    assert (await cell.event("bin.result", 2))["units"][0]["hard_bin"] == 2
    assert cell.mes.events("cell.held") == []


def keeps_program(tool, name):
    def act(obey):
        code = obey()
        tool["PPExecName"] = A(name)
        return code

    before(tool, "PP-SELECT", 1, act)


@pytest.mark.parametrize(("part", "wanted"), [("tester", "FT1-REV3"), ("handler", "QFN32-85C")])
async def test_a_lot_fails_if_a_tool_is_ready_with_another_program(floor, part, wanted):
    cell = await Cell.build(floor)
    keeps_program(getattr(cell, part), "OLD")
    await cell.lot(4)
    [problem] = (await cell.event("lot.failed"))["problems"]
    assert f"has the program OLD, and the lot needs {wanted}" in problem
    assert "START" not in commands(cell.handler) + commands(cell.tester)


async def test_a_tool_may_have_its_own_spelling_of_the_selected_program(floor):
    cell = await Cell.build(floor, tester_yaml=TESTER + "recipes: {names: {selected: '*/{name}.tp'}}")
    keeps_program(cell.tester, "/programs/ft/FT1-REV3.tp")
    await cell.lot(4)
    assert (await cell.completed())["units"] == 4


async def test_the_program_is_read_again_after_the_tester_was_local(floor):
    cell = await Cell.build(floor)
    units = await cell.lot(4, continuous=True)
    await cell.phase("empty")
    cell.tester.control.enter(State.LOCAL)
    await until(lambda: cell.state["away"] == ["tester"])
    cell.tester["PPExecName"] = A("DEBUG")
    cell.tester.control.enter(State.REMOTE)
    await until(lambda: cell.state["away"] == [])
    units += cell.handler.supply(4)
    await cell.do("resume")
    held = await cell.event("cell.held")
    assert (held["reason"], "DEBUG" in held["text"]) == ("wrong_program", True)
    assert len(commands(cell.tester, "START")) == 1
    cell.tester["PPExecName"] = A("FT1-REV3")
    await cell.do("resume")
    await cell.event("bin.result", 2)
    cell.assert_true_bins(units)


@pytest.mark.parametrize(
    ("event", "number"), [("UnitsReady", 1), ("UnitsReady", 2), ("LastUnitCompleted", 1)]
)
async def test_what_the_handlers_state_shows_is_acted_on_when_its_event_is_lost(floor, event, number):
    cell = await Cell.build(floor)
    lose(cell.handler, event, number)
    units = await cell.lot(10)
    done = await cell.completed()
    cell.assert_true_bins(units)
    assert (done["outcome"], done["units"], done["unaccounted"]) == ("completed", 10, 0)
    assert cell.mes.events("cell.held") == []


async def test_a_handler_without_a_state_whose_event_is_lost_is_held_and_resume_tests_its_units(floor):
    cell = await Cell.build(floor, index_timeout=0.5, **PLAIN)
    lose(cell.handler, "UnitsReady", 2)
    units = await cell.lot(10)
    assert (await cell.event("cell.held"))["reason"] == "no_units"
    await cell.do("resume")
    assert (await cell.completed())["units"] == 10
    cell.assert_true_bins(units)


@pytest.mark.parametrize("announces", [False, True])
async def test_a_unit_that_is_taken_out_in_a_jam_is_unaccounted(floor, announces):
    cell = await Cell.build(floor, 2)

    def jam(obey):
        cell.handler.set_alarm(JAM, set=True)
        return obey()

    before(cell.handler, "BIN-UNITS", 2, jam)
    await cell.lot(4)
    await cell.phase("paused")
    taken = cell.handler.sockets.pop(2)
    cell.handler.set_alarm(JAM, set=False)
    cell.handler.resume()
    if announces:
        cell.handler.announce("UnitsReady")
    else:
        await cell.event("cell.held")
        await cell.do("resume")
    done = await cell.completed()
    assert (done["units"], done["unaccounted"]) == (3, 1)
    assert [each["unit"] for each in (await cell.event("cell.unaccounted"))["units"]] == [taken]


async def test_a_live_datalog_is_read_before_the_next_test_starts(floor):
    cell = await Cell.build(floor, datalog={"mode": "live"}, start=False)
    floor.write_tool(TESTER, "TS", t5=0.3)
    await floor.start()
    opened, open_data_set = [], cell.tester.handlers[13, 3]

    def open_slowly(item):
        opened.append(item)
        if len(opened) > 1:
            return open_data_set(item)
        cell.tester.datalogs.unread.clear()  # so that it would take a START
        raise Abort

    cell.tester.handlers[13, 3] = open_slowly
    await cell.lot(8)
    await cell.completed()
    order = [
        each.message.name if each.message.stream == 13 else "START"
        for each in cell.tester.heard
        if each.message.name == "S13F7" or (each.message.name == "S2F49" and b"START" in each.message.body)
    ]
    assert order == ["START", "S13F7", "START", "S13F7"]
