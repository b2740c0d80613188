"""A proxy before a broker, which refuses as other brokers do. It shares no code with the daemon's client."""

import asyncio
import contextlib
import time

from paho.mqtt.client import topic_matches_sub

from eap.tasks import first_of

CONNECT, PUBLISH, SUBSCRIBE, PINGREQ = 1, 3, 8, 12
NOT_AUTHORIZED, TOO_LARGE, NO_RETAIN, NO_QOS, NO_WILDCARDS = 0x87, 0x95, 0x9A, 0x9B, 0xA2
WAYS = ("close", "disconnect", "code and disconnect")


async def _read_packet(reader):
    head, size = await reader.readexactly(1), 0
    for shift in (0, 7, 14, 21):
        head += await reader.readexactly(1)
        size |= (head[-1] & 0x7F) << shift
        if head[-1] < 0x80:
            break
    return head, await reader.readexactly(size)


def _text(body, at):
    end = at + 2 + int.from_bytes(body[at : at + 2])
    return body[at + 2 : end].decode(), end


class StrictProxy:
    """MQTT 5 only. Its rules may change while it runs."""

    def __init__(self, target):
        self._target, self._writers = target, set()
        self.way = "close"
        self.denied = []
        """Filters, for publishes and subscriptions."""
        self.denies_will = self.one_client_only = False
        self.lacks = set()
        """Of NO_RETAIN, NO_QOS and NO_WILDCARDS."""
        self.announces = b""
        """More properties of the CONNACK."""
        self.largest = self.bytes_per_second = None
        self.seconds_between_connects, self._connected_at = 0, {}
        self.codes_before_hanging_up = 1
        self.clients, self.refusals, self.pings = [], 0, 0

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        while self._writers:
            self._writers.pop().close()

    @property
    def connections(self):
        """Of the first client."""
        return self.clients.count(self.clients[0]) if self.clients else 0

    async def _serve(self, reader, near):
        ended = (OSError, EOFError, asyncio.CancelledError)
        with contextlib.closing(near), contextlib.suppress(*ended):
            far_reader, far = await asyncio.open_connection("127.0.0.1", self._target)
            self._writers |= {near, far}
            with contextlib.closing(far):
                await first_of(self._to_broker(reader, near, far), self._to_client(far_reader, near))

    async def _to_client(self, reader, near):
        _, body = await _read_packet(reader)
        properties = body[3:] + self.announces
        near.write(bytes([0x20, 3 + len(properties), *body[:2], len(properties)]) + properties)
        while True:
            near.write(b"".join(await _read_packet(reader)))

    async def _to_broker(self, reader, near, far):
        while True:
            head, body = await _read_packet(reader)
            if self.bytes_per_second:
                await asyncio.sleep(len(body) / self.bytes_per_second)
            code, answer = self._judge(head[0], body)
            if code:
                self.refusals += 1
                if self.way == "code and disconnect" and answer:
                    near.write(answer + bytes([code]))
                    if self.refusals < self.codes_before_hanging_up:
                        continue
                if self.way != "close":
                    near.write(
                        bytes([0x20, 3, 0, code, 0] if head[0] >> 4 == CONNECT else [0xE0, 2, code, 0])
                    )
                return
            far.write(head + body)

    def _judge(self, first, body):
        """The reason code of a refusal, and all before that code in the packet that would answer."""
        kind, faults, answer = first >> 4, [], None
        self.pings += kind == PINGREQ
        if kind == CONNECT:
            flags, client = body[7], _text(body, 11 + body[10])[0]
            self.clients += [client] if client else []
            stranger = self.one_client_only and client != self.clients[0]
            early = time.monotonic() < self._connected_at.get(client, 0) + self.seconds_between_connects
            self._connected_at |= {} if early else {client: time.monotonic()}
            faults = [(NOT_AUTHORIZED, stranger or early or (flags & 4 and self.denies_will))]
            faults += [(NO_RETAIN, flags & 0x20), (NO_QOS, flags & 0x18)]
        elif kind == PUBLISH:
            topic, at = _text(body, 0)
            faults = [(NOT_AUTHORIZED, self._denies(topic)), (NO_RETAIN, first & 1), (NO_QOS, first & 6)]
            faults += [(TOO_LARGE, self.largest and len(body) > self.largest)]
            answer = b"\x40\3" + body[at : at + 2]
        elif kind == SUBSCRIBE:
            filter = _text(body, 3)[0]
            faults = [(NOT_AUTHORIZED, filter in self.denied), (NO_WILDCARDS, "+" in filter)]
            answer = b"\x90\4" + body[:2] + b"\0"
        enforced = {NOT_AUTHORIZED, TOO_LARGE, *self.lacks}
        return next((code for code, found in faults if found and code in enforced), None), answer

    def _denies(self, topic):
        return any(topic_matches_sub(each, topic) for each in self.denied)
