"""No gap in the data: the spool, redelivery, and a restart that disturbs nothing."""

import asyncio
import contextlib
import sqlite3

import pytest

from eap.capabilities.spool import reading
from eap.host.redelivery import Doubts
from eap.secs.items import BOOLEAN, U1, U4, A, B, Format, L
from eap.secs.message import Message
from eap.sim.control import State
from eap.sim.sorter import JAM, LOW_AIR, Sorter
from tests.support.floor import SORTER, heard, sent_to
from tests.support.odd import WAYS_TO_SAY_NO, answers, says_no
from tests.support.waiting import until

pytestmark = pytest.mark.transports

DISABLE_ALL = L(BOOLEAN(False), L())


async def away(floor, tool):
    await floor.stop()
    if floor.transport == "pty":
        tool.drop_link()  # on a serial line it would notice only at its next failed send
    await until(lambda: not tool.communicating.is_set())
    tool.heard.clear()


@pytest.mark.transports("hsms")
async def test_a_daemon_stopped_for_a_lot_ends_with_exactly_the_tools_own_counts(floor):
    tool = await floor.add()
    tool["MaxSpoolTransmit"] = U4(40)
    floor.launch()
    await floor.ready()
    assert tool.spool.wanted == {(5, 1), (6, 11)}
    first = asyncio.create_task(tool.run_lot("L1", touchdowns=100, pace=0.005))
    await floor.mes.wait("bin.result", 10)
    floor.kill()
    counts = {"L1": await first, "L2": await tool.run_lot("L2", touchdowns=50)}
    third = asyncio.create_task(tool.run_lot("L3", touchdowns=200, pace=0.01))
    floor.launch()
    counts["L3"] = await third
    completed = await floor.mes.wait("lot.completed", 3)
    assert {each["lot"]: each["bins"] for each in completed} == {
        lot: {str(bin): count for bin, count in own.items()} for lot, own in counts.items()
    }
    assert all(each["data"]["spooled"] for each in floor.mes.events("bin.result", lot="L2"))
    assert sent_to(tool, "S2F37").count(DISABLE_ALL) == 1


async def test_the_spool_is_read_to_its_end_before_anything_else_and_by_its_own_definitions(floor):
    tool = await floor.run(yaml=SORTER + "allow: [command]")
    await away(floor, tool)
    tool["MaxSpoolTransmit"] = U4(2)
    for lot in "ABCDE":
        await tool.report("LotStart", LotID=A(lot), UnitsTested=U4(9))
    old_rptid = tool.reports.links[1001]
    floor.write_tool(SORTER + "allow: [command]\nevents: {LotStart: {report: [LotID, UnitsTested]}}")
    await floor.start(ready=False)
    await until(lambda: tool.communicating.is_set())
    await floor.do("command", name="PP-SELECT", parameters={"PPID": "HOT"})
    await tool.report("LotStart", LotID=A("F"))
    events = await floor.mes.wait("lot.started", 6)
    assert [(each["lot"], each.get("spooled"), list(each["values"])) for each in events] == [
        *((lot, True, ["Clock", "LotID"]) for lot in "ABCDE"),
        ("F", None, ["LotID", "UnitsTested"]),
    ]
    assert tool.reports.links[1001] != old_rptid
    order = heard(tool, "S6F23", "S2F33", "S2F41")
    assert order.count("S6F23") >= 4
    assert order == sorted(order, key=["S6F23", "S2F33", "S2F41"].index)
    assert set(sent_to(tool, "S6F23")) == {U1(0)}


async def test_a_spooled_event_never_sets_the_control_state(floor):
    tool = await floor.run(
        yaml=SORTER + "variables: {ControlState: null}\nevents: {EquipmentOffline: {report: []}}"
    )
    await away(floor, tool)
    tool.control.enter(State.EQUIPMENT_OFFLINE)
    await until(lambda: tool.spool.messages)
    tool.control.state = State.REMOTE
    await floor.start()
    await floor.mes.wait("control.offline", spooled=True)
    assert floor.state()["control"] == "online"


