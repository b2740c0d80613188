"""The socket under paho, which also carries our own packets.

paho opens and ends the session. But one publish through it costs as much as all the rest of an event's
way, it hangs up on a PUBACK whose reason code it does not expect, and its keep-alive sees none of the
packets that go round it. So all that passes during a session is ours.
"""

import contextlib
import fcntl
import socket
import ssl
import sys
import termios
from collections import deque
from typing import TYPE_CHECKING, Any, Final

import paho.mqtt.client as paho

from eap.mes.packets import PINGRESP, PUBACK, PUBLISH, SUBACK, read_length

if TYPE_CHECKING:
    from eap.mes.websocket import WebSocket

_CHUNK: Final = 256 * 1024  # more than a TLS record, so none of one stays where the selector cannot see it
_NOT_NOW: Final = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class FastSocket:
    """paho reads only whole packets that `receive` has set aside for it. What it writes waits for `flush`."""

    def __init__(self, raw: socket.socket, websocket: "WebSocket | None" = None) -> None:
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._raw, self._websocket = raw, websocket
        self.fileno, self.setblocking = raw.fileno, raw.setblocking
        self.output = bytearray()
        self.publishes: deque[tuple[int, bytes]] = deque()
        """The first byte and the body of each PUBLISH that has come."""
        self.written = 0
        self._writing = b""
        self._input, self._for_paho = bytearray(), bytearray()
        self._skipping = 0

    def receive(self, largest: int) -> list[tuple[int, int]]:
        """The packet id and reason code of each PUBACK and SUBACK; (0, 0) for a PINGRESP.

        Raises OSError. A packet over `largest` is dropped unread.
        """
        buffer = self._input
        with contextlib.suppress(*_NOT_NOW):
            if not (data := self._raw.recv(_CHUNK)):
                raise ConnectionError("the connection was lost")
            buffer += self._websocket.unwrap(data) if self._websocket else data
        answers, at, end = [], self._skipping, len(buffer)
        while at + 2 <= end:
            start, size = (at + 2, buffer[at + 1]) if buffer[at + 1] < 0x80 else read_length(buffer, at + 1)
            if size <= largest:
                if start + size > end:
                    break
                kind = buffer[at]
                if kind == PUBACK and size >= 2:
                    answers.append(
                        (buffer[start] << 8 | buffer[start + 1], buffer[start + 2] if size > 2 else 0)
                    )
                elif kind == SUBACK and size >= 3:
                    answers.append((buffer[start] << 8 | buffer[start + 1], buffer[start + size - 1]))
                elif kind == PINGRESP:
                    answers.append((0, 0))
                elif kind & 0xF0 == PUBLISH:
                    self.publishes.append((kind, bytes(buffer[start : start + size])))
                else:
                    self._for_paho += buffer[at : start + size]
            at = start + size
        self._skipping = max(at - end, 0)
        del buffer[:at]
        return answers

    def flush(self) -> bool:
        """Whether all is written. Raises OSError."""
        if self._websocket and not self._writing:
            self._writing = self._next_chunk()  # it may have a ping to answer
        with contextlib.suppress(*_NOT_NOW):
            while self._writing or self.output:
                if not self._writing:  # TLS wants the very same bytes again after "not now"
                    self._writing = self._next_chunk()
                sent = self._raw.send(self._writing)
                self._writing = self._writing[sent:]
                self.written += sent
        return not self._writing

    def on_the_way(self) -> int:
        """The written bytes that the peer's TCP has not acknowledged."""
        return int.from_bytes(fcntl.ioctl(self._raw.fileno(), termios.TIOCOUTQ, bytes(4)), sys.byteorder)

    def _next_chunk(self) -> bytes:
        chunk = bytes(self.output[:_CHUNK])
        del self.output[:_CHUNK]
        return self._websocket.wrap(chunk) if self._websocket else chunk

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


class Client(paho.Client):
    websocket: "WebSocket | None" = None

    def _create_socket(self) -> Any:  # not public, which is why paho's version is pinned
        raw: Any = super()._create_socket()
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(raw.close)
            if self.websocket:
                self.websocket.shake_hands(raw)
            on_failure.pop_all()
        return FastSocket(raw, self.websocket)
