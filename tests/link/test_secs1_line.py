"""The daemon on a serial line."""

import asyncio
import contextlib
import errno
import fcntl
import os
import sqlite3
import termios
import threading

import pytest
import serial

from eap.config.problems import ConfigError
from eap.host.errors import Refused
from eap.link.errors import ReplyTimeout
from eap.link.secs1.port import SerialPort
from eap.link.secs1.settings import Secs1Settings
from eap.secs.codec import encode
from eap.secs.items import U1, U4, A, B, L
from eap.sim.lines import PtyLine
from eap.sim.sorter import Sorter
from eap.station.load import load
from eap.tasks import cancel
from tests.support import secsgem_tool
from tests.support.floor import SORTER, heard, sent_to
from tests.support.lines import ACK, ENQ, EOT, block
from tests.support.users import as_plain_user
from tests.support.waiting import free_port, until
from tests.support.wire import WireServer

on_a_pty = pytest.mark.transports("pty")
LONG = A("x" * 300)


async def give(wire, header, data=b""):
    wire.send(ENQ)
    assert await wire.reader.readuntil(EOT) in (EOT, ENQ + EOT)
    wire.send(block(header, data))
    assert await wire.reader.readexactly(1) == ACK


async def take(wire):
    assert await wire.reader.readexactly(1) == ENQ
    wire.send(EOT)
    content = await wire.reader.readexactly((await wire.reader.readexactly(1))[0] + 2)
    wire.send(ACK)
    return content[:-2]


@contextlib.asynccontextmanager
async def bare_peer(floor, **link):
    """A tool that has taken our S1F13, and not answered it."""
    async with WireServer() as server:
        floor.write_tool("", type="secs1", port=server.port, **link)
        await floor.start(ready=False)
        wire = await server.accept()
        assert (await take(wire))[:6] == bytes.fromhex("0000 810d 8001")
        yield wire


async def test_the_lines_ack_comes_at_once_and_the_reply_only_after_the_commit(floor):
    async with bare_peer(floor) as wire:
        with contextlib.closing(sqlite3.connect(floor.store, isolation_level=None)) as intruder:
            intruder.execute("BEGIN EXCLUSIVE")
            await give(wire, "8000 8501 8001 00000005", encode(L(B(0x84), U1(17), A("T1 HIGH"))))
            await give(wire, "8000 8501 8001 00000005", encode(L(B(0x84), U1(17), A("T1 HIGH"))))
            assert floor.station.hosts["T1"].tool.session.channel.core.unsent == 0
        assert await take(wire) == bytes.fromhex("0000 0502 8001 00000005 210100")
        assert floor.query("SELECT count(*) FROM events WHERE type = 'eap.alarm.set'") == [(1,)]
        await until(
            lambda: floor.mes.last(f"{floor.prefix}/T1/state").get("line", {}).get("duplicate_blocks") == 1
        )


async def test_t3_waits_for_a_long_message_and_t4_ends_one_that_breaks_off(floor):
    async with bare_peer(floor, t4=1.5) as wire:
        tool = floor.station.hosts["T1"].tool
        await tool.session.channel.flush()
        await asyncio.sleep(0)  # S1F13 keeps its long T3
        tool.session.t3 = 0.5
        asking = asyncio.create_task(tool.ask(7, 5, A("R")))
        system = (await take(wire))[6:10].hex()
        await give(wire, "8000 0706 0001" + system, b"\x41\x02a")
        await asyncio.sleep(0.6)
        await give(wire, "8000 0706 8002" + system, b"b")
        assert await asking == A("ab")
        asking = asyncio.create_task(tool.ask(1, 1))
        system = (await take(wire))[6:10].hex()
        await give(wire, "8000 060b 0001 00000001", b"\x41\x02a")
        await asyncio.sleep(0.6)
        await give(wire, "8000 060b 8002 00000001", b"b")
        await give(wire, "8000 0102 8001" + system, b"\x01\x00")
        assert await asking == L()
        asking = asyncio.create_task(tool.ask(7, 5, A("R")))
        await give(wire, "8000 0706 0001" + (await take(wire))[6:10].hex(), b"\x41\x02a")
        with pytest.raises(ReplyTimeout, match="T4"):
            await asking
        assert floor.state()["line"]["t4_timeouts"] == 1


