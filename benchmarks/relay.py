"""A test cell's delay from result to BIN-UNITS: `eap run` as shipped against a plain secsgem script, in turn."""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import relay_tools as ids
from benchmarks.rig import process
from tests.support.broker import MOSQUITTO, Broker

HANDLER = f"""
variables: {{Loaded: {{id: {ids.LOADED}, role: sites_loaded}}}}
events:
  Ready: {{id: {ids.READY}, role: handler.ready}}
  UnitsReady: {{id: {ids.UNITS_READY}, role: handler.units_ready, report: [Loaded]}}
  LastUnit: {{id: {ids.LAST_UNIT}, role: handler.last_unit}}
"""
TESTER = f"""
variables:
  Site: {{id: {ids.SITE}, role: site}}
  Unit: {{id: {ids.UNIT}, role: unit}}
  Hard: {{id: {ids.HARD_BIN}, role: hard_bin}}
  Soft: {{id: {ids.SOFT_BIN}, role: soft_bin}}
events:
  Ready: {{id: {ids.READY}, role: tester.ready}}
  Result: {{id: {ids.RESULT}, role: bin.result, report: [Site, Unit, Hard, Soft]}}
"""
LOT = json.dumps({"lot": "L1", "handler_recipe": "H", "tester_recipe": "T"})


def write_station(folder, broker_port, ports):
    (folder / "tools").mkdir()
    for id, port, text in zip(("HD", "TS"), ports, (HANDLER, TESTER), strict=True):
        (folder / "tools" / f"{id}.yaml").write_text(
            f"id: {id}\nlink: {{host: 127.0.0.1, port: {port}}}{text}"
        )
    cells = "cells: {TC: {flow: test_cell, handler: HD, tester: TS}}"
    station = folder / "station.yaml"
    station.write_text(f"station: bench\nmqtt: {{port: {broker_port}}}\nlog: {{level: error}}\n{cells}\n")
    return station


def ours(options):
    with (
        tempfile.TemporaryDirectory(dir=options.folder) as folder,
        Broker() as broker,
        process("benchmarks.relay_tools", options.sites, options.touchdowns) as tools,
    ):
        station = write_station(Path(folder), broker.port, json.loads(tools.stdout.readline()))
        with process("eap", "run", station):
            tools.stdout.readline()
            send = [sys.executable, "-m", "eap", "send", station, "TC", "lot", LOT]
            subprocess.run(send, check=True, stdout=subprocess.DEVNULL)
            return json.loads(tools.stdout.readline())


def theirs(options):
    with (
        process("benchmarks.relay_tools", options.sites, options.touchdowns) as tools,
        process("benchmarks.secsgem_relay", *json.loads(tools.stdout.readline())),
    ):
        tools.stdout.readline()
        return json.loads(tools.stdout.readline())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=16)
    parser.add_argument("--touchdowns", type=int, default=100)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--folder", default=".", help="where the store goes; a RAM disk would flatter us")
    options = parser.parse_args()
    if not MOSQUITTO:
        sys.exit("This benchmark needs Mosquitto on the PATH.")
    runs = [(ours(options), theirs(options)) for _ in range(options.runs)]
    print(f"{options.sites} sites, {options.runs} runs of {options.touchdowns} touchdowns")
    medians = []
    for name, results in zip(("eap", "secsgem"), zip(*runs, strict=True), strict=True):
        delays = sorted(1000 * each for run in results for each in run)
        medians.append(statistics.median(delays))
        print(f"{name:<8}median {medians[-1]:6.2f} ms   p99 {delays[len(delays) * 99 // 100]:6.2f} ms")
    print(f"ratio   {medians[0] / medians[1]:.2f} x the median")


if __name__ == "__main__":
    main()
