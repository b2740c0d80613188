"""A lot's counts, and how they compare with the handler's own."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from eap.store.ledger.visit import count_bin, passes, share


class SiteTally(Struct, frozen=True):
    units: int = 0
    passed: int = 0
    fails_in_a_row: int = 0
    bins: dict[str, int] = {}


class Tally(Struct, frozen=True):
    units: int = 0
    passed: int = 0
    bins: dict[str, int] = {}
    soft_bins: dict[str, int] = {}
    sites: dict[int, SiteTally] = {}
    rejected: int = 0
    unconfirmed: int = 0
    unaccounted: int = 0


def counted(
    tally: Tally, units: Sequence[Mapping[str, Any]], passing: Collection[str], *, sure: bool
) -> Tally:
    bins, soft_bins, sites, passed = dict(tally.bins), dict(tally.soft_bins), dict(tally.sites), tally.passed
    for unit in units:
        good = passes(unit, passing)
        passed += good
        count_bin(bins, unit["hard_bin"])
        count_bin(soft_bins, unit["soft_bin"])
        site = sites.get(unit["site"]) or SiteTally()
        fails = 0 if good else site.fails_in_a_row + 1
        site_bins = dict(site.bins)
        count_bin(site_bins, unit["hard_bin"])
        sites[unit["site"]] = SiteTally(site.units + 1, site.passed + good, fails, site_bins)
    return replace(
        tally,
        units=tally.units + len(units),
        passed=passed,
        bins=bins,
        soft_bins=soft_bins,
        sites=sites,
        rejected=tally.rejected + sum("rejected" in unit for unit in units),
        unconfirmed=tally.unconfirmed + (0 if sure else len(units)),
    )


def tested(units: Sequence[Mapping[str, Any]], sites: Collection[int]) -> list[Mapping[str, Any]]:
    """A list by position has an entry for every site, also for one with nothing in it."""
    return [unit for unit in units if (unit["site"] or 1) in sites]


def shown(tally: Tally | SiteTally, passing: Collection[str]) -> dict[str, Any]:
    counts: dict[str, Any] = {"units": tally.units, "bins": tally.bins}
    return counts | {"yield": share(tally.passed, tally.units)} if passing and tally.units else counts


def summary(tally: Tally, passing: Collection[str]) -> dict[str, Any]:
    return shown(tally, passing) | {
        "soft_bins": tally.soft_bins,
        "sites": {str(site): shown(each, passing) for site, each in sorted(tally.sites.items())},
        "rejected": tally.rejected,
        "unconfirmed": tally.unconfirmed,
        "unaccounted": tally.unaccounted,
    }


def compared(
    tally: Tally, before: Mapping[str, int], after: Mapping[str, int], categories: Mapping[str, Sequence[int]]
) -> dict[str, Any]:
    """`differences` is the handler's count less ours, for each category in which they differ."""
    if any(after.get(name, 0) < count for name, count in before.items()):
        before = {}  # it has reset its counts since the set-up
    theirs = {name: count - before.get(name, 0) for name, count in after.items()}
    category_of = {str(bin): name for name, bins in categories.items() for bin in bins}
    differences = dict(theirs)
    for bin, count in tally.bins.items():
        name = category_of.get(bin, bin)
        differences[name] = differences.get(name, 0) - count
    return {
        "handler_counts": theirs,
        "differences": {name: each for name, each in differences.items() if each},
    }
