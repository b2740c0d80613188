"""Brokers that deny or lack something, and say so by a code, by DISCONNECT, or by closing the socket."""

import asyncio
import json
import signal
from types import SimpleNamespace

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from eap.mes.topics import level
from eap.secs.items import U1, U4, A, L
from tests.support.broker import needs_mosquitto
from tests.support.commands import run
from tests.support.mes import Mes, bins_of, status
from tests.support.strict_proxy import NO_QOS, NO_RETAIN, NO_WILDCARDS, WAYS, StrictProxy
from tests.support.waiting import free_port, until

pytestmark = needs_mosquitto
every_way = pytest.mark.parametrize("way", WAYS)


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    for name in (
        "delivery.RETRY_TOPIC_SECONDS",
        "delivery._TURN_SECONDS",
        "connect.BETWEEN_TRIES_SECONDS",
        "retained.RETRY_SECONDS",
        "retained.REPEAT_SECONDS",
        "requests.RETRY_SECONDS",
        "retrying.RETRY_SECONDS",
        "retrying.PAUSE_SECONDS",
    ):
        monkeypatch.setattr(f"eap.mes.{name}", 0.05)
    for name in ("_SHORTEST_PAUSE", "_LONGEST_PAUSE"):
        monkeypatch.setattr(f"eap.mes.publisher.{name}", 0.01)


@pytest.fixture
async def proxy(floor):
    async with StrictProxy(floor.broker.port) as proxy:
        floor.write_station(port=proxy.port)
        yield proxy
        if floor.station:
            await floor.stop()


def problems(floor):
    return "\n".join(floor.station.health.snapshot()["problems"])


async def settles(floor, proxy):
    """Whatever is refused is tried again and again, and the station's own connection stays."""
    for _ in range(10):
        connections, refusals = proxy.connections, proxy.refusals
        await until(lambda refusals=refusals: proxy.refusals > refusals + 3)
        if proxy.connections == connections:
            break
    assert await floor.do("status")
    assert proxy.connections == connections


@every_way
@pytest.mark.parametrize("topic", ["T1/description", "T1/state"])
async def test_a_denied_retained_topic_stops_no_other_and_comes_whole_once_allowed(floor, proxy, way, topic):
    proxy.way, proxy.denied = way, [f"{floor.prefix}/{topic}"]
    tool = await floor.run()
    await tool.report("LotStart", LotID=A("L1"))
    await floor.mes.wait("lot.started")
    await until(lambda: f"refuses the topic {floor.prefix}/{topic}" in problems(floor))
    await settles(floor, proxy)
    await tool.report("LotStart", LotID=A("L2"))
    proxy.denied = []
    await until(lambda: floor.mes.last(f"{floor.prefix}/T1/description").get("variables"))
    await until(lambda: floor.mes.last(f"{floor.prefix}/T1/state").get("lot") == "L2" and not problems(floor))


@every_way
@pytest.mark.parametrize("unit", ["a", "a" * 30_000], ids=["small", "large"])
async def test_a_denied_event_topic_waits_in_order_and_stops_no_other(floor, proxy, way, unit):
    proxy.way, proxy.denied = way, [f"{floor.prefix}/T1/bin"]
    tool = await floor.run()
    for number in range(20):
        await tool.report("UnitsBinned", HardBins=U4(number + 10), UnitIDs=L(A(unit)))
    await tool.report("LotStart", LotID=A("L1"))
    await floor.mes.wait("lot.started")
    await until(lambda: status(floor) == {"online": True, "undelivered": 20})
    await settles(floor, proxy)
    assert proxy.connections < 10
    proxy.denied = []
    await until(lambda: len(bins_of(floor.mes)) == 20 and status(floor) == {"online": True})
    assert bins_of(floor.mes) == list(range(10, 30))


async def test_without_a_second_connection_a_topic_is_tried_on_our_own(floor, proxy, monkeypatch):
    monkeypatch.setattr("eap.mes.retrying.LIFT_UNTRIED_SECONDS", 0.2)
    proxy.denied, proxy.one_client_only = [f"{floor.prefix}/T1/bin"], True
    tool = await floor.run()
    await tool.report("UnitsBinned", HardBins=U4(7))
    await until(lambda: status(floor).get("undelivered"))
    proxy.denied = []
    await until(lambda: bins_of(floor.mes) == [7])


@every_way
async def test_a_denied_subscription_stops_no_event_and_is_tried_again(floor, proxy, way):
    proxy.way, proxy.denied = way, [f"{floor.prefix}/+/request/+"]
    tool = await floor.run()
    await tool.report("LotStart", LotID=A("L1"))
    await floor.mes.wait("lot.started")
    await until(lambda: "refuses the subscription" in problems(floor))
    proxy.denied = []
    await until(lambda: floor.station.publisher.connected and not problems(floor))
    assert await floor.do("status")


