"""The SECS-I core, against bytes worked out from the standard."""

import dataclasses

import pytest

from eap.link.errors import BadFrame, LinkDown, TimerExpired
from eap.link.secs1.blocks import MAX_BODY, Assembler, split
from eap.link.secs1.core import Secs1Core
from eap.link.secs1.settings import Faults, Secs1Settings
from eap.secs.codec import encode
from eap.secs.errors import EncodeError
from eap.secs.items import I1, A, B, L
from eap.secs.message import Message
from tests.support.lines import ACK, ENQ, EOT, NAK, Noise, block

ALARM = Message(5, 1, False, encode(L(B(4), I1(17), A("T1 HIGH"))), 0, 46)
ALARM_BYTES = bytes.fromhex("1b 802e 0501 8001 00000000 0103 210104 650111 4107 54312048494748 03e3")
HELLO, HELLO_BYTES = Message(1, 1, True, b"", 7), block("0000 8101 8001 00000007")


def host(**settings):
    return Secs1Core(Secs1Settings(**settings))


def tool(**settings):
    return host(equipment=True, master=True, **settings)


def hear(core, data, now=0):
    core.receive(data, now)
    return core.take_output()


def wait(core, now):
    core.tick(now)
    return core.take_output()


def say(core, message):
    core.send(message, 0)
    return core.take_output()


def give(core, wire, now=0):
    assert hear(core, ENQ, now) == EOT
    assert hear(core, wire, now) == ACK


def test_the_worked_alarm_is_thirty_bytes_both_ways():
    sender, receiver = tool(), host()
    assert say(sender, ALARM) == ENQ
    assert hear(sender, EOT) == ALARM_BYTES
    assert len(ALARM_BYTES) == 30
    assert not sender.has_sent(1)
    assert hear(sender, ACK) == b""
    assert sender.has_sent(1)
    assert hear(receiver, ENQ) == EOT
    assert [hear(receiver, bytes([byte])) for byte in ALARM_BYTES] == [b""] * 29 + [ACK]
    assert list(receiver.inbox) == [ALARM]


@pytest.mark.parametrize(
    ("size", "numbers"),
    [
        (0, ["8001"]),
        (244, ["8001"]),
        (245, ["0001", "8002"]),
        (488, ["0001", "8002"]),
        (489, ["0001", "0002", "8003"]),
    ],
)
def test_bodies_at_the_edges_of_a_block(size, numbers):
    message = Message(7, 3, True, (bytes(range(256)) * 2)[:size], 9, 0x1234)
    sender, receiver = host(), tool()
    assert say(sender, message) == ENQ
    for index, number in enumerate(numbers):
        wire = block(f"1234 8703 {number} 00000009", message.body[244 * index : 244 * index + 244])
        assert hear(sender, EOT) == wire
        assert hear(sender, ACK) == (b"" if number == numbers[-1] else ENQ)
        give(receiver, wire)
    assert list(receiver.inbox) == [message]


def test_the_longest_message_has_32767_blocks():
    message = Message(7, 3, True, bytes(MAX_BODY), 1)
    blocks, assembler = list(split(message, to_host=False)), Assembler(Secs1Settings(), Faults())
    assert (len(blocks), blocks[-1][4:6]) == (32767, b"\xff\xff")
    assert [assembler.take(each, 0) for each in blocks][-2:] == [None, message]
    with pytest.raises(EncodeError, match="7,995,148"):
        host().send(Message(7, 3, True, bytes(MAX_BODY + 1)), 0)


@pytest.mark.parametrize(
    ("wire", "t1_timeouts"),
    [
        (ALARM_BYTES[:-1] + b"\0", 0),
        (b"\x09" + ALARM_BYTES[1:], 0),
        (b"\xff" + ENQ * 9, 0),
        (ALARM_BYTES[:-1], 1),
    ],
)
def test_a_bad_block_gets_its_nak_once_the_line_is_quiet(wire, t1_timeouts):
    core = host()
    assert (hear(core, ENQ), hear(core, wire)) == (EOT, b"")
    assert (wait(core, 0.49), wait(core, 0.5)) == (b"", NAK)
    assert core.faults == Faults(naks_sent=1, t1_timeouts=t1_timeouts)
    give(core, ALARM_BYTES, 1)
    assert list(core.inbox) == [ALARM]


def test_no_length_within_t2_gets_a_nak():
    core = host()
    assert (hear(core, ENQ), wait(core, 9.9), wait(core, 10)) == (EOT, b"", NAK)
    assert core.faults == Faults(naks_sent=1, t2_timeouts=1)


def test_retries_are_bounded_and_the_timer_is_named():
    core = host(rty=2)
    assert (say(core, HELLO), wait(core, 9.9), wait(core, 10), wait(core, 20)) == (ENQ, b"", ENQ, ENQ)
    with pytest.raises(TimerExpired, match=r"T2 \(10 s\) ran out: ENQ got no EOT"):
        core.tick(30)
    assert core.faults == Faults(retries=2, t2_timeouts=3)


