"""Traces: the scenario, four at once, and the fab's load."""

import asyncio
import contextlib
import itertools
from collections.abc import AsyncIterator
from datetime import UTC, datetime
from functools import partial
from typing import Final

from eap.commission.qualify.bench import Bench, Check, Exchange, Failed, NotTried, require
from eap.commission.qualify.reading import exactly
from eap.secs.items import A, Item, L
from eap.secs.shapes import Id, elements, read_id, read_int
from eap.secs.times import write_period

PERIOD: Final = 0.5
LOAD_VARIABLES: Final = 500
_MANY_SAMPLES: Final = 120


def _request(bench: Bench, trid: int, vids: list[Id], samples: int) -> Item:
    counts = bench.id("count", samples), bench.id("count", 1)
    return L(bench.id("trid", trid), A(write_period(PERIOD)), *counts, bench.ids("vid", vids))


async def _stop(bench: Bench, trid: int) -> None:
    await bench.expect("TIAACK", 2, 23, _request(bench, trid, [], 0))


@contextlib.asynccontextmanager
async def _tracing(bench: Bench, count: int, vids: list[Id], samples: int) -> AsyncIterator[list[int]]:
    # New ids each time, or a trace that would not stop could pass for the next one.
    taken = bench.traces_used | {each.id for each in bench.config.setting("traces", {}).values()}
    trids = [each for each in range(127, 0, -1) if each not in taken][:count]
    bench.traces_used.update(trids)
    bench.heard["S6F1"].clear()

    async def stop_if_running(trid: int) -> None:
        if len(_samples(bench, trid)) < samples:
            await _stop(bench, trid)

    async with contextlib.AsyncExitStack() as stack:
        for number, trid in enumerate(trids, 1):
            ack = await bench.ack("TIAACK", 2, 23, _request(bench, trid, vids, samples))
            require(ack.accepted, f"for trace {number} of {count}, S2F24 says {ack}")
            await stack.enter_async_context(
                bench.restoring(f"trace {trid} may still run", partial(stop_if_running, trid))
            )
        yield trids


def _samples(bench: Bench, trid: int) -> list[Exchange]:
    whole = (each for each in bench.heard["S6F1"] if each.received.item and each.received.item.items)
    return [each for each in whole if read_id(elements(each.received.item, "S6F1")[0], "TRID") == trid]


def _check_samples(samples: list[Exchange], variables: int) -> None:
    for expected, each in enumerate(samples, 1):
        _, number, _, values = exactly(each.received.item, 4, "S6F1")
        require(
            (found := read_int(number, "SMPLN")) == expected, f"sample {found} came where {expected} was due"
        )
        exactly(values, variables, f"the values of sample {expected}")


async def start_and_stop(bench: Bench) -> str:
    async with _tracing(bench, 1, [bench.listed("status")[0].id], _MANY_SAMPLES) as [trid]:
        came = await bench.wait_for(
            lambda: len(_samples(bench, trid)) >= 2, 2 * PERIOD + bench.options.patience
        )
        require(came, f"it accepted the trace, but sent {len(_samples(bench, trid))} sample(s) of 2")
        _check_samples(_samples(bench, trid), 1)
        await _stop(bench, trid)
        before = len(_samples(bench, trid))
        await asyncio.sleep(3 * PERIOD)
        # One sample may have been on its way.
        require(len(_samples(bench, trid)) <= before + 1, "it accepted TOTSMP 0, but goes on sampling")
    return "samples came, and ended at TOTSMP 0"


async def four_at_once(bench: Bench) -> str:
    async with _tracing(bench, 4, [bench.listed("status")[0].id], _MANY_SAMPLES) as trids:
        came = await bench.wait_for(
            lambda: all(_samples(bench, each) for each in trids), PERIOD + bench.options.patience
        )
        require(came, "it accepted four traces, but not all of them send samples")
    return "four traces of one variable ran together"


async def load(bench: Bench) -> str:
    listed = [each.id for each in bench.listed("status")]
    vids = list(itertools.islice(itertools.cycle(listed), LOAD_VARIABLES))
    repeats = f" (its {len(listed)} variables, repeated)" if len(listed) < LOAD_VARIABLES else ""
    total = max(round(bench.options.trace_seconds / PERIOD), 2)
    seconds = total * PERIOD
    slack = max(2 * PERIOD, seconds / 20)
    async with contextlib.AsyncExitStack() as stack:
        try:
            trids = await stack.enter_async_context(_tracing(bench, 2, vids, total))
        except Failed as error:
            if repeats and "too many variables" not in str(error):
                raise NotTried(f"it has too few variables, and takes no repeats: {error}") from None
            raise
        began = datetime.now(UTC)
        await bench.wait_for(
            lambda: all(len(_samples(bench, each)) >= total for each in trids), seconds + slack
        )
        for trid in trids:
            samples = _samples(bench, trid)
            _check_samples(samples, LOAD_VARIABLES)
            require(
                len(samples) >= total, f"only {len(samples)} of {total} samples came in {seconds + slack:g} s"
            )
            took = (samples[-1].time - began).total_seconds()
            require(
                took >= seconds - PERIOD - slack, f"{total} samples came in {took:.1f} s, not {seconds:g} s"
            )
    return f"2 x {total} samples of {LOAD_VARIABLES} values{repeats} in {took:.1f} s"


CHECKS: Final = (
    Check("trace", "A trace starts and stops (S2F23, S6F1)", "Trace Data Collection", start_and_stop, True),
    Check("trace-four", "Four traces at once", "Trace Data Collection", four_at_once, True),
    Check("trace-load", "The fab's load: 2 traces of 500 variables at 0.5 s", None, load, True),
)
