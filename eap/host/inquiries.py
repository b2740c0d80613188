"""Which inquiry goes before a message of the host that needs several blocks."""

from collections.abc import Callable
from typing import Final

from msgspec import Struct

from eap.link.secs1.blocks import BLOCK_DATA
from eap.secs.items import U4, A, Item, L
from eap.secs.message import Message


class Inquiry(Struct, frozen=True):
    stream: int
    function: int
    ack: str
    covers: frozenset[int]
    """Functions of its stream whose first item is the DATAID or PPID that the inquiry repeats."""
    also: frozenset[int] = frozenset()
    """Functions without one."""


_BY_STREAM: Final = {
    each.stream: each
    for each in (
        Inquiry(2, 39, "GRANT", frozenset({33, 35, 45, 49}), frozenset({23})),
        Inquiry(3, 15, "GRANT", frozenset({17, 35})),
        Inquiry(7, 1, "PPGNT", frozenset({3, 23})),
        Inquiry(13, 11, "GRANT", frozenset({13, 15})),
        Inquiry(15, 1, "RMGRNT", frozenset({13, 15, 21, 23, 25, 27, 29, 33, 35, 39, 41})),
        Inquiry(16, 1, "GRANT", frozenset({3, 5, 11, 13, 15})),
    )
}
# Where an S15 message has the specifier that S15F1 names.
_SPECIFIERS: Final = {13: 2, 15: 1, 27: 2}


def is_inquiry(message: Message) -> bool:
    return message.stream in _BY_STREAM and _BY_STREAM[message.stream].function == message.function


def inquiry_for(message: Message) -> Inquiry | None:
    inquiry = _BY_STREAM.get(message.stream)
    needed = inquiry and len(message.body) > BLOCK_DATA and message.function in inquiry.covers | inquiry.also
    return inquiry if needed else None


def inquiry_body(inquiry: Inquiry, message: Message, item: Item | None, data_id: Callable[[], Item]) -> Item:
    parts = item.items if item else ()
    first = parts[0] if parts and message.function in inquiry.covers else data_id()
    length = U4(len(message.body))
    if inquiry.stream not in (13, 15):
        return L(first, length)
    at = 1 if inquiry.stream == 13 else _SPECIFIERS.get(message.function, len(parts))
    return L(first, parts[at] if at < len(parts) else A(""), length)
