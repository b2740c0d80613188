"""Items to bytes and back (E5 section 9)."""

from dataclasses import dataclass
from typing import Final

from eap.secs.errors import DecodeError, EncodeError, LimitError
from eap.secs.items import WIDTHS, Format, Item

MAX_ITEM_LENGTH: Final = 0xFFFFFF


@dataclass(frozen=True, slots=True)
class Limits:
    message_bytes: int = 64 * 1024 * 1024
    items: int = 1_000_000
    depth: int = 64


DEFAULT_LIMITS: Final = Limits()
ANY_SIZE: Final = Limits(2**32, 2**32, 2**32)
"""For what has passed its limits before; they may have been lowered since."""

# By first byte: the format, its count of length bytes, and the size of one value.
_HEADS: Final = {
    format << 2 | size: (format, size, WIDTHS[format]) for format in Format for size in (1, 2, 3)
}


def encode(item: Item | None) -> bytes:
    """The body of a message. No item gives a header-only message."""
    out = bytearray()
    pending = [] if item is None else [item]
    while pending:
        item = pending.pop()
        length = len(item.items) or len(item.data)
        if length > MAX_ITEM_LENGTH:
            raise EncodeError(f"an item of length {length:,} is over SECS-II's {MAX_ITEM_LENGTH:,}")
        size = 1 if length < 0x100 else 2 if length < 0x10000 else 3
        out.append(item.format << 2 | size)
        out += length.to_bytes(size)
        out += item.data
        pending += reversed(item.items)
    return bytes(out)


def decode(body: bytes, limits: Limits = DEFAULT_LIMITS) -> Item | None:
    """The item of a message, in linear time. A list is checked against the limits at its header."""
    end = len(body)
    if not end:
        return None
    if end > limits.message_bytes:
        raise LimitError(f"the message has {end:,} bytes; the limit is {limits.message_bytes:,}")
    list_format = Format.L
    allowed = limits.items - 1
    outer: list[tuple[list[Item], int]] = []
    items: list[Item] = []
    missing = 1
    at = start = 0
    try:
        while True:
            start = at
            format, size, width = _HEADS[body[at]]
            length = body[at + 1] if size == 1 else int.from_bytes(body[at + 1 : at + 1 + size])
            at += 1 + size
            if format is not list_format:
                at += length
                if at > end or length % width:
                    raise _bad_length(format, length, start, at > end)
                items.append(Item(format, body[at - length : at]))
            elif at > end:
                raise IndexError
            elif len(outer) >= limits.depth:
                raise LimitError(f"byte {start}: lists nest deeper than the limit of {limits.depth}")
            elif length:
                allowed -= length
                if allowed < 0:
                    raise LimitError(f"byte {start}: more items than the limit of {limits.items:,}")
                outer.append((items, missing))
                items, missing = [], length
                continue
            else:
                items.append(Item(format))
            missing -= 1
            while not missing:
                if not outer:
                    return _whole(items[0], body, at)
                finished = Item(list_format, b"", tuple(items))
                items, missing = outer.pop()
                items.append(finished)
                missing -= 1
    except KeyError:
        raise DecodeError(f"byte {start}: 0x{body[start]:02X} starts no SECS-II item") from None
    except IndexError:
        raise DecodeError(f"byte {start}: the message ends with {missing} item(s) still to come") from None


def _whole(item: Item, body: bytes, at: int) -> Item:
    # NULs after the item are padding; anything else would be data that we drop unseen.
    if body.count(0, at) != len(body) - at:
        raise DecodeError(f"byte {at}: {len(body) - at} byte(s) follow the end of the item")
    return item


def _bad_length(format: Format, length: int, start: int, overruns: bool) -> DecodeError:
    cause = "runs past the end of the message" if overruns else "is no whole number of values"
    return DecodeError(f"byte {start}: the {format.name} item of {length} bytes {cause}")
