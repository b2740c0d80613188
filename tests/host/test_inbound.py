"""What a tool sends, and what the MES gets for it."""

import asyncio
import math
from datetime import UTC, datetime

import pytest

from eap.link.errors import Aborted
from eap.secs.codec import encode
from eap.secs.items import F4, I2, U1, U2, U4, U8, A, B, Format, Item, L
from eap.secs.message import Message
from eap.secs.times import read_time
from eap.sim.sorter import JAM, Sorter
from tests.support.floor import SORTER, heard
from tests.support.waiting import until
from tests.support.wire import WireServer, data

pytestmark = pytest.mark.transports


async def test_a_lot_with_its_bins_and_alarms(floor):
    tool = await floor.run()
    counts = await tool.run_lot("L7", touchdowns=25)
    [lot] = await floor.mes.wait("lot.completed")
    assert (lot["lot"], lot["units"], lot["yield"]) == ("L7", 100, counts[1] / 100)
    assert lot["bins"] == {str(bin): count for bin, count in counts.items()}
    first = floor.mes.events("bin.result")[0]["data"]
    assert first["lot"] == "L7"
    assert [(each["site"], each["unit"]) for each in first["units"]] == [
        (n, f"U0000{n}") for n in (1, 2, 3, 4)
    ]
    [cleared] = await floor.mes.wait("alarm.cleared")
    assert (cleared["alid"], cleared["category"], cleared["lot"]) == (JAM, 6, "L7")
    assert cleared["duration_s"] >= 0


async def test_lot_counts_and_alarms_survive_a_restart(floor):
    tool = await floor.run()
    await tool.report("LotStart", LotID=A("L1"))
    await tool.report("UnitsBinned", HardBins=U1(1, 2))
    await tool.alarm(JAM, set=True)
    await floor.restart()
    assert (floor.state()["lot"], [each["alid"] for each in floor.state()["alarms"]]) == ("L1", [JAM])
    await tool.report("UnitsBinned", HardBins=U1(1))
    await tool.alarm(JAM, set=False)
    await tool.report("LotEnd", LotID=A(""))
    [lot] = await floor.mes.wait("lot.completed")
    assert (lot["lot"], lot["bins"]) == ("L1", {"1": 2, "2": 1})
    assert (await floor.mes.wait("alarm.cleared"))[0]["duration_s"] > 0
    assert (floor.state()["lot"], floor.state()["alarms"]) == (None, [])
    first, second = floor.mes.events("bin.result")
    assert "previous" not in first
    assert second["previous"] == first["sequence"]


async def test_both_directions_are_kept_raw_and_the_reply_comes_after_the_commit(floor):
    tool = await floor.run()
    for number in range(20):
        body = L(U4(1), U4(5000 + number), L())
        await tool.ask(6, 11, body)
        assert floor.query("SELECT count(*) FROM messages WHERE body = ?", encode(body)) == [(1,)]
    stored = floor.query(
        "SELECT stream, function, system, body FROM messages WHERE direction = 'out' ORDER BY id"
    )
    assert stored == [
        (each.message.stream, each.message.function, each.message.system, each.message.body)
        for each in tool.heard
    ]


async def test_what_a_tool_may_ask_unprompted(floor):
    tool = await floor.run(yaml=SORTER + "encoding: gbk\ntimezone: UTC\nlimits: {message_bytes: 100000}")
    assert await tool.ask(1, 1) == L()
    assert (
        abs((read_time((await tool.ask(2, 17)).data.decode(), UTC) - datetime.now(UTC)).total_seconds()) < 60
    )
    assert await tool.ask(6, 5, L(U4(1), U4(5000))) == B(0)
    assert await tool.ask(6, 5, L(U4(1), U4(100_001))) == B(2)
    assert await tool.ask(10, 1, L(B(0), Item(Format.A, bytes.fromhex("beafb1a8")))) == B(0)
    assert (await floor.mes.wait("terminal.message"))[0]["text"] == "警报"


async def test_an_unknown_primary_is_stored_and_aborted(floor):
    tool = await floor.run()
    with pytest.raises(Aborted):
        await tool.ask(64, 1, L(A("vendor")))
    [event] = await floor.mes.wait("message.unhandled")
    assert (event["message"], event["value"]) == ("S64F1", ["vendor"])
    assert floor.query("SELECT function FROM messages WHERE stream = 64") == [(1,), (0,)]


async def test_what_cannot_be_read_is_stored_and_the_link_goes_on(floor):
    tool = await floor.run(yaml=SORTER + "limits: {depth: 8}")
    for system, body in enumerate([b"\x01\x03\xff", b"\x01\x01" * 20 + b"\x01\x00"]):
        assert await tool.session.request(Message(6, 11, True, body, system)) == B(1)
        assert floor.query("SELECT count(*) FROM messages WHERE body = ?", body) == [(1,)]
    assert await tool.ask(6, 11, A("no list")) == B(0)
    errors = [each["error"] for each in await floor.mes.wait("message.unreadable", 3)]
    assert "0xFF starts no" in errors[0]
    assert "limit of 8" in errors[1]
    assert "should be a list" in errors[2]
    assert await tool.report("LotStart", LotID=A("L1"))


@pytest.mark.transports("hsms")
async def test_events_without_w_are_stored_unanswered_with_one_warning(floor):
    tool = await floor.run()
    for _ in range(3076):
        tool.tell(6, 11, L(U1(0), U2(42), L()))
    await floor.mes.wait("event.reported", 3076, ceid=42)
    assert not [each for each in tool.heard if each.message.name == "S6F12"]
    assert floor.warnings().count("would go unseen") == 1


