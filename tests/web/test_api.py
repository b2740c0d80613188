import asyncio
import base64
import contextlib
import json
import os
import re
import signal
import socket
import sqlite3
from datetime import UTC, datetime, timedelta

import pytest
import yaml

from eap.config.problems import ConfigError
from eap.secs.items import A
from eap.sim.core import Silence
from eap.station.load import load
from eap.web import console, readers
from tests.support import docs
from tests.support.broker import Broker
from tests.support.floor import Floor, eap
from tests.support.waiting import free_port, until
from tests.support.web import Web

TOKEN = "0123456789abcdef0123"


async def test_tools_health_and_metrics_show_a_tool_that_is_down(floor):
    web = Web(floor)
    tool = await floor.add(t3=1)
    floor.write_tool("", 'Z"1', port=free_port())
    await floor.start(ready=False)
    await floor.ready()
    await tool.run_lot("L1", touchdowns=2)

    def ignore(item):
        raise Silence

    tool.handlers[2, 25] = ignore
    assert (await floor.ask("loopback"))["status"] == "unknown"
    up, down = await web.get("/api/tools")
    assert (up["id"], up["link"], up["control"], up["e10"]) == ("T1", "up", "online_remote", "standby")
    assert (down["link"], down["stage"], "refused the connection" in down["problem"]) == ("down", "tcp", True)
    assert [each["id"] for each in (await web.get("/api/station"))["tools"]] == ['Z"1', "T1"]
    assert await web.get("/healthz") == {"status": "degraded", "problems": ['Not ready: Z"1.']}

    metrics = await web.metrics()
    assert (metrics["eap_tool_link_up", "T1"], metrics["eap_tool_link_up", 'Z"1']) == (1, 0)
    assert metrics["eap_tool_timeouts_total", "T1"] == 1
    [(received,)] = floor.query("SELECT count(*) FROM messages WHERE direction = 'in'")
    [(replies,)] = floor.query("SELECT count(*) FROM messages WHERE direction = 'out' AND function % 2 = 0")
    assert metrics["eap_tool_messages_total", "in", "T1"] == received
    assert metrics["eap_tool_acknowledge_seconds_bucket", "+Inf", "T1"] == replies
    assert min(metrics["eap_commit_seconds_sum",], metrics["eap_store_size_bytes",]) > 0
    rules = yaml.safe_load((docs.ROOT / "deploy" / "prometheus-alerts.yml").read_text())
    used = set(re.findall(r"eap_\w+", " ".join(rule["expr"] for rule in rules["groups"][0]["rules"])))
    offered = re.findall(r"^# TYPE (\w+)", (await web.request("/metrics")).body.decode(), re.MULTILINE)
    assert set() < used <= {*offered, *(name for name, *_ in metrics)}

    shown = await asyncio.to_thread(eap, "status", floor.file)
    assert shown.returncode == 0
    assert re.search(r'Z"1 +down: tcp.*\n T1 +ready +online_remote +standby', shown.stdout)
    await floor.stop()
    stopped = await asyncio.to_thread(eap, "status", floor.file)
    assert (stopped.returncode, "no daemon runs" in stopped.stderr) == (1, True)


async def test_a_dead_broker_shows_as_backlog_and_only_a_failing_store_is_unhealthy(tmp_path):
    with Broker() as broker:
        async with Floor(tmp_path, broker) as floor:
            web = Web(floor)
            tool = await floor.run()
            await floor.station.store.writer.commit()
            await until(lambda: floor.station.publisher.connected and not floor.station.outbox.backlog)
            broker.kill()
            await tool.report("LotStart", LotID=A("L1"))
            await web.until(lambda now: now["backlog"]["age_s"] and now["broker"]["problem"], "/api/station")
            metrics = await web.metrics()
            assert (metrics["eap_broker_connected",], metrics["eap_backlog_events",]) == (0, 1)
            assert metrics["eap_backlog_age_seconds",] > 0
            assert "is away" in (await web.get("/healthz"))["problems"][0]
            with contextlib.closing(sqlite3.connect(floor.store, isolation_level=None)) as other:
                other.execute("BEGIN IMMEDIATE")
                floor.spawn(floor.station.store.probe())
                await web.until(lambda health: health["status"] == "failing", "/healthz")
                assert (await web.request("/healthz")).status == 503
                shown = await asyncio.to_thread(eap, "status", floor.file, "--json")
                assert (shown.returncode, json.loads(shown.stdout)["status"]) == (1, "failing")