async def test_an_adapter_that_is_missing_then_pulled_is_reported_and_reopened(floor):
    device, tool = floor.folder / "ttyUSB0", Sorter()
    floor.write_tool(type="secs1", device="ttyUSB0")
    await floor.start(ready=False)
    for time in (1, 2):
        await until(lambda: "Is the adapter plugged in?" in (floor.state()["problem"] or ""))
        assert floor.state()["stage"] == "port"
        with contextlib.closing(PtyLine(device, Secs1Settings(t2=0.25, rty=31))) as line:
            running = floor.spawn(tool.run(line))
            await floor.ready()
            assert await tool.report("LotStart", LotID=A(f"L{time}"))
            await cancel(running)
        assert "Was the adapter pulled?" in (await floor.mes.wait("link.down", time))[-1]["reason"]


@on_a_pty
async def test_no_other_program_can_open_our_port_until_we_let_it_go(floor):
    def taken():
        try:
            with as_plain_user():
                os.close(os.open(pty, os.O_RDWR | os.O_NOCTTY))
        except OSError as error:
            return error.errno == errno.EBUSY
        return False

    with contextlib.closing(PtyLine(floor.folder / "tty", Secs1Settings())) as line:
        (pty := line.device.resolve()).chmod(0o666)
        port = await SerialPort(pty, 9600).open(20)
        assert taken()
        port.close()
        await until(lambda: not taken())

        # A host that is killed cannot let it go, and the simulator must not keep its successor out.
        with serial.Serial(str(pty), exclusive=True) as killed:
            fcntl.ioctl(killed, termios.TIOCEXCL)
            channel = await line.open()
            assert taken()
        await until(lambda: not taken())
        channel.abort("done")


async def test_a_hung_driver_and_a_dead_line_stall_no_other_tool(floor, monkeypatch):
    release, real = threading.Event(), serial.Serial
    monkeypatch.setattr(
        serial,
        "Serial",
        lambda port, *more, **keys: (port.endswith("hung") and release.wait(60), real(port, *more, **keys))[
            1
        ],
    )
    tool = await floor.add()
    floor.write_tool(id="HUNG", type="secs1", device="hung")
    floor.write_tool(id="DEAD", type="secs1", device="dead", t2=0.05, rty=1)
    with contextlib.closing(PtyLine(floor.folder / "dead", Secs1Settings())):
        try:
            await floor.start(ready=False)
            await floor.ready("T1")
            await tool.run_lot("L1", touchdowns=3)
            await floor.mes.wait("lot.completed")
            await until(lambda: "ENQ got no EOT" in (floor.state("DEAD")["problem"] or ""))
            assert (floor.state("DEAD")["stage"], floor.mes.events("link.up", tool="DEAD")) == ("line", [])
            assert floor.state("DEAD")["line"]["t2_timeouts"] >= 2
            await floor.stop()
        finally:
            release.set()


@on_a_pty
async def test_a_tool_spools_while_the_host_is_away(floor):
    tool = await floor.run()
    await tool.report("LotStart", LotID=A("L1"))
    await floor.stop()
    assert not await tool.report("UnitsBinned", HardBins=U1(1))
    await tool.report("LotEnd")
    await floor.start()
    [lot] = await floor.mes.wait("lot.completed")
    assert (lot["bins"], lot["spooled"]) == ({"1": 1}, True)


@on_a_pty
async def test_a_repeat_is_known_though_only_the_tool_saw_the_line_fail(floor):
    tool = await floor.run()
    await tool.report("LotStart", LotID=A("L1"))
    await tool.report("UnitsBinned", HardBins=U1(1))
    # As if it had missed our S6F12, spooled the event, and established communications anew.
    tool.spool.messages.append((6, 11, tool.reports.event_report("UnitsBinned")))
    await tool.ask(1, 13, tool.identity)
    await floor.mes.wait("bin.result", redelivered=True)
    assert floor.mes.events("link.down") == []


