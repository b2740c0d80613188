"""Tools that flood, or send garbage and oversized messages, on HSMS and on SECS-I. They know only bytes."""

import asyncio
import contextlib
import itertools

from chaos.cable import HOST
from chaos.fab import BAD_SERIAL_BYTES
from chaos.ledger import PATIENCE, Sent, Stuck, digest
from tests.support.lines import ACK, ENQ, EOT, block
from tests.support.wire import Wire, frame

MIB = 1024 * 1024
_EVENT = bytes.fromhex("0103 a50101 a50107 0100")
_REPORT = bytes.fromhex("0103 a50101 a50107 0101 0102 a50109 0101")
"""An S6F11 up to its one value."""

_systems = itertools.count(1)


def nested(levels):
    return b"\x01\x01" * levels + b"\x01\x00"


def _long(format, length):
    return bytes([format << 2 | 3]) + length.to_bytes(3)


@contextlib.asynccontextmanager
async def selected(fab):
    async with asyncio.timeout(PATIENCE):
        while True:
            wire = await Wire.connect(fab.bad_tool_port)
            if await wire.select() == 0:
                break
            wire.close()
            await asyncio.sleep(0.05)
    try:
        yield wire
    finally:
        wire.writer.transport.abort()


async def exchange(fab, wire, bodies, stream=6, function=11):
    """Send them all at once, and wait for each reply."""
    waiting = {}
    for body in bodies:
        system = next(_systems)
        waiting[system] = Sent(stream, function, system, digest(body))
        wire.send(frame(0, stream | 0x80, function, 0, system, body))
    fab.ledger.sent += len(waiting)
    while waiting:
        if (reply := await wire.read()) is None:
            raise Stuck(f"the daemon hung up on an S{stream}F{function} that is within its limits")
        if reply.stype == 0 and reply.byte3 == function + 1 and reply.system in waiting:
            fab.ledger.acknowledged["BAD"].append(waiting.pop(reply.system))


async def flood(fab, chance, size):
    async with selected(fab) as wire:
        await exchange(fab, wire, [_EVENT] * int(10_000 * size))


async def garbage(fab, chance, size):
    for _ in range(int(10 * size) + 1):
        async with selected(fab) as wire:
            await exchange(fab, wire, [chance.randbytes(chance.randrange(1, 200)) for _ in range(100)])
            for _ in range(200):
                kind = (chance.randrange(1, 18) | 0x80, chance.randrange(64))
                body = chance.choice([b"", _EVENT, nested(3), chance.randbytes(20)])
                wire.send(frame(0, *kind, 0, next(_systems), body))
            await exchange(fab, wire, [_EVENT])
            wire.send(b"\xff" + chance.randbytes(4096))
            await _hung_up(wire)


async def hsms_oversized(fab, chance, size):
    """Just within the limit on bytes: too deep, too many items, lengths that lie, and one that is valid."""
    length = int(15 * MIB * size)
    blob = _long(0o10, length) + chance.randbytes(length)
    for body in (
        nested(2 * length),
        _long(0, 4) + (_long(0, length // 2) + b"\x01\x00" * (length // 2)) * 4,
        _long(0, 0xFFFFFF) * 60,
        _REPORT + _long(0, 4) + blob * 4,
    ):
        async with selected(fab) as wire:
            await exchange(fab, wire, [body])
    for announced in (65 * MIB, 0xFFFFFFFF):
        async with selected(fab) as wire:
            wire.send(announced.to_bytes(4) + bytes(MIB))
            await _hung_up(wire)


async def secs1_oversized(fab, chance, size):
    arrivals = asyncio.Queue()
    server = await asyncio.start_server(
        lambda *ends: arrivals.put_nowait(ends), HOST, fab.bad_tool_serial_port
    )
    unread = "SELECT count(*) FROM events WHERE tool = 'BAD-1' AND type = 'eap.message.unreadable'"
    before = fab.query(unread)
    with contextlib.closing(server):
        reader, writer = await asyncio.wait_for(arrivals.get(), PATIENCE)
    with contextlib.closing(writer):
        await _send_blocks(reader, writer, nested(BAD_SERIAL_BYTES // 4))
        await fab.ledger.expect("the deep message is stored", lambda: fab.query(unread) > before)
        with contextlib.suppress(asyncio.IncompleteReadError, ConnectionError):
            await _send_blocks(reader, writer, bytes(2 * BAD_SERIAL_BYTES))
            fab.ledger.find("bad input is refused", "SECS-I took a message of twice its limit")
    server = await asyncio.start_server(
        lambda *ends: arrivals.put_nowait(ends), HOST, fab.bad_tool_serial_port
    )
    with contextlib.closing(server):
        _, writer = await asyncio.wait_for(arrivals.get(), PATIENCE)
    with contextlib.closing(writer), contextlib.suppress(ConnectionError):
        writer.write(chance.randbytes(int(MIB * size)))
        await asyncio.sleep(0.5)


async def _send_blocks(reader, writer, body):
    """An S6F11, as the master of the line."""
    system, starts = next(_systems), range(0, len(body), 244)
    for number, start in enumerate(starts, 1):
        header = f"8000 860b {number | (start == starts[-1]) << 15:04x} {system:08x}"
        for sent, awaited in ((ENQ, EOT), (block(header, body[start : start + 244]), ACK)):
            writer.write(sent)
            await asyncio.wait_for(reader.readuntil(awaited), PATIENCE)


async def _hung_up(wire):
    while await wire.read():
        pass
