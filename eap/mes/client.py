"""One connection to the broker: paho on our event loop, with the outcome of every publish."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Final, cast

import paho.mqtt.client as paho
from msgspec import Struct
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from eap.mes.fast_socket import Client, FastSocket, publish_head

MAX_IN_FLIGHT: Final = 256
_MAX_PACKET: Final = 268_435_455
_PACKET_IDS: Final = range(1024, 65536)  # paho counts its subscriptions from 1


class BrokerError(Exception):
    pass


class VersionRefused(BrokerError):
    pass


class ClosedAtOnce(BrokerError):
    pass


class NoAnswer(BrokerError):
    pass


class Publication(Struct, gc=False):
    topic: str
    payload: bytes
    retain: bool = False
    properties: Properties | None = None


class Outcome(Struct, frozen=True):
    refusal: str | None = None
    own_fault: bool = False
    """The refusal concerns this message, not its topic."""


DELIVERED: Final = Outcome()
_TOO_LARGE: Final = Outcome("larger than the broker takes", True)
_REFUSALS: Final = {
    0x87: Outcome("Not authorized"),
    0x90: Outcome("Topic name invalid"),
    0x95: _TOO_LARGE,  # not a code of PUBACK by the standard, but Mosquitto sends it
    0x97: Outcome("Quota exceeded"),
    0x99: Outcome("Payload format invalid", True),
}


class _Batch:
    __slots__ = ("done", "missing", "outcomes")

    def __init__(self, size: int) -> None:
        self.outcomes: list[Outcome | None] = [None] * size
        self.missing = size
        self.done: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def settle(self, index: int, outcome: Outcome) -> None:
        self.outcomes[index] = outcome
        self.missing -= 1
        if not self.missing:
            self.end()

    def end(self) -> None:
        if not self.done.done():
            self.done.set_result(None)


def new_paho(client_id: str, version: MQTTProtocolVersion) -> paho.Client:
    client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=version, reconnect_on_failure=False)
    client.on_socket_register_write = lambda *_: None  # so that paho writes only when we say
    return client


class Connection:
    """Takes over a paho client that has a socket and has queued its CONNECT."""

    def __init__(self, client: paho.Client, largest_incoming: int) -> None:
        self._paho, self._largest_incoming = client, largest_incoming
        self._loop = asyncio.get_running_loop()
        self._socket = cast(FastSocket, client.socket())
        self._fd = self._socket.fileno()
        self.version_5 = client.protocol is MQTTProtocolVersion.MQTTv5
        self.on_message: Callable[[paho.MQTTMessage], None] = lambda message: None
        self.lost: asyncio.Future[BrokerError] = self._loop.create_future()
        self._accepted: asyncio.Future[None] = self._loop.create_future()
        self._window, self._largest, self._can_retain = MAX_IN_FLIGHT, _MAX_PACKET, True
        self._waiting: deque[tuple[Publication, _Batch, int]] = deque()
        self._in_flight: dict[int, tuple[_Batch, int]] = {}
        self._subscribing: dict[int, asyncio.Future[list[ReasonCode]]] = {}
        self._progress_at = self._loop.time()
        self._watching_writes = False
        client.on_connect = self._on_connect
        self._packet_id = _PACKET_IDS.start
        client.on_subscribe = lambda _, __, mid, codes, ___: self._subscribing.pop(mid).set_result(codes)
        client.on_message = lambda _, __, message: self.on_message(message)
        client.on_disconnect = self._on_disconnect
        client.on_socket_close = lambda *_: self._release_socket()
        self._loop.add_reader(self._fd, self._guarded, self._read)
        self._timer = self._loop.call_later(1, self._on_timer)
        self._write()

    async def accepted(self) -> None:
        await self._unless_lost(self._accepted)

    async def subscribe(self, filter: str) -> str | None:
        """The broker's refusal, if any."""
        if self.version_5:
            # Without this the flag is cleared on a live message, and we could not refuse a retained request.
            _, mid = self._paho.subscribe(filter, options=SubscribeOptions(1, retainAsPublished=True))
        else:
            _, mid = self._paho.subscribe(filter, 1)
        answer = self._subscribing[mid or 0] = self._loop.create_future()
        self._write()
        await self._unless_lost(answer)
        return next((str(code) for code in answer.result() if code.is_failure), None)

    async def publish(self, publications: Sequence[Publication]) -> list[Outcome | None]:
        """QoS 1, in order. An outcome is None where the connection was lost before the broker answered."""
        batch = _Batch(len(publications))
        if publications and not self.lost.done():
            if not self._in_flight:
                self._progress_at = self._loop.time()
            self._waiting.extend((each, batch, index) for index, each in enumerate(publications))
            self._fill_window()
            await batch.done
        return batch.outcomes

    def disconnect(self) -> None:
        """Leave in good order, so that the broker drops the last will."""
        if not self.lost.done():
            self._paho.disconnect()
            self._write()
        self.drop(BrokerError("we disconnected"))

    def drop(self, error: BrokerError) -> None:
        if self.lost.done():
            return
        self.lost.set_result(error)
        self._timer.cancel()
        self._release_socket()
        self._socket.close()
        for batch in [each for each, _ in self._in_flight.values()] + [each for _, each, _ in self._waiting]:
            batch.end()
        self._waiting.clear()

    async def _unless_lost(self, answer: asyncio.Future[Any]) -> None:
        await asyncio.wait([answer, self.lost], return_when=asyncio.FIRST_COMPLETED)
        if not answer.done():
            raise self.lost.result()

    def _fill_window(self) -> None:
        output, in_flight = self._socket.output, self._in_flight
        while self._waiting and len(in_flight) < self._window:
            each, batch, index = self._waiting.popleft()
            while self._packet_id in in_flight:
                self._packet_id = (
                    self._packet_id + 1 if self._packet_id + 1 in _PACKET_IDS else _PACKET_IDS.start
                )
            properties = b""
            if self.version_5:
                properties = each.properties.pack() if each.properties else b"\0"  # type: ignore[no-untyped-call]
            retain = each.retain and self._can_retain
            head = publish_head(each.topic.encode(), self._packet_id, properties, len(each.payload), retain)
            if len(head) + len(each.payload) > self._largest:
                batch.settle(index, _TOO_LARGE)
                continue
            output += head
            output += each.payload
            in_flight[self._packet_id] = (batch, index)
        self._write()

    def _write(self) -> None:
        self._guarded(self._send_queued)

    def _send_queued(self) -> None:
        if self._paho.want_write():
            self._paho.loop_write()
        if not self.lost.done() and self._socket.flush() == self._watching_writes:
            self._watching_writes = not self._watching_writes
            if self._watching_writes:
                self._loop.add_writer(self._fd, self._write)
            else:
                self._loop.remove_writer(self._fd)

    def _read(self) -> None:
        for packet_id, code in self._socket.receive(self._largest_incoming):
            if sent := self._in_flight.pop(packet_id, None):
                self._progress_at = self._loop.time()
                refusal = (
                    _REFUSALS.get(code) or Outcome(f"reason code 0x{code:02X}") if code >= 0x80 else None
                )
                sent[0].settle(sent[1], refusal or DELIVERED)
        while self._socket.pending() and not self.lost.done():
            self._paho.loop_read()
        self._fill_window()

    def _on_timer(self) -> None:
        self._timer = self._loop.call_later(1, self._on_timer)
        self._guarded(self._paho.loop_misc)
        self._write()
        patience = 2 * self._paho.keepalive
        if self._in_flight and patience and self._loop.time() - self._progress_at > patience:
            self.drop(BrokerError(f"it has acknowledged nothing for {patience} s"))

    def _guarded(self, step: Callable[[], object]) -> None:
        try:
            if not self.lost.done():
                step()
        except OSError as error:
            self._closed_by_broker(str(error))
        except Exception as error:  # paho raises whatever a packet that it does not expect leads to
            self.drop(BrokerError(f"it sent something unexpected ({error!r})"))

    def _on_connect(self, _: object, __: object, ___: object, code: ReasonCode, properties: Any) -> None:
        if code.is_failure:
            refusal = VersionRefused if code.value == 0x84 else BrokerError
            self.drop(refusal(f"it refused the connection: {code}"))
            return
        self._window = min(MAX_IN_FLIGHT, getattr(properties, "ReceiveMaximum", MAX_IN_FLIGHT))
        self._largest = min(_MAX_PACKET, getattr(properties, "MaximumPacketSize", _MAX_PACKET))
        self._can_retain = bool(getattr(properties, "RetainAvailable", True))
        self._accepted.set_result(None)

    def _on_disconnect(self, _: object, __: object, flags: object, code: ReasonCode, ___: object) -> None:
        self._closed_by_broker(f"the connection ended: {code}")

    def _closed_by_broker(self, cause: str) -> None:
        if self._accepted.done():
            self.drop(BrokerError(cause))
        else:
            self.drop(
                ClosedAtOnce(f"{cause}, before any answer. Does the broker want TLS, or a certificate?")
            )

    def _release_socket(self) -> None:
        if self._fd >= 0:
            self._loop.remove_reader(self._fd)
            self._loop.remove_writer(self._fd)
            self._fd = -1
