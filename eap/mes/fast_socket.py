"""The socket under paho, which also carries our PUBLISH packets and takes their PUBACKs.

paho keeps the session: connecting, TLS, subscriptions, incoming messages and pings. But one publish
through it costs as much as all the rest of an event's way, and it hangs up on a PUBACK whose reason
code it does not expect. Both packets are a few fixed bytes, so they go round it.
"""

import contextlib
import socket
import ssl
from typing import Any, Final

import paho.mqtt.client as paho

_CHUNK: Final = 256 * 1024  # more than a TLS record, so none of one stays where the selector cannot see it
_NOT_NOW: Final = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)
_PUBLISH_QOS_1, _PUBACK = 0x32, 0x40


def publish_head(topic: bytes, packet_id: int, properties: bytes, payload_size: int, retain: bool) -> bytes:
    """All of a QoS 1 PUBLISH but its payload."""
    head = bytearray([_PUBLISH_QOS_1 | retain])
    rest = len(topic) + 4 + len(properties) + payload_size
    while rest > 0x7F:
        head.append(rest & 0x7F | 0x80)
        rest >>= 7
    return b"%s%c%s%s%s%s" % (head, rest, len(topic).to_bytes(2), topic, packet_id.to_bytes(2), properties)


class FastSocket:
    """paho reads only whole packets that `receive` has set aside for it. What it writes waits for `flush`."""

    def __init__(self, raw: socket.socket) -> None:
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._raw = raw
        self.fileno, self.setblocking = raw.fileno, raw.setblocking
        self.output = bytearray()
        self._writing = b""
        self._input, self._for_paho = bytearray(), bytearray()
        self._skipping = 0

    def receive(self, largest: int) -> list[tuple[int, int]]:
        """The packet id and reason code of each PUBACK. Raises OSError. A packet over `largest` is dropped unread."""
        buffer = self._input
        with contextlib.suppress(*_NOT_NOW):
            if not (data := self._raw.recv(_CHUNK)):
                raise ConnectionError("the connection was lost")
            buffer += data
        acknowledged, at, end = [], self._skipping, len(buffer)
        while at + 2 <= end:
            start, size = (at + 2, buffer[at + 1]) if buffer[at + 1] < 0x80 else _long_size(buffer, at)
            if start + size > end and size <= largest:
                break
            if buffer[at] == _PUBACK and 2 <= size <= largest:
                acknowledged.append(
                    (buffer[start] << 8 | buffer[start + 1], buffer[start + 2] if size > 2 else 0)
                )
            elif size <= largest:
                self._for_paho += buffer[at : start + size]
            at = start + size
        self._skipping = max(at - end, 0)
        del buffer[:at]
        return acknowledged

    def flush(self) -> bool:
        """Whether all is written. Raises OSError."""
        with contextlib.suppress(*_NOT_NOW):
            while self._writing or self.output:
                if not self._writing:  # TLS wants the very same bytes again after "not now"
                    self._writing = bytes(self.output[:_CHUNK])
                    del self.output[:_CHUNK]
                self._writing = self._writing[self._raw.send(self._writing) :]
        return not self._writing

    # What paho uses

    def pending(self) -> int:
        return len(self._for_paho)

    def recv(self, size: int) -> bytes:
        if not (data := bytes(self._for_paho[:size])):
            raise BlockingIOError
        del self._for_paho[:size]
        return data

    def send(self, data: bytes) -> int:
        self.output += data
        return len(data)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self.flush()  # paho closes right behind its DISCONNECT
        self._raw.close()


def _long_size(buffer: bytearray, at: int) -> tuple[int, int]:
    """Where the packet's body starts, and its size. If the size is not all there, a start past the buffer."""
    size = 0
    for count, byte in enumerate(buffer[at + 1 : at + 5]):
        size |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return at + 2 + count, size
    if len(buffer) >= at + 5:
        raise ConnectionError("it does not speak MQTT")
    return len(buffer) + 1, 0


class Client(paho.Client):
    def _create_socket(self) -> Any:  # not public, which is why paho's version is pinned
        return FastSocket(super()._create_socket())  # type: ignore[arg-type]