def lose_the_next_acknowledge(tool):
    ask = tool.ask

    async def ask_and_miss(*message):
        tool.ask = ask
        await ask(*message)
        tool.drop_link()
        await until(lambda: not tool.communicating.is_set())
        return await ask(*message)

    tool.ask = ask_and_miss


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.transports("hsms", "tcp")
async def test_a_message_that_comes_again_is_marked_and_counted_once_but_its_equals_all_count(floor, restart):
    tool = await floor.run(t5=0.5)
    await tool.report("LotStart", LotID=A("L1"))
    await tool.report("UnitsBinned", HardBins=U1(1))
    lose_the_next_acknowledge(tool)
    for _ in range(3):
        assert not await tool.report("UnitsBinned")
    await tool.report("LotEnd")
    if restart:
        await floor.restart()
    [lot] = await floor.mes.wait("lot.completed")
    marks = [
        (each["data"].get("spooled"), each["data"].get("redelivered"))
        for each in floor.mes.events("bin.result")
    ]
    assert marks == [(None, None), (None, None), (True, True), (True, None), (True, None)]
    assert lot["bins"] == {"1": 4}


@pytest.mark.parametrize("parting", ["in good order", "after a quiet moment"])
@pytest.mark.transports("hsms", "tcp")
async def test_an_equal_event_counts_when_the_last_acknowledge_is_known_to_have_arrived(floor, parting):
    tool = await floor.run(t5=0.5)
    await tool.report("LotStart", LotID=A("L1"))
    await tool.report("UnitsBinned", HardBins=U1(1))
    if parting == "after a quiet moment":
        await until(lambda: floor.query("SELECT value FROM state WHERE name = 'doubts'") == [("[]",)])
        tool.drop_link()
        await floor.mes.wait("link.down")
    await away(floor, tool)
    await tool.report("UnitsBinned")
    await tool.report("LotEnd")
    await floor.start()
    assert (await floor.mes.wait("lot.completed"))[0]["bins"] == {"1": 2}


@pytest.mark.transports("hsms", "tcp")
async def test_a_lot_end_that_comes_again_has_the_same_counts(floor):
    tool = await floor.run()
    await tool.report("LotStart", LotID=A("L1"))
    await tool.report("UnitsBinned", HardBins=U1(1, 2))
    lose_the_next_acknowledge(tool)
    await tool.report("LotEnd", LotID=A(""))
    first, again = await floor.mes.wait("lot.completed", 2)
    assert again == first | {"spooled": True, "redelivered": True}


def test_of_several_open_at_once_each_is_matched_once_and_only_at_the_head():
    a, b, c, other = (Message(6, 11, True, body) for body in (b"a", b"b", b"c", b"x"))

    def repeats(*spool):
        doubts = Doubts([])
        for message in (a, b, c):
            doubts.received(message)
        doubts.new_connection()
        return [doubts.is_repeat(doubts.received(message), notice=False) for message in spool]

    assert repeats(b, c, c, a) == [True, True, False, False]
    assert repeats(other, c) == [False, False]


@pytest.mark.parametrize(
    ("lacks", "forgets", "set_up_again"),
    [
        ([], False, False),
        ([(6, 15)], False, False),
        ([(6, 15), (6, 19)], False, True),
        ([], True, True),
        ([(6, 15)], True, True),
    ],
)
async def test_reports_are_set_up_again_only_if_the_tool_lost_them_or_cannot_say(
    floor, lacks, forgets, set_up_again
):
    tool = Sorter()
    for message in lacks:
        del tool.handlers[message]
    await floor.run(tool)
    links = dict(tool.reports.links)
    await away(floor, tool)
    tool.reports.enabled.discard(1001)
    if forgets:
        tool.reports.forget()
    await floor.start()
    assert (DISABLE_ALL in sent_to(tool, "S2F37")) == bool(heard(tool, "S2F33")) == set_up_again
    assert tool.reports.links == links
    assert await tool.report("LotStart", LotID=A("L1"))


@pytest.mark.parametrize(
    "yaml", [SORTER, SORTER + "variables: {AlarmsSet: null}"], ids=["by variable", "by S5F5"]
)
async def test_alarms_that_changed_unheard_are_reconciled(floor, yaml):
    tool = await floor.run(yaml=yaml)
    await tool.alarm(JAM, set=True)
    await away(floor, tool)
    tool.alarms.active = {LOW_AIR}
    await floor.start()
    await floor.mes.wait("alarm.cleared", alid=JAM, reconciled=True, text="Jam at the input shuttle")
    await floor.mes.wait("alarm.set", alid=LOW_AIR, reconciled=True, text="Air pressure low", category=3)
    await until(lambda: [each["alid"] for each in floor.state()["alarms"]] == [LOW_AIR])


