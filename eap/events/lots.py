"""The lots on a tool and their bin counts, as a pure step."""

from collections.abc import Collection
from typing import Any, Final

from msgspec import Struct
from msgspec.structs import replace

from eap.events.bins import read_units
from eap.events.model import stamp_ms
from eap.events.reports import Reading

MAX_OPEN_LOTS: Final = 32
MAX_BINS: Final = 1024
"""Distinct bins per lot; more count under "other". Only a role on the wrong variable gets there."""


class Lot(Struct, frozen=True):
    id: str | None
    started_ms: int | None = None
    """None if we did not see the start, and so may have missed units."""
    units: int = 0
    bins: dict[str, int] = {}


class Lots(Struct, frozen=True):
    running: str | None = None
    open: tuple[Lot, ...] = ()
    """A tool with several ports has several, and its messages name theirs."""
    completed: Lot | None = None

    def find(self, id: str | None) -> Lot | None:
        for lot in self.open:
            if lot.id == id:
                return lot
        return None

    def others(self, id: str | None) -> tuple[Lot, ...]:
        return tuple(lot for lot in self.open if lot.id != id)[1 - MAX_OPEN_LOTS :]


def step_lots(lots: Lots, reading: Reading, now_ms: int, pass_bins: Collection[str], *, repeat: bool) -> Lots:
    """The next state; fills in the event's data. A `repeat` was counted before, and changes nothing."""
    event = reading.event
    named = reading.first("lot")
    id = event.data["lot"] = lots.running if named is None else str(named)
    if event.type == "bin.result":
        units, problem = read_units(reading.roles)
        event.data["units"] = units
        if problem:
            event.data["problem"] = problem
        return lots if repeat else _count(lots, id, units)
    if event.type == "lot.started":
        id = event.data["lot"] = None if named is None else str(named)
        going_on = lots.find(id) if id is not None and id == lots.running else None
        # A tool may say "started" again when it resumes, and that must not drop the counts.
        return lots if repeat or going_on else Lots(id, (*lots.others(id), Lot(id, now_ms)), lots.completed)
    if event.type == "lot.completed":
        lot = lots.find(id)
        last = lots.completed
        if last and ((repeat and named is None) or (lot is None and last.id == id)):
            lot = last
        lot = lot or Lot(id)
        event.data.update(_summary(lot, pass_bins))
        return lots if repeat else Lots(None if lots.running == id else lots.running, lots.others(id), lot)
    return lots


def _count(lots: Lots, id: str | None, units: list[dict[str, Any]]) -> Lots:
    lot = lots.find(id)
    running = lots.running
    if lot is None:
        if id is None or (lots.completed and lots.completed.id == id):
            return lots  # between lots, or late for one that has ended
        lot, running = Lot(id), id
    bins = dict(lot.bins)
    for unit in units:
        if unit["hard_bin"] is not None:
            key = str(unit["hard_bin"])
            key = key if key in bins or len(bins) < MAX_BINS else "other"
            bins[key] = bins.get(key, 0) + 1
    return Lots(
        running, (*lots.others(id), replace(lot, units=lot.units + len(units), bins=bins)), lots.completed
    )


def _summary(lot: Lot, pass_bins: Collection[str]) -> dict[str, Any]:
    summary: dict[str, Any] = {"lot": lot.id, "units": lot.units, "bins": lot.bins}
    if pass_bins and lot.bins:
        summary["yield"] = sum(count for bin, count in lot.bins.items() if bin in pass_bins) / lot.units
    if lot.started_ms is None:
        summary["partial"] = True
    else:
        summary["started"] = stamp_ms(lot.started_ms)
    return summary