@every_way
async def test_a_denied_response_stops_no_other_and_comes_once_allowed(floor, proxy, way):
    proxy.way, proxy.denied = way, [f"{floor.prefix}/T1/response/alarms"]
    await floor.run()
    await floor.listening()
    floor.send("alarms", {"id": "denied"})
    await until(lambda: floor.query("SELECT * FROM requests WHERE published = 2"))
    await settles(floor, proxy)
    proxy.denied = []
    await until(
        lambda: floor.responses("denied") and not floor.query("SELECT * FROM requests WHERE published = 2")
    )


@pytest.mark.parametrize("way", WAYS[:2])
async def test_a_denied_will_is_left_out_until_it_is_allowed(floor, proxy, way):
    proxy.way, proxy.denies_will = way, True
    tool = await floor.run()
    await tool.report("LotStart", LotID=A("L1"))
    await floor.mes.wait("lot.started")
    assert "refuses our last will" in status(floor)["warnings"][0]
    proxy.denies_will = False
    await until(lambda: status(floor) == {"online": True})
    await proxy.__aexit__()
    await until(lambda: status(floor) == {"online": False})


async def test_a_denied_status_and_will_stop_no_event_though_quick_reconnects_are_turned_away(floor, proxy):
    proxy.way, proxy.denied, proxy.denies_will = "disconnect", [f"{floor.prefix}/status"], True
    proxy.seconds_between_connects = 0.03
    tool = await floor.run()
    await tool.report("LotStart", LotID=A("L1"))
    await floor.mes.wait("lot.started")
    proxy.denied, proxy.denies_will = [], False
    await until(lambda: status(floor) == {"online": True})


@pytest.mark.parametrize("way", WAYS[:2])
async def test_a_size_limit_that_is_not_announced_holds_back_only_what_is_over_it(floor, proxy, way):
    proxy.way, proxy.largest = way, 3000
    tool = await floor.run()
    for bin, unit in [(1, "a"), (2, "b" * 9000), (3, "c")]:
        await tool.report("UnitsBinned", HardBins=U1(bin), UnitIDs=L(A(unit)))
    await until(lambda: bins_of(floor.mes) == [1, 3] and status(floor).get("undelivered") == 1)
    await until(lambda: floor.mes.last(f"{floor.prefix}/T1/description").get("reference"))
    proxy.largest = None
    await until(lambda: bins_of(floor.mes) == [1, 3, 2])


@pytest.mark.parametrize(
    ("settings", "warned"),
    [
        ("retain_available false", ["retain"]),
        ("max_qos 0", ["QoS 0"]),
        ("retain_available false\nmax_qos 0", ["retain", "QoS 0"]),
    ],
)
async def test_what_mosquitto_announces_that_it_lacks_is_not_used(floor_with, settings, warned):
    floor = await floor_with(f"allow_anonymous true\n{settings}")
    tool = await floor.run()
    for number in range(20):
        await tool.report("UnitsBinned", HardBins=U4(number))
    await until(lambda: bins_of(floor.mes) == list(range(20)) and not floor.station.outbox.backlog)
    assert all(word in text for word, text in zip(warned, status(floor)["warnings"], strict=True))
    await until(lambda: floor.mes.last(f"{floor.prefix}/T1/state").get("stage") == "ready")
    with Mes(floor.broker) as late:
        await until(lambda: late.last(f"{floor.prefix}/T1/description"))
    floor.mes.client.publish(f"{floor.prefix}/T1/request/status", '{"id": "r"}')
    assert (await until(lambda: floor.responses("r")))[0]["status"] == "ok"


@pytest.mark.parametrize("way", WAYS[:2])
@pytest.mark.parametrize(("lack", "word"), [(NO_RETAIN, "retain"), (NO_QOS, "QoS 0")])
async def test_what_a_broker_lacks_unannounced_is_found_out(floor, proxy, way, lack, word):
    proxy.way, proxy.lacks = way, {lack}
    tool = await floor.run()
    await tool.report("LotStart", LotID=A("L1"))
    await floor.mes.wait("lot.started")
    await until(lambda: floor.mes.last(f"{floor.prefix}/T1/state").get("lot") == "L1")
    [warning] = status(floor)["warnings"]
    assert word in warning


@pytest.mark.parametrize(("way", "announces"), [("close", b"\x28\0"), ("disconnect", b"")])
async def test_without_wildcards_each_op_is_subscribed_to_also_of_a_new_tool(floor, proxy, way, announces):
    proxy.way, proxy.lacks, proxy.announces = way, {NO_WILDCARDS}, announces
    await floor.run()
    assert await floor.do("status")
    await floor.add(id="T2")
    await floor.station.reloader.reload(floor.file)
    await floor.ready("T2")
    await until(lambda: floor.send("status", {"id": "r"}, "T2") or floor.responses("r"))
    assert not announces or proxy.refusals == 0


