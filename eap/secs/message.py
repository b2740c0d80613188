"""A SECS-II message, whatever carries it."""

import struct
from typing import Final

from msgspec import Struct

from eap.secs.codec import encode
from eap.secs.items import Item

_HEADER: Final = struct.Struct(">HBBxxI")


class Message(Struct, frozen=True, gc=False):
    stream: int
    function: int
    wait: bool = False
    body: bytes = b""
    system: int = 0
    device_id: int = 0

    @property
    def name(self) -> str:
        return f"S{self.stream}F{self.function}"

    @property
    def is_primary(self) -> bool:
        return self.function % 2 == 1

    @property
    def header(self) -> bytes:
        """The ten bytes of an HSMS data message, and of MHEAD in stream 9."""
        return _HEADER.pack(self.device_id, self.wait << 7 | self.stream, self.function, self.system)

    def reply(self, item: Item | None = None) -> "Message":
        return Message(self.stream, self.function + 1, False, encode(item), self.system, self.device_id)

    def abort(self) -> "Message":
        return Message(self.stream, 0, False, b"", self.system, self.device_id)


def from_header(header: bytes) -> Message:
    """The header-only message that an MHEAD or SHEAD describes."""
    device_id, stream, function, system = _HEADER.unpack(header)
    return Message(stream & 0x7F, function, stream > 0x7F, b"", system, device_id)
