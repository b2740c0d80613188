"""SECS-I lines for tests, and a peer that knows only bytes."""

import asyncio
import contextlib
import random
import re
import socket

from eap.link.secs1.settings import Secs1Settings
from eap.sim.lines import PtyLine, TerminalServer
from eap.tasks import first_of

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


class TelnetServer:
    """A terminal server's Telnet mode, from RFC 854 and apart from our own code, before a raw one."""

    OFFER = bytes.fromhex("fffb01 fffb03 fffd00 fffb00 fffd2c")  # echo, no go-ahead, binary, port control
    _COMMAND = re.compile(rb"\xff(?:[\xfb-\xfe].|\xff)|\r\0|[^\xff]", re.DOTALL)

    def __init__(self, target, offer=OFFER, *, after=0, binary=True):
        """The offer comes byte by byte, once `after` bytes of the tool have passed."""
        self._target, self.offer, self.after, self._binary = target, offer, after, binary
        self.answers, self._writers = [], set()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.cut()

    def cut(self):
        while self._writers:
            self._writers.pop().close()

    async def _serve(self, reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            tool_reader, tool_writer = await asyncio.open_connection("127.0.0.1", self._target)
            writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._writers |= {writer, tool_writer}
            with contextlib.closing(tool_writer):
                await first_of(self._to_tool(reader, tool_writer), self._to_host(tool_reader, writer))

    async def _to_host(self, reader, writer):
        for _ in range(self.after):
            writer.write(self._escaped(await reader.read(1)))
        for byte in self.offer:
            writer.write(bytes([byte]))
            await asyncio.sleep(0.001)
        while data := await reader.read(4096):
            writer.write(self._escaped(data))

    def _escaped(self, data):
        return (data if self._binary else data.replace(b"\r", b"\r\0")).replace(b"\xff", b"\xff\xff")

    async def _to_tool(self, reader, writer):
        rest = b""
        while data := await reader.read(4096):
            rest, plain = rest + data, b""
            while found := self._COMMAND.match(rest):
                token, rest = found[0], rest[found.end() :]
                if len(token) == 3:
                    self.answers.append(token.hex())
                else:
                    plain += token if token == b"\r\0" and self._binary else token[:1]
            rest = rest[2:] if len(rest) > 2 else rest  # a lone 0xFF takes the next byte for a command
            writer.write(plain)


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
