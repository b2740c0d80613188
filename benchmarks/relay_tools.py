"""A handler and a tester that clock the host from the result to BIN-UNITS."""

import asyncio
import json
import sys
import time

import uvloop

from benchmarks.load import REPLIES, VARIANTS, Tool
from eap.secs.codec import encode
from eap.secs.items import U4, A, B, L

READY, UNITS_READY, LAST_UNIT, RESULT = 1001, 1002, 1003, 1004
LOADED, SITE, UNIT, HARD_BIN, SOFT_BIN = range(101, 106)
PAUSE = 0.06
"""For an index or a test. Below TCP's delayed acknowledge of 40 ms, secsgem would wait for that, and flatter us."""


class Machine(Tool):
    def __init__(self, cell):
        super().__init__(cell)
        self.reports, self.links = {}, {}

    def event(self, ceid, values=None):
        rptids = self.links.get(ceid, ())
        reports = (
            L(each, L(*(values[vid] for vid in self.reports[each.numbers]))) for each in rptids if values
        )
        self.bodies = [encode(L(U4(1), U4(ceid), L(*reports)))] * VARIANTS
        self.report()

    def answer(self, stream, function, system, item):
        if (stream, function) in ((2, 41), (2, 49)):
            self.run.obey(self, item.items[-2].data.decode(), item.items[-1], time.perf_counter())
            self.send(2, function + 1, 0, system, encode(L(B(0), L())))
            return
        for id, ids in (each.items for each in item.items[1].items) if function in (33, 35) else ():
            if function == 33:
                self.reports[id.numbers] = [each.numbers[0] for each in ids.items]
            else:
                self.links[id.numbers[0]] = ids.items
        self.send(stream, function + 1, 0, system, encode(REPLIES.get((stream, function), B(0))))
        if (stream, function) == (2, 37) and item.items[0].data != b"\0":
            self.run.enabled.put_nowait(self)


class Cell:
    def __init__(self, sites, touchdowns):
        self.sites, self.touchdowns, self.delays = range(1, sites + 1), touchdowns, []
        self.enabled, self.done = asyncio.Queue(), asyncio.Event()
        self.handler, self.tester = Machine(self), Machine(self)

    def acknowledged(self, tool):
        pass

    def bins(self, sites):
        return L(*(U4(1 + (site + len(self.delays)) % 7) for site in sites))

    def obey(self, tool, command, parameters, now):
        later = asyncio.get_running_loop().call_later
        if command == "PP-SELECT":
            later(PAUSE, tool.event, READY)
        elif command == "START":
            later(PAUSE, self.load if tool is self.handler else self.test)
        elif command == "BIN-UNITS":
            assert parameters.items[0].items[1] == self.bins(self.sites), "wrong bins"
            self.delays.append(now - self.tester.sent_at)
            later(PAUSE, self.load if len(self.delays) < self.touchdowns else self.done.set)

    def load(self):
        self.handler.event(UNITS_READY, {LOADED: L(*(U4(1) for _ in self.sites))})

    def test(self):
        sites = self.sites[::-1]
        units = L(*(A(f"U{len(self.delays)}-{site}") for site in sites))
        bins = self.bins(sites)
        self.tester.event(RESULT, {SITE: L(*map(U4, sites)), UNIT: units, HARD_BIN: bins, SOFT_BIN: bins})


async def main(sites, touchdowns):
    cell, loop = Cell(sites, touchdowns), asyncio.get_running_loop()
    servers = [
        await loop.create_server(lambda tool=tool: tool, "127.0.0.1", 0)
        for tool in (cell.handler, cell.tester)
    ]
    print(json.dumps([server.sockets[0].getsockname()[1] for server in servers]), flush=True)
    async with asyncio.timeout(120 + touchdowns):
        for _ in servers:
            await cell.enabled.get()
        print("set up", flush=True)
        await cell.done.wait()
    print(json.dumps(cell.delays), flush=True)
    await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    uvloop.run(main(int(sys.argv[1]), int(sys.argv[2])))
