"""The load generator: many tools in a process of their own, lean so as to leave the CPU to the host.

It accepts any set-up. Its arguments are the kind of load, the count of tools, the seconds, and for
`events` the values per event:
  events  each tool keeps one S6F11 in flight
  fab     each sends two traces of 500 values every 0.5 s, and two events a second
  idle    they send nothing
"""

import asyncio
import json
import random
import struct
import sys
import time

import uvloop

from eap.secs.codec import decode, encode
from eap.secs.items import F4, U4, A, B, L

CEID = 1001
VIDS = range(101, 121)
TRACE_VIDS = {1: range(1001, 1501), 2: range(2001, 2501)}
PREFIX = struct.Struct(">IHBBBBI")
REPLIES = {
    (1, 13): L(B(0), L(A("LOAD"), A("1"))),
    (1, 1): L(),
    (5, 5): L(),
    (6, 23): B(2),
    (2, 43): L(B(0), L()),
}
VARIANTS = 16


def values(count, seed):
    """Two texts, then as many whole numbers as measured floats."""
    seeded = random.Random(seed)
    numbers = (
        F4(seeded.gauss(50, 20)) if each % 2 else U4(seeded.randrange(10**6)) for each in range(count - 2)
    )
    return L(A("LOT-2030-0001"), A("RECIPE-7"), *numbers)


def trace_body(trid, seed):
    return encode(L(U4(trid), U4(1), A("2030010203040500"), values(500, seed)))


class Tool(asyncio.Protocol):
    def __init__(self, run):
        self.run, self.buffer, self.bodies = run, b"", None
        self.system, self.sent_at = 0x70000000, 0

    def connection_made(self, transport):
        self.transport = transport

    def send(self, byte2, byte3, stype, system, body=b"", session=0):
        self.transport.write(PREFIX.pack(10 + len(body), session, byte2, byte3, 0, stype, system) + body)

    def report(self):
        self.system += 1
        self.sent_at = time.perf_counter()
        self.send(0x86, 11, 0, self.system, self.bodies[self.system % VARIANTS])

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
            self.bodies = self.run.event_bodies(item.items[1].items[0].items[0])
        if (stream, function) == (2, 37) and item.items[0].data != b"\0" and self.run.kind != "fab":
            self.run.set_up.put_nowait(self)
        if (stream, function) == (2, 23) and item.items[0] == U4(2):
            self.run.set_up.put_nowait(self)


class Run:
    def __init__(self, kind, width):
        self.kind, self.width, self._bodies = kind, width, {}
        self.set_up, self.waits, self.ended = asyncio.Queue(), [], asyncio.Queue()
        self.until = self.traces = self.trace_bytes = 0

    def event_bodies(self, rptid):
        if rptid not in self._bodies:
            reports = (L(L(rptid, values(self.width, seed))) for seed in range(VARIANTS))
            self._bodies[rptid] = [encode(L(U4(1), U4(CEID), each)) for each in reports]
        return self._bodies[rptid]

    def acknowledged(self, tool):
        now = time.perf_counter()
        self.waits.append(now - tool.sent_at)
        if self.kind == "events" and now < self.until:
            tool.report()
        elif self.kind == "events":
            self.ended.put_nowait(tool)

    async def events(self, tools):
        for tool in tools:
            tool.report()
        for _ in tools:
            await self.ended.get()

    async def fab(self, tools):
        bodies = {trid: [trace_body(trid, seed) for seed in range(VARIANTS)] for trid in TRACE_VIDS}
        due = time.perf_counter()
        while due < self.until:
            for tool in tools:
                due += 0.5 / len(tools)
                await asyncio.sleep(max(due - time.perf_counter(), 0))
                tool.report()
                for variants in bodies.values():
                    self.traces += 1
                    self.trace_bytes += 14 + len(body := variants[self.traces // 2 % VARIANTS])
                    tool.send(6, 1, 0, self.traces, body)
        await asyncio.sleep(1)

    async def idle(self, tools):
        await asyncio.sleep(self.until - time.perf_counter())


async def main(kind, count, seconds, width="20"):
    run, loop = Run(kind, int(width)), asyncio.get_running_loop()
    servers = [await loop.create_server(lambda: Tool(run), "127.0.0.1", 0) for _ in range(int(count))]
    print(json.dumps([server.sockets[0].getsockname()[1] for server in servers]), flush=True)
    async with asyncio.timeout(float(seconds) + 300):
        tools = [await run.set_up.get() for _ in servers]
        await asyncio.sleep(1)  # for the rest of the host's set-up
        began, run.until = time.monotonic(), time.perf_counter() + float(seconds)
        print(json.dumps(began), flush=True)
        await getattr(run, kind)(tools)
    waits = sorted(run.waits) or [0]
    result = {
        "began": began,
        "ended": time.monotonic(),
        "events": len(run.waits),
        "p99": waits[len(waits) * 99 // 100],
    }
    print(json.dumps(result | {"traces": run.traces, "trace_bytes": run.trace_bytes}), flush=True)
    await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    uvloop.run(main(*sys.argv[1:]))
