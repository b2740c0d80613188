"""The real `eap run` process."""

import asyncio
import contextlib
import itertools
import json
import random
import re
import signal
import socket
import sqlite3
import subprocess
from types import SimpleNamespace

from eap.link.hsms.active import ActiveLink
from eap.link.hsms.core import HsmsSettings
from eap.secs.items import U1, U4, A, L
from eap.sim.sorter import JAM, Sorter
from tests.support import secsgem_tool
from tests.support.floor import EAP, SORTER, eap
from tests.support.mes import Mes
from tests.support.waiting import free_port, until
from tests.support.wire import WireServer, data


async def test_secsgems_tool_and_our_simulator_together(floor):
    theirs_port, our_port = free_port(), free_port()
    floor.write_tool(secsgem_tool.YAML + "timezone: UTC", "DB-01", port=theirs_port, t5=0.5)
    floor.write_tool("profile: sim-sorter", "SORT-01", mode="passive", port=our_port)
    ours = Sorter()
    floor.spawn(ours.run(ActiveLink("127.0.0.1", our_port, HsmsSettings(t5=0.1))))
    with secsgem_tool.SecsgemTool(theirs_port) as theirs:
        floor.launch()
        await floor.ready("DB-01")
        await floor.ready("SORT-01")
        our_lot = asyncio.create_task(ours.run_lot("S1", touchdowns=10, pace=0.01))
        assert await theirs.do(set={101: "B1"}, event=2001) == "210100"
        for bin in (1, 1, 3, 1):
            await theirs.do(set={102: bin}, event=2002)
        await theirs.do(alarm=7, on=True)
        await theirs.do(alarm=7, on=False)
        await theirs.do(event=2003)
        counts = await our_lot
        await floor.mes.wait("lot.completed", 2)
        traces = {
            tool: (await floor.mes.wait("trace.sampled", tool=tool))[0] for tool in ("DB-01", "SORT-01")
        }
        assert floor.state("DB-01")["control"] == "online_remote"
        assert await floor.terminate() == 0

    def data_of(type, tool):
        return [each["data"] for each in floor.mes.events(type, tool=tool)]

    [started] = floor.mes.events("lot.started", tool="DB-01")
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", started.pop("time"))
    assert re.fullmatch(r"\d{20}", started.pop("sequence"))
    assert started | {"id": ""} == {
        "specversion": "1.0",
        "id": "",
        "source": f"/{floor.name}/DB-01",
        "type": "eap.lot.started",
        "data": {"tool": "DB-01", "lot": "B1", "ceid": 2001, "name": "LotStart", "values": {"LotID": "B1"}},
    }
    assert data_of("bin.result", "DB-01")[2] == {
        "tool": "DB-01",
        "lot": "B1",
        "ceid": 2002,
        "name": "DieBinned",
        "values": {"HardBin": 3, "BondForce": 1.1},
        "units": [{"site": None, "unit": None, "hard_bin": 3, "soft_bin": None}],
    }
    [lot] = data_of("lot.completed", "DB-01")
    assert (lot["lot"], lot["units"], lot["bins"], lot["yield"], lot["values"]) == (
        "B1",
        4,
        {"1": 3, "3": 1},
        0.75,
        {},
    )
    [lot] = data_of("lot.completed", "SORT-01")
    assert (lot["lot"], lot["units"], lot["bins"]) == ("S1", 40, {str(bin): n for bin, n in counts.items()})
    for tool, alarm in {
        "DB-01": (7, 2, "Vacuum lost"),
        "SORT-01": (JAM, 6, "Jam at the input shuttle"),
    }.items():
        [set], [cleared] = data_of("alarm.set", tool), data_of("alarm.cleared", tool)
        assert [(each["alid"], each["category"], each["text"]) for each in (set, cleared)] == [alarm, alarm]
        assert cleared["duration_s"] > 0
    assert traces["DB-01"]["samples"] == [
        {"number": 1, "time": "2030-01-02T03:04:05.500Z", "values": {"BondForce": 1.1}},
        {"number": 2, "time": "2030-01-02T03:04:05.600Z", "values": {"BondForce": 1.1}},
    ]
    assert [list(each["values"]) for each in traces["SORT-01"]["samples"]] == [
        ["ChuckTemp", "ContactForce"]
    ] * 2

    await until(lambda: floor.mes.last(f"{floor.prefix}/status") == {"online": False})
    published = [each for each in floor.mes.messages if b'"specversion"' in each.payload]
    assert eap("events", floor.file, "--json").stdout.splitlines() == [
        each.payload.decode() for each in published
    ]
    last = {}
    for message in published:
        event = json.loads(message.payload)
        assert message.topic == f"{floor.prefix}/{event['data']['tool']}/{event['type'].split('.')[1]}"
        assert event.get("previous") == last.get(message.topic)
        last[message.topic] = event["sequence"]
    assert {line.get("tool") for line in floor.log() if line["event"] == "ready"} == {"DB-01", "SORT-01"}
    assert [line for line in floor.log() if line["level"] == "error"] == []


