"""One stop is one failure, and what was learnt before a gap is not known after it."""

import asyncio
import time

import pytest

from eap.secs.items import U1, A
from eap.sim import sorter
from eap.sim.bonder import EXECUTING, NOT_READY, READY, Bonder
from eap.sim.control import State
from tests.support.e10 import DOWN, IDLE, RUN, SETUP, UNKNOWN, figures, reaches, states, stays
from tests.support.floor import SORTER
from tests.support.waiting import until

BY_EVENTS = """
variables: {ProcessState: null}
events: {ProcessStateChange: null, NotReady: 11, Ready: 12, Executing: 13}
"""
NO_SPOOL = "spool: {configure: false}\n"
CODES = {"NotReady": NOT_READY, "Ready": READY, "Executing": EXECUTING}


async def bonder(floor, more=""):
    tool = Bonder()
    tool.dictionary.events |= {"NotReady": 11, "Ready": 12, "Executing": 13}
    await floor.add(tool, "profile: sim-bonder\n" + more)
    floor.spawn(tool.put_online())
    await floor.start()
    return tool


async def play(tool, steps):
    for step in steps.split():
        if step in CODES:
            await tool.enter(CODES[step])
        await tool.report(step, ErrorText=A("Jam"))


async def gap(floor, tool, meanwhile=""):
    await floor.stop()
    await until(lambda: not tool.communicating.is_set())
    await play(tool, meanwhile)
    await floor.start()


@pytest.mark.parametrize("yaml", ["", BY_EVENTS], ids=["variable", "events"])
async def test_a_jam_that_is_cleared_and_set_again_is_one_failure_until_ready(floor, yaml):
    tool = await bonder(floor, yaml)
    await play(tool, "Ready Executing")
    before = time.time()
    await play(tool, "EquipmentStop NotReady")
    began = time.time()
    for step in ("EquipmentStopCleared", "EquipmentStop", "EquipmentStopCleared"):
        await play(tool, step)
        await asyncio.sleep(0.05)
    ended = time.time()
    await play(tool, "Ready")
    row = await figures(floor)
    assert (row["failures"], (await states(floor))[-4:]) == (1, [IDLE, RUN, DOWN, IDLE])
    assert ended - began - 0.01 < row["mttr_s"] < time.time() - before


@pytest.mark.parametrize(
    ("steps", "expected", "failures"),
    [
        ("NotReady MaterialWarning Ready", [SETUP, IDLE], 0),
        ("Executing MaterialWarning Ready NotReady", [RUN, IDLE, SETUP], 0),
        ("NotReady HardwareError HardwareErrorCleared Ready", [SETUP, DOWN, IDLE], 1),
        ("Executing NotReady Ready NotReady", [RUN, DOWN, IDLE, SETUP], 1),
        (
            "Executing NotReady MaterialStop EquipmentStop MaterialStopCleared EquipmentStopCleared Executing",
            [RUN, DOWN, RUN],
            1,
        ),
        (
            "Executing MaterialStop Ready MaterialStopCleared MaterialStop MaterialStopCleared Executing NotReady",
            [RUN, DOWN, IDLE, DOWN, IDLE, RUN, DOWN],
            2,
        ),
        ("Executing SoftwareError SoftwareErrorCleared SoftwareError SoftwareErrorCleared", [RUN, DOWN], 1),
    ],
)
async def test_each_way_through_a_bonders_states(floor, steps, expected, failures):
    tool = await bonder(floor)
    await play(tool, "Ready " + steps)
    assert (await states(floor), (await figures(floor))["failures"]) == ([SETUP, IDLE, *expected], failures)


async def test_a_failure_across_a_lost_link_and_a_restart_is_one(floor):
    tool = await bonder(floor)
    await play(tool, "Ready Executing EquipmentStop NotReady EquipmentStopCleared")
    tool.drop_link()
    await floor.mes.wait("link.up", 2)
    await floor.ready()
    await gap(floor, tool)
    await play(tool, "Ready")
    assert (await states(floor))[2:] == [RUN, DOWN, UNKNOWN, DOWN, UNKNOWN, DOWN, IDLE]
    assert (await figures(floor))["failures"] == 1


@pytest.mark.parametrize(("yaml", "after"), [("", IDLE), (BY_EVENTS, UNKNOWN)], ids=["variable", "events"])
async def test_an_error_from_before_a_gap_takes_no_tool_down_after_it(floor, yaml, after):
    tool = await bonder(floor, yaml + NO_SPOOL)
    await play(tool, "Ready Executing EquipmentStop NotReady")
    await gap(floor, tool, "EquipmentStopCleared Ready")
    assert len(floor.state()["alarms"]) == 1
    await stays(floor, after)
    assert (await states(floor)).count(DOWN) == 1


async def test_a_bonder_that_is_ready_again_is_repaired_though_its_error_was_never_cleared(floor):
    tool = await bonder(floor)
    await play(tool, "Ready Executing EquipmentStop NotReady Ready")
    await stays(floor, IDLE)
    assert (await figures(floor))["failures"] == 1


async def test_a_state_from_before_a_time_off_line_is_unknown_after_it(floor):
    tool = await bonder(floor, BY_EVENTS)
    await play(tool, "Ready Executing")
    tool.control.enter(State.EQUIPMENT_OFFLINE)
    await reaches(floor, UNKNOWN)
    await tool.put_online()
    await until(lambda: floor.state()["control"].startswith("online"))
    await stays(floor, UNKNOWN)
    assert floor.state()["process_state"] is None


async def test_a_spool_gives_no_time_but_tells_a_new_failure_from_the_old(floor):
    tool = await bonder(floor)
    await play(tool, "Ready Executing")
    await gap(floor, tool, "EquipmentStop NotReady EquipmentStopCleared Ready Executing")
    await floor.mes.wait("stop.ended", spooled=True)
    await floor.mes.wait("alarm.cleared", spooled=True)
    assert ((await states(floor))[2:], (await figures(floor))["failures"]) == ([RUN, UNKNOWN, RUN], 0)
    await play(tool, "EquipmentStop NotReady")
    await gap(floor, tool, "EquipmentStopCleared Ready Executing MaterialStop NotReady MaterialStopCleared")
    assert ((await states(floor))[5:], (await figures(floor))["failures"]) == ([DOWN, UNKNOWN, DOWN], 2)


@pytest.mark.parametrize("lists", [True, False])
async def test_an_alarm_counts_after_a_gap_only_if_the_tool_confirms_it(floor, lists):
    tool = await floor.run(yaml=SORTER + ("" if lists else "variables: {AlarmsSet: null}"))
    await tool.report("ProcessStateChange", ProcessState=U1(4))
    await tool.alarm(sorter.JAM, set=True)
    await reaches(floor, DOWN)
    if not lists:
        del tool.handlers[5, 5]
    await gap(floor, tool)
    await stays(floor, DOWN if lists else UNKNOWN)
    await tool.report("ProcessStateChange")
    assert (floor.state()["e10"], (await figures(floor))["failures"]) == (DOWN if lists else RUN, 1)


async def test_a_tool_that_falls_silent_is_not_known_to_work(floor):
    tool = await bonder(floor, "detection: {rules: {silent: {silent: 0.1}}}")
    await play(tool, "Ready Executing")
    await stays(floor, UNKNOWN)
    await play(tool, "MaterialWarning")
    assert (await states(floor))[2:5] == [RUN, UNKNOWN, RUN]
