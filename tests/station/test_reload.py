import asyncio
import signal
import socket

import msgspec
import pytest
from msgspec import Struct

from eap.cells.load import FLOWS
from eap.flows.flow import Heard, Step
from eap.flows.settings import CellConfig
from eap.link.hsms.active import ActiveLink
from eap.link.hsms.core import HsmsSettings
from eap.secs.items import A
from eap.sim.sorter import Sorter
from tests.support.floor import SORTER
from tests.support.waiting import free_port, until
from tests.support.web import Web


class WatchConfig(CellConfig):
    tool: str
    label: str = ""

    @property
    def parts(self):
        return {"tool": self.tool}


class Watched(Struct):
    lot: str | None = None


class Watch:
    """The least flow that can be in mid-lot."""

    state_type, settings_type, orders = Watched, WatchConfig, {}

    def __init__(self, config, tools):
        self.label = config.label

    def restore(self, saved):
        return msgspec.json.decode(saved, type=Watched)

    def step(self, state, input, now):
        if isinstance(input, Heard) and (event := input.reading.event).type.startswith("lot."):
            return Step(Watched(event.data["lot"] if event.type == "lot.started" else None))
        return Step(state)

    def deadline(self, state):
        return None

    def public(self, state):
        return {"lot": state.lot, "label": self.label}

    def busy(self, state):
        return state.lot is not None


@pytest.fixture
def watch(monkeypatch):
    monkeypatch.setitem(FLOWS, "watch", f"{__name__}:Watch")


def connections(floor):
    return {id: len(floor.mes.events("link.up", tool=id)) for id in ("T1", "T2", "T3", "T4")}


async def test_sighup_adds_changes_and_removes_and_leaves_the_rest(floor):
    web = Web(floor)
    tools = {id: await floor.add(id=id) for id in ("T1", "T2", "T3")}
    floor.launch()
    for id in tools:
        await floor.ready(id)
    await tools["T2"].report("LotStart", LotID=A("L2"))

    floor.write_tool("# only a comment\n" + SORTER, "T1")
    floor.write_tool(SORTER + "allow: [terminal]\n", "T2")
    (floor.folder / "tools" / "2.yaml").unlink()
    await floor.add(id="T4")
    (floor.folder / "tools" / "bad.yaml").write_text("id: X\nlink: {host: 127.0.0.1, prot: 1}\n")
    floor.process.send_signal(signal.SIGHUP)
    refused = await web.until(lambda now: now["reload"]["problems"], "/api/station")
    assert "bad.yaml:2: unknown key `prot` under `link`. Did you mean `port`?" in str(refused["reload"])
    assert [(each["id"], each["stage"]) for each in refused["tools"]] == [(id, "ready") for id in tools]
    assert any("bad.yaml:2" in line.get("problem", "") for line in floor.log())
    assert "not allowed" in await floor.refusal("terminal", "T2", text="hello")

    (floor.folder / "tools" / "bad.yaml").unlink()
    floor.process.send_signal(signal.SIGHUP)
    await until(lambda: connections(floor) == {"T1": 1, "T2": 2, "T3": 1, "T4": 1})
    await floor.do("terminal", "T2", text="hello")
    assert floor.state("T2")["lot"] == "L2"
    await until(lambda: floor.state("T3") == floor.mes.last(f"{floor.prefix}/T3/description") == {})
    assert tools["T3"].session is None
    assert "has no `T3`" in await floor.refusal("status", "T3")
    await web.until(lambda health: health == {"status": "ok", "problems": []}, "/healthz")
    assert await floor.terminate() == 0
    assert connections(floor)["T1"] == 1


async def test_nothing_acknowledged_is_lost_while_its_tool_is_replaced(floor):
    tool, acknowledged = await floor.run(), []

    async def chatter():
        for number in range(10**6):
            if await tool.report("LotStart", LotID=A(f"L{number}")):
                acknowledged.append(f"L{number}")
            else:
                await floor.ready()  # or the spool would fill faster than it is read
            await asyncio.sleep(0.001)

    floor.spawn(chatter())
    for round in range(2, 5):
        floor.write_tool(f"{SORTER}description: round {round}\n")
        await floor.station.reloader.reload(floor.file)
        await floor.mes.wait("link.up", round)
        await floor.ready()
    await floor.stop()
    assert set() < set(acknowledged) <= {lot for (lot,) in floor.query("SELECT lot FROM events")}


async def test_a_change_to_a_cell_in_mid_lot_waits_for_the_lot(floor, watch):
    floor.write_station("cells: {C: {flow: watch, tool: T1, label: old}}")
    tool = await floor.add()
    await floor.add(id="T2")
    await floor.start()
    await tool.report("LotStart", LotID=A("L1"))

    floor.write_station("cells: {C: {flow: watch, tool: T2, label: new}, D: {flow: watch, tool: T1}}")
    floor.write_tool(SORTER + "description: changed\n")
    await floor.add(id="T3")
    reloader = floor.station.reloader
    await reloader.reload(floor.file)
    await until(lambda: reloader.outcome.waiting == ["C", "D", "T1"])
    await until(lambda: connections(floor) == {"T1": 1, "T2": 1, "T3": 1, "T4": 0})
    assert floor.mes.last(f"{floor.prefix}/C/state")["label"] == "old"

    assert await tool.report("LotEnd")
    await until(lambda: floor.mes.last(f"{floor.prefix}/C/state")["label"] == "new")
    await until(lambda: connections(floor) == {"T1": 2, "T2": 1, "T3": 1, "T4": 0})
    assert (sorted(floor.station.cells), reloader.outcome.waiting) == (["C", "D"], [])

    floor.write_station()
    await reloader.reload(floor.file)
    await until(lambda: not floor.station.cells and not floor.mes.last(f"{floor.prefix}/C/state"))


async def test_a_shared_port_stays_open_until_its_last_tool_goes(floor):
    port = free_port()
    for device_id, id in enumerate(("T1", "T2"), 1):
        floor.write_tool(SORTER, id, mode="passive", port=port, device_id=device_id)
        floor.spawn(Sorter(device_id=device_id).run(ActiveLink("127.0.0.1", port, HsmsSettings(t5=0.1))))
    await floor.start()
    floor.write_tool(SORTER + "description: changed\n", "T2")
    await floor.station.reloader.reload(floor.file)
    await until(lambda: connections(floor) == {"T1": 1, "T2": 2, "T3": 0, "T4": 0})
    for file in (floor.folder / "tools").iterdir():
        file.unlink()
    await floor.station.reloader.reload(floor.file)
    await until(lambda: not floor.station.hosts)
    socket.create_server(("127.0.0.1", port)).close()


async def test_the_console_follows_a_reload_and_the_broker_waits_for_a_restart(floor):
    await floor.run()
    web = Web(floor)
    floor.write_station(web.section, keepalive=7)
    await floor.station.reloader.reload(floor.file)
    assert "Changed in the file, but not until a restart: mqtt." in (await web.get("/healthz"))["problems"]
    floor.write_station()
    await floor.station.reloader.reload(floor.file)
    with pytest.raises(ConnectionRefusedError):
        await web.request("/healthz")
