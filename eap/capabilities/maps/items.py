"""The items that both directions of stream 12 share."""

from typing import Final

from eap.capabilities.maps.grid import MapError
from eap.secs.items import INTEGERS, Item
from eap.secs.shapes import read_int

ROWS, ARRAY, COORDINATES = range(3)
"""The values of MAPFT."""

FORMAT_NAMES: Final = ("rows", "array", "coordinates")


def optional_int(item: Item, what: str, default: int) -> int:
    return read_int(item, what) if item.count else default


def read_angle(fnloc: Item, ffrot: Item, unsaid: int = 0) -> int:
    """Where the notch is as the tool sees the wafer: on its frame, and the frame turned."""
    return (optional_int(fnloc, "FNLOC", unsaid) + optional_int(ffrot, "FFROT", 0)) % 360


def read_praxi(item: Item) -> int:
    if (praxi := optional_int(item, "PRAXI", 0)) not in range(8):
        raise MapError(f"PRAXI {praxi} is no process axis")
    return praxi


def read_numbers(item: Item, count: int, what: str) -> tuple[int, ...]:
    """One array, or a list of single numbers."""
    numbers = item.numbers if item.format in INTEGERS else tuple(read_int(each, what) for each in item.items)
    if len(numbers) != count:
        raise MapError(f"{what} should have {count} whole numbers, not {len(numbers)}")
    return numbers
