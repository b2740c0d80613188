"""The older form of a list of ids: one array."""

from typing import Final, Literal

from eap.secs.items import INTEGERS, Format, Item, L

Kind = Literal["vid", "ceid", "rptid"]
EACH: Final = -1

ID_LISTS: Final[dict[str, tuple[Kind, tuple[int, ...]]]] = {
    **dict.fromkeys(("S1F3", "S1F11", "S1F21", "S2F13", "S2F29", "S2F47"), ("vid", ())),
    "S1F23": ("ceid", ()),
    "S2F23": ("vid", (4,)),
    "S2F33": ("vid", (1, EACH, 1)),
    "S2F35": ("rptid", (1, EACH, 1)),
    "S2F37": ("ceid", (1,)),
}
"""By message: the kind of its ids, and the way to their list."""


def with_arrays(item: Item, way: tuple[int, ...], format: Format) -> Item:
    """A list with a text among its ids stays a list."""
    if not way:
        fits = format in INTEGERS and not item.data and all(each.format is format for each in item.items)
        return Item(format, b"".join(each.data for each in item.items)) if fits else item
    chosen = (
        with_arrays(each, way[1:], format) if way[0] in (at, EACH) else each
        for at, each in enumerate(item.items)
    )
    return L(*chosen)
