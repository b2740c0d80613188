"""What the benchmarks share: the load generator, Mosquitto, a subscriber, and `eap run` as shipped."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from types import SimpleNamespace

from benchmarks.load import CEID, TRACE_VIDS, VIDS
from benchmarks.subscriber import Subscriber
from tests.support.broker import MOSQUITTO, Broker


@contextlib.contextmanager
def process(module, *arguments):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child:
        child.next = lambda: json.loads(child.stdout.readline())
        try:
            yield child
        finally:
            child.kill()


def scratch():
    """On the checkout's disk: /tmp may be in memory, which would flatter us."""
    return tempfile.TemporaryDirectory(prefix=".bench-", dir=".")


def write_station(folder, broker_port, tool_ports, *, width=20, traces=False):
    """Each tool has a whole file of its own, which costs more than a shared profile."""
    (folder / "tools").mkdir()
    (folder / "station.yaml").write_text(
        f"station: bench\nmqtt: {{port: {broker_port}}}\nlog: {{level: error}}\n"
    )
    variables = {f"Value{vid}": {"id": vid} for vid in range(VIDS[0], VIDS[0] + width)}
    variables[f"Value{VIDS[0]}"]["role"] = "lot"
    tool = {
        "variables": variables,
        "events": {"Cycle": {"id": CEID, "report": list(variables)}},
        "traces": {},
    }
    for trid, vids in TRACE_VIDS.items() if traces else ():
        variables |= {f"Sensor{vid}": {"id": vid} for vid in vids}
        tool["traces"][f"trace{trid}"] = {
            "id": trid,
            "period": 0.5,
            "variables": [f"Sensor{vid}" for vid in vids],
        }
    for number, port in enumerate(tool_ports):
        own = {"id": f"T{number}", "link": {"host": "127.0.0.1", "port": port}}
        (folder / "tools" / f"T{number}.yaml").write_text(json.dumps(own | tool, indent=1))
    return folder / "station.yaml"


def mosquitto(window=256):
    if not MOSQUITTO:
        sys.exit("This benchmark needs Mosquitto on the PATH.")
    return Broker(f"allow_anonymous true\nmax_inflight_messages {window}")


def listen(broker):
    subscriber = Subscriber(broker.port, "eap/bench/+/event", "eap/bench/+/trace")
    threading.Thread(target=subscriber.run, daemon=True).start()
    return subscriber


@contextlib.contextmanager
def station(kind, tools, seconds, *, width=20, window=256):
    """Yields when the load begins."""
    with (
        scratch() as folder,
        mosquitto(window) as broker,
        process("benchmarks.load", kind, tools, seconds, width) as load,
    ):
        subscriber = listen(broker)
        file = write_station(Path(folder), broker.port, load.next(), width=width, traces=kind == "fab")
        with process("eap", "run", file) as daemon:
            load.next()
            yield SimpleNamespace(load=load, daemon=daemon, subscriber=subscriber, broker=broker, file=file)


def await_all(subscriber, count):
    deadline = time.monotonic() + 300
    while subscriber.count < count and time.monotonic() < deadline:
        time.sleep(0.01)
    assert subscriber.count == count, f"{subscriber.count} of {count} events arrived"


def resident_mb(child, field="VmRSS"):
    return (
        int(Path(f"/proc/{child.pid}/status").read_text().partition(field + ":")[2].split()[0]) * 1024 / 1e6
    )


def cpu_seconds(child):
    fields = Path(f"/proc/{child.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
