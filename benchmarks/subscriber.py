"""Counts the events that reach a QoS 1 subscriber. A full client would take a core of its own."""

import socket
import time


class Subscriber:
    def __init__(self, port, *topics):
        self.count = self.first_at = self.last_at = 0
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.sendall(b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00")
        assert self._socket.recv(4) == b"\x20\x02\x00\x00"
        for topic in topics:
            self._socket.sendall(
                bytes([0x82, len(topic) + 5, 0, 1, 0, len(topic)]) + topic.encode() + b"\x01"
            )
            assert self._socket.recv(5) == b"\x90\x03\x00\x01\x01"

    def run(self):
        """Until the broker ends."""
        buffer = b""
        with self._socket:
            try:
                while data := self._socket.recv(1 << 20):
                    buffer = self._take(buffer + data)
            except ConnectionError:
                return

    def _take(self, buffer):
        at, acks = 0, []
        # Our events are between 128 and 16,383 bytes long, so their length takes two bytes.
        while len(buffer) >= at + 5 and len(buffer) >= (
            end := at + 3 + (buffer[at + 1] & 0x7F | buffer[at + 2] << 7)
        ):
            assert buffer[at] == 0x32
            id_at = at + 5 + int.from_bytes(buffer[at + 3 : at + 5])
            acks.append(b"\x40\x02" + buffer[id_at : id_at + 2])
            at = end
        self._socket.sendall(b"".join(acks))
        self.last_at = time.monotonic()
        self.first_at = self.first_at or self.last_at
        self.count += len(acks)
        return buffer[at:]
