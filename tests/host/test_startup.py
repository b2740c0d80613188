"""From a link to a ready tool, with the habits of real equipment."""

import sqlite3
from datetime import timedelta
from unittest.mock import ANY

import pytest

from eap.secs.items import BOOLEAN, U1, U2, U4, A, B, Format, L
from eap.sim.control import State
from eap.sim.core import Abort, Silence
from eap.sim.sorter import JAM, LOW_AIR, Sorter
from tests.support.floor import SORTER, heard, sent_to
from tests.support.waiting import free_port, until

pytestmark = pytest.mark.transports

IMPATIENT = SORTER + "setup: {patience: 0.05}\n"


def raising(error):
    def handler(item):
        raise error

    return handler


def full_setups(tool):
    return sent_to(tool, "S2F37").count(L(BOOLEAN(False), L()))


async def test_start_up_follows_the_fabs_order(floor):
    tool = Sorter()
    tool.opens_with_s1f13 = False
    tool.clock.ahead = timedelta(days=3)
    await floor.run(tool, "profile: sim-sorter")
    expected = ["S1F13", "S1F17", "S2F31", "S2F37", "S2F33", "S2F33", "S2F35", "S2F37", "S5F3", "S2F23"]
    assert heard(tool, *expected) == expected
    assert sent_to(tool, "S2F37")[0] == L(BOOLEAN(False), L())
    assert sent_to(tool, "S2F33")[0].items[1] == L()
    assert sent_to(tool, "S2F23") == [L(U4(1), A("00000050"), U4(30000), U4(2), L(U4(111), U4(112)))]
    assert abs(tool.clock.ahead) < timedelta(minutes=1)
    assert tool.alarms.enabled == {JAM, LOW_AIR}
    assert floor.state() == {
        "e10": "standby",
        "e10_declared": None,
        "tool": "T1",
        "link": "up",
        "communicating": True,
        "control": "online_remote",
        "equipment_state": None,
        "process_state": "IDLE",
        "stage": "ready",
        "problem": None,
        "model": "SORT4",
        "software": "1.0",
        "line": ANY,
        "warnings": [],
        "lot": None,
        "alarms": [],
    }


async def test_a_tool_with_only_id_and_link_keeps_its_reports(floor):
    tool = await floor.run(yaml="")
    assert heard(tool, "S2F33", "S2F35", "S2F37") == []
    await tool.send(6, 11, L(U4(1), U2(9), L(L(U4(3), L(A("x"))))))
    [event] = await floor.mes.wait("event.reported")
    assert (event["ceid"], event["name"], event["reports"]) == (9, None, [{"rptid": 3, "values": ["x"]}])


async def test_s1f13_is_answered_in_any_state_and_set_up_happens_once_more(floor):
    tool = Sorter()
    del tool.handlers[6, 15], tool.handlers[6, 19]
    await floor.run(tool)
    asked = len(heard(tool, "S6F23"))
    assert await tool.ask(1, 13, tool.identity) == L(B(0), L())
    await until(lambda: len(heard(tool, "S6F23")) > asked)
    await floor.ready()
    # It may have restarted behind the connection, and this tool cannot say whether it kept its reports.
    assert full_setups(tool) == 2


async def test_a_tool_that_ignores_our_s1f13_and_sends_its_own(floor):
    tool = Sorter()
    tool.handlers[1, 13] = raising(Silence)
    await floor.run(tool)
    assert full_setups(tool) == 1


async def test_a_denied_s1f13_is_named_and_tried_again(floor):
    tool = await floor.add()
    accept, tool.opens_with_s1f13 = tool.handlers[1, 13], False
    tool.handlers[1, 13] = lambda _: L(U1(1))
    await floor.start(ready=False)
    await until(lambda: "COMMACK 1" in (floor.state()["problem"] or ""))
    assert (floor.state()["stage"], floor.state()["communicating"]) == ("S1F13", False)
    tool.handlers[1, 13] = accept
    await floor.ready()


