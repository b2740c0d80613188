"""Transactions over a real socket, against a peer that knows only bytes."""

import asyncio
from types import SimpleNamespace

import pytest

from eap.link.errors import (
    Aborted,
    ConnectFailed,
    LinkDown,
    NotUnderstood,
    Rejected,
    ReplyTimeout,
    TimerExpired,
)
from eap.link.hsms.active import ActiveLink
from eap.link.hsms.connection import INBOX_MESSAGES
from eap.link.hsms.core import HsmsSettings
from eap.link.session import Session
from eap.secs.errors import DecodeError
from eap.secs.items import U1
from eap.tasks import cancel
from tests.support.waiting import free_port, until
from tests.support.wire import WireServer, control, data


async def connect(server, **settings):
    opening = asyncio.create_task(ActiveLink("127.0.0.1", server.port, HsmsSettings(**settings)).open())
    wire = await server.accept()
    await wire.accept_select()
    return wire, await opening


@pytest.fixture
async def link():
    async with WireServer() as server:
        wire, channel = await connect(server)
        session, seen = Session(channel, 0, 30), []

        async def handle(received):
            seen.append(received)

        async def ask(stream, function):
            return asyncio.create_task(session.request(session.primary(stream, function))), (
                await wire.read()
            ).system

        serving = asyncio.create_task(session.serve(handle))
        yield SimpleNamespace(wire=wire, session=session, seen=seen, ask=ask, serving=serving)
        await cancel(serving)
        channel.abort("done")


async def test_many_open_transactions_are_answered_in_any_order_and_under_any_device_id(link):
    asked = [await link.ask(1, 3) for _ in range(200)]
    for number, (_, system) in reversed(list(enumerate(asked))):
        link.wire.send(data(1, 4, system, f"a501{number:02x}", device=0x8007))
    assert [await task for task, _ in asked] == [U1(number) for number in range(200)]


async def test_a_primary_with_our_system_bytes_is_no_reply(link):
    task, system = await link.ask(1, 1)
    link.wire.send(data(1, 1, system, wait=True) + data(6, 12, system) + data(1, 2, system, "a50109"))
    assert await task == U1(9)


@pytest.mark.parametrize(
    ("answer", "error"),
    [
        (lambda system: data(2, 0, system), Aborted),
        (lambda system: data(9, 5, 1, f"210a 0000 821f 0000 {system:08x}"), NotUnderstood),
        (lambda system: data(9, 7, system), NotUnderstood),
        (lambda system: control(7, system, code=1), Rejected),
        (lambda system: data(2, 32, system, "ff"), DecodeError),
        (lambda _: control(9, 1), LinkDown),
    ],
)
async def test_a_transaction_fails_at_once_not_after_t3(link, answer, error):
    task, system = await link.ask(2, 31)
    link.wire.send(answer(system))
    with pytest.raises(error):
        await asyncio.wait_for(task, 10)


async def test_a_complaint_about_our_reply_fails_no_transaction(link):
    task, system = await link.ask(1, 3)
    link.wire.send(data(9, 7, 1, f"210a 0000 060c 0000 {system:08x}") + data(1, 4, system, "a50101"))
    assert await task == U1(1)


async def test_t3_keeps_the_link_until_it_happens_three_times_in_a_row(link):
    link.session.t3 = 0.02
    for _ in range(3):
        assert not link.serving.done()
        with pytest.raises(ReplyTimeout, match="S1F1 within T3"):
            await (await link.ask(1, 1))[0]
    with pytest.raises(LinkDown, match="3 messages in a row"):
        await link.serving


async def test_a_bad_body_spoils_only_its_own_message(link):
    link.wire.send(data(6, 11, 1, "01ff41") + data(6, 11, 2, "a50105"))
    await until(lambda: len(link.seen) == 2)
    assert isinstance(link.seen[0].error, DecodeError)
    assert link.seen[1].item == U1(5)


async def test_a_flood_waits_in_tcp_and_all_of_it_is_read_even_after_the_peer_has_left():
    async with WireServer() as server:
        wire, channel = await connect(server)
        wire.send(b"".join(data(6, 1, number) for number in range(5000)))
        wire.close()
        await channel.peek()
        assert len(channel._inbox) <= INBOX_MESSAGES
        assert [(await channel.receive()).system for _ in range(5000)] == list(range(5000))
        with pytest.raises(LinkDown, match="closed"):
            await channel.receive()


async def test_a_pulled_cable_is_found_by_linktest():
    async with WireServer() as server:
        wire, channel = await connect(server, linktest=0.05, t6=0.5)
        wire.send(control(6, (await wire.read()).system))
        assert (await wire.read()).stype == 5
        with pytest.raises(TimerExpired, match=r"T6.*linktest"):
            await channel.receive()


async def test_closing_separates_first():
    async with WireServer() as server:
        wire, channel = await connect(server)
        closing = asyncio.create_task(channel.close())
        assert (await wire.read()).stype == 9
        assert await wire.read() is None
        wire.close()
        assert await closing


async def test_every_attempt_but_the_first_waits_t5():
    link = ActiveLink("127.0.0.1", free_port(), HsmsSettings(t5=3600))
    with pytest.raises(ConnectFailed, match="refused the connection"):
        await link.open()
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(link.open(), 0.2)