async def test_the_spool_is_purged_only_on_request(floor):
    tool = await floor.run(yaml=SORTER + "spool: {drain: false}\nallow: [spool_purge]")
    assert tool.spool.wanted
    await away(floor, tool)
    await tool.report("LotStart", LotID=A("L1"))
    await floor.start()
    assert tool.spool.messages
    assert (await floor.do("spool_purge"))["code"] == 0
    await floor.mes.wait("spool.deactivated")
    await tool.report("LotStart", LotID=A("L2"))
    assert [(each["lot"], each.get("spooled")) for each in await floor.mes.wait("lot.started")] == [
        ("L2", None)
    ]


async def test_a_tool_that_always_says_yes_and_sends_nothing_does_not_hold_us(floor):
    tool = Sorter()
    tool.handlers[6, 23] = lambda _: B(0)
    await floor.run(tool, SORTER + "setup: {patience: 0.1}")
    await tool.report("LotStart", LotID=A("L1"))
    assert "spooled" not in (await floor.mes.wait("lot.started"))[0]


async def spool_up(tool, lots):
    """As a tool that has lost its host without our noticing."""
    tool.spool.active = True
    for lot in lots:
        await tool.report("LotStart", LotID=A(lot))


@pytest.mark.parametrize("known", [True, False])
async def test_batches_that_begin_late_all_come_in_order(floor, known):
    tool = await floor.run(yaml=SORTER + "setup: {patience: 0.1}")
    await floor.stop()
    if not known:
        with contextlib.closing(sqlite3.connect(floor.store)) as db, db:
            db.execute("DELETE FROM state WHERE name = 'spool'")
    await spool_up(tool, "ABCDE")
    tool["MaxSpoolTransmit"], transmit = U4(2), tool.spool.transmit

    async def late(most):
        await asyncio.sleep(0.3)
        await transmit(most)

    tool.spool.transmit = late
    await floor.start()
    assert not tool.spool.messages
    lots = await floor.mes.wait("lot.started", 5)
    assert [(each["lot"], each["spooled"]) for each in lots] == [(lot, True) for lot in "ABCDE"]


@pytest.mark.parametrize("answer", [1, 0])
async def test_a_tool_that_keeps_its_spool_is_asked_until_it_gives_it_and_is_not_ready_meanwhile(
    floor, monkeypatch, answer
):
    monkeypatch.setattr(reading, "_LONGEST_PAUSE", 0.05)
    tool = await floor.run(yaml=SORTER + "setup: {patience: 0.005}")
    await floor.stop()
    await spool_up(tool, "A")
    asked = len(heard(tool, "S6F23"))
    answers(tool, (6, 23), lambda _: B(answer) if len(heard(tool, "S6F23")) < asked + 16 else None)
    await floor.start(ready=False)
    await until(lambda: "has not released its spool" in (floor.state()["problem"] or ""))
    assert floor.state()["stage"] == "spool"
    await floor.ready()
    assert not tool.spool.messages
    assert (await floor.mes.wait("lot.started"))[0]["spooled"]


@pytest.mark.transports("hsms", "pty")
@pytest.mark.parametrize("sign", ["S1F1", "S1F65", "S9F9", "heartbeat"])
async def test_a_spool_that_began_behind_a_live_link_is_read(floor, sign):
    tool = await floor.run(yaml=SORTER + "setup: {heartbeat: 0.2}" * (sign == "heartbeat"))
    await spool_up(tool, "AB")
    if sign == "S9F9":
        tool.tell(9, 9, B(0, 0, 0x86, 11, 0, 0, 0, 0, 0, 1))
    elif sign != "heartbeat":
        await tool.ask(1, int(sign[3:]), tool.identity if sign == "S1F65" else None)
    assert [each["spooled"] for each in await floor.mes.wait("lot.started", 2)] == [True, True]
    await until(lambda: not tool.spool.active)
    await floor.ready()
    await tool.report("LotStart", LotID=A("C"))
    assert "spooled" not in (await floor.mes.wait("lot.started", lot="C"))[0]