async def test_a_tool_from_before_gem_has_neither_s1f13_nor_s1f17(floor):
    tool = Sorter()
    tool.opens_with_s1f13, tool.control.state = False, State.REMOTE
    tool.communicating.set()
    del tool.handlers[1, 13], tool.handlers[1, 17]
    await floor.run(tool)
    assert floor.state()["model"] == "SORT4"
    assert await tool.report("LotStart", LotID=A("L1"))


async def test_an_off_line_tool_is_set_up_when_its_operator_puts_it_on_line(floor):
    tool = await floor.add(t5=100)
    tool.control.state = State.EQUIPMENT_OFFLINE
    await floor.start(ready=False)
    await until(lambda: floor.state()["control"] == "equipment_offline")
    assert floor.state()["stage"] == "on-line"
    assert "operator" in floor.state()["problem"]
    assert full_setups(tool) == 0
    await tool.control.operator_switches_online()
    await floor.ready()
    assert full_setups(tool) == 1


async def test_a_tool_that_goes_off_line_in_mid_set_up_is_set_up_from_the_start(floor):
    tool = await floor.add()
    link = tool.handlers[2, 35]

    def switch_off(item):
        tool.handlers[2, 35], tool.control.state = link, State.EQUIPMENT_OFFLINE
        raise Abort

    tool.handlers[2, 35] = switch_off
    await floor.start(ready=False)
    await until(lambda: floor.state()["control"] == "equipment_offline")
    await tool.control.operator_switches_online()
    await floor.ready()
    assert await tool.report("LotStart", LotID=A("L1"))
    assert floor.warnings() == ""


async def test_the_control_state_is_tracked(floor):
    tool = await floor.run()
    for state, name in [(State.LOCAL, "online_local"), (State.EQUIPMENT_OFFLINE, "equipment_offline")]:
        tool.control.enter(state)
        await floor.mes.wait("control.changed", control=name)
        assert floor.state()["control"] == name
    await tool.control.operator_switches_online()
    await until(lambda: (floor.state()["control"], floor.state()["stage"]) == ("online_local", "ready"))
    assert full_setups(tool) == 1


async def test_the_heartbeat_finds_a_tool_that_went_off_line_without_a_word(floor):
    tool = await floor.run(yaml=SORTER + "setup: {heartbeat: 0.05}")
    tool.control.state = State.EQUIPMENT_OFFLINE
    await until(lambda: floor.state()["control"] == "equipment_offline")


async def test_events_during_set_up_are_kept(floor):
    tool = await floor.add()
    define = tool.handlers[2, 33]

    def define_and_report(item):
        tool.later(tool.send(6, 11, L(U4(1), U4(77), L())))
        return define(item)

    tool.handlers[2, 33] = define_and_report
    await floor.start()
    assert len(await floor.mes.wait("event.reported", 2, ceid=77)) == 2


@pytest.mark.parametrize(
    ("message", "reply", "warning"),
    [
        ((2, 31), B(1), "TIACK 1"),
        ((2, 33), B(1), "DRACK 1, no space"),
        ((2, 35), U1(1), "LRACK 1, no space"),
        ((2, 37), B(1), "ERACK 1"),
        ((2, 43), L(B(1)), "RSPACK 1"),
        ((5, 3), B(1), "refused to enable alarms 501, 502"),
        ((2, 23), B(2), "TIAACK 2, no more traces"),
        ((2, 35), L(), "LRACK should be"),
    ],
)
async def test_every_acknowledge_code_is_checked(floor, message, reply, warning):
    tool = Sorter()
    tool.handlers[message] = lambda _: reply
    await floor.run(tool, "profile: sim-sorter")
    assert warning in floor.warnings()


