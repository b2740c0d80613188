"""The time and the peak memory of `eap export ... stdf`, for a lot and for one ten times its size."""

import argparse
import asyncio
import os
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.rig import scratch
from eap.clock import now_ms
from tests.support.bare_store import bare_store

SITES = 4
# A child's peak includes its parent's at the fork, so the command reads its own.
PEAK = """
import atexit, runpy
atexit.register(lambda: print(next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line)))
runpy.run_module("eap", run_name="__main__")
"""


def unit(number):
    """One in fifty is an earlier unit again. Ids are in no order, which is the worst for finding those."""
    id = (number // 2 if number % 50 == 49 else number) * 2654435761 % 2**32
    bin = 1 if number % 10 else 2 + number % 7
    return {"site": number % SITES + 1, "unit": f"W12-{id:010}", "hard_bin": bin, "soft_bin": 100 * bin}


async def fill(folder, count):
    async with bare_store(folder / "data" / "eap.db") as bare:
        bare.tell(now_ms(), "lot.started", lot="L")
        for first in range(0, count, SITES):
            bare.tell(now_ms(), "bin.result", lot="L", units=[unit(first + at) for at in range(SITES)])
            if first % 20_000 == 0:
                await bare.settle()
        bare.tell(now_ms(), "lot.completed", lot="L", units=count)
        await bare.settle()
    (folder / "station.yaml").write_text("station: bench\n")
    (folder / "tools").mkdir()
    (folder / "tools" / "T.yaml").write_text("id: T\nlink: {host: 127.0.0.1, port: 1}\npass_bins: [1]\n")


def measure(folder, count):
    output = folder / "L.stdf"
    words = ["export", folder / "station.yaml", "stdf", "--lot", "L", "--tool", "T", "-o", output]
    began, used = time.perf_counter(), sum(os.times()[2:4])
    done = subprocess.run([sys.executable, "-c", PEAK, *words], capture_output=True, text=True, check=True)
    assert f"Exported {count} unit(s)" in done.stderr, done.stderr
    print(
        f"{count:>9,} units: {time.perf_counter() - began:.1f} s, {sum(os.times()[2:4]) - used:.1f} s of CPU,"
        f" peak {int(done.stdout) / 1024:.0f} MB, file {output.stat().st_size / 1e6:.1f} MB,"
        f" load {os.getloadavg()[0]:.1f}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=1_000_000, help="in the large lot; a multiple of 40")
    units = parser.parse_args().units
    for count in (units // 10, units):
        with scratch() as folder:
            asyncio.run(fill(Path(folder), count))
            measure(Path(folder), count)


if __name__ == "__main__":
    main()
