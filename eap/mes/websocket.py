"""MQTT's bytes in WebSocket frames. paho's own wrapper masks byte by byte, and reads one frame at a time."""

import socket
from typing import Final

from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.protocol import State
from websockets.typing import Subprotocol
from websockets.uri import WebSocketURI

from eap.config.station import Mqtt

_FRAME_BYTES: Final = 64 * 1024  # some cloud brokers take no more than 128 KiB
_LARGEST_MESSAGE: Final = 2**28 + 4  # the largest MQTT packet


class WebSocket:
    def __init__(self, settings: Mqtt) -> None:
        path, _, query = (settings.path or "/mqtt").partition("?")
        uri = WebSocketURI(settings.tls is not None, settings.host, settings.tcp_port, path, query)
        self._path = path  # the query may hold a token
        self._protocol = ClientProtocol(uri, subprotocols=[Subprotocol("mqtt")], max_size=_LARGEST_MESSAGE)

    def shake_hands(self, raw: socket.socket) -> None:
        """Blocks, for at most the socket's timeout at each read. Raises OSError."""
        protocol = self._protocol
        protocol.send_request(protocol.connect())
        raw.sendall(self.take_output())
        while protocol.state is State.CONNECTING and not protocol.handshake_exc:
            protocol.receive_data(data) if (data := raw.recv(4096)) else protocol.receive_eof()
        if protocol.handshake_exc:
            fix = "Check `mqtt.port`, `mqtt.path` and `mqtt.tls`."
            raise ConnectionError(f"no WebSocket at {self._path} ({protocol.handshake_exc}). {fix}")

    def unwrap(self, data: bytes) -> bytes:
        self._protocol.receive_data(data)
        frames = [each for each in self._protocol.events_received() if isinstance(each, Frame)]
        return b"".join(each.data for each in frames if each.opcode in (Opcode.BINARY, Opcode.CONT))

    def wrap(self, data: bytes) -> bytes:
        """With the answers to the peer's pings. Raises OSError once the peer has closed."""
        if self._protocol.state is not State.OPEN:
            why = self._protocol.parser_exc or self._protocol.close_rcvd
            raise ConnectionError(f"the WebSocket was closed: {why}")
        for start in range(0, len(data), _FRAME_BYTES):
            self._protocol.send_binary(data[start : start + _FRAME_BYTES])
        return self.take_output()

    def take_output(self) -> bytes:
        return b"".join(self._protocol.data_to_send())
