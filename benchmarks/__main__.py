"""The benchmarks of the main job. Each also runs by itself, with options."""

import argparse

from benchmarks import decoding, events, fab, scaling

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--runs", type=int, default=3)
parser.add_argument("--fab-seconds", type=float, default=60, help="600 for the figures in the docs")
options = parser.parse_args()

events.compare(50, runs=options.runs)
events.compare(1, runs=options.runs)
decoding.compare()
fab.under_load(seconds=options.fab_seconds)
fab.at_rest()
scaling.compare()
