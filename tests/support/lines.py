"""SECS-I lines for tests, and a peer that knows only bytes."""

import asyncio
import contextlib
import random

from eap.link.secs1.settings import Secs1Settings
from eap.sim.lines import PtyLine, TerminalServer

ENQ, EOT, ACK, NAK = b"\x05", b"\x04", b"\x06", b"\x15"


def block(header, data=b""):
    """As on the wire, from the standard and apart from our own code."""
    content = bytes.fromhex(header) + data
    return bytes([len(content), *content, *divmod(sum(content), 256)])


class Noise:
    """Drops, flips or repeats one byte in `every`."""

    def __init__(self, seed, every):
        self._random, self._every = random.Random(seed), every

    def __call__(self, data):
        out = bytearray()
        for byte in data:
            fault = self._random.randrange(3 * self._every)
            flipped = [byte ^ 1 << self._random.randrange(8)]
            out += bytes({0: [], 1: flipped, 2: [byte, byte]}.get(fault, [byte]))
        return bytes(out)


@contextlib.asynccontextmanager
async def noisy_proxy(port, every):
    async def carry(reader, writer, noise):
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            while data := await reader.read(4096):
                writer.write(noise(data))

    async def serve(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(ConnectionError, asyncio.CancelledError):
            tool_reader, tool_writer = await asyncio.open_connection("127.0.0.1", port)
            await asyncio.gather(carry(reader, tool_writer, down), carry(tool_reader, writer, up))

    down, up = Noise(1, every), Noise(2, every)
    with contextlib.closing(await asyncio.start_server(serve, "127.0.0.1", 0)) as server:
        yield server.sockets[0].getsockname()[1]


@contextlib.asynccontextmanager
async def tools_line(transport, device):
    """The tool's link, and the keys of the host's."""
    timers = (
        {"t1": 0.01, "t2": 0.1, "rty": 31} if transport == "noisy" else {"t1": 0.05, "t2": 0.25, "rty": 6}
    )
    settings = Secs1Settings(baud=1_000_000, **timers)
    keys = {"type": "secs1", "baud": settings.baud, **timers}
    async with contextlib.AsyncExitStack() as stack:
        line = PtyLine(device, settings) if transport == "pty" else TerminalServer("127.0.0.1", 0, settings)
        stack.callback(line.close)
        if transport == "pty":
            keys["device"] = str(device)
        elif transport == "noisy":
            keys["port"] = await stack.enter_async_context(noisy_proxy(line.port, every=500))
        else:
            keys["port"] = line.port
        yield line, keys
