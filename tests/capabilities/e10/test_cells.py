"""A tool that its cell keeps waiting gains no productive time."""

from eap.secs.items import A
from eap.sim.control import State
from eap.sim.handler import JAM
from tests.support.cell import Cell
from tests.support.e10 import DOWN, IDLE, RUN, UNKNOWN, figures, reaches, states, stays
from tests.support.glass import Glass
from tests.support.waiting import until


async def in_a_test(floor, **settings):
    """The first touchdown's result does not come."""
    cell, kept = await Cell.build(floor, **settings), []
    cell.on_result(1, kept.append)
    await cell.lot(8)
    await until(lambda: kept)
    return cell


async def test_a_held_cell_gains_no_productive_time_also_after_a_restart(floor):
    cell = await in_a_test(floor, result_timeout=0.1)
    await cell.phase("held")
    await stays(floor, IDLE, "HD", "TS")
    await floor.restart()
    await stays(floor, IDLE, "HD", "TS")
    assert (floor.state("HD")["process_state"], (await figures(floor, "HD"))["failures"]) == (
        "AWAITING COMMAND",
        0,
    )
    cell.handler.pace = 30
    await cell.do("resume")
    await stays(floor, RUN, "HD")


async def test_a_handler_waits_while_its_tester_is_paused_down_or_away(floor):
    cell = await in_a_test(floor, poll=30)
    await stays(floor, RUN, "HD")
    cell.tester.fire("PAUSE", "safe")
    await stays(floor, IDLE, "HD", "TS")
    cell.tester.set_alarm(601, set=True)
    await reaches(floor, DOWN, "TS")
    await stays(floor, IDLE, "HD")
    cell.tester.set_alarm(601, set=False)
    cell.tester.fire("RESUME", "checked")
    await reaches(floor, RUN, "HD")
    cell.tester.control.enter(State.EQUIPMENT_OFFLINE)
    await reaches(floor, UNKNOWN, "TS")
    await stays(floor, IDLE, "HD")


async def test_a_handlers_jam_is_one_failure_until_it_is_resumed(floor):
    cell = await in_a_test(floor, poll=30)
    cell.tester.fire("START")
    await reaches(floor, RUN, "TS")
    for set in (True, False, True, False):
        cell.handler.set_alarm(JAM, set=set)
    await floor.mes.wait("alarm.cleared", 2)
    await until(lambda: floor.state("HD")["process_state"] == "PAUSED")
    await stays(floor, DOWN, "HD")
    await stays(floor, IDLE, "TS")
    cell.handler.resume()
    await reaches(floor, RUN, "HD")
    assert [(await figures(floor, tool))["failures"] for tool in ("HD", "TS")] == [1, 0]


async def test_a_handler_that_awaits_a_command_with_no_lot_stands_by(floor):
    cell = await Cell.build(floor)
    cell.handler.fire("PP-SELECT", "set up", "START", "loaded")
    await until(lambda: floor.state("HD")["process_state"] == "AWAITING COMMAND")
    await stays(floor, IDLE, "HD")


async def test_a_held_carrier_cell_gains_no_productive_time(floor):
    cell = await Glass(floor).start(max_run_time=0.5)
    cell.line.gate.clear()
    await cell.job()
    cell.load()
    await cell.event("job.process_started")
    await cell.tool.report("EquipmentRun", EquipmentState=A("RUN"))
    await cell.event("job.held")
    await stays(floor, IDLE, "PR")
    assert (floor.state("PR")["equipment_state"], (await states(floor, "PR"))[-2:]) == ("RUN", [RUN, IDLE])
