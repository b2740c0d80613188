"""STDF V4 records as bytes, little-endian. Fields that we never fill are left off a record's end."""

import hashlib
import struct
from typing import Any, Final

MAX_BIN: Final = 32767
NO_SOFT_BIN: Final = 65535
NO_COUNT: Final = 2**32 - 1
ALL_SITES: Final = (255, 255)

RETEST, ABNORMAL_END, FAILED, NO_VERDICT = 0x01, 0x04, 0x08, 0x10
"""PART_FLG"""

Place = tuple[int, int]
"""HEAD_NUM and SITE_NUM"""

_NO_COORDINATE: Final = -32768
_LARGEST_R4: Final = 3.4028234e38
_TEST_FAILED, _NO_RESULT = 0x80, 0x02


def fits(text: str) -> bool:
    return len(text) <= 255 and text.isascii() and text.isprintable()


def _text(value: Any) -> bytes:
    """C*n is up to 255 ASCII characters. Texts that differ stay different, since some are ids."""
    text = "" if value is None else str(value)
    data = text.encode("ascii" if fits(text) else "unicode_escape")
    if len(data) > 255:
        data = data[:238] + b"~" + hashlib.sha256(data).hexdigest()[:16].encode()
    return bytes([len(data)]) + data


def _record(type: int, subtype: int, body: bytes) -> bytes:
    return struct.pack("<HBB", len(body), type, subtype) + body


def _real(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and abs(value) <= _LARGEST_R4 else None


def is_u4(value: Any) -> bool:
    return type(value) is int and 0 <= value < 2**32


def far() -> bytes:
    return _record(0, 10, bytes([2, 4]))


def mir(setup: int, start: int, tested_before: int, lot: str, node: str, tester: Any, program: Any) -> bytes:
    retest = str(min(tested_before, 9)).encode() if tested_before else b" "
    fixed = struct.pack("<IIBcccHc", setup, start, 1, b" ", retest, b" ", 65535, b" ")
    return _record(1, 10, fixed + b"".join(map(_text, (lot, None, node, tester, program))))


def mrr(finish: int, description: str) -> bytes:
    return _record(1, 20, struct.pack("<Ic", finish, b" ") + _text(None) + _text(description))


def pcr(place: Place, parts: int, retests: int, aborts: int, good: int) -> bytes:
    return _record(1, 30, struct.pack("<BBIIIII", *place, parts, retests, aborts, good, NO_COUNT))


def bin_count(place: Place, number: int, count: int, passes: bool | None, name: Any, *, soft: bool) -> bytes:
    """HBR or SBR"""
    verdict = b" " if passes is None else b"P" if passes else b"F"
    return _record(1, 50 if soft else 40, struct.pack("<BBHIc", *place, number, count, verdict) + _text(name))


def pir(place: Place) -> bytes:
    return _record(5, 10, bytes(place))


def prr(place: Place, flags: int, tests: int, hard_bin: int, soft_bin: int, id: Any, text: str) -> bytes:
    fixed = struct.pack(
        "<BBBHHHhhI", *place, flags, min(tests, 65535), hard_bin, soft_bin, _NO_COORDINATE, _NO_COORDINATE, 0
    )
    return _record(5, 20, fixed + _text(id) + _text(text) + b"\0")


def ptr(
    place: Place, test: int, passed: bool, value: Any, name: str, low: Any, high: Any, unit: Any
) -> bytes:
    value, low, high = _real(value), _real(low), _real(high)
    flags = (0 if passed else _TEST_FAILED) | (_NO_RESULT if value is None else 0)
    # Bit 1 is always set. Bits 2 and 3: no specification limits. Bits 6 and 7: no low, no high test limit.
    options = 0x0E | (0x40 if low is None else 0) | (0x80 if high is None else 0)
    head = struct.pack("<IBBBBf", test, *place, flags, 0, value or 0)
    limits = struct.pack("<Bbbbff", options, 0, 0, 0, low or 0, high or 0)
    return _record(15, 10, head + _text(name) + _text(None) + limits + _text(unit))


def ftr(place: Place, test: int, passed: bool, name: str, pattern: Any, cycle: Any, address: Any) -> bytes:
    # A set bit marks a field as not valid.
    options = 0xFC | (0 if is_u4(cycle) else 0x01) | (0 if is_u4(address) else 0x02)
    counts = (each if is_u4(each) else 0 for each in (cycle, address))
    head = struct.pack("<IBBBBII", test, *place, 0 if passed else _TEST_FAILED, options, *counts)
    unused = bytes(24)  # REPT_CNT to FAIL_PIN
    return _record(15, 20, head + unused + b"".join(map(_text, (pattern, None, None, name))))
