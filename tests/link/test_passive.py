"""Several tools at one passive port."""

import asyncio
from ipaddress import ip_network

import pytest

from eap.link.errors import ConnectFailed, LinkDown
from eap.link.hsms.core import HsmsSettings
from eap.link.hsms.passive import PassiveLink, PassivePort
from eap.tasks import cancel
from tests.support.wire import Wire, control, data


class Door:
    def __init__(self):
        self.port, self.tasks = PassivePort("127.0.0.1", 0), []
        self.admitted = asyncio.Queue()

    async def expect(self, name, device_id=0, *peers, **settings):
        link = PassiveLink(
            self.port, name, device_id, [ip_network(each) for each in peers], HsmsSettings(**settings)
        )
        await self.port.listen()
        self.tasks.append(asyncio.create_task(self._serve(link)))

    async def _serve(self, link):
        while True:
            try:
                channel = await link.open()
                while True:
                    self.admitted.put_nowait((link.name, (await channel.receive()).system))
            except LinkDown:
                continue

    async def connect(self, source="127.0.0.1"):
        return await Wire.connect(self.port.port, source)

    async def next(self):
        return await asyncio.wait_for(self.admitted.get(), 20)


@pytest.fixture
async def door():
    door = Door()
    yield door
    door.port.close()
    await cancel(*door.tasks)


async def test_twenty_tools_are_routed_by_device_id(door):
    for number in range(20):
        await door.expect(f"T{number}", number)
    wires = []
    for number in reversed(range(20)):
        wires.append(await door.connect())
        assert await wires[-1].select() == 0
        wires[-1].send(data(1, 13, 100 + number, wait=True, device=number))
        assert await door.next() == (f"T{number}", 100 + number)


async def test_tools_are_routed_by_address_and_an_unlisted_one_is_not_let_in(door):
    await door.expect("A", 0, "127.0.0.2")
    await door.expect("B", 0, "127.0.0.3")
    assert await (await door.connect("127.0.0.4")).select() is None
    wire = await door.connect("127.0.0.3")
    assert await wire.select() == 0
    wire.send(data(1, 1, 5, device=9))
    assert await door.next() == ("B", 5)


async def test_an_unlisted_device_id_is_not_let_in(door):
    await door.expect("A", 1)
    await door.expect("B", 2)
    wire = await door.connect()
    await wire.select()
    wire.send(data(1, 13, 5, wait=True, device=3))
    assert await wire.read() is None
    assert door.admitted.empty()


async def test_a_silent_tool_is_asked_and_one_that_only_echoes_is_not_guessed_at(door):
    await door.expect("A", 1)
    await door.expect("B", 2)
    honest, echoing = await door.connect(), await door.connect()
    await honest.select()
    await echoing.select()
    question = await echoing.read()
    echoing.send(data(1, 14, question.system, device=question.session))
    assert await echoing.read() is None
    await honest.read()
    honest.send(data(9, 1, 77, device=2))
    assert await door.next() == ("B", 77)


async def test_a_peer_is_replaced_only_once_it_is_proven_dead(door):
    await door.expect("A", t6=1)
    first = await door.connect()
    assert await first.select() == 0

    refused = asyncio.create_task((await door.connect()).select())
    first.send(control(6, (await first.read()).system))
    assert await refused == 3
    first.send(data(1, 1, 1))
    assert await door.next() == ("A", 1)

    third = await door.connect()
    assert await third.select() == 0
    assert (await first.read()).stype == 5
    assert await first.read() is None
    third.send(data(1, 1, 3))
    assert await door.next() == ("A", 3)


async def test_a_peer_that_never_selects_is_closed_by_t7_and_harms_nobody(door):
    await door.expect("A", t7=0.3)
    assert await (await door.connect()).read() is None
    assert await (await door.connect()).select() == 0


async def test_a_port_in_use_is_reported(door):
    await door.expect("A")
    with pytest.raises(ConnectFailed, match="cannot listen"):
        await PassiveLink(PassivePort("127.0.0.1", door.port.port), "B", 0, (), HsmsSettings()).open()