async def test_a_tools_own_heartbeat_does_not_end_ready(floor):
    tool = await floor.run()
    asked, set_up = len(heard(tool, "S6F23")), len(heard(tool, "S2F43"))
    await tool.ask(1, 1)
    await until(lambda: len(heard(tool, "S6F23")) > asked)
    await floor.do("ping")
    assert (floor.state()["stage"], len(heard(tool, "S2F43"))) == ("ready", set_up)


async def test_a_tool_that_never_says_empty_and_gives_a_batch_at_a_time_does_not_go_mute(floor):
    tool = Sorter()
    answers(tool, (6, 23), lambda _: None if tool.spool.messages else B(0))
    await floor.run(tool, SORTER + "setup: {patience: 0.02}")
    assert "never says that its spool is empty" in floor.warnings()
    tool["MaxSpoolTransmit"] = U4(1)
    await spool_up(tool, "ABC")
    await tool.ask(1, 1)
    assert [each["lot"] for each in await floor.mes.wait("lot.started", 3)] == list("ABC")


@pytest.mark.parametrize(("yaml", "takes"), [("", True), ("", False), ("spool: {messages: [S6F11]}", True)])
async def test_what_the_tool_reports_by_is_spooled_or_warned_of(floor, yaml, takes):
    tool = await floor.run(yaml=SORTER + yaml)
    tool.spool.spoolable[6] |= {13} if takes else set()
    await tool.ask(6, 13, L(U4(1), U4(1001), L()))
    if takes and not yaml:
        await until(lambda: tool.spool.wanted == {(5, 1), (6, 11), (6, 13)})
        tool.spool.wanted = set()
        await floor.restart()
        assert (6, 13) in tool.spool.wanted
    else:
        await until(lambda: "reports by S6F13, which it does not spool" in floor.warnings())
        assert (6, 11) in tool.spool.wanted


async def test_a_tool_that_takes_rsdc_only_as_binary_is_found_out(floor):
    tool = Sorter()
    answers(tool, (6, 23), lambda item: None if item.format is Format.B else says_no("S9F7", None))
    await floor.run(tool)
    assert (sent_to(tool, "S6F23")[:2], floor.warnings()) == ([U1(0), B(0)], "")


async def test_a_long_slow_spool_at_the_first_contact_is_not_taken_for_live(floor, monkeypatch):
    monkeypatch.setattr(reading, "_SLOW_ROUNDS", 2)
    tool = await floor.run(yaml=SORTER + "setup: {patience: 0.1}")
    await floor.stop()
    with contextlib.closing(sqlite3.connect(floor.store)) as db, db:
        db.execute("DELETE FROM state WHERE name = 'spool'")
    await spool_up(tool, "ABCDEF")
    tool["MaxSpoolTransmit"], transmit = U4(2), tool.spool.transmit

    async def late(most):
        await asyncio.sleep(0.2)
        await transmit(most)

    tool.spool.transmit = late
    await floor.start()
    assert [each["spooled"] for each in await floor.mes.wait("lot.started", 6)] == [True] * 6


@pytest.mark.parametrize("no", WAYS_TO_SAY_NO)
@pytest.mark.parametrize("lasting", [False, True])
async def test_a_tool_that_is_known_to_spool_is_asked_again_after_a_refusal(floor, monkeypatch, no, lasting):
    monkeypatch.setattr(reading, "_LONGEST_PAUSE", 0.02)
    tool = await floor.run(yaml=SORTER + f"setup: {{patience: {0.01 if lasting else 1}}}")
    await floor.stop()
    await spool_up(tool, "A")
    usual, asked = tool.handlers[6, 23], len(heard(tool, "S6F23"))
    answers(
        tool,
        (6, 23),
        lambda _: says_no(no, B(64)) if lasting or len(heard(tool, "S6F23")) < asked + 6 else None,
    )
    await floor.start()
    if lasting:
        assert "does not release its spool" in floor.warnings()
        tool.handlers[6, 23] = usual
        await tool.ask(1, 1)
    assert (await floor.mes.wait("lot.started"))[0]["spooled"]
    await floor.ready()
    assert "spool" not in floor.warnings()
