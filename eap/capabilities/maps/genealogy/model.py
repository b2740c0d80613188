"""Placements, from E142 TransferMaps and from events. Junk is kept, and flagged."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, Final, NamedTuple
from xml.etree.ElementTree import Element

from eap.capabilities.maps.formats.e142 import id_of, overlays
from eap.capabilities.maps.grid import MAX_SIDE
from eap.events.reports import Reading

ROLES: Final = ("substrate", "x", "y", "source_substrate", "source_x", "source_y")
MAX_PLACEMENTS: Final = 50_000
"""Of one message: all other tools wait for its commit."""


class Placement(NamedTuple):
    substrate: str | None
    x: int | None
    y: int | None
    device: str | None
    source_substrate: str | None
    source_x: int | None
    source_y: int | None
    source_device: str | None

    def junk(self) -> str:
        """What is wrong with it by itself. The store adds `source_twice` and `target_twice`."""
        flags = []
        for end, (substrate, x, y, device) in (("target", self[:4]), ("source", self[4:])):
            places = [each for each in (x, y) if isinstance(each, int)]
            if substrate is None or (len(places) < 2 and device is None):
                flags.append(f"no_{end}")
            if any(abs(each) > MAX_SIDE for each in places):
                flags.append(f"{end}_out_of_range")
        return " ".join(flags)


def _text(value: Any) -> str | None:
    return None if value is None else str(value).strip()[:200] or None


def _whole(value: Any) -> int | None:
    found = re.fullmatch(r"([+-]?[0-9]{1,18})(\.0*)?", _text(value) or "")
    return int(found[1]) if found else None


def from_xml(root: Element) -> Iterator[Placement]:
    for substrate, overlay in overlays(root):
        for transfers in overlay.iterfind("{*}TransferMap"):
            target, source = _text(id_of(substrate)), _text(transfers.get("FromSubstrateId"))
            for each in transfers.iterfind("{*}T"):
                x, y, source_x, source_y = (_whole(each.get(key)) for key in ("TX", "TY", "FX", "FY"))
                yield Placement(
                    target, x, y, _text(each.get("TID")), source, source_x, source_y, _text(each.get("FID"))
                )


def from_event(reading: Reading) -> Iterator[Placement]:
    """A value may be a list, with an entry for each die. A single one holds for all."""
    columns = [reading.all(role, MAX_PLACEMENTS + 1) for role in ROLES]
    count = max(map(len, columns))
    # Lists of unequal length cannot be paired, so the shorter is unknown for every die.
    columns = [
        each if len(each) == count else (each if len(each) == 1 else [None]) * count for each in columns
    ]
    for target, x, y, source, source_x, source_y in zip(*columns, strict=True):
        yield Placement(
            _text(target), _whole(x), _whole(y), None, _text(source), _whole(source_x), _whole(source_y), None
        )


def summary(placements: list[Placement]) -> dict[str, Any]:
    """For the event that brought them."""
    kept = placements[:MAX_PLACEMENTS]
    flags = Counter(flag for each in kept for flag in each.junk().split())
    for end, part in (("target", slice(4)), ("source", slice(4, 8))):
        known = Counter(each[part] for each in kept if f"no_{end}" not in each.junk())
        flags[f"{end}_twice"] = sum(count for count in known.values() if count > 1)
    flags["over_the_limit"] = len(placements) > len(kept)
    return {"placed": len(kept), "flags": {flag: int(count) for flag, count in flags.items() if count}}
