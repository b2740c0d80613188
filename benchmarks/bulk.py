"""The real daemon takes a large datalog and a large table: its memory, and what another tool waits meanwhile."""

import argparse
import asyncio
import re
import statistics
import tempfile
import time
from pathlib import Path

from msgspec.structs import replace

from eap.secs import tables
from eap.secs.codec import encode
from eap.secs.items import BOOLEAN, F4, U4, A, L
from eap.sim.inspector import Inspector, defect_table
from eap.sim.tester import Tester
from tests.support.broker import Broker
from tests.support.cell import Repeated
from tests.support.floor import Floor
from tests.support.waiting import until


def peak_megabytes(floor):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{floor.process.pid}/status").read_text())[1]) // 1024


async def beside(floor, sorter, what, work):
    waits, task, began = [], asyncio.ensure_future(work), time.monotonic()
    while not task.done():
        sent = time.perf_counter()
        await sorter.report("ProcessStateChange")
        waits.append(1000 * (time.perf_counter() - sent))
        await asyncio.sleep(0.02)
    await task
    print(
        f"{what}: {time.monotonic() - began:.1f} s, peak memory {peak_megabytes(floor)} MB; another tool's"
        f" acknowledge took {statistics.median(waits):.0f} ms (median), {max(waits):.0f} ms at most"
    )


async def measure(floor, options):
    sorter = await floor.add()
    tester = await floor.add(Tester(), "profile: sim-tester\nallow: [datalog_fetch]", "TS")
    inspector = await floor.add(Inspector(), "profile: sim-inspector", "INS")
    floor.launch()
    for id in ("T1", "TS", "INS"):
        await floor.ready(id)
    await beside(floor, sorter, "at rest", asyncio.sleep(1))

    pins = L(*(L(U4(pin), F4(pin / 7), F4(10)) for pin in range(8)))
    record = encode(
        L(U4(1), U4(10), U4(1), BOOLEAN(True), F4(0.5), L(*[A("x" * 80)] * 12) if options.text else pins)
    )
    tester.datalogs.data[b"big"] = Repeated(record, options.megabytes * 10**6 // len(record))
    await floor.do("datalog_fetch", "TS", name="big")
    stored = floor.mes.last
    done = until(lambda: stored(f"{floor.prefix}/TS/datalog").get("type") == "eap.datalog.stored", 3600)
    await beside(floor, sorter, f"a datalog of {options.megabytes} MB", done)

    small = defect_table("L1", "W1", 1000)
    table = replace(small, rows=small.rows * (options.rows // 1000))
    body = encode(L(*tables.head(U4(1), table.type, table.name, True), *tables.content(table)))
    sent = inspector.session.request(replace(inspector.session.primary(13, 13), body=body))
    await beside(floor, sorter, f"a table of {len(table.rows):,} rows", sent)


async def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=200)
    parser.add_argument("--text", action="store_true", help="records of 12 texts, rather than of 8 pins")
    parser.add_argument("--rows", type=int, default=100_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=".") as folder, Broker() as broker:
        async with Floor(Path(folder).absolute(), broker) as floor:
            await measure(floor, options)


if __name__ == "__main__":
    asyncio.run(main())