async def test_a_retained_topic_that_mosquitto_denies_comes_once_allowed_though_others_keep_changing(
    floor_with, tmp_path
):
    (acl := tmp_path / "acl").write_text("topic deny eap/+/+/description\ntopic readwrite #\n")
    floor = await floor_with(f"allow_anonymous true\nacl_file {acl}")
    tool = await floor.run()
    await until(lambda: "description (Not authorized)" in problems(floor))
    await tool.report("LotStart", LotID=A("L1"))
    await until(lambda: floor.mes.last(f"{floor.prefix}/T1/state").get("lot") == "L1")
    acl.write_text("topic readwrite #\n")
    floor.broker.process.send_signal(signal.SIGHUP)
    await until(lambda: floor.mes.last(f"{floor.prefix}/T1/description").get("variables"))


async def test_the_brokers_keep_alive_is_obeyed(floor, proxy):
    floor.write_station(port=proxy.port, keepalive=3600)
    proxy.announces = b"\x13\0\1"
    await floor.run()
    await until(lambda: proxy.pings >= 2)


async def test_a_slow_uplink_is_not_taken_for_a_dead_one(floor, proxy):
    floor.write_station(port=free_port())
    tool = await floor.run()
    for number in range(100):
        await tool.report("UnitsBinned", HardBins=U4(number), UnitIDs=L(A("x" * 500)))
    await floor.stop()
    # The backlog takes longer than the daemon waits for a sign of life, and each ping is behind it.
    proxy.bytes_per_second = 50_000
    floor.write_station(port=proxy.port, keepalive=1)
    await floor.start()
    await until(lambda: len(bins_of(floor.mes)) == 100)
    assert proxy.connections == 1


async def test_no_text_of_a_request_ends_the_connection(floor, proxy):
    await floor.run()
    for name in (
        "%EF%BF%BF",
        "%EF%B7%90",
        "%F4%8F%BF%BE",
        "%00",
        "%C2%85",
        "%ED%A0%80",
        "%FF",
        "%2B",
        "%EF%BB%BF",
    ):
        assert await floor.refusal(name)
        assert await floor.refusal("status", name)
    # Our stand-in MES is paho, which would itself hang up at these.
    floor.mes.client.subscribe([(f"{floor.prefix}/{each}", 1) for each in ("status", "T1/response/+")])
    floor.mes.client.unsubscribe(f"{floor.prefix}/#")
    for number, reply_to in enumerate(["/x" * 250, "/\ufeff", "/T1/state"]):
        properties = Properties(PacketTypes.PUBLISH)
        properties.ResponseTopic, properties.UserProperty = floor.prefix + reply_to, ("\ufeff", "\ufeff")
        floor.send("status", {"id": number}, properties=properties)
        await until(lambda number=number: floor.responses(number))
    assert await floor.do("status")
    assert proxy.connections == 1


def test_a_name_never_makes_a_level_that_a_broker_must_reject():
    assert level("$a/\x7f\ud800\ufdef\U0001ffff한") == "%24a%2F%7F%ED%A0%80%EF%B7%AF%F0%9F%BF%BF한"


async def test_send_says_that_the_broker_hung_up_at_its_request(floor, proxy):
    await floor.run()
    proxy.denied = [f"{floor.prefix}/T1/request/status"]
    sent = await run("send", floor.file, "T1", "status")
    assert (sent.returncode, "the broker hung up" in json.loads(sent.stdout)["error"]) == (5, True)


async def test_what_was_spooled_during_a_restart_of_the_embedded_broker_reaches_the_mes(floor):
    broker = SimpleNamespace(port=free_port(), embedded=True)
    floor.write_station(embedded=True, port=broker.port)
    tool = await floor.run()
    await tool.report("LotStart", LotID=A("L1"))
    await until(lambda: floor.station.publisher.connected and not floor.station.outbox.backlog)
    await floor.stop()
    await until(lambda: not tool.communicating.is_set())
    await tool.report("LotStart", LotID=A("L2"))
    await floor.start()
    await until(lambda: floor.station.publisher.connected)
    await asyncio.sleep(0.5)  # the MES is not the first to be back
    with await asyncio.to_thread(Mes, broker) as mes:
        assert (await mes.wait("lot.started", lot="L2"))[0]["spooled"]


async def test_the_retry_of_a_topic_begins_with_its_oldest_event(floor, proxy):
    floor.write_station(port=free_port())
    tool = await floor.add()
    await floor.start(ready=False)
    await until(lambda: floor.station.hosts["T1"].record.status.stage == "ready")
    for number in range(3):
        await tool.report("UnitsBinned", HardBins=U4(number))
    await floor.stop()
    proxy.way, proxy.denied, proxy.codes_before_hanging_up = WAYS[-1], [f"{floor.prefix}/T1/bin"], 3
    floor.write_station(port=proxy.port)
    await floor.start()
    await until(lambda: proxy.refusals > 3)
    proxy.denied = []
    await until(lambda: len(bins_of(floor.mes)) == 3)
    assert bins_of(floor.mes) == [0, 1, 2]
