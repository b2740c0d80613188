"""The time from a wrong start to STOP: `eap run` as shipped against a plain secsgem script, in turn."""

import argparse
import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

from benchmarks import interlock_tool as ids
from benchmarks.rig import process, scratch
from tests.support.broker import Broker

TOOL = f"""
variables:
  State: {{id: {ids.STATE}, role: process_state}}
  Recipe: {{id: {ids.RECIPE}, role: selected_recipe}}
events: {{Changed: {{id: {ids.CHANGED}, role: process.changed, report: [State]}}}}
detection: {{running: [{ids.RUN}]}}
commands: {{STOP: {{}}}}
interlock: {{mode: enforce}}
recipes: {{body: {{reader: text}}}}
allow: [recipe_limits]
"""
LIMITS = json.dumps({"name": "R1", "parameters": {"Force": {"max": 5}}})


def clocked(tool):
    time.sleep(1)
    print(file=tool.stdin, flush=True)
    return tool.next()


def ours(cause, starts):
    with scratch() as name, Broker() as broker, process("benchmarks.interlock_tool", starts) as tool:
        (folder := Path(name) / "tools").mkdir()
        link = f"link: {{host: 127.0.0.1, port: {tool.next()}}}"
        (folder / "DB.yaml").write_text(f"id: DB\n{link}{TOOL}" + "lots: {}" * (cause == "lot"))
        station = folder.parent / "station.yaml"
        station.write_text(f"station: bench\nmqtt: {{port: {broker.port}}}\nlog: {{level: error}}\n")
        with process("eap", "run", station):
            tool.stdout.readline()
            send = [sys.executable, "-m", "eap", "send", station, "DB", "recipe_limits", LIMITS]
            subprocess.run(send, check=True, stdout=subprocess.DEVNULL)
            return clocked(tool)


def theirs(cause, starts):
    with (
        process("benchmarks.interlock_tool", starts) as tool,
        process("benchmarks.secsgem_interlock", tool.next(), cause),
    ):
        tool.stdout.readline()
        return clocked(tool)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=50)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    for cause in ("lot", "parameter"):
        runs = [(ours(cause, options.starts), theirs(cause, options.starts)) for _ in range(options.runs)]
        medians = [
            statistics.median(1000 * each for run in own for each in run) for own in zip(*runs, strict=True)
        ]
        print(
            f"{cause:<10} eap {medians[0]:6.2f} ms   secsgem {medians[1]:6.2f} ms   ratio {medians[0] / medians[1]:.2f}"
        )


if __name__ == "__main__":
    main()