async def test_a_sigkill_under_load_loses_no_acknowledged_event(floor):
    acknowledged, units = set(), itertools.count()

    async def work(tool):
        for _ in range(100_000):
            await tool.communicating.wait()
            unit = f"U{next(units)}"
            if await tool.report("UnitsBinned", UnitIDs=L(A(unit)), HardBins=U1(1)):
                acknowledged.add(unit)
            else:
                await asyncio.sleep(0.01)
            # On a loaded machine the spool would grow faster than it is read, and never end.
            while tool.spool.active:
                await asyncio.sleep(0.01)

    workers = [floor.spawn(work(await floor.add(Sorter(), id=f"T{number}"))) for number in range(8)]
    seeded = random.Random(2)
    for _ in range(5):
        floor.launch()
        goal = len(acknowledged) + seeded.randrange(200, 800)
        await until(lambda goal=goal: len(acknowledged) > goal)
        floor.kill()
        await until(lambda: floor.mes.last(f"{floor.prefix}/status") == {"online": False})
        stored = eap("events", floor.file, "--json", "--kind", "bin").stdout.splitlines()
        assert acknowledged <= {json.loads(line)["data"]["units"][0]["unit"] for line in stored}
    for worker in workers:
        worker.cancel()
    floor.launch()
    await until(
        lambda: acknowledged <= {each["data"]["units"][0]["unit"] for each in floor.mes.events("bin.result")}
    )
    first_deliveries = {}
    for event in floor.mes.events():
        assert first_deliveries.setdefault(event["id"], event) == event
    sequences = [event["sequence"] for event in first_deliveries.values()]
    assert sequences == sorted(set(sequences))
    assert floor.query("PRAGMA integrity_check") == [("ok",)]


async def test_sigterm_acknowledges_all_that_it_stored_and_then_separates(floor):
    async with WireServer() as server:
        floor.write_tool("", port=server.port)
        floor.launch()
        wire = await server.accept()
        await wire.accept_select()
        wire.send(b"".join(data(6, 11, n, "0103 a50101 a50107 0100", wait=True) for n in range(1, 2001)))
        await wire.reply_to(1)
        stopping = asyncio.create_task(floor.terminate())
        acknowledged = 1
        while (frame := await wire.read()).stype == 0:
            acknowledged += frame.byte3 == 12
        assert frame.stype == 9
        wire.close()
        assert await stopping == 0
    assert floor.query("SELECT count(*) FROM events WHERE kind = 'event'") == [(acknowledged,)]
    await floor.mes.wait("event.reported", acknowledged)


async def test_the_watchdog_is_fed_only_while_the_store_makes_progress(floor):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{floor.name}")
        systemd.setblocking(False)
        told = []

        def news():
            with contextlib.suppress(BlockingIOError):
                while True:
                    told.append(systemd.recv(200).decode())
            return told

        floor.launch(NOTIFY_SOCKET=f"@{floor.name}", WATCHDOG_USEC="100000")
        await until(lambda: news().count("WATCHDOG=1") >= 3)
        assert told[0].startswith("READY=1")
        with contextlib.closing(sqlite3.connect(floor.store, isolation_level=None)) as intruder:
            intruder.execute("BEGIN EXCLUSIVE")
            before = len(news())
            await until(lambda: any("cannot write" in line["event"] for line in floor.log()))
            assert len(news()) <= before + 1
        await until(lambda: len(news()) > before + 2)
        floor.process.send_signal(signal.SIGHUP)
        assert await floor.terminate() == 0
        assert "STOPPING=1" in news()


async def test_a_second_daemon_is_refused(floor):
    await floor.start()
    second = await asyncio.to_thread(eap, "run", floor.file)
    assert second.returncode == 1
    assert "in use by another eap daemon" in second.stderr


async def test_a_pilot_needs_no_broker_and_leaves_none_behind(floor):
    broker, tool_port = SimpleNamespace(port=free_port(), embedded=True), free_port()
    floor.write_station(embedded=True, port=broker.port)
    floor.write_tool(SORTER, port=tool_port)
    floor.launch()
    await until(lambda: any("connected to the broker" in line["event"] for line in floor.log()))
    with Mes(broker) as mes:
        sim = subprocess.Popen([*EAP, "sim", "--port", str(tool_port), "--pace", "0.01", "--duration", "60"])
        try:
            assert (await mes.wait("lot.completed"))[0]["units"] == 32
        finally:
            sim.terminate()
        assert sim.wait() == 0
    floor.kill()

    def port_is_free():
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", broker.port)):
            return True

    await until(port_is_free)


async def test_a_tool_that_floods_and_never_reads_does_not_reach_another(floor):
    async with WireServer() as server:
        floor.write_tool("", "BAD", port=server.port)
        good = await floor.add()
        floor.launch()
        wire = await server.accept()
        await wire.accept_select()
        await floor.ready()
        wire.send(data(6, 11, 1, "ffff", wait=True) * 200_000)
        await floor.mes.wait("message.unreadable")
        for number in range(20):
            assert await good.report("UnitsBinned", HardBins=U4(number))
        assert floor.query("SELECT count(*) FROM events")[0][0] < 100_000