@pytest.mark.parametrize("lack", [None, Abort, Silence])
async def test_missing_optional_parts_do_not_hold_up_start_up_for_t3(floor, lack):
    tool = Sorter()
    for message in [(2, 31), (6, 23), (2, 43), (5, 3), (5, 5), (2, 23), (1, 3)]:
        del tool.handlers[message]
        if lack:
            tool.handlers[message] = raising(lack)
    await floor.run(tool, "profile: sim-sorter\nsetup: {patience: 0.05}", t3=120)
    assert await tool.report("LotStart", LotID=A("L1"))
    for part in (
        "clock is not set",
        "no spool",
        "enabling alarms failed",
        "starting traces failed" if lack is Silence else "refused the trace",
    ):
        assert part in floor.warnings()


async def test_a_step_that_met_silence_is_tried_again(floor):
    tool = Sorter()
    enable, tool.handlers[5, 3] = tool.handlers[5, 3], raising(Silence)
    await floor.run(tool, IMPATIENT, t3=0.5)
    assert "enabling alarms failed" in floor.warnings()
    tool.handlers[5, 3] = enable
    await until(lambda: tool.alarms.enabled and not floor.warnings())


async def test_a_tool_that_takes_only_one_width(floor):
    tool = Sorter()
    tool.dictionary.id_format = Format.U2
    await floor.run(tool, "profile: sim-sorter\nformats: {default: U2}")
    assert floor.warnings() == ""
    assert await tool.report("LotStart", LotID=A("L1"))


@pytest.mark.transports("hsms", "tcp")
async def test_a_lost_link_resets_every_layer_and_is_found_again_and_again(floor):
    tool = await floor.run()
    for outage in range(1, 4):
        tool.drop_link()
        await floor.mes.wait("link.down", outage)
        await floor.mes.wait("link.up", outage + 1)
        await floor.ready()
        assert await tool.report("LotStart", LotID=A(f"L{outage}"))
    states = [each.payload for each in floor.mes.messages if each.topic.endswith("/state")]
    assert any(b'"link":"down","communicating":false,"control":"unknown"' in each for each in states)


@pytest.mark.transports("hsms")
async def test_a_tool_that_is_not_there_names_the_stage_and_disturbs_no_other(floor):
    await floor.add()
    floor.write_tool(id="T2", port=free_port())
    await floor.start(ready=False)
    await floor.ready("T1")
    assert floor.state("T2")["stage"] == "tcp"
    assert "refused the connection. Is the port right" in floor.state("T2")["problem"]


async def test_a_wrong_device_id_is_named_with_both_numbers(floor):
    tool = await floor.add(Sorter(device_id=7))
    tool.opens_with_s1f13 = False
    await floor.start(ready=False)
    await until(lambda: "S9F1" in (floor.state()["problem"] or ""))
    assert floor.warnings().count("device id 7, but `link.device_id` is 0") == 1


@pytest.mark.transports("hsms", "tcp")
async def test_links_close_while_the_store_cannot_write_and_nothing_is_acknowledged_or_lost(floor):
    tool = await floor.run()
    await tool.report("LotStart", LotID=A("L1"))
    intruder = sqlite3.connect(floor.store, isolation_level=None)
    intruder.execute("BEGIN EXCLUSIVE")
    assert not await tool.report("UnitsBinned", HardBins=U1(1))
    assert (floor.state()["stage"], tool.spool.active) == ("store", True)
    await until(lambda: "locked" in str(floor.mes.last(f"{floor.prefix}/T1/state")))
    await tool.report("UnitsBinned", HardBins=U1(2))
    await tool.report("LotEnd")
    intruder.close()
    [lot] = await floor.mes.wait("lot.completed")
    assert lot["bins"] == {"1": 1, "2": 1}


async def test_a_tool_that_restarts_during_the_set_up_is_set_up_again(floor):
    tool = Sorter()
    on_list = tool.handlers[5, 5]

    def restart(item):
        tool.handlers[5, 5] = on_list
        tool.handlers[2, 33](L(U4(1), L()))
        tool.tell(1, 13, tool.identity)
        return on_list(item)

    tool.handlers[5, 5] = restart
    await floor.run(tool)
    await tool.report("LotStart", LotID=A("L1"))
    assert ((await floor.mes.wait("lot.started"))[0]["lot"], full_setups(tool)) == ("L1", 2)
