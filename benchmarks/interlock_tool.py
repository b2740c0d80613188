"""A bonder that starts with the wrong recipe again and again, and clocks the host from that event to STOP."""

import asyncio
import json
import socket
import sys
import time

import uvloop

from benchmarks.relay_tools import PAUSE, Machine
from eap.secs.codec import encode
from eap.secs.items import U1, A, L

CHANGED, STATE, RECIPE = 1001, 101, 102
IDLE, RUN = 1, 2


class Bonder(Machine):
    def data_received(self, data):
        # Or secsgem would often wait 40 ms for TCP's delayed acknowledge, and flatter us.
        self.transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        super().data_received(data)

    def answer(self, stream, function, system, item):
        if (stream, function) == (1, 3):
            self.send(1, 4, 0, system, encode(L(*(self.run.values[each.numbers[0]] for each in item.items))))
        elif (stream, function) == (7, 5):
            self.send(7, 6, 0, system, encode(L(item, A(BODY))))
        else:
            super().answer(stream, function, system, item)


BODY = "".join(f"P{number} = {number}.5 ms\n" for number in range(200)) + "Force = 9 N\n"


class Run:
    def __init__(self, starts):
        self.starts, self.delays, self.values = starts, [], {STATE: U1(IDLE), RECIPE: A("R1")}
        self.enabled, self.stopped, self.tool = asyncio.Queue(), asyncio.Event(), Bonder(self)

    def acknowledged(self, tool):
        pass

    def obey(self, tool, command, parameters, now):
        self.delays.append(now - self.started)
        self.stopped.set()

    def enter(self, state):
        self.values[STATE], self.started = U1(state), time.perf_counter()
        self.tool.event(CHANGED, self.values)

    async def main(self):
        loop = asyncio.get_running_loop()
        server = await loop.create_server(lambda: self.tool, "127.0.0.1", 0)
        print(server.sockets[0].getsockname()[1], flush=True)
        await self.enabled.get()
        print("enabled", flush=True)
        await asyncio.to_thread(sys.stdin.readline)
        for _ in range(self.starts):
            await asyncio.sleep(PAUSE)
            self.stopped.clear()
            self.enter(RUN)
            await asyncio.wait_for(self.stopped.wait(), 10)
            await asyncio.sleep(PAUSE)
            self.enter(IDLE)
        print(json.dumps(self.delays), flush=True)


if __name__ == "__main__":
    uvloop.run(Run(int(sys.argv[1])).main())
