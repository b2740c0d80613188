"""Reading a message by the layout of an earlier one.

A tool sends the same few layouts over and over. Once we know where each value of one lies, a message
is checked with one comparison and read with a few calls, and no item is built.
"""

import math
import struct
from collections.abc import Callable
from operator import itemgetter
from typing import Any, Final
from weakref import WeakValueDictionary

from eap.secs.floats import json_f4s
from eap.secs.items import STRUCT_CODES, WIDTHS, Format, Item
from eap.secs.values import ValueReader

MAX_BODY: Final = 32 * 1024
_PER_LENGTH: Final = 4
_NEED_CARE: Final = (Format.F4, Format.U8, Format.I8)

# Tools of one model share their plans.
_SHARED: Final[WeakValueDictionary[tuple[int, int, int], "Plan"]] = WeakValueDictionary()


class Plan:
    """Fits every body whose item headers are the same bytes in the same places."""

    def __init__(self, leaves: list[tuple[Format, int, int]], outline: Any, mask: int, headers: int) -> None:
        self._leaves, self._mask, self._headers = leaves, mask, headers
        self.outline = outline
        """Each leaf as its number, a list of only leaves as a range, any other as a tuple. L[] is a leaf."""
        single = [
            number for number, (format, start, end) in enumerate(leaves) if end - start == WIDTHS[format]
        ]
        plain = [n for n in single if leaves[n][0] in STRUCT_CODES and leaves[n][0] not in _NEED_CARE]
        f4s = [n for n in single if leaves[n][0] is Format.F4]
        rest = sorted(set(range(len(leaves))) - {*plain, *f4s})
        self._read_plain = _picker([(*leaves[n][1:], STRUCT_CODES[leaves[n][0]]) for n in plain])
        self._has_f8 = any(leaves[n][0] is Format.F8 for n in plain)
        self._read_f4s = _picker([(*leaves[n][1:], "4s") for n in f4s]) if f4s else None
        self._rest = [leaves[n] for n in rest]
        position = {number: at for at, number in enumerate([*plain, *f4s, *rest])}
        self._in_order = itemgetter(*(position[number] for number in range(len(leaves))))

    def fits(self, body: bytes) -> bool:
        """For a body of this plan's length."""
        return int.from_bytes(body, "little") & self._mask == self._headers

    def leaf(self, body: bytes, number: int) -> Item:
        format, start, end = self._leaves[number]
        return Item(format, body[start:end])

    def values(self, body: bytes, encoding: str) -> tuple[Any, ...]:
        """Every leaf, exactly as ValueReader would give it."""
        read = ValueReader(encoding).read
        found = list(self._read_plain(body))
        if self._has_f8 and not math.isfinite(sum(found)):
            return tuple(read(Item(format, body[start:end])) for format, start, end in self._leaves)
        if self._read_f4s:
            found += json_f4s(b"".join(self._read_f4s(body)))
        found += [read(Item(format, body[start:end])) for format, start, end in self._rest]
        in_order: tuple[Any, ...] = self._in_order(found)
        return in_order


class Plans:
    """The plans of up to `most` lengths. A length gets one when it comes a second time."""

    def __init__(self, most: int = 64) -> None:
        self._most = most
        self._by_length: dict[int, list[Plan]] = {}

    def find(self, body: bytes) -> Plan | None:
        for plan in self._by_length.get(len(body), ()):
            if plan.fits(body):
                return plan
        return None

    def learn(self, body: bytes, item: Item | None) -> None:
        """From a body that has been decoded."""
        if len(body) > MAX_BODY or item is None or len(item.items) < 2:
            return
        plans = self._by_length.get(len(body))
        if plans is None:
            if len(self._by_length) >= self._most:
                self._by_length = {}
            self._by_length[len(body)] = []
        elif len(plans) < _PER_LENGTH:
            plans.append(_plan_of(body, item))


def _picker(spans: list[tuple[int, int, str]]) -> Callable[[bytes], tuple[Any, ...]]:
    """Unpacks each span of a body by its struct code, and skips what lies between."""
    codes, at = [">"], 0
    for start, end, code in spans:
        codes.append(f"{start - at}x{code}")
        at = end
    return struct.Struct("".join(codes)).unpack_from


def _plan_of(body: bytes, item: Item) -> Plan:
    leaves: list[tuple[Format, int, int]] = []
    mask = bytearray(b"\xff" * len(body))
    at = 0

    def walk(item: Item) -> Any:
        nonlocal at
        at += 1 + (body[at] & 3)
        if item.items:
            parts = tuple(map(walk, item.items))
            return range(parts[0], parts[-1] + 1) if all(type(each) is int for each in parts) else parts
        start, at = at, at + len(item.data)
        mask[start:at] = bytes(at - start)
        leaves.append((item.format, start, at))
        return len(leaves) - 1

    outline = walk(item)
    bits = int.from_bytes(mask, "little")
    key = (len(body), bits, int.from_bytes(body, "little") & bits)
    return _SHARED.get(key) or _SHARED.setdefault(key, Plan(leaves, outline, *key[1:]))
