"""Events per second: `eap run` as shipped against secsgem's host, in turn, under the same load."""

import argparse
import contextlib
import json
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from benchmarks.load import CEID, VIDS
from benchmarks.subscriber import Subscriber
from tests.support.broker import MOSQUITTO, Broker


@contextlib.contextmanager
def process(module, *arguments, **options):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, **options
    ) as child:
        try:
            yield child
        finally:
            child.kill()


def write_station(folder, broker_port, tool_ports):
    (folder / "tools").mkdir()
    (folder / "station.yaml").write_text(
        f"station: bench\nmqtt: {{port: {broker_port}}}\nlog: {{level: error}}\n"
    )
    variables = {f"Value{vid}": {"id": vid} for vid in VIDS}
    variables[f"Value{VIDS[0]}"]["role"] = "lot"
    for number, port in enumerate(tool_ports):
        tool = {"id": f"T{number}", "link": {"host": "127.0.0.1", "port": port}, "variables": variables}
        tool["events"] = {"Cycle": {"id": CEID, "report": list(variables)}}
        (folder / "tools" / f"T{number}.yaml").write_text(json.dumps(tool))
    return folder / "station.yaml"


def ours(options):
    """From the first S6F11 until the last event has reached the subscriber."""
    with (
        tempfile.TemporaryDirectory(dir=options.folder) as folder,
        Broker(f"allow_anonymous true\nmax_inflight_messages {options.window}") as broker,
        process("benchmarks.load", options.tools, options.seconds) as load,
    ):
        subscriber = Subscriber(broker.port, "eap/bench/+/event")
        threading.Thread(target=subscriber.run, daemon=True).start()
        with process(
            "eap", "run", write_station(Path(folder), broker.port, json.loads(load.stdout.readline()))
        ):
            result = json.loads(load.stdout.readline())
            deadline = time.monotonic() + 120
            while subscriber.count < result["events"] and time.monotonic() < deadline:
                time.sleep(0.05)
            assert subscriber.count == result["events"], (
                f"{subscriber.count} of {result['events']} events arrived"
            )
    return result["events"] / (subscriber.last_at - result["began"]), result["p99"]


def theirs(options):
    with (
        process("benchmarks.load", options.tools, options.seconds) as load,
        process("benchmarks.secsgem_host", *json.loads(load.stdout.readline())),
    ):
        result = json.loads(load.stdout.readline())
    return result["events"] / (result["ended"] - result["began"]), result["p99"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tools", type=int, default=50)
    parser.add_argument("--seconds", type=float, default=5)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--window", type=int, default=256, help="Mosquitto's max_inflight_messages")
    parser.add_argument("--folder", default=".", help="where the store goes; a RAM disk would flatter us")
    options = parser.parse_args()
    if not MOSQUITTO:
        sys.exit("This benchmark needs Mosquitto on the PATH.")
    runs = [(ours(options), theirs(options)) for _ in range(options.runs)]
    print(f"{options.tools} tools, each with one 20-value S6F11 in flight")
    print(f"median of {options.runs} runs of {options.seconds:g} s")
    medians = []
    for name, results in zip(("eap", "secsgem"), zip(*runs, strict=True), strict=True):
        rates, waits = zip(*results, strict=True)
        medians.append((statistics.median(rates), statistics.median(waits)))
        spread = f"({min(rates):.0f} to {max(rates):.0f})"
        print(
            f"{name:<8}{medians[-1][0]:>7.0f} events/s {spread:<18}p99 acknowledge {medians[-1][1] * 1000:.1f} ms"
        )
    (our_rate, our_wait), (their_rate, their_wait) = medians
    print(f"ratio   {our_rate / their_rate:>7.1f} x the rate{'':<17}{our_wait / their_wait:.3f} x the p99")


if __name__ == "__main__":
    main()
