"""A file's counts, by site and for all sites: HBR, SBR and PCR."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from eap.reports.stdf import records
from eap.reports.stdf.records import ABNORMAL_END, ALL_SITES, FAILED, NO_COUNT, NO_VERDICT, RETEST, Place


class BinTotals:
    def __init__(self, numbers: dict[str | None, int], *, soft: bool) -> None:
        self._numbers, self._soft = numbers, soft
        self._counts: Counter[tuple[Place, int]] = Counter()
        self._verdicts: dict[int, bool | None] = {}
        self._names: dict[int, Any] = {}

    def add(self, place: Place, bin: str | None, name: Any, passed: bool | None) -> int:
        """Gives the bin's number in the file."""
        number = self._numbers[bin]
        self._counts[place, number] += 1
        if self._verdicts.setdefault(number, passed) != passed:
            self._verdicts[number] = None
        if not self._names.get(number):
            # A bin that has another number in the file keeps its own in its name.
            own = None if bin == str(number) else "no bin" if bin is None else bin
            self._names[number] = ": ".join(str(each) for each in (own, name) if each is not None)
        return number

    def records(self) -> Iterator[bytes]:
        counts = self._counts.copy()
        for (_, number), count in self._counts.items():
            counts[ALL_SITES, number] += count
        for (place, number), count in sorted(counts.items()):
            verdict, name = self._verdicts[number], self._names[number]
            yield records.bin_count(place, number, count, verdict, name, soft=self._soft)


class PartTotals:
    def __init__(self) -> None:
        self._flags: defaultdict[Place, Counter[int]] = defaultdict(Counter)

    def add(self, place: Place, flags: int) -> None:
        self._flags[place][flags] += 1

    def count(self, flag: int) -> int:
        return sum(_with(each, flag) for each in self._flags.values())

    def records(self) -> Iterator[bytes]:
        for place, flags in (*sorted(self._flags.items()), (ALL_SITES, sum(self._flags.values(), Counter()))):
            parts = flags.total()
            good = NO_COUNT if _with(flags, NO_VERDICT) else parts - _with(flags, FAILED)
            yield records.pcr(place, parts, _with(flags, RETEST), _with(flags, ABNORMAL_END), good)


def _with(flags: Counter[int], flag: int) -> int:
    return sum(count for each, count in flags.items() if each & flag)
