"""Start-up, the overview and a lot's page, with a store and with one ten times its size."""

import argparse
import asyncio
import contextlib
import json
import statistics
import tempfile
import time
import urllib.request
from pathlib import Path

from benchmarks.rig import process
from eap.clock import now_ms
from eap.events.model import Event
from eap.secs.message import Message
from eap.store.ledger.visit import Counting
from tests.support.bare_store import bare_store, units
from tests.support.broker import Broker
from tests.support.waiting import free_port

TOOLS = [f"T{number:02}" for number in range(50)]
LOT_EVENTS = 1000
BINS = units(1, 1, 1, 2)


def event(tool, step):
    """Lot after lot, of plain reports with a bin result in every ten and an alarm in every 500."""
    place = step % LOT_EVENTS
    data = {"tool": tool, "lot": f"{tool}-{step // LOT_EVENTS:04}"}
    if place in (0, LOT_EVENTS - 1):
        return Event("lot.completed" if place else "lot.started", data | {"units": 0, "bins": {}})
    if place % 500 in (5, 6):
        return Event("alarm.set" if place % 2 else "alarm.cleared", data | {"alid": 1, "text": "Jam"})
    if place % 10 == 1:
        return Event("bin.result", data | {"units": BINS})
    return Event(
        "event.reported", data | {"ceid": 1, "name": "Cycle", "values": {"Count": step, "Force": 1.25}}
    )


async def fill(path, count):
    """Through the daemon's own journal and housekeeping. All of it counts as published."""
    steps = count // len(TOOLS)
    began = now_ms() - 1000 * steps
    async with bare_store(path) as bare:
        for tool in TOOLS:
            bare.journal.ledger.follow(tool, Counting(frozenset({"1"})))
        for step in range(steps):
            for tool in TOOLS:
                number = bare.journal.message(
                    tool, "in", Message(6, 11, True, bytes(60)), began + 1000 * step
                )
                bare.journal.events(tool, [event(tool, step)], began + 1000 * step, number)
            if step % 200 == 199:
                await bare.settle()
        await bare.settle()
        bare.outbox.advance(bare.outbox.last)
    return f"T07-{steps // LOT_EVENTS // 2:04}"


def write_station(folder, broker_port):
    port = free_port()
    (folder / "tools").mkdir()
    station = {
        "station": "bench",
        "mqtt": {"port": broker_port},
        "http": {"port": port},
        "log": {"level": "error"},
    }
    (folder / "station.yaml").write_text(json.dumps(station))
    for tool in TOOLS:
        link = {"host": "127.0.0.1", "port": free_port(), "t5": 600}
        (folder / "tools" / f"{tool}.yaml").write_text(json.dumps({"id": tool, "link": link}))
    return f"http://127.0.0.1:{port}/"


def fetch(url):
    began = time.perf_counter()
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=60) as response:
        body = response.read()
    return time.perf_counter() - began, json.loads(body)


def measure(folder, url, lot):
    began = time.perf_counter()
    with process("eap", "run", folder / "station.yaml") as daemon:
        for _ in range(6000):
            assert daemon.poll() is None, "the daemon ended"
            with contextlib.suppress(OSError):
                fetch(url + "healthz")
                break
            time.sleep(0.01)
        times = {"start-up": time.perf_counter() - began}
        page = fetch(f"{url}api/lot?id={lot}")[1]  # also starts the reading process
        assert (page["runs"][0]["units"], len(page["events"])) == (400, 200), "the lot's page is not whole"
        for name, path in (("overview", "api/station"), ("a lot's page", f"api/lot?id={lot}")):
            samples = []
            for _ in range(15):
                time.sleep(0.06)  # past the server's reuse of a snapshot
                samples.append(fetch(url + path)[0])
            times[name] = statistics.median(samples)
        daemon.terminate()
        daemon.wait()
    return times


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=5_000_000, help="in the large store; at least 500,000")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--folder", help="where the stores go; they need 3 GB")
    options = parser.parse_args()
    counts = (options.events // 10, options.events)
    with tempfile.TemporaryDirectory(dir=options.folder) as top, Broker() as broker:
        stations = []
        for count in counts:
            folder = Path(top, str(count))
            lot = asyncio.run(fill(folder / "data" / "eap.db", count))
            stations.append((folder, write_station(folder, broker.port), lot))
            print(
                f"{count:,} events: {(folder / 'data' / 'eap.db').stat().st_size / 1e6:,.0f} MB", flush=True
            )
        runs = [[measure(*each) for each in stations] for _ in range(options.runs)]
    print(f"median of {options.runs} runs{counts[0]:>12,}{counts[1]:>12,}   ratio")
    for name in runs[0][0]:
        small, large = (statistics.median(run[at][name] for run in runs) for at in (0, 1))
        print(f"{name:<16}{small * 1000:>9.1f} ms{large * 1000:>9.1f} ms{large / small:>8.2f}")


if __name__ == "__main__":
    main()