@on_a_pty
@pytest.mark.parametrize(
    ("message", "body", "inquiry", "leading"),
    [
        ((2, 49), L(U1(9), A(""), LONG, L()), (2, 39), [U1(9)]),
        ((3, 17), L(U1(9), LONG), (3, 15), [U1(9)]),
        ((7, 3), L(A("R1"), LONG), (7, 1), [A("R1")]),
        ((13, 13), L(U1(9), A("spec"), LONG), (13, 11), [U1(9), A("spec")]),
        ((15, 27), L(U1(9), B(1), A("R1"), L(), LONG), (15, 1), [U1(9), A("R1")]),
        ((16, 11), L(U1(9), LONG), (16, 1), [U1(9)]),
    ],
)
async def test_a_long_message_waits_for_its_grant(floor, message, body, inquiry, leading):
    tool = await floor.run()
    host, names = floor.station.hosts["T1"].tool, ["S{}F{}".format(*each) for each in (inquiry, message)]
    tool.handlers |= {message: lambda _: B(0), inquiry: lambda _: B(2)}
    with pytest.raises(Refused, match="no space"):
        await host.ask(*message, body)
    tool.handlers[inquiry] = lambda _: B(0)
    await host.ask(*message, body)
    await host.ask(*message, L(U1(9)))
    del tool.handlers[inquiry]
    await host.ask(*message, body)
    assert heard(tool, *names) == [names[each] for each in (0, 0, 1, 1, 0, 1)]
    assert sent_to(tool, names[0])[0] == L(*leading, U4(len(encode(body))))


@pytest.mark.transports("hsms", "pty")
async def test_inquiries_are_for_lines_of_blocks_in_both_directions(floor):
    tool = await floor.run()
    await floor.station.hosts["T1"].tool.ask(2, 33, L(U4(1), L(L(U4(5), L(*[U4(101)] * 60)))))
    assert await tool.report("LotStart", LotID=LONG)
    expected = [] if floor.transport == "hsms" else [(2, 39), (6, 5)]
    assert (
        floor.query("SELECT stream, function FROM messages WHERE function IN (39, 5) AND stream != 5")
        == expected
    )
    assert await tool.ask(13, 11, L(U4(1), A(""), U4(5000))) == B(0)


async def test_secsgems_secs1_tool(floor):
    port = free_port()
    with secsgem_tool.SecsgemTool(port, "secs1") as tool:
        floor.write_tool(secsgem_tool.YAML.partition("traces:")[0], type="secs1", port=port)
        await floor.start()
        assert await tool.do(set={101: "L" * 600}, event=2001) == "210100"
        assert await tool.do(set={102: 1}, event=2002) == "210100"
        assert await tool.do(event=2003) == "210100"
        [lot] = await floor.mes.wait("lot.completed")
        assert (lot["lot"], lot["bins"]) == ("L" * 600, {"1": 1})
        assert not any(floor.state()["line"].values())


@pytest.mark.parametrize(
    ("link", "problem"),
    [
        ("{type: secs1}", "give either `device`"),
        ("{type: secs1, device: /dev/ttyS9, port: 4001}", "give either `device`"),
        ("{type: secs1, device: /dev/ttyS9, rty: 40}", "Make it at most 31"),
        ("{type: secs1, device: /dev/ttyS9, bauds: 9600}", "Did you mean `baud`"),
        ("{type: serial}", "Use hsms or secs1"),
        ("{device: /dev/ttyS8}", "A line has one tool"),
    ],
)
def test_a_bad_line_is_named(tmp_path, link, problem):
    (tmp_path / "tools").mkdir()
    (tmp_path / "station.yaml").write_text("station: s")
    for id, each in {"A": "{type: secs1, device: /dev/ttyS8}", "B": link}.items():
        (tmp_path / "tools" / f"{id}.yaml").write_text(f"id: {id}\nlink: {each}\n{SORTER}")
    with pytest.raises(ConfigError) as raised:
        load(tmp_path / "station.yaml")
    assert [(each.place.line, problem in each.text) for each in raised.value.problems] == [(2, True)]
