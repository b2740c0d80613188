"""Decoding a 500-value S6F1 into values: ours, named and ready for JSON, against secsgem's."""

import itertools
import statistics
import struct
import time

from secsgem.secs.functions import SecsS06F01

from benchmarks.load import VARIANTS, trace_body
from eap.events.columns import Column
from eap.events.traces import TraceLayout, read_samples

LAYOUT = TraceLayout("trace", 0.5, tuple(Column(each, f"Sensor{each}") for each in range(500)), "ascii", None)


def ours(body):
    return read_samples(body, LAYOUT)[1][0].values()


def theirs(body):
    message = SecsS06F01()
    message.decode(body)
    return message.get()["SV"]


def rate(decode, bodies, seconds=0.5):
    began = time.perf_counter()
    for count, body in enumerate(itertools.cycle(bodies), 1):
        decode(body)
        if (spent := time.perf_counter() - began) > seconds:
            return count / spent
    return 0


def compare(runs=5):
    bodies = [trace_body(1, seed) for seed in range(VARIANTS)]
    for body in bodies:
        for one, other in zip(ours(body), theirs(body), strict=True):
            assert one == other or struct.pack("f", one) == struct.pack("f", other)
    results = [(rate(ours, bodies), rate(theirs, bodies)) for _ in range(runs)]
    our_rate, their_rate = map(statistics.median, zip(*results, strict=True))
    print(f"\nDecoding a 500-value S6F1 into values; median of {runs} runs")
    print(
        f"  eap {our_rate:.0f} a second, secsgem {their_rate:.1f}: {our_rate / their_rate:.0f} times the rate"
    )


if __name__ == "__main__":
    compare()
