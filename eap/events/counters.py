"""A tool's unit counters: reading one, and how far it has gone between two readings."""

from collections.abc import Mapping
from typing import Final

from msgspec import Struct

from eap.secs.items import FLOATS, INTEGERS, TEXTS, WIDTHS, Format, Item

MAX_VALUES: Final = 1024
"""Of one variable. One with more is no counter."""
_MAX_COUNT: Final = 2**40
"""A longer step than this is no output, and would overflow the store's sums."""
_LONGEST_WRAP: Final = 2**24
_SIGNED: Final = (Format.I1, Format.I2, Format.I4, Format.I8)


class Counter(Struct, frozen=True):
    role: str
    values: dict[str, int]
    """By category; or by place, as with one per head."""
    format: Format
    """It says where they wrap."""
    asked: bool = False
    """From an answer, which may overtake events that the tool has queued."""


Counters = dict[str, Counter]
"""By the variable's name."""


def read_counter(role: str, item: Item, values: object) -> Counter | None:
    """`values` is the item as JSON. None if that holds no counts."""
    names, items = None, item.items or (item,)
    if role == "category_counts":
        pairs = values if isinstance(values, list) else [] if values is None else [None]
        if not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
            return None
        names = [_category(pair[0]) for pair in pairs if isinstance(pair, list)]
        items = tuple(pair.items[1] if pair.items else pair for pair in item.items)
        numbers = [each for one in items for each in _numbers(one)[-1:]]
    else:
        numbers = [each for one in items for each in _numbers(one)] if item.count <= MAX_VALUES else []
    if len(numbers) > MAX_VALUES or (len(numbers) != len(names) if names is not None else not numbers):
        return None
    keys = names or map(str, range(len(numbers)))
    return Counter(role, dict(zip(keys, numbers, strict=True)), items[0].format if items else Format.L)


def _category(value: object) -> str:
    text = str(int(value) if isinstance(value, float) and value.is_integer() else value)
    return str(int(text)) if text.isascii() and text.isdigit() and len(text) < 16 else text


def _numbers(item: Item) -> list[int]:
    if item.format in TEXTS:
        text = item.data.strip(b" \0")
        return [int(text)] if text.isdigit() and len(text) <= 20 else []
    if item.count > MAX_VALUES or not (item.format in INTEGERS or item.format in (*FLOATS, Format.B)):
        return []
    return [int(each) for each in item.numbers] if all(each % 1 == 0 for each in item.numbers) else []


def has_fallen(before: Counter | None, now: Counter) -> bool:
    """Whether it was reset. A wrap is no fall."""
    if before is None or _is_older(before, now):
        return False
    return any(
        _step(count, now.values.get(key, 0), now.format) is None for key, count in before.values.items()
    )


def _is_older(before: Counter, now: Counter) -> bool:
    """An event's count a little below an answer's is from before that, and no reset."""
    total = sum(before.values.values())
    return before.asked and not now.asked and total / 2 < sum(now.values.values()) < total


def _step(before: int, now: int, format: Format) -> int | None:
    if now >= before:
        return now - before if now - before < _MAX_COUNT else None
    if format not in INTEGERS and format is not Format.B:
        return None
    # A signed counter goes on from its least value, or from 0.
    span = 1 << (8 * WIDTHS[format] - (format in _SIGNED and now >= 0))
    step = now - before + span
    return step if 0 < step < min(max(span // 4, span // 2 if span <= 256 else 0), _LONGEST_WRAP) else None


def gains(readings: Mapping[str, tuple[Counter, Counter]]) -> dict[str, tuple[dict[str, int], bool]]:
    """For each variable's two readings: what it has gained, and whether it was reset in between."""
    fallen = {name for name, (before, now) in readings.items() if has_fallen(before, now)}
    totals = [
        sum(readings[name][1].values.values()) for name in fallen if readings[name][1].role == "unit_count"
    ]
    found = {}
    for name, (before, now) in readings.items():
        if _is_older(before, now):
            keys = before.values.keys() | now.values.keys()
            found[name] = ({key: now.values.get(key, 0) - before.values.get(key, 0) for key in keys}, False)
            continue
        # A small count may have passed its old value since the others were reset.
        reset = name in fallen or (bool(totals) and sum(now.values.values()) <= sum(totals))
        steps = {
            key: _step(0 if reset else before.values.get(key, 0), count, Format.L if reset else now.format)
            for key, count in now.values.items()
        }
        found[name] = ({key: step or 0 for key, step in steps.items()}, name in fallen)
    return found
