"""The core, on a clock of our own and with bytes from E37."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eap.link.channel import Undelivered
from eap.link.errors import BadFrame, SelectFailed, Separated, TimerExpired
from eap.link.hsms.core import HsmsCore, HsmsSettings, SelectAsked, Selected
from eap.link.hsms.frames import SelectStatus
from eap.secs.message import Message
from tests.support.wire import control, data, frame

SETTINGS = HsmsSettings(t3=45, t6=5, t7=10, t8=4, linktest=30, message_bytes=1000)


def feed(core, wire, now=0):
    core.receive(wire, now)
    return list(iter(core.next_event, None))


def system_of(wire):
    return int.from_bytes(wire[10:14])


def selected():
    core = HsmsCore(SETTINGS, 0, active=True)
    assert feed(core, control(2, system_of(core.take_output()))) == [Selected()]
    return core


def expires(core, at):
    core.tick(at - 0.001)
    with pytest.raises(TimerExpired) as failure:
        core.tick(at)
    return failure.value.timer


def test_the_standards_bytes():
    assert HsmsCore(SETTINGS, 0, active=True).take_output()[:10] == bytes.fromhex("0000000A FFFF 00 00 00 01")
    core = HsmsCore(SETTINGS, 0, active=False)
    assert feed(core, bytes.fromhex("0000000A FFFF 00 00 00 01 00000001")) == [SelectAsked(0xFFFF)]
    core.answer_select(SelectStatus.ACCEPTED)
    core.send(Message(1, 1, True, system=2), 0)
    assert core.take_output() == bytes.fromhex(
        "0000000A FFFF 00 00 00 02 00000001  0000000A 0000 81 01 00 00 00000002"
    )


@given(st.lists(st.integers(1, 40), min_size=1))
def test_frames_may_be_cut_anywhere_even_right_behind_the_select(sizes):
    core = HsmsCore(SETTINGS, 0, active=True)
    wire = (
        control(2, system_of(core.take_output()))
        + data(6, 11, 7, "ffff", True)
        + data(1, 2, 8, "0100", device=0x8001)
    )
    events = []
    while wire:
        size = sizes[len(wire) % len(sizes)]
        events += feed(core, wire[:size])
        wire = wire[size:]
    assert events == [
        Selected(),
        Message(6, 11, True, b"\xff\xff", 7),
        Message(1, 2, False, b"\x01\x00", 8, 0x8001),
    ]


def test_data_behind_a_select_request_waits_for_the_answer():
    core = HsmsCore(SETTINGS, 0, active=False)
    assert feed(core, control(1, 1, session=5) + data(1, 13, 2)) == [SelectAsked(5)]
    core.answer_select(SelectStatus.ACCEPTED)
    assert core.take_output() == control(2, 1, session=5)
    assert core.next_event() == Message(1, 13, system=2)


def test_select_timers():
    assert expires(HsmsCore(SETTINGS, 100, active=True), 105) == "T6"
    assert expires(HsmsCore(SETTINGS, 100, active=False), 110) == "T7"


def test_t8_runs_between_the_bytes_of_a_frame():
    core, wire = selected(), data(6, 11, 1, "0100")
    feed(core, wire[:2], 1)
    feed(core, wire[2:15], 4)
    assert expires(core, 8) == "T8"


def test_only_an_idle_link_is_tested_and_again_after_every_answer():
    core = selected()
    feed(core, data(6, 1, 1), 20)
    assert core.deadline() == 50
    core.tick(50)
    request = core.take_output()
    assert request == control(5, system_of(request))
    feed(core, control(6, system_of(request)), 51)
    core.tick(81)
    assert core.take_output()[9] == 5
    assert expires(core, 86) == "T6"


def test_a_tool_that_owes_a_reply_is_busy_not_idle():
    core = selected()
    core.send(Message(1, 11, True, system=9), 20)
    assert core.deadline() == 65
    feed(core, data(1, 12, 9), 25)
    assert core.deadline() == 55


def test_linktests_can_be_switched_off():
    core = HsmsCore(HsmsSettings(linktest=0), 0, active=True)
    feed(core, control(2, system_of(core.take_output())))
    assert core.deadline() == math.inf


@pytest.mark.parametrize(
    ("incoming", "outgoing"),
    [
        (control(5, 9), control(6, 9)),
        (control(1, 9), control(2, 9, code=1)),
        (control(8, 9), frame(0xFFFF, 8, 1, 7, 9)),
        (control(3, 9), frame(0xFFFF, 3, 1, 7, 9)),
        (frame(3, 1, 1, 0, 9, ptype=5), frame(3, 5, 2, 7, 9)),
        (control(6, 9), frame(0xFFFF, 6, 3, 7, 9)),
    ],
)
def test_control_messages_are_answered_or_rejected(incoming, outgoing):
    core = selected()
    assert feed(core, incoming) == []
    assert core.take_output() == outgoing


def test_data_before_select_is_rejected():
    core = HsmsCore(SETTINGS, 0, active=False)
    assert feed(core, data(1, 1, 9, device=3)) == []
    assert core.take_output() == frame(3, 0, 4, 7, 9)


def test_a_reject_names_our_message():
    assert feed(selected(), control(7, 9, code=2)) == [
        Undelivered(9, "Reject.req, reason 2, ptype not supported")
    ]


@pytest.mark.parametrize(
    ("wire", "error", "cause"),
    [
        (bytes.fromhex("00000009"), BadFrame, "shorter than its header"),
        ((1011).to_bytes(4), BadFrame, "1,001 bytes is over the limit of 1,000"),
        (b"\xff" * 20, BadFrame, "over the limit"),
        (control(9, 1), Separated, "Separate.req"),
    ],
)
def test_what_closes_a_selected_link(wire, error, cause):
    with pytest.raises(error, match=cause):
        feed(selected(), wire)


def test_a_failed_select_says_why():
    for answer, cause in [
        (lambda system: control(2, system, code=3), "connections exhausted"),
        (lambda _: b"\x05", "speaks SECS-I"),
        (lambda _: b"SSH-2.0", "does not speak HSMS"),
    ]:
        core = HsmsCore(SETTINGS, 0, active=True)
        with pytest.raises(SelectFailed, match=cause):
            feed(core, answer(system_of(core.take_output())))
