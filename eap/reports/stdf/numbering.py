"""STDF numbers for a lot's bins and sites, which a tool may give as texts or as numbers of any size."""

from collections.abc import Collection
from typing import Final

from eap.reports.periods import BadQuestion
from eap.reports.stdf.records import MAX_BIN, Place

_SITES_PER_HEAD: Final = 256
_LAST_HEAD: Final = 254


def _fitting(names: Collection[str | None], largest: int) -> dict[str | None, int]:
    numbers = {str(each): each for each in range(largest + 1)}
    return {name: numbers[name] for name in names if name in numbers and name is not None}


def check_room(names: Collection[str | None], what: str) -> None:
    if len(names) > MAX_BIN + 1:
        raise BadQuestion(
            f"the lot has more than {MAX_BIN + 1:,} different {what}, which STDF cannot hold."
            " Is the role on the right variable?"
        )


def bin_numbers(bins: Collection[str | None]) -> dict[str | None, int]:
    """One that does not fit gets the highest number that is free."""
    found = _fitting(bins, MAX_BIN)
    taken = set(found.values())
    free = (each for each in range(MAX_BIN, -1, -1) if each not in taken)
    return found | {bin: next(free) for bin in sorted(set(bins) - found.keys(), key=str)}


def site_places(sites: Collection[str | None]) -> dict[str | None, Place]:
    """One that does not fit gets the lowest site that is free, on a further head if need be."""
    found = {site: (1, number) for site, number in _fitting(sites, _SITES_PER_HEAD - 1).items()}
    taken = set(found.values())
    places = ((head, site) for head in range(1, _LAST_HEAD + 1) for site in range(1, _SITES_PER_HEAD))
    free = (each for each in places if each not in taken)
    return found | {site: next(free) for site in sorted(set(sites) - found.keys(), key=str)}