async def test_low_disk_is_a_host_alarm_until_there_is_room(floor):
    web = Web(floor, more="store: {low_disk: 9000 TB}")
    await floor.run()
    [alarm] = await floor.mes.wait("alarm.set")
    assert (alarm["alid"], alarm["source"]) == ("station:low_disk", "host")
    assert "The disk has" in (await web.get("/healthz"))["problems"][0]
    floor.write_station(web.section + "store: {low_disk: 1 kB}")
    await floor.station.reloader.reload(floor.file)
    await floor.mes.wait("alarm.cleared", alid="station:low_disk")


async def test_the_token_and_the_host_header_guard_every_path(floor):
    (floor.folder / "token").write_text(TOKEN + "\r\n", encoding="utf-16")
    web = Web(floor, "token_file: token, names: [Station.Example]")
    await floor.start()
    bearer = {"Authorization": f"Bearer {TOKEN}"}
    basic = {"Authorization": "Basic " + base64.b64encode(f"anyone:{TOKEN}".encode()).decode()}
    for path in ("/", "/static/main.js", "/healthz", "/metrics", "/api/tools", "/api/lots"):
        for headers, status in (
            ({}, 401),
            ({"Authorization": f"Bearer {TOKEN[:-1]}"}, 401),
            ({"Authorization": "Basic é"}, 401),
            (bearer, 200),
            (basic | {"Host": "station.example:80"}, 200),
            (bearer | {"Host": "localhost"}, 200),
            (bearer | {"Host": "elsewhere.example"}, 403),
            (bearer | {"Host": "127.0.0.1.elsewhere.example"}, 403),
        ):
            assert (await web.request(path, headers=headers)).status == status, (path, headers)
    for method in ("POST", "PUT", "DELETE"):
        assert (await web.request("/api/tools", method, bearer)).status == 405
    assert (await web.request("/static/..%2Fserver.py", headers=bearer)).status == 404


@pytest.mark.parametrize(
    ("section", "problem"),
    [
        ("http: {host: 0.0.0.0}", "open to the network"),
        ("http: {host: 127.example}", "open to the network"),
        ("http: {token_file: station.yaml}", "a token is one word"),
        ("http: {token_env: EAP_NO_SUCH}", "the environment has no EAP_NO_SUCH"),
        ("store: {retention: {traces: {size: 20}}}", "Write it with a unit"),
        ("store: {retention: {events: {days: 0}}}", "more than 0"),
        ("reports: {shifts: {a: 6}}", "no time of day"),
        ("reports: {shifts: {a: 06:00, b: 6:00}}", "start at the same time"),
    ],
)
def test_bad_settings_say_why(tmp_path, section, problem):
    (tmp_path / "tools").mkdir()
    (tmp_path / "station.yaml").write_text(f"station: x\n{section}\n")
    with pytest.raises(ConfigError, match=f"station.yaml:2: .*{problem}"):
        load(tmp_path / "station.yaml")


async def test_a_malformed_request_is_one_line_in_the_log(floor, capsys, caplog):
    web = Web(floor)
    await floor.run()
    head = b"GET / HTTP/1.1\r\nHost: 127.0.0.1\r\n"
    requests = [
        b"GET / HTTP/9.x\r\n\r\n",
        head + b"Authorization Bearer secret\r\n\r\n",
        head + b"Authorization: secret" + b"x" * 9000 + b"\r\n\r\n",
        head + b"Transfer-Encoding: chunked\r\n\r\nzz\r\n",
        head + b"Content-Encoding: gzip\r\nContent-Length: 20\r\n\r\n" + b"x" * 20,
        b"GET http://[ HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n",
        b"GET http://a:b/ HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n",
    ]
    for request in requests:
        reader, writer = await asyncio.open_connection("127.0.0.1", web.port)
        with contextlib.closing(writer):
            writer.write(request)
            await asyncio.wait_for(reader.read(), 20)
    log = capsys.readouterr().out
    assert (log.count("a malformed HTTP request"), "secret" in log) == (len(requests), False), log
    assert [each for each in caplog.records if each.exc_info] == []


