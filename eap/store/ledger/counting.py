"""Lot totals from a tool's counters: each is what has been gained since the reading at the lot's start."""

from collections.abc import Collection

from msgspec import Struct

from eap.events.counters import Counter, Counters, gains, has_fallen
from eap.store.ledger.visit import Output, Visit, count_bin
from eap.store.ledger.visits import Visits


class Baselines(Struct, omit_defaults=True):
    last: Counters = {}
    """Each variable's latest reading. All that it had gained until then is booked."""
    due: set[str] = set()
    """Those that have not been read since the running lot started."""
    prompt: bool = False
    """Nothing has come between that start and now, so an answer still counts as of the start."""

    def moved(self, counters: Counters) -> bool:
        return any(
            name in self.last and self.last[name].values != each.values for name, each in counters.items()
        )

    def skip(self, counters: Counters) -> None:
        """What they have gained is no lot's."""
        self.last.update(counters)
        self.due.difference_update(counters)

    def hand_over(self, visits: Visits, before: Visit | None, counters: Counters) -> None:
        """The readings at a start. They are also the last of the lot that it interrupts."""
        # A tool may have reset them for the new lot.
        rising = {name: each for name, each in counters.items() if not has_fallen(self.last.get(name), each)}
        self.due.difference_update(counters)
        if before and rising:
            self.book(visits, before, rising)
        self.skip(counters)

    def book(self, visits: Visits, visit: Visit, counters: Counters) -> None:
        notes, known = visit.notes, dict[str, tuple[Counter, Counter]]()
        for name, counter in counters.items():
            due, last = name in self.due, self.last.get(name)
            if last is None or (due and notes.interrupted):
                visit.note_problem(f"{name} was not read at the lot's start, so earlier units are missing.")
                continue
            if due and not self.prompt:
                visit.note_problem(
                    f"{name} was not read at the lot's start. It counts from the reading before."
                )
            known[name] = (last, counter)
        for name, (gained, reset) in gains(known).items():
            own = notes.gains.setdefault(counters[name].role, {})
            for key, gain in gained.items():
                count_bin(own, key if counters[name].role == "category_counts" else "", gain)
            if reset and name not in self.due:
                visit.note_problem(f"{name} was reset during the lot, so units may be missing.")
        self.skip(counters)
        visits.save(visit)

    def end(self, visit: Visit, read: Collection[str], wanted: Collection[str]) -> None:
        """A counter that was not read at a lot's end holds units of it, which the next lot must not get."""
        for name in sorted(set(wanted).difference(read)):
            if self.last.pop(name, None) or not visit.notes.gains:
                visit.note_problem(f"{name} was not read at the lot's end, so units may be missing.")


def take_gains(visits: Visits, visit: Visit) -> None:
    """Results go first, where there are any."""
    if visit.notes.gains and not visit.has_results:
        visit.notes.from_counters = True
        bins = {bin: gain for bin, gain in visit.notes.gains.get("category_counts", {}).items() if gain > 0}
        visits.set_output(visit, _output(visit.notes.gains, visits.pass_bins), bins)


def _output(gained: dict[str, dict[str, int]], pass_bins: Collection[str]) -> Output:
    sums = {role: max(sum(each.values()), 0) for role, each in gained.items()}
    passed, failed, binned = (sums.get(role) for role in ("pass_count", "fail_count", "category_counts"))
    units = max(sums.get("unit_count", 0), (passed or 0) + (failed or 0), binned or 0)
    if passed is not None:
        # Alone, it says nothing of how many failed.
        return (units, units, passed) if len(sums) > 1 else (units, 0, 0)
    if binned and pass_bins:
        return (
            units,
            units,
            sum(count for bin, count in gained["category_counts"].items() if bin in pass_bins),
        )
    if failed is not None and len(sums) > 1:
        return units, units, units - failed
    return units, 0, 0
