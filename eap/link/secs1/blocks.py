"""Messages into blocks and back. A block here is its header and data, without length and checksum."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final

from eap.link.errors import BadFrame
from eap.link.secs1.settings import Faults, Secs1Settings
from eap.secs.message import Message

HEADER_SIZE: Final = 10
BLOCK_DATA: Final = 244
MAX_BLOCKS: Final = 32767
MAX_BODY: Final = BLOCK_DATA * MAX_BLOCKS
MAX_OPEN_MESSAGES: Final = 32

_HEADER: Final = struct.Struct(">HBBHI")


def split(message: Message, *, to_host: bool) -> Iterator[bytes]:
    """No body makes one block, and a body that fills its last block makes no empty one behind it."""
    count = max(1, -(-len(message.body) // BLOCK_DATA))
    device, stream = to_host << 15 | message.device_id & 0x7FFF, message.wait << 7 | message.stream
    for number in range(1, count + 1):
        header = _HEADER.pack(
            device, stream, message.function, (number == count) << 15 | number, message.system
        )
        yield header + message.body[(number - 1) * BLOCK_DATA : number * BLOCK_DATA]


def is_last(block: bytes) -> bool:
    return block[4] > 0x7F


def framed(block: bytes) -> bytes:
    return bytes([len(block)]) + block + sum(block).to_bytes(2)


@dataclass(slots=True)
class _Open:
    body: bytearray
    number: int
    due: float


class Assembler:
    """Several messages may be open at once, with their blocks interleaved."""

    def __init__(self, settings: Secs1Settings, faults: Faults) -> None:
        self._settings, self._faults = settings, faults
        self._open: dict[tuple[int, int, int, int], _Open] = {}
        self._last_header = b""

    def take(self, block: bytes, now: float) -> Message | None:
        """The message that this block completes. Raises BadFrame past the limits."""
        header = block[:HEADER_SIZE]
        if header == self._last_header and self._settings.drop_duplicates:
            self._faults.duplicate_blocks += 1  # the peer missed our ACK
            return None
        self._last_header = header
        device, stream, function, number, system = _HEADER.unpack(header)
        key, number = (device, stream, function, system), number & 0x7FFF
        message = self._open.get(key)
        # Some tools count the blocks of a long message from 0, so 1 may be a second block.
        if message is None or number != message.number + 1:
            if number > 1:
                self._faults.stray_blocks += 1
                return None
            message = self._open[key] = _Open(bytearray(), number, now)
        message.body += block[HEADER_SIZE:]
        message.number, message.due = number, now + self._settings.t4
        self._check_limits()
        if not is_last(block):
            return None
        del self._open[key]
        return Message(stream & 0x7F, function, stream > 0x7F, bytes(message.body), system, device & 0x7FFF)

    def _check_limits(self) -> None:
        limit = self._settings.message_bytes
        if sum(len(each.body) for each in self._open.values()) > limit:
            raise BadFrame(f"the peer sends more than {limit:,} bytes at once. See `limits.message_bytes`.")
        if len(self._open) > MAX_OPEN_MESSAGES:
            raise BadFrame(f"the peer has begun over {MAX_OPEN_MESSAGES} long messages, and ended none.")

    @property
    def is_receiving(self) -> bool:
        return bool(self._open)

    def deadline(self) -> float:
        return min((each.due for each in self._open.values()), default=float("inf"))

    def tick(self, now: float) -> None:
        for key in [key for key, each in self._open.items() if each.due <= now]:
            del self._open[key]
            self._faults.t4_timeouts += 1
