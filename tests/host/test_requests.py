"""The life of a request. Above all: nothing is sent twice, or by accident."""

import asyncio
import json
from datetime import UTC, datetime, timedelta

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from eap.secs.items import U1, A
from eap.sim.control import State
from eap.sim.core import Silence
from tests.support.broker import Broker, needs_mosquitto
from tests.support.floor import SORTER, Floor, eap, heard
from tests.support.waiting import free_port, until

ALLOWED = SORTER + "allow: [command]\n"
SELECT = {"name": "PP-SELECT", "parameters": {"PPID": "HOT"}}


def keep_silent(tool, when=lambda item: True):
    obey = tool.handlers[2, 41]

    def handler(item):
        if when(item):
            raise Silence
        return obey(item)

    tool.handlers[2, 41] = handler


def in_seconds(seconds):
    return (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()


async def test_a_request_is_stored_before_it_is_sent_and_stays_with_its_outcome(floor):
    tool = await floor.run(yaml=ALLOWED)
    obey, stored = tool.handlers[2, 41], []

    def look_first(item):
        stored.extend(floor.query("SELECT id, started IS NOT NULL, status FROM requests"))
        return obey(item)

    tool.handlers[2, 41] = look_first
    response = await floor.ask("command", id="r1", expires=in_seconds(60), **SELECT)
    assert response == {"id": "r1", "status": "ok", "result": {"code": 0, "meaning": "done"}, "error": None}
    assert stored == [('"r1"', 1, None)]
    [(target, op, payload, answer)] = floor.query("SELECT target, op, payload, response FROM requests")
    assert (target, op, json.loads(payload)["name"], json.loads(answer)) == (
        "T1",
        "command",
        "PP-SELECT",
        response,
    )


async def test_a_repeated_id_gets_the_stored_answer_across_a_restart_too(floor):
    tool = await floor.run(yaml=ALLOWED)
    await floor.listening()
    for _ in range(5):
        floor.send("command", {"id": "r1", **SELECT})
    await until(lambda: len(floor.responses("r1")) == 5)
    await floor.restart()
    await floor.ask("command", id="r1", expires=in_seconds(-60), **SELECT)
    assert [each["status"] for each in floor.responses("r1")] == ["ok"] * 6
    assert "used for another request" in await floor.refusal("command", id="r1", name="PAUSE")
    assert heard(tool, "S2F41") == ["S2F41"]
    assert floor.query("SELECT count(*), count(repeats) FROM requests") == [(7, 6)]


@pytest.mark.parametrize(
    ("op", "request_", "cause"),
    [
        ("command", {"expires": "2020-01-01T00:00:00Z", **SELECT}, "expired"),
        ("command", {"expires": "2099-01-01T00:00:00", **SELECT}, "with its offset"),
        ("command", {"name": "SELF-DESTRUCT"}, "is not declared"),
        ("command", {"name": "PP-SELECT"}, "`parameters.PPID` is missing"),
        ("command", {"name": "PP-SELECT", "parameters": {"PPID": 7}}, "`parameters.PPID`: 7 is no text"),
        ("command", {"name": "PP-SELECT", "parameters": {"ppid": "HOT"}}, "Did you mean `PPID`"),
        ("command", {"name": "PAUSE", "paramters": {}}, "Did you mean `parameters`"),
        ("command", {"name": 5}, "Expected `str`"),
        ("commands", SELECT, "Did you mean `command`"),
        ("offline", {}, "List it under `allow`"),
        ("sml", {"text": "S1F1 W."}, "List it under `allow`"),
        ("status", {"variables": ["Nope"]}, "no variable is named"),
    ],
)
async def test_what_is_refused_sends_nothing(floor, op, request_, cause):
    tool = await floor.run(yaml=ALLOWED)
    before = heard(tool)
    assert cause in await floor.refusal(op, **request_)
    assert heard(tool) == before


async def test_malformed_and_oversized_json_is_refused_clearly(floor):
    floor.write_station(request_bytes=200_000)
    tool = await floor.run(yaml=ALLOWED)
    await floor.listening()
    cases = [
        (b'{"id": "a", "name": ', "a", "Expecting value: line 1"),
        (b"\xff\xfe", None, "utf-8"),
        (b"[1]", None, "must be an object"),
        (b'{"name": "PAUSE"}', None, "needs an `id`"),
        (b'{"id": true, "name": "PAUSE"}', None, "needs an `id`"),
        (b'{"id": "b", "name": "PAUSE", "name": "RESUME"}', "b", "key is repeated"),
        (b'{"id": "c", "x": NaN}', "c", "no finite number"),
        (b'{"id": "d", "x": "\\ud800"}', "d", "surrogate"),
        (b'{"id": "e", "x": ' + b"[" * 90_000 + b"]" * 90_000 + b"}", "e", "deeper than 32"),
        (b'{"id": "f", "x": ' + b"[" * 40 + b"]" * 40 + b"}", "f", "deeper than 32"),
        (b'{"id": "g", "x": "' + b"x" * 300_000 + b'"}', "g", "the limit is 200,000"),
    ]
    for count, (payload, id, cause) in enumerate(cases):
        floor.send("command", payload)
        [response] = await until(lambda count=count: floor.mes.responses[count:])
        assert (response["id"], response["status"]) == (id, "refused")
        assert cause in response["error"]
    assert "no `T9`" in await floor.refusal("status", "T9")
    assert heard(tool, "S2F41") == []
    assert floor.query("SELECT count(*), max(length(payload)) FROM requests") == [(len(cases) + 1, 4096)]


async def test_a_retained_request_and_one_from_while_we_were_away_never_run(floor):
    tool = await floor.add(yaml=ALLOWED)
    floor.send("command", {"id": "away", **SELECT})
    floor.mes.client.publish(
        f"{floor.prefix}/T1/request/command", json.dumps({"id": "old", **SELECT}), 1, True
    ).wait_for_publish()
    await floor.start()
    [response] = await until(lambda: floor.responses("old"))
    assert (response["status"], "retained" in response["error"]) == ("refused", True)
    if not floor.broker.embedded:  # only MQTT 5 shows the flag on a live message
        floor.send("command", {"id": "new", **SELECT}, retain=True)
        assert (await until(lambda: floor.responses("new")))[0]["status"] == "refused"
    assert (heard(tool, "S2F41"), floor.responses("away")) == ([], [])


async def test_no_answer_by_t3_is_unknown_and_is_never_retried(floor):
    tool = await floor.run(yaml=ALLOWED, t3=1)
    keep_silent(tool)
    first = await floor.ask("command", id="r1", **SELECT)
    assert (first["status"], "within T3" in first["error"]) == ("unknown", True)
    tool.drop_link()
    await floor.mes.wait("link.up", 2)
    await floor.ready()
    assert await floor.ask("command", id="r1", **SELECT) == first
    assert heard(tool, "S2F41") == ["S2F41"]


async def test_a_lost_link_makes_the_sent_one_unknown_and_refuses_those_behind_it(floor):
    tool = await floor.run(yaml=ALLOWED)
    keep_silent(tool)
    asked = [asyncio.create_task(floor.ask("command", id=id, **SELECT)) for id in "ab"]
    await until(lambda: heard(tool, "S2F41") and floor.query("SELECT count(*) FROM requests") == [(2,)])
    tool.drop_link()
    assert [(await each)["status"] for each in asked] == ["unknown", "refused"]
    assert heard(tool, "S2F41") == ["S2F41"]


async def test_after_a_sigkill_the_sent_one_is_unknown_and_nothing_is_sent_again(floor):
    tool = await floor.add(yaml=ALLOWED)
    keep_silent(tool)
    floor.launch()
    await floor.ready()
    for id in "ab":
        floor.send("command", {"id": id, **SELECT})
    await until(lambda: heard(tool, "S2F41") and floor.query("SELECT count(*) FROM requests") == [(2,)])
    floor.kill()
    floor.launch()
    await until(lambda: floor.responses("b"))
    assert [floor.responses(id)[0]["status"] for id in "ab"] == ["unknown", "refused"]
    assert (await floor.ask("command", id="a", **SELECT))["status"] == "unknown"
    assert heard(tool, "S2F41") == ["S2F41"]


async def test_changes_keep_their_order_and_reads_do_not_wait_for_them(floor):
    tool = await floor.run(yaml=ALLOWED)
    await floor.listening()
    names = ["HOT", "COLD"] * 10
    for number, name in enumerate(names):
        floor.send("command", {"id": number, "name": "PP-SELECT", "parameters": {"PPID": name}})
    await until(lambda: floor.responses(len(names) - 1))
    assert [parameters["PPID"] for _, parameters in tool.commands.carried_out] == [A(name) for name in names]
    keep_silent(tool)
    floor.send("command", {"id": "stuck", **SELECT})
    assert await floor.do("status", variables=["PPExecName"]) == {"PPExecName": "COLD"}


async def test_a_stop_passes_a_stuck_command_and_what_waited_does_not_run_after_it(floor):
    tool = await floor.run(yaml=ALLOWED)
    tool["ProcessState"] = U1(4)
    keep_silent(tool, lambda item: item.items[0] == A("PP-SELECT"))
    await floor.listening()
    floor.send("command", {"id": "stuck", **SELECT})
    floor.send("command", {"id": "behind", "name": "RESUME"})
    await floor.do("command", name="PAUSE")
    assert "PAUSE came while this waited" in (await until(lambda: floor.responses("behind")))[0]["error"]
    assert [name for name, _ in tool.commands.carried_out] == ["PAUSE"]


async def test_a_request_that_expires_while_it_waits_is_not_sent(floor):
    tool = await floor.run(yaml=ALLOWED, t3=1.5)
    keep_silent(tool)
    await floor.listening()
    floor.send("command", {"id": "stuck", **SELECT})
    assert "expired" in await floor.refusal("command", expires=in_seconds(0.7), **SELECT)
    assert heard(tool, "S2F41") == ["S2F41"]


async def test_an_off_line_or_absent_tool_refuses_and_does_not_queue(floor):
    tool = await floor.run(yaml=ALLOWED, t5=100)
    tool.control.enter(State.EQUIPMENT_OFFLINE)
    await until(lambda: floor.state()["problem"])
    assert "off line" in await floor.refusal("command", **SELECT)
    tool.drop_link()
    await floor.mes.wait("link.down")
    assert "link is down" in await floor.refusal("command", **SELECT)
    assert heard(tool, "S2F41") == []


@needs_mosquitto
async def test_response_topic_and_correlation_data_are_honoured_within_the_prefix(floor):
    await floor.run()
    await floor.listening()
    default = f"{floor.prefix}/T1/response/ping"
    topics = {
        "T1/response/mine/7": True,
        "replies/worker-1": True,
        "T1/lot": False,
        "status": False,
        "x/request/y": False,
    }
    for id, (topic, allowed) in enumerate(
        [*((f"{floor.prefix}/{each}", ok) for each, ok in topics.items()), ("elsewhere", False)]
    ):
        properties = Properties(PacketTypes.PUBLISH)
        properties.ResponseTopic, properties.CorrelationData = topic, b"\x00%d" % id
        floor.send("ping", {"id": id}, properties=properties)
        await until(lambda id=id: floor.responses(id))
        await floor.do("ping")
        answers = [
            each
            for each in floor.mes.messages
            if getattr(each.properties, "CorrelationData", None) == b"\x00%d" % id
        ]
        assert [each.topic for each in answers] == ([default, topic] if allowed else [default])
    assert floor.query("SELECT count(reply_to) FROM requests") == [(2,)]


@needs_mosquitto
async def test_a_result_too_large_for_the_broker_still_gives_its_status(tmp_path):
    with Broker("allow_anonymous true\nmax_packet_size 20000") as broker:
        async with Floor(tmp_path, broker) as floor:
            tool = await floor.run()
            tool["PPExecName"] = A("x" * 30_000)
            response = await floor.ask("status", variables=["PPExecName"])
            assert (response["status"], response["result"]) == ("ok", None)
            assert "larger than the broker takes" in response["error"]


async def test_replay_publishes_the_same_bytes_again(floor):
    tool, other = await floor.add(), await floor.add(id="T2")
    await floor.start()
    await other.run_lot("L2", touchdowns=2)
    await tool.run_lot("L1", touchdowns=6)
    await floor.mes.wait("lot.completed", 2)
    await floor.do("ping")
    bins = floor.mes.events("bin.result", tool="T1")
    assert await floor.do(
        "replay", **{"from": bins[1]["sequence"], "to": int(bins[3]["sequence"]), "kind": "bin"}
    ) == {"events": 3}
    assert floor.mes.events("bin.result", tool="T1") == bins + bins[1:4]
    assert (await floor.do("replay", **{"from": 0}))["events"] == floor.query(
        "SELECT count(*) FROM events WHERE tool = 'T1'"
    )[0][0]
    assert len(floor.mes.events("lot.completed", tool="T2")) == 1


async def test_eap_send_runs_an_op_from_a_shell(floor):
    tool = await floor.run(yaml=ALLOWED)
    await floor.listening()

    def send(*words):
        return asyncio.to_thread(eap, "send", floor.file, "T1", *words)

    done = await send("command", "name=START", "parameters.LOTID=007", "parameters.TOUCHDOWNS:=500")
    assert (done.returncode, json.loads(done.stdout)["result"]) == (
        0,
        {"code": 4, "meaning": "will finish later"},
    )
    assert tool["LotID"] == A("007")
    refused, failed = await asyncio.gather(
        send("offline"), send("command", '{"name": "START", "parameters": {"LOTID": "x"}}')
    )
    assert (refused.returncode, failed.returncode) == (3, 4)
    await floor.stop()
    assert "is off line, so nothing was sent" in (await send("ping")).stderr


def test_eap_send_names_the_broker_that_it_cannot_reach(tmp_path):
    port, file = free_port(), tmp_path / "station.yaml"
    file.write_text(f"station: s\nmqtt: {{embedded: true, host: 127.0.0.1, port: {port}}}\n")
    done = eap("send", file, "T1", "ping")
    assert done.returncode == 1
    assert f"nothing was sent: no broker at 127.0.0.1:{port}" in done.stderr
