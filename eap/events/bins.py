"""The units of a bin result, from scalars or per-site lists, and the counts of sort categories."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice, repeat
from typing import Any, Final

from eap.events.reports import Roles
from eap.secs.shapes import id_key

MAX_ENTRIES: Final = 50_000
"""The units, categories or tests that one event spells out. Each costs hundreds of times its byte on the wire."""

_FIELDS: Final = ("site", "unit", "hard_bin", "soft_bin")


def read_units(roles: Roles) -> dict[str, Any]:
    """`units`, and any `problem`. A list of another length is left out: it could pair the wrong unit."""
    lists = {field: list(flat(roles.get(field, ()))) for field in (*_FIELDS, "class")}
    lists = {field: values for field, values in lists.items() if any(each is not None for each in values)}
    count = len(lists.get("hard_bin") or lists.get("soft_bin") or ())
    if count > MAX_ENTRIES:
        return _only_counted(lists, count)
    if "site" not in lists and count > 1:
        lists["site"] = list(range(1, count + 1))
    misfits = [f"{len(values)} {field}" for field, values in lists.items() if len(values) != count]
    fitting = {field: values for field, values in lists.items() if len(values) == count}
    for field in fitting.keys() - {"unit"}:
        fitting[field] = [each if type(each) is int else bin_number(each) for each in fitting[field]]
    units = [
        {"site": site, "unit": unit, "hard_bin": hard_bin, "soft_bin": soft_bin}
        for site, unit, hard_bin, soft_bin in zip(
            *(fitting.get(field, [None] * count) for field in _FIELDS), strict=True
        )
    ]
    for unit, value in zip(units, fitting.get("class", ()), strict=False):
        unit["class"] = value
    # A site without any bin was empty.
    units = [each for each in units if each["hard_bin"] is not None or each["soft_bin"] is not None]
    if count and misfits:
        return {"units": units, "problem": f"{count} bins came with {' and '.join(misfits)} values"}
    return {"units": units}


def _only_counted(lists: dict[str, list[Any]], count: int) -> dict[str, Any]:
    hard, soft = (
        lists[field] if len(lists.get(field, ())) == count else repeat(None, count) for field in _FIELDS[2:]
    )
    pairs, counts = zip(hard, soft, strict=True), Counter[tuple[Any, Any]]()
    problem = f"{count} bins are over the limit of {MAX_ENTRIES} units in one event, so they are"
    for _ in range(0, count, MAX_ENTRIES):
        counts.update(islice(pairs, MAX_ENTRIES))
        if len(counts) > MAX_ENTRIES:
            return {"units": [], "problem": f"{problem} not counted: as many of them differ"}
    counted = [
        {"hard_bin": bin_number(hard_bin), "soft_bin": bin_number(soft_bin), "count": number}
        for (hard_bin, soft_bin), number in counts.items()
        if hard_bin is not None or soft_bin is not None
    ]
    return {"units": [], "bin_counts": counted, "problem": f"{problem} only counted"}


def bin_number(value: Any) -> Any:
    """Bin "01", bin 1.0 and bin 1 are one bin."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return id_key(value) if isinstance(value, str) and len(value) < 16 else value


def flat(values: Any) -> Iterator[Any]:
    for value in values:
        if isinstance(value, list):
            yield from flat(value)
        else:
            yield None if isinstance(value, dict) else value


def read_categories(roles: Roles) -> dict[str, int] | None:
    """CategoryCount: a list of (category, count). None if there is none that can be read."""
    if "category_counts" not in roles:
        return None
    values = list(flat(each for each in roles["category_counts"] if each is not None))
    if len(values) > 2 * MAX_ENTRIES:
        return None
    counts = [bin_number(each) for each in values[1::2]]
    pairs = all(isinstance(pair, list) for each in roles["category_counts"] if each for pair in _listed(each))
    if not pairs or len(values) % 2 or not all(isinstance(each, int) for each in counts):
        return None
    return {str(bin_number(name)): count for name, count in zip(values[::2], counts, strict=True)}


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