async def test_a_complaint_about_our_reply_is_published(floor):
    tool = await floor.run()
    tool.tell(9, 7, Item(Format.B, bytes.fromhex("0000 060c 0000 00000005")))
    [event] = await floor.mes.wait("message.complaint")
    assert (event["message"], event["meaning"], event["about"]) == ("S9F7", "bad data", "S6F12")


@pytest.mark.parametrize(
    ("function", "body"),
    [
        (3, L(U1(1), U2(1001), L(L(U1(1), L(L(A("LotID"), A("L9"))))))),
        (9, L(B(0), U1(1), I2(1001), L(L(U1(1), L(A(""), A("L9")))))),
        (13, L(U1(1), A("1001"), L(L(U1(1), L(L(U1(101), A("L9"))))))),
    ],
)
async def test_older_forms_are_normalised_alike(floor, function, body):
    tool = await floor.run()
    assert await tool.ask(6, function, body) == B(0)
    [event] = await floor.mes.wait("lot.started")
    assert (event["name"], event["lot"], event["values"]["LotID"]) == ("LotStart", "L9", "L9")


async def test_odd_values_are_valid_json(floor):
    yaml = """
        profile: sim-sorter
        timezone: Asia/Seoul
        variables: {Sites: {convert: int}}
        events: {LotEnd: {role: null, report: [Clock, Sites, UnitIDs, HardBins, SoftBins]}}
    """
    tool = await floor.run(yaml=yaml)
    tool.computed["Clock"] = lambda: A("2030010212040567")
    await tool.report(
        "LotEnd",
        Sites=A(" 042 "),
        UnitIDs=U4(),
        HardBins=F4(math.nan, 0.1),
        SoftBins=L(U8(2**64 - 1), L(U1(1))),
    )
    [event] = await floor.mes.wait("event.reported")
    assert event["tool_time"] == "2030-01-02T12:04:05.670+09:00"
    assert event["values"] == {
        "Clock": "2030010212040567",
        "Sites": 42,
        "UnitIDs": None,
        "HardBins": ["NaN", 0.1],
        "SoftBins": ["18446744073709551615", [1]],
    }


async def test_a_group_of_samples_is_split_and_timed(floor):
    tool = await floor.run(
        yaml="profile: sim-sorter\ntimezone: UTC\ntraces: {contact: {period: 600, group: 3}}"
    )
    values = [F4(each) for each in (1, 10, 2, 20, 3, 30)]
    await tool.ask(6, 1, L(U1(1), U2(6), A("300102030405"), L(*values)))
    await tool.ask(6, 1, L(U1(1), U2(7), A(""), L(*values[:5])))
    whole, ragged = await floor.mes.wait("trace.sampled", 2)
    assert whole["name"] == "contact"
    assert whole["samples"] == [
        {"number": 4, "time": "2030-01-02T02:44:05.000Z", "values": {"ChuckTemp": 1, "ContactForce": 10}},
        {"number": 5, "time": "2030-01-02T02:54:05.000Z", "values": {"ChuckTemp": 2, "ContactForce": 20}},
        {"number": 6, "time": "2030-01-02T03:04:05.000Z", "values": {"ChuckTemp": 3, "ContactForce": 30}},
    ]
    assert (ragged["samples"], ragged["unnamed"]["values"]) == ([], [1, 10, 2, 20, 3])


@pytest.mark.transports("hsms")
async def test_a_huge_event_does_not_hold_up_another_tool(floor):
    large, small = await floor.add(id="T1"), await floor.add(Sorter(), id="T2")
    await floor.start()
    body = encode(L(U4(1), U4(99), L(L(U4(9), L(*[L(U4(1), F4(0.1), A("unit"))] * 100_000)))))
    slow = asyncio.create_task(large.session.request(Message(6, 11, True, body, 5)))
    served = 0
    while not slow.done():
        served += await small.report("LotStart", LotID=A("L1"))
    assert slow.result() == B(0)
    assert served > 5
    [event] = await floor.mes.wait("event.reported", tool="T1")
    assert len(event["reports"][0]["values"]) == 100_000


@pytest.mark.transports("hsms")
async def test_replies_in_the_standards_bytes_echo_the_senders_device_id(floor):
    async with WireServer() as server:
        floor.write_tool("", port=server.port, device_id=1)
        await floor.start(ready=False)
        wire = await server.accept()
        await wire.accept_select(behind=data(1, 13, 5, "0100", wait=True, device=0x8001))
        assert await wire.reply_to(5) == (0x8001, 1, 14, 0, 0, 5, bytes.fromhex("0102 210100 0100"))
        wire.send(data(5, 1, 6, "0103 210184 650111 4107 54312048494748", wait=True, device=0x8001))
        assert await wire.reply_to(6) == (0x8001, 5, 2, 0, 0, 6, bytes.fromhex("210100"))
        [alarm] = await floor.mes.wait("alarm.set")
        assert (alarm["alid"], alarm["category"], alarm["text"]) == (17, 4, "T1 HIGH")
        assert "device id" not in floor.warnings()
        wire.close()
        await until(lambda: floor.state()["link"] == "down")


async def test_s1f65_is_a_greeting_and_the_simulator_does_not_answer_an_error(floor):
    tool = await floor.run()
    assert await tool.ask(1, 65, L(A("OLD"), A("2"))) == L(B(0), L())
    await floor.ready()
    assert (floor.state()["model"], len(heard(tool, "S2F43"))) == ("OLD", 2)
    await floor.station.hosts["T1"].tool.tell(9, 7, B(*bytes(10)))
    await floor.do("ping")
    assert floor.query("SELECT direction FROM messages WHERE stream = 9") == [("out",)]
