"""An HSMS peer that knows only bytes, written from the standard and apart from our own link code."""

import asyncio
import struct
from collections import namedtuple

Frame = namedtuple("Frame", "session byte2 byte3 ptype stype system body")


def frame(session, byte2, byte3, stype, system, body=b"", ptype=0):
    return struct.pack(">IHBBBBI", 10 + len(body), session, byte2, byte3, ptype, stype, system) + body


def control(stype, system, code=0, session=0xFFFF):
    return frame(session, 0, code, stype, system)


def data(stream, function, system, body="", wait=False, device=0):
    return frame(device, stream | wait << 7, function, 0, system, bytes.fromhex(body))


class Wire:
    def __init__(self, reader, writer):
        self.reader, self.writer = reader, writer
        self.send, self.close = writer.write, writer.close

    @classmethod
    async def connect(cls, port, source="127.0.0.1"):
        return cls(*await asyncio.open_connection("127.0.0.1", port, local_addr=(source, 0)))

    async def read(self):
        """The next frame, or None when the other side has closed."""
        try:
            async with asyncio.timeout(20):
                length = int.from_bytes(await self.reader.readexactly(4))
                rest = await self.reader.readexactly(length)
        except (asyncio.IncompleteReadError, ConnectionError):
            return None
        return Frame(*struct.unpack(">HBBBBI", rest[:10]), rest[10:])

    async def select(self, session=0xFFFF):
        """The status, or None if the connection was closed instead."""
        self.send(control(1, 1, session=session))
        answer = await self.read()
        return answer and answer.byte3

    async def accept_select(self, behind=b""):
        request = await self.read()
        assert request.stype == 1
        self.send(control(2, request.system) + behind)

    async def reply_to(self, system):
        while (found := await self.read()).system != system:
            pass
        return found


class WireServer:
    async def __aenter__(self):
        self._arrivals, self.wires = asyncio.Queue(), []
        self._server = await asyncio.start_server(self._arrive, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for wire in self.wires:
            wire.close()

    def _arrive(self, reader, writer):
        self.wires.append(Wire(reader, writer))
        self._arrivals.put_nowait(self.wires[-1])

    async def accept(self):
        return await asyncio.wait_for(self._arrivals.get(), 20)
