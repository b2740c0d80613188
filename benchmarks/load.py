"""The load generator: many tools, each with one 20-value S6F11 in flight. It runs as a process of its own.

It accepts any set-up, and is kept lean so that it leaves the CPU to the host under test.
"""

import asyncio
import json
import struct
import sys
import time

import uvloop

from eap.secs.codec import decode, encode
from eap.secs.items import F4, U4, A, B, L

CEID = 1001
VIDS = range(101, 121)
VALUES = [
    A("LOT-2030-0001"),
    A("RECIPE-7"),
    *(U4(1000 + n) for n in range(9)),
    *(F4(20.1 + n / 7) for n in range(9)),
]
PREFIX = struct.Struct(">IHBBBBI")
REPLIES = {
    (1, 13): L(B(0), L(A("LOAD"), A("1"))),
    (1, 1): L(),
    (5, 5): L(),
    (6, 23): B(2),
    (2, 43): L(B(0), L()),
}


class Tool(asyncio.Protocol):
    def __init__(self, run):
        self.run, self.buffer, self.body = run, b"", None
        self.system, self.sent_at = 0x70000000, 0

    def connection_made(self, transport):
        self.transport = transport

    def send(self, byte2, byte3, stype, system, body=b"", session=0):
        self.transport.write(PREFIX.pack(10 + len(body), session, byte2, byte3, 0, stype, system) + body)

    def report(self):
        self.system += 1
        self.sent_at = time.perf_counter()
        self.send(0x86, 11, 0, self.system, self.body)

    def data_received(self, data):
        self.buffer += data
        while len(self.buffer) >= 14 and len(self.buffer) >= (end := 4 + int.from_bytes(self.buffer[:4])):
            _, session, byte2, function, _, stype, system = PREFIX.unpack_from(self.buffer)
            body, self.buffer = self.buffer[14:end], self.buffer[end:]
            if stype in (1, 5):
                self.send(0, 0, stype + 1, system, session=session)
            elif (byte2, function, stype) == (6, 12, 0):
                assert body == b"\x21\x01\x00"
                self.run.acknowledged(self)
            elif byte2 & 0x80:
                self.answer(byte2 & 0x7F, function, system, decode(body))

    def answer(self, stream, function, system, item):
        self.send(stream, function + 1, 0, system, encode(REPLIES.get((stream, function), B(0))))
        if (stream, function) == (2, 33) and item.items[1].items:
            rptid = item.items[1].items[0].items[0]
            self.body = encode(L(U4(1), U4(CEID), L(L(rptid, L(*VALUES)))))
        if (stream, function) == (2, 37) and item.items[0].data != b"\0":
            self.run.enabled.put_nowait(self)


class Run:
    def __init__(self):
        self.enabled, self.waits, self.ended = asyncio.Queue(), [], asyncio.Queue()
        self.until = 0

    def acknowledged(self, tool):
        now = time.perf_counter()
        self.waits.append(now - tool.sent_at)
        if now < self.until:
            tool.report()
        else:
            self.ended.put_nowait(tool)


async def main(count, seconds):
    run, loop = Run(), asyncio.get_running_loop()
    servers = [await loop.create_server(lambda: Tool(run), "127.0.0.1", 0) for _ in range(count)]
    print(json.dumps([server.sockets[0].getsockname()[1] for server in servers]), flush=True)
    async with asyncio.timeout(seconds + 120):
        tools = [await run.enabled.get() for _ in servers]
        await asyncio.sleep(1)  # for the rest of the host's set-up
        began, run.until = time.monotonic(), time.perf_counter() + seconds
        for tool in tools:
            tool.report()
        for _ in tools:
            await run.ended.get()
    waits = sorted(run.waits)
    result = {
        "began": began,
        "ended": time.monotonic(),
        "events": len(waits),
        "p99": waits[len(waits) * 99 // 100],
    }
    print(json.dumps(result), flush=True)
    await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    uvloop.run(main(int(sys.argv[1]), float(sys.argv[2])))
