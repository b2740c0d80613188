"""Events per second: `eap run` as shipped, secsgem's host and the floor, in turn, under the same load."""

import argparse
import statistics

from benchmarks.rig import await_all, process, scratch, station


def ours(tools, seconds, **options):
    """From the first S6F11 until the last event has reached the subscriber."""
    with station("events", tools, seconds, **options) as rig:
        result = rig.load.next()
        await_all(rig.subscriber, result["events"])
    return result["events"] / (rig.subscriber.last_at - result["began"]), result["p99"]


def other(tools, seconds, *host):
    with process("benchmarks.load", "events", tools, seconds) as load, process(*host, *load.next()):
        load.next()
        result = load.next()
    return result["events"] / (result["ended"] - result["began"]), result["p99"]


def floor(tools, seconds):
    with scratch() as folder:
        return other(tools, seconds, "benchmarks.floor", f"{folder}/floor.db")


def compare(tools, seconds=5, runs=3, window=256):
    results = [
        (
            ours(tools, seconds, window=window),
            other(tools, seconds, "benchmarks.secsgem_host"),
            floor(tools, seconds),
        )
        for _ in range(runs)
    ]
    print(
        f"\n{tools} tool(s), each with one 20-value S6F11 in flight; median of {runs} runs of {seconds:g} s"
    )
    medians = []
    for name, own in zip(("eap", "secsgem", "floor"), zip(*results, strict=True), strict=True):
        rates, waits = zip(*own, strict=True)
        medians.append((statistics.median(rates), statistics.median(waits)))
        spread = f"({min(rates):.0f} to {max(rates):.0f})"
        print(
            f"  {name:<8}{medians[-1][0]:>7.0f} events/s {spread:<18}p99 acknowledge {medians[-1][1] * 1000:.1f} ms"
        )
    (our_rate, our_wait), (their_rate, their_wait), _ = medians
    print(
        f"  eap / secsgem: {our_rate / their_rate:.1f} times the rate, {our_wait / their_wait:.3f} times the p99"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tools", type=int, default=50)
    parser.add_argument("--seconds", type=float, default=5)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--window", type=int, default=256, help="Mosquitto's max_inflight_messages")
    compare(**vars(parser.parse_args()))
