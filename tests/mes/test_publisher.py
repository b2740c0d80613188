"""The way from the store to a real broker, and all that can go wrong on it."""

import asyncio
import contextlib
import shutil
import signal
import subprocess

import pytest
import trustme

from eap.secs.items import U1, U4, A, L
from eap.sim.sorter import JAM
from tests.support.broker import needs_mosquitto
from tests.support.mes import Mes, bins_of, status
from tests.support.waiting import free_port, until


async def test_state_description_and_status_are_retained_and_events_are_not(floor):
    tool = await floor.run()
    await tool.report("LotStart", LotID=A("L1"))
    await tool.alarm(JAM, set=True)
    await until(lambda: floor.mes.last(f"{floor.prefix}/T1/state").get("alarms"))
    with Mes(floor.broker, f"{floor.prefix}/#") as late:
        await until(lambda: len(late.messages) >= 3)
        assert {
            (each.topic.removeprefix(floor.prefix), each.retain, each.qos)
            for each in late.messages
            if each.retain
        } == {(topic, True, 1) for topic in ("/status", "/T1/state", "/T1/description")}
        assert late.last(f"{floor.prefix}/status") == {"online": True}
        assert late.last(f"{floor.prefix}/T1/state")["lot"] == "L1"
        assert late.last(f"{floor.prefix}/T1/description")["variables"]["ChuckTemp"] == {
            "id": 111,
            "class": "status",
            "format": "F4",
            "unit": "degC",
        }
    await floor.stop()
    await until(lambda: status(floor) == {"online": False})
    assert floor.state()["link"] == "down"


async def test_names_cannot_change_a_topic(floor):
    tool = await floor.add(id="a/+/#%2F")
    await floor.start()
    await tool.report("LotStart", LotID=A("x/#"))
    await floor.mes.wait("lot.started", tool="a/+/#%2F", lot="x/#")
    assert f"{floor.prefix}/a%2F%2B%2F%23%252F/lot" in {each.topic for each in floor.mes.messages}
    assert floor.mes.events("lot.started")[0]["source"] == f"/{floor.name}/a%2F%2B%2F%23%252F"


async def test_with_the_broker_away_tools_are_served_and_all_arrives_later_in_order(floor):
    gate = free_port()
    floor.write_station(port=gate)
    tool = await floor.run()
    for number in range(1500):
        assert await tool.report("UnitsBinned", HardBins=U4(number))
        if number == 700:
            await floor.restart()

    async def pipe(reader, writer, most):
        # Cut after a while, in mid-packet, as a broker that restarts would.
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            while most > 0 and (data := await reader.read(4000)):
                writer.write(data)
                most -= len(data)

    async def forward(reader, writer):
        from_broker, to_broker = await asyncio.open_connection("127.0.0.1", floor.broker.port)
        await asyncio.gather(pipe(reader, to_broker, 300_000), pipe(from_broker, writer, 1e9))

    with contextlib.closing(await asyncio.start_server(forward, "127.0.0.1", gate)):
        await until(lambda: len(bins_of(floor.mes)) == 1500, 60)
        assert bins_of(floor.mes) == list(range(1500))
        await floor.stop()
    assert floor.query("SELECT * FROM undelivered") == []


async def test_a_frozen_broker_slows_no_tool_and_a_restarted_one_gets_the_state_again(floor_with):
    floor = await floor_with()
    floor.write_station(keepalive=5)
    tool = await floor.run()
    await until(lambda: status(floor))
    floor.broker.process.send_signal(signal.SIGSTOP)
    for number in range(300):
        assert await tool.report("UnitsBinned", HardBins=U4(number))
    assert floor.station.outbox.backlog >= 300
    floor.broker.kill()
    floor.broker.start()
    with Mes(floor.broker) as mes:
        await until(
            lambda: (
                mes.last(f"{floor.prefix}/T1/state").get("link") == "up" and not floor.station.outbox.backlog
            )
        )


async def test_a_broker_without_mqtt_5_is_served_by_3_1_1(floor_with):
    floor = await floor_with(embedded=True)
    tool = await floor.run()
    await tool.report("LotStart", LotID=A("L1"))
    assert await floor.mes.wait("lot.started", lot="L1")


