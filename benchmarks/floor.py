"""The floor: a bare host that only commits each message, as a group, and acknowledges it."""

import asyncio
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

import uvloop

from benchmarks.load import CEID, PREFIX
from eap.secs.codec import encode
from eap.secs.items import BOOLEAN, U4, L

SET_UP = [
    (0, 0, 1, b""),
    (0x82, 33, 0, encode(L(U4(1), L(L(U4(1), L()))))),
    (0x82, 37, 0, encode(L(BOOLEAN(True), L(U4(CEID))))),
]


class Host(asyncio.Protocol):
    def __init__(self, waiting, news):
        self.waiting, self.news, self.buffer = waiting, news, b""

    def connection_made(self, transport):
        self.transport = transport
        for byte2, byte3, stype, body in SET_UP:
            transport.write(PREFIX.pack(10 + len(body), 0, byte2, byte3, 0, stype, 1) + body)

    def data_received(self, data):
        self.buffer += data
        while len(self.buffer) >= 14 and len(self.buffer) >= (end := 4 + int.from_bytes(self.buffer[:4])):
            frame, self.buffer = self.buffer[:end], self.buffer[end:]
            if frame[6:8] == b"\x86\x0b":
                self.waiting.append((self.transport, frame))
                self.news.set()


async def main(path, *ports):
    db = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE messages (frame)")
    loop, thread, waiting, news = asyncio.get_running_loop(), ThreadPoolExecutor(1), [], asyncio.Event()
    for port in ports:
        await loop.create_connection(lambda: Host(waiting, news), "127.0.0.1", int(port))
    while await news.wait():
        news.clear()
        group, waiting[:] = list(waiting), []
        sql = "INSERT INTO messages VALUES " + ",".join(["(?)"] * len(group))
        await loop.run_in_executor(
            thread, db.execute, sql, list(chain.from_iterable(each[1:] for each in group))
        )
        for transport, frame in group:
            transport.write(b"\0\0\0\x0d\0\0\x06\x0c\0\0" + frame[10:14] + b"\x21\x01\x00")


if __name__ == "__main__":
    uvloop.run(main(*sys.argv[1:]))
