"""A fab's load on 200 tools, and 500 tools at rest."""

import argparse
import contextlib
import sqlite3
import time

from benchmarks.rig import await_all, cpu_seconds, resident_mb, station

SAMPLES = 10


def under_load(tools=200, seconds=600):
    with station("fab", tools, seconds) as rig:
        store, cpu, memory, backlog = rig.file.parent / "data" / "eap.db", cpu_seconds(rig.daemon), [], []
        with contextlib.closing(sqlite3.connect(store)) as db:
            for _ in range(SAMPLES):
                time.sleep(seconds / SAMPLES)
                memory.append(resident_mb(rig.daemon))
                stored = "SELECT max(sequence) FROM events"
                cursor = "SELECT CAST(value AS INTEGER) FROM state WHERE name = 'cursor'"
                backlog.append(db.execute(f"SELECT ({stored}) - ({cursor})").fetchone()[0])
            cpu = (cpu_seconds(rig.daemon) - cpu) / seconds
            result = rig.load.next()
            await_all(rig.subscriber, result["events"] + result["traces"])
            peak = resident_mb(rig.daemon, "VmHWM")
            size = db.execute(
                "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            ).fetchone()[0]
            # All of the file but the bare contents of what is no trace, so every overhead counts against the traces.
            [(others,)] = db.execute(
                "SELECT (SELECT sum(length(payload)) FROM events WHERE kind != 'trace') + (SELECT sum(length(layout))"
                " FROM definitions) + (SELECT sum(length(body)) FROM messages WHERE NOT (stream = 6 AND function = 1))"
            )
    print(
        f"\n{tools} tools, each with 2 traces of 500 values at 0.5 s and 2 events a second, for {seconds:g} s"
    )
    print(f"  all {result['traces']} traces and {result['events']} events arrived")
    print(f"  p99 acknowledge {result['p99'] * 1000:.0f} ms")
    print(f"  backlog, at each tenth: {' '.join(map(str, backlog))}")
    print(f"  resident MB, at each tenth: {' '.join(f'{each:.0f}' for each in memory)}; peak {peak:.0f}")
    print(
        f"  {cpu:.0%} of a core; {(size - others) / result['trace_bytes']:.2f} stored bytes per wire byte of traces"
    )


def at_rest(tools=500, seconds=60):
    """A minute holds one heartbeat of each tool, and its linktests."""
    with station("idle", tools, seconds) as rig:
        before = cpu_seconds(rig.daemon)
        rig.load.next()
        share, memory = (cpu_seconds(rig.daemon) - before) / seconds, resident_mb(rig.daemon)
    print(
        f"\n{tools} tools connected and idle, for {seconds:g} s\n  {share:.1%} of a core, {memory:.0f} MB resident"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("load", choices=["busy", "idle"], default="busy", nargs="?")
    parser.add_argument("--seconds", type=float)
    options = parser.parse_args()
    (under_load if options.load == "busy" else at_rest)(
        **({"seconds": options.seconds} if options.seconds else {})
    )