async def test_a_port_that_is_taken_keeps_no_tool_waiting(floor, monkeypatch):
    monkeypatch.setattr(console, "RETRY_SECONDS", 0.02)
    web = Web(floor)
    with socket.create_server(("127.0.0.1", web.port)):
        await floor.run()
    await until(floor.station.console._retrying[0].done)
    assert len(await web.get("/api/tools")) == 1


async def test_a_stuck_query_and_a_browser_that_never_reads_delay_no_tool(floor, monkeypatch):
    web = Web(floor)
    tool = await floor.run()
    await web.request("/")
    await web.get("/api/lots")
    pool = floor.station.console._server._readers
    for reader in pool._all:
        os.kill(reader._process.pid, signal.SIGSTOP)
    with socket.socket() as browser:
        browser.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        browser.connect(("127.0.0.1", web.port))
        browser.sendall(b"GET /static/console.css HTTP/1.1\r\nHost: localhost\r\n\r\n" * 500)
        stuck = floor.spawn(web.request("/api/report"))
        await until(lambda: pool._free.qsize() == 1)
        await tool.run_lot("L1", touchdowns=5)
        assert (await floor.mes.wait("lot.completed"))[0]["units"] == 20
        await floor.do("status", variables=["LotID"])
        assert len(await web.get("/api/tools")) == 1
        assert not stuck.done()
    with monkeypatch.context() as patch:
        patch.setattr(readers, "QUESTION_SECONDS", 0.05)
        assert (await web.request("/api/report")).status == 504
    await web.until(lambda lots: lots and lots[0]["completed"], "/api/lots")
    next(each for each in pool._all if each is not pool._free._queue[0])._process.kill()
    assert (await stuck).status == 503


async def test_the_pages_of_a_tool_and_a_lot(floor):
    web = Web(floor)
    tool = await floor.run(yaml="profile: sim-sorter\ntraces: {contact: {period: 0.05}}\n")
    await tool.run_lot("L'1", touchdowns=1)
    counts = await tool.run_lot("L'1", touchdowns=30)
    lot = await web.until(lambda lot: lot["runs"][1:] and lot["runs"][1]["completed"], "/api/lot", id="L'1")
    assert [run["units"] for run in lot["runs"]] == [4, 120]
    assert lot["runs"][1]["counts"]["hard_bins"] == {str(bin): count for bin, count in counts.items()}
    binned = [unit for each in floor.mes.events("bin.result")[1:] for unit in each["data"]["units"]]
    good = sum(unit["hard_bin"] == 1 for unit in binned if unit["site"] == 3)
    assert lot["runs"][1]["counts"]["sites"]["3"] == [30, 30, good]
    assert (lot["events"][0]["type"], lot["events"][-1]["type"]) == ("lot.completed", "lot.started")
    assert [each["lot"] for each in await web.get("/api/lots", prefix="L'")] == ["L'1"] * 2
    assert await web.get("/api/lots", prefix="%") == []

    history = await web.get("/api/history", tool="T1")
    assert (
        [span[2] for span in history["lanes"]["e10"]].count("unscheduled_down") == len(history["alarms"]) == 2
    )
    earlier = {"from": (datetime.now(UTC) - timedelta(days=2)).date()}
    [row] = (await web.get("/api/report", tool="T1", **earlier))["rows"]
    assert (row["units"], row["lots"], row["failures"], row["alarms"]) == (124, 2, 2, 2)
    traces = await web.until(lambda found: found["plots"], "/api/traces", tool="T1", variable="force")
    assert [each["variable"] for each in traces["plots"]] == ["ContactForce"]
    assert all(11 < value < 14 for _, value in traces["plots"][0]["points"])

    async def names(filter, **more):
        found = await web.get("/api/messages", tool="T1", filter=filter, **more)
        return [each["name"] for each in found["messages"]], found["before"]

    assert await names("s5f1") == (["S5F2", "S5F1 W"] * 4, None)
    assert await names("S5 -S5F5 shuttle") == (["S5F1 W"] * 4, None)
    first, before = await names("S6F11")
    rest, _ = await names("S6F11", before=before)
    assert (len(first), len(first + rest)) == (50, 2 * (31 + 2 * 6))
    for path, query in (("history", {"tool": "T1", "minutes": "x"}), ("report", {"to": "soon"}), ("lot", {})):
        assert (await web.request(f"/api/{path}", **query)).status == 400
