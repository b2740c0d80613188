"""Terminal servers in Telnet mode, and raw ones whose data looks like it."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eap.link.secs1.core import Secs1Core
from eap.link.secs1.settings import Secs1Settings
from eap.link.secs1.telnet import Telnet
from eap.secs.items import U1, U4
from eap.sim.lines import TerminalServer
from eap.sim.sorter import Sorter
from tests.support.floor import ALL, sent_to
from tests.support.lines import ACK, ENQ, EOT, NAK, TelnetServer, block
from tests.support.mes import bins_of
from tests.support.waiting import until

LIKE_TELNET = bytes.fromhex("fffb01 ffff fffd00 0d00 0d0a fffa2c ff")
tricky_bytes = st.lists(st.sampled_from(sorted({*LIKE_TELNET, 0xF0})), max_size=40).map(bytes)


class Host:
    def __init__(self, **options):
        self.core, self.now, self.blocks = Secs1Core(Secs1Settings()), 0, 0
        self.core.telnet = Telnet(self.core.line, **options)

    def hear(self, data):
        for byte in data:
            self.core.receive(bytes([byte]), self.now)
        return self.core.take_output()

    def give(self, data, on_wire=lambda wire: wire):
        """What the host says to one block, by T1 at the latest."""
        self.blocks += 1
        assert self.hear(ENQ) == EOT
        said = self.hear(on_wire(block(f"8000 060b 8001 {self.blocks:08x}", data)))
        self.now += 1
        self.core.tick(self.now)
        return said + self.core.take_output()


def doubled(wire):
    return wire.replace(b"\xff", b"\xff\xff")


@given(st.lists(tricky_bytes, max_size=4))
def test_raw_data_is_never_taken_for_telnet(bodies):
    host = Host()
    assert [host.give(each) for each in bodies] == [ACK] * len(bodies)
    assert [each.body for each in host.core.inbox] == bodies


def test_nor_is_the_rest_of_a_block_that_began_before_the_connection():
    host = Host()
    assert host.hear(block("8000 060b 8001 00000001", LIKE_TELNET)[3:]) == b""
    assert host.give(LIKE_TELNET) == ACK


def test_a_raw_line_that_began_like_telnet_is_put_right_by_its_first_bad_block():
    host = Host()
    host.hear(LIKE_TELNET[:3])
    assert [host.give(LIKE_TELNET) for _ in range(2)] == [NAK, ACK]


@given(st.lists(tricky_bytes, max_size=4))
def test_an_offer_is_answered_once_and_then_all_bytes_pass(bodies):
    host = Host()
    assert host.hear(TelnetServer.OFFER).hex(" ", 3) == "fffd00 fffb00 fffe01 fffd03 fffc2c"
    assert host.hear(TelnetServer.OFFER + bytes.fromhex("fffe2c fff1 fffa2c 05ffff05 fff0")) == b""
    assert [host.give(each, doubled) for each in bodies] == [ACK] * len(bodies)
    assert [each.body for each in host.core.inbox] == bodies


def test_a_server_that_offers_nothing_is_known_by_a_block_and_remembered_while_that_proves_true():
    first = Host()
    assert [first.give(LIKE_TELNET, doubled)[-1:] for _ in range(2)] == [NAK, ACK]
    second = Host(before=first.core.telnet)
    assert second.core.telnet.write(b"\xff").endswith(b"\xff\xff")
    assert Host(before=second.core.telnet).core.telnet.write(b"\xff") == b"\xff"


def test_a_server_that_is_declared_telnet_need_not_show_it():
    host = Host(known=True)
    assert host.hear(b"").hex(" ", 3) == "fffd00 fffb00"
    assert [host.give(b"\xff\1"), host.give(b"\xff\1", doubled)] == [NAK, ACK]


@pytest.mark.parametrize(
    "server",
    [
        {},
        {"after": 1},
        {"after": 8},
        {"offer": b""},
        {"offer": bytes.fromhex("fffc00 fffe00"), "binary": False},
    ],
    ids=["split", "late", "within a block", "declared", "no binary option"],
)
async def test_every_byte_passes_both_ways_also_after_a_reconnect(floor, server):
    timers, tool = {"t1": 0.2, "t2": 2, "rty": 6}, Sorter()
    with contextlib.closing(TerminalServer("127.0.0.1", 0, Secs1Settings(baud=1_000_000, **timers))) as line:
        async with TelnetServer(line.port, **server) as telnet:
            running = floor.spawn(tool.run(line))
            floor.write_tool(
                ALL, type="secs1", port=telnet.port, telnet=None if telnet.offer else True, **timers
            )
            await floor.start()
            for time in (1, 2):
                assert await tool.report("UnitsBinned", HardBins=U4(0xFFFB0D00 + time))
                await floor.ask("sml", text=f"S1F3 W <L <U1 255 253 0 13 0 13 10 {time}>>.")
                assert sent_to(tool, "S1F3")[-1].items[0] == U1(255, 253, 0, 13, 0, 13, 10, time)
                losses = floor.station.hosts["T1"].record.meters.link_losses
                telnet.cut()
                await until(
                    lambda losses=losses: floor.station.hosts["T1"].record.meters.link_losses > losses
                )
                await floor.ready()
            await until(lambda: bins_of(floor.mes) == [0xFFFB0D01, 0xFFFB0D02])
            assert {"fffb00", "fffd00"} <= set(telnet.answers)
            await floor.stop()
            running.cancel()