def test_other_bytes_in_place_of_eot_point_at_the_baud_rate():
    core = host(rty=0)
    assert (say(core, HELLO), hear(core, b"\xf8")) == (ENQ, b"")
    with pytest.raises(TimerExpired, match="baud rate"):
        core.tick(10)


def test_a_nak_repeats_the_same_block():
    core = host(rty=1)
    assert (say(core, HELLO), hear(core, EOT), hear(core, NAK), hear(core, EOT)) == (ENQ, HELLO_BYTES) * 2
    with pytest.raises(LinkDown, match=r"NAK, and RTY \(1\)"):
        core.receive(NAK, 0)
    assert core.faults == Faults(retries=1, naks_received=2)


def test_t2_runs_from_the_last_byte_on_a_slow_line():
    core = host(baud=300, t2=1)
    say(core, Message(7, 3, True, bytes(244)))
    hear(core, EOT)
    assert (wait(core, 9.5), wait(core, 9.6)) == (b"", ENQ)


def test_in_contention_the_host_yields_and_the_tool_does_not():
    slave, master = host(rty=0), tool()
    assert (say(slave, HELLO), hear(slave, ENQ), hear(slave, ALARM_BYTES)) == (ENQ, EOT, ACK + ENQ)
    assert hear(slave, EOT) == HELLO_BYTES
    assert (say(master, ALARM), hear(master, ENQ), hear(master, EOT)) == (ENQ, b"", ALARM_BYTES)


@pytest.mark.parametrize(("drop", "count"), [(True, 1), (False, 2)])
def test_a_duplicate_block_is_acknowledged_and_dropped_unless_that_is_off(drop, count):
    core = host(drop_duplicates=drop)
    give(core, ALARM_BYTES)
    give(core, ALARM_BYTES)
    assert (len(core.inbox), core.faults.duplicate_blocks) == (count, 2 - count)


def test_interleaved_messages_come_apart_again():
    core = host()
    for header, data in [
        ("860b 0001 00000001", b"a"),
        ("860b 0001 00000002", b"x"),
        ("8501 8000 00000003", b"!"),
        ("860b 8002 00000002", b"y"),
        ("860b 0002 00000001", b"b"),
        ("860b 8003 00000001", b"c"),
    ]:
        give(core, block("8000" + header, data))
    assert [each.body for each in core.inbox] == [b"!", b"xy", b"abc"]


@pytest.mark.parametrize(("interleave", "streams"), [(False, [7, 7, 1]), (True, [7, 1, 7])])
def test_we_interleave_only_if_told_to(interleave, streams):
    core = host(interleave=interleave)
    say(core, Message(7, 3, True, bytes(300)))
    say(core, HELLO)
    assert [(hear(core, EOT), hear(core, ACK))[0][3] & 0x7F for _ in streams] == streams


def test_t4_discards_a_message_and_its_later_blocks():
    core = host()
    give(core, block("8000 0706 0001 00000001", b"a"))
    assert (core.deadline(0), core.assembler.is_receiving) == (45, True)
    core.tick(45)
    give(core, block("8000 0706 8002 00000001", b"b"), 46)
    assert (list(core.inbox), core.faults) == ([], Faults(t4_timeouts=1, stray_blocks=1))


def test_open_messages_are_bounded():
    core = host(message_bytes=300)
    give(core, block("8000 0706 0001 00000001", bytes(244)))
    with pytest.raises(BadFrame, match="300 bytes"):
        give(core, block("8000 0706 0001 00000002", bytes(244)))


def test_a_paused_side_answers_enq_later_and_one_that_is_leaving_acknowledges_nothing():
    core = host()
    core.line.paused = True
    assert hear(core, ENQ) == b""
    core.line.paused = False
    assert (wait(core, 1), hear(core, ALARM_BYTES, 1)) == (EOT, ACK)
    core.line.refusing = True
    assert (hear(core, ENQ, 2), say(core, HELLO), hear(core, HELLO_BYTES, 2), wait(core, 3)) == (
        b"",
        EOT,
        b"",
        NAK + ENQ,
    )
    assert list(core.inbox) == [ALARM]


@pytest.mark.parametrize("seed", range(4))
def test_every_message_arrives_once_and_in_order_on_a_noisy_line(seed):
    sides, noise, now = (host(rty=31, t4=1000), tool(rty=31, t4=1000)), Noise(seed, every=250), 0
    messages = [Message(6, 11, True, bytes([n]) * (n * 37 % 600), n) for n in range(60)]
    for side in sides:
        for message in messages:
            side.send(message, 0)
    while any(side.unsent for side in sides):
        outputs = [side.take_output() for side in sides]
        for side, data in zip(sides, reversed(outputs), strict=True):
            side.receive(noise(data), now)
        if not any(outputs):
            now = min(side.deadline(now) for side in sides)
            for side in sides:
                side.tick(now)
    for side in sides:
        assert list(side.inbox) == messages
        assert min(dataclasses.astuple(side.faults)[:3]) > 5