@needs_mosquitto
async def test_a_refused_topic_waits_in_order_is_shown_and_blocks_no_other(floor_with, tmp_path, monkeypatch):
    monkeypatch.setattr("eap.mes.delivery.RETRY_TOPIC_SECONDS", 0.1)
    acl = tmp_path / "acl"
    acl.write_text("topic deny eap/+/+/bin\ntopic readwrite #\n")
    floor = await floor_with(f"allow_anonymous true\nacl_file {acl}")
    tool = await floor.run()
    for number in range(600):
        await tool.report("UnitsBinned", HardBins=U4(number))
    await tool.report("LotEnd", LotID=A("L1"))
    await floor.mes.wait("lot.completed")
    await floor.restart()
    await until(lambda: status(floor) == {"online": True, "undelivered": 600})
    assert floor.query("SELECT DISTINCT kind, reason FROM undelivered") == [("bin", "Not authorized")]
    acl.write_text("topic readwrite #\n")
    floor.broker.process.send_signal(signal.SIGHUP)
    await until(lambda: bins_of(floor.mes))
    await tool.report("UnitsBinned", HardBins=U4(600))
    await until(lambda: len(bins_of(floor.mes)) == 601 and status(floor) == {"online": True})
    assert bins_of(floor.mes) == list(range(601))


@needs_mosquitto
async def test_a_broker_that_hangs_up_at_each_refusal_still_gets_the_other_topics(floor_with, tmp_path):
    (tmp_path / "acl").write_text("topic deny eap/+/+/bin\ntopic readwrite #\n")
    # With this setting Mosquitto 2.0.11 closes the connection behind its PUBACK.
    floor = await floor_with(f"allow_anonymous true\nacl_file {tmp_path}/acl\nmax_queued_messages 0")
    tool = await floor.run()
    await tool.run_lot("L1", touchdowns=50)
    await floor.mes.wait("lot.completed")
    await until(lambda: status(floor).get("undelivered") == 50)


@needs_mosquitto
@pytest.mark.parametrize("limit", ["max_packet_size 5000", "message_size_limit 5000"])
async def test_an_event_too_large_for_the_broker_is_set_aside_alone(floor_with, limit):
    floor = await floor_with(f"allow_anonymous true\n{limit}")
    tool = await floor.run()
    for bin, unit in [(1, "a"), (2, "b" * 9000), (3, "c")]:
        await tool.report("UnitsBinned", HardBins=U1(bin), UnitIDs=L(A(unit)))
    await until(lambda: bins_of(floor.mes) == [1, 3] and status(floor).get("undelivered") == 1)
    await until(lambda: floor.mes.last(f"{floor.prefix}/T1/description").get("reference"))
    first, third = floor.mes.events("bin.result")[0], floor.mes.events("bin.result")[-1]
    assert third["previous"] != first["sequence"]
    await floor.stop()
    floor.broker.kill()
    floor.broker.settings = "allow_anonymous true"
    floor.broker.start()
    with Mes(floor.broker) as mes:
        await floor.start()
        await until(lambda: bins_of(mes) == [2])


@needs_mosquitto
@pytest.mark.parametrize("source", ["password_file", "password_env"])
async def test_tls_with_a_client_certificate_and_a_password(
    floor_with, tmp_path, monkeypatch, capsys, source
):
    authority, stranger, port = trustme.CA(), trustme.CA(), free_port()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    stranger.cert_pem.write_to_path(tmp_path / "stranger.pem")
    for name in ("server", "client"):
        issued = authority.issue_cert("127.0.0.1")
        issued.cert_chain_pems[0].write_to_path(tmp_path / f"{name}.pem")
        issued.private_key_pem.write_to_path(tmp_path / f"{name}.key")
    subprocess.run(
        [shutil.which("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "eap", "s3cret #"], check=True
    )
    (tmp_path / "secret").write_bytes(b"\xef\xbb\xbfs3cret #\r\n")
    monkeypatch.setenv("secret", "s3cret #")
    floor = await floor_with(
        f"allow_anonymous true\nlistener {port} 127.0.0.1\npassword_file {tmp_path}/users\nrequire_certificate true\n"
        f"cafile {tmp_path}/ca.pem\ncertfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.key"
    )
    tls = {"ca": "ca.pem", "cert": "client.pem", "key": "client.key"}
    right = {"port": port, "username": "eap", source: "secret", "tls": tls}
    tool = await floor.add()
    for wrong, cause in [
        ({"tls": tls | {"ca": "stranger.pem"}}, "certificate verify failed"),
        ({"tls": {"ca": "ca.pem"}}, "cannot reach the broker"),
        ({"username": "other"}, "Not authorized"),
    ]:
        floor.write_station(**right | wrong)
        await floor.start()
        await tool.report("LotStart", LotID=A("L1"))
        await until(lambda cause=cause: cause in "".join(capsys.readouterr()))
        await floor.stop()
    assert floor.mes.messages == []
    floor.write_station(**right)
    await floor.start()
    await floor.mes.wait("lot.started", 3)
    await tool.report("UnitsBinned", HardBins=U1(1), UnitIDs=L(A("x" * 5_000_000)))
    assert len((await floor.mes.wait("bin.result"))[0]["units"][0]["unit"]) == 5_000_000
