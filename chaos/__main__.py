"""`make chaos`"""

import argparse
import shutil
import sys
import tempfile
import time
from pathlib import Path

import uvloop

from chaos.campaign import Campaign, Plan
from chaos.daemon import MEMORY_CAP
from eap.station.logs import configure_logging

_EXAMPLES = 5


def main():
    parser = argparse.ArgumentParser(
        "make chaos ARGS=", description="A campaign of faults. See docs/chaos.md."
    )
    parser.add_argument("--seed", type=int, default=Plan.seed)
    parser.add_argument("--kills", type=int, default=Plan.kills)
    parser.add_argument(
        "--faults",
        nargs="*",
        choices=Plan.faults,
        default=Plan.faults,
        metavar="FAULT",
        help=", ".join(Plan.faults),
    )
    parser.add_argument(
        "--size", type=float, default=Plan.size, help="of floods and oversized input; 1 is full"
    )
    parser.add_argument("--broken", action="store_true", help="a build that acknowledges before it commits")
    plan = Plan(**vars(parser.parse_args()))
    if not shutil.which("mosquitto"):
        parser.error("the campaign needs Mosquitto on the PATH")
    configure_logging("error")
    folder, began = Path(tempfile.mkdtemp(prefix="eap-chaos-")), time.monotonic()
    campaign = Campaign(plan, folder, lambda line: print(line, flush=True))
    ledger = uvloop.run(campaign.run())

    daemon, acknowledged = campaign.fab.daemon, sum(map(len, ledger.acknowledged.values()))
    print(f"\nSeed {plan.seed}: {daemon.kills} SIGKILLs in {time.monotonic() - began:.0f} s")
    print(
        f"The daemon's peak was {daemon.peak_bytes >> 20} MiB resident, under a cap of {MEMORY_CAP >> 20} MiB"
    )
    counts = [("messages sent", ledger.sent), ("messages acknowledged", acknowledged)]
    for name, count in counts + sorted(ledger.notes.items()):
        print(f"{count:9,} {name}")
    for requirement, findings in ledger.findings.items():
        print(f"\nFAILED, {len(findings)} times: {requirement}", *findings[:_EXAMPLES], sep="\n  ")
    if ledger.findings:
        sys.exit(f"\nThe station, its store and its log are kept in {folder}")
    shutil.rmtree(folder)
    print("\nPassed")


if __name__ == "__main__":
    main()
