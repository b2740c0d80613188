"""Ten times the message size, the tools or the backlog should take about ten times as long."""

import asyncio
import time
from pathlib import Path

from benchmarks.events import ours
from benchmarks.load import values
from benchmarks.rig import await_all, listen, mosquitto, process, resident_mb, scratch, write_station
from eap.events.model import Event, to_json
from eap.secs.codec import decode, encode
from eap.secs.values import ValueReader
from eap.store.journal import Journal
from eap.store.store import open_store


def one_message(count):
    """From its bytes to its JSON."""
    body, times = encode(values(count, 0)), []
    for _ in range(5):
        began = time.perf_counter()
        to_json(ValueReader().read(decode(body)))
        times.append(time.perf_counter() - began)
    return min(times)


async def fill(path, count):
    data = {"tool": "T0", "lot": None, "values": dict(enumerate(ValueReader().read(values(20, 0))))}
    async with open_store(path) as store:
        journal = await Journal.open(store, "bench")
        for _ in range(count // 1000):
            journal.events("T0", [Event("event.reported", data)] * 1000, time.time_ns() // 10**6)
            await store.writer.commit()


def backlog(count):
    """The seconds from its first event at the subscriber to its last, and the daemon's peak memory."""
    with scratch() as folder, mosquitto() as broker:
        file = write_station(Path(folder), broker.port, [])
        asyncio.run(fill(Path(folder, "data", "eap.db"), count))
        subscriber = listen(broker)
        with process("eap", "run", file) as daemon:
            await_all(subscriber, count)
            return subscriber.last_at - subscriber.first_at, resident_mb(daemon, "VmHWM")


def compare():
    print("\nTen times the work")
    small, large = one_message(20_000), one_message(200_000)
    print(
        f"  a message of 20,000 and of 200,000 values: {small:.3f} s and {large:.3f} s, {large / small:.1f} times"
    )
    small, large = (tools / ours(tools, 4)[0] for tools in (50, 500))
    print(
        f"  an event from each of 50 and of 500 tools: {small:.4f} s and {large:.4f} s, {large / small:.1f} times"
    )
    (small, little), (large, much) = backlog(30_000), backlog(300_000)
    print(
        f"  a backlog of 30,000 and of 300,000 events: {small:.1f} s and {large:.1f} s, {large / small:.1f} times;"
    )
    print(f"    peak memory {little:.0f} MB and {much:.0f} MB")


if __name__ == "__main__":
    compare()
