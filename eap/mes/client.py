"""One connection to the broker, on our event loop, with the outcome of every publish."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from itertools import repeat
from typing import Any, Final, cast

from msgspec import Struct
from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from eap.mes import packets
from eap.mes.fast_socket import Client, FastSocket
from eap.mes.hang_ups import HangUps
from eap.mes.outcomes import (
    DELIVERED,
    NO_QOS_1_CODE,
    NO_RETAIN_CODE,
    NO_WILDCARDS,
    REFUSALS,
    TOO_LARGE,
    Outcome,
    Publication,
    Will,
)

MAX_IN_FLIGHT: Final = 256
MAX_PACKET: Final = 268_435_455
_MAX_TOPIC: Final = 65_535
_LAST_PACKET_ID: Final = 65_535


class BrokerError(Exception):
    pass


class VersionRefused(BrokerError):
    pass


class TurnedAway(BrokerError):
    """It has read our CONNECT, and will not have it."""


class ClosedAtOnce(TurnedAway):
    pass


class NoAnswer(BrokerError):
    pass


class Features(Struct):
    """What the broker can do, by its CONNACK."""

    window: int = MAX_IN_FLIGHT
    largest: int = MAX_PACKET
    qos: int = 1
    retain: bool = True
    wildcards: bool = True


class _Batch:
    __slots__ = ("done", "missing", "outcomes", "publications")

    def __init__(self, publications: Sequence[Publication]) -> None:
        self.publications = publications
        self.outcomes: list[Outcome | None] = [None] * len(publications)
        self.missing = len(publications)
        self.done: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def settle(self, index: int, outcome: Outcome) -> None:
        self.outcomes[index] = outcome
        self.missing -= 1
        if not self.missing:
            self.end()

    def end(self) -> None:
        if not self.done.done():
            self.done.set_result(None)


class Connection:
    """Takes over a paho client that has a socket and has queued its CONNECT."""

    def __init__(self, client: Client, largest_incoming: int, will: Will | None) -> None:
        self._paho, self._largest_incoming = client, largest_incoming
        self._loop = asyncio.get_running_loop()
        self._socket = cast(FastSocket, client.socket())
        self._fd = self._socket.fileno()
        self.version_5 = client.protocol is MQTTProtocolVersion.MQTTv5
        self.will, self.features = will, Features()
        self.refused_will: Will | None = None
        """One that the broker has turned away, though its CONNACK gives no reason to."""
        self.hang_ups = HangUps()
        self.on_message: Callable[[packets.Incoming], None] = lambda message: None
        self.lost: asyncio.Future[BrokerError] = self._loop.create_future()
        self._accepted: asyncio.Future[None] = self._loop.create_future()
        self._waiting: deque[tuple[_Batch, int]] = deque()
        self._in_flight: dict[int, tuple[_Batch, int]] = {}
        self._packet_id = 1
        self._suspect: Publication | None = None
        """It is in flight, and nothing else may be."""
        self._first_refused: dict[str, Publication] = {}
        """By topic, until one is taken there. A retry must begin with it, or a later event would pass it."""
        self._just_refused: tuple[Publication, Outcome] | None = None
        self._largest_taken = 0
        self._pings: deque[list[int]] = deque()
        """Each unanswered ping, with the packets at QoS 0 that went before it."""
        self._keepalive: float = client.keepalive
        self._patience = 2 * client.keepalive
        self._tick_due = self._pinged_at = self._heard_at = self._progress_at = self._loop.time()
        self._uplink = (0, 0)
        self._watching_writes = False
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_socket_close = lambda *_: self._release_socket()
        self._loop.add_reader(self._fd, self._guarded, self._read)
        self._timer: asyncio.TimerHandle | None = None
        self._write()

    async def accepted(self) -> None:
        either: list[asyncio.Future[Any]] = [self._accepted, self.lost]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        if not self._accepted.done():
            raise self.lost.result()

    def remember_in(self, hang_ups: HangUps) -> None:
        """For one connection after another to the same broker."""
        self.hang_ups = hang_ups
        self.features.retain &= NO_RETAIN_CODE not in hang_ups.unannounced
        self.features.qos &= NO_QOS_1_CODE not in hang_ups.unannounced

    async def subscribe(self, *filters: str) -> list[Outcome]:
        """Raises BrokerError."""
        outcomes = await self.publish([Publication(each, b"", subscribes=True) for each in filters])
        if None in outcomes:
            raise self.lost.result()
        return cast(list[Outcome], outcomes)

    async def publish(self, publications: Sequence[Publication]) -> list[Outcome | None]:
        """In order. An outcome is None where the connection was lost before the broker answered."""
        batch, hang_ups = _Batch(publications), self.hang_ups
        if not publications or self.lost.done():
            return batch.outcomes
        if not self._in_flight:
            self._progress_at = self._loop.time()
        if hang_ups.blocked:
            for index, each in enumerate(publications):
                if refusal := hang_ups.refusal(each):
                    batch.settle(index, refusal)
                else:
                    self._waiting.append((batch, index))
        else:
            self._waiting.extend(zip(repeat(batch), range(len(publications))))
        self._fill_window()
        await batch.done
        if publications[0].retain:  # they open each connection, and among them are its largest
            for each, outcome in zip(publications, batch.outcomes, strict=True):
                if outcome is DELIVERED:
                    self._largest_taken = max(self._largest_taken, len(each.payload))
        return batch.outcomes

    def disconnect(self) -> None:
        """Leave in good order, so that the broker drops the last will."""
        self.hang_ups = HangUps()  # what is unanswered now is not to blame
        if not self.lost.done():
            self._paho.disconnect()
            self._write()
        self.drop(BrokerError("we disconnected"))

    def drop(self, error: BrokerError) -> None:
        if self.lost.done():
            return
        self.lost.set_result(error)
        if self._timer:
            self._timer.cancel()
        self._release_socket()
        self._socket.close()
        for batch, _ in (*self._in_flight.values(), *self._waiting):
            batch.end()
        self._waiting.clear()

    def _fill_window(self) -> None:
        waiting, in_flight, suspects = self._waiting, self._in_flight, self.hang_ups.suspects
        features, unconfirmed = self.features, []
        while waiting and len(in_flight) < features.window and self._suspect is None:
            batch, index = sent = waiting[0]
            each = batch.publications[index]
            if (suspect := suspects and each.topic in suspects) and in_flight:
                break
            waiting.popleft()
            while self._packet_id in in_flight:
                self._packet_id = self._packet_id % _LAST_PACKET_ID + 1
            if refusal := self._queue(each):
                batch.settle(index, refusal)
                continue
            in_flight[self._packet_id] = sent
            if suspect:
                self._suspect = each
            if not features.qos and not each.subscribes:
                unconfirmed.append(self._packet_id)
        if unconfirmed:  # there is no PUBACK, but the broker answers a ping only after it has read them
            self._ping(unconfirmed)
        self._write()

    def _queue(self, each: Publication) -> Outcome | None:
        """Gives the refusal, if the broker would have to reject the packet."""
        features, topic = self.features, each.topic.encode()
        if len(topic) > _MAX_TOPIC:
            return REFUSALS[0x90]
        if not each.subscribes:
            properties = b""
            if self.version_5:
                properties = each.properties.pack() if each.properties else b"\0"  # type: ignore[no-untyped-call]
            retain = each.retain and features.retain
            head = packets.publish_head(
                topic, self._packet_id, properties, len(each.payload), retain, features.qos
            )
        elif features.wildcards or not {"+", "#"} & set(each.topic):
            head = packets.subscribe(topic, self._packet_id, features.qos, self.version_5)
        else:
            return NO_WILDCARDS
        if len(head) + len(each.payload) > features.largest:
            return TOO_LARGE
        self._socket.output += head
        self._socket.output += each.payload
        return None

    def _ping(self, confirms: list[int]) -> None:
        self._pings.append(confirms)
        self._pinged_at = self._loop.time()
        self._socket.output += packets.PINGREQ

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
        self._heard_at = self._loop.time()
        for packet_id, code in self._socket.receive(self._largest_incoming):
            if packet_id:
                self._settle(packet_id, code)
            elif self._pings:
                for confirmed in self._pings.popleft():
                    self._settle(confirmed, 0)
        while self._socket.publishes:
            message = packets.read_publish(*self._socket.publishes.popleft(), self.version_5)
            self.on_message(message)
            if message.packet_id:
                self._socket.output += packets.puback(message.packet_id)
        while self._socket.pending() and not self.lost.done():
            self._paho.loop_read()
        self._fill_window()

    def _settle(self, packet_id: int, code: int) -> None:
        if (sent := self._in_flight.pop(packet_id, None)) is None:
            return
        batch, index = sent
        self._progress_at, self._just_refused, outcome = self._heard_at, None, DELIVERED
        if code >= 0x80:
            outcome = REFUSALS.get(code) or Outcome(f"reason code 0x{code:02X}")
            self._just_refused = (each := batch.publications[index], outcome)
            if not (outcome.own_fault or each.retain or each.properties or each.subscribes):
                self._first_refused.setdefault(each.topic, each)
        else:
            if self._suspect:
                self.hang_ups.taken(self._suspect)
            if self._first_refused:
                self._first_refused.pop(batch.publications[index].topic, None)
        self._suspect = None
        batch.settle(index, outcome)

    def _on_timer(self) -> None:
        now = self._loop.time()
        # While we are held up ourselves, its answers wait unread.
        held_up = max(now - self._tick_due, 0)
        self._heard_at, self._progress_at = (
            min(each + held_up, now) for each in (self._heard_at, self._progress_at)
        )
        self._tick_due = now + min(self._keepalive / 4, 1)
        self._timer = self._loop.call_at(self._tick_due, self._on_timer)
        self._guarded(self._keep_alive)
        self._write()

    def _keep_alive(self) -> None:
        """On a slow uplink a ping waits behind the backlog, so whatever moves is a sign of life."""
        now, queued = self._loop.time(), self._socket.on_the_way()
        (queued_before, arrived_before), self._uplink = self._uplink, (queued, self._socket.written - queued)
        if queued_before and self._uplink[1] > arrived_before:
            self._heard_at = self._progress_at = now
        if now - self._heard_at > self._patience:
            self._broken(f"it has been silent for {self._patience} s")
        elif self._in_flight and now - self._progress_at > self._patience:
            self._broken(f"it has acknowledged nothing for {self._patience} s")
        elif now - self._pinged_at >= self._keepalive * 0.7:
            self._ping([])

    def _guarded(self, step: Callable[[], object]) -> None:
        try:
            if not self.lost.done():
                step()
        except OSError as error:
            self._broken(str(error))
        except Exception as error:  # paho raises whatever a packet that it does not expect leads to
            self._broken(f"it sent something unexpected ({error!r})")

    def _on_connect(self, _: object, __: object, ___: object, code: ReasonCode, properties: Any) -> None:
        if code.is_failure:
            refusal = VersionRefused if code.value == 0x84 else TurnedAway
            self.drop(refusal(f"it refused the connection: {code}"))
            return
        self.features = Features(
            min(MAX_IN_FLIGHT, getattr(properties, "ReceiveMaximum", MAX_IN_FLIGHT)),
            min(MAX_PACKET, getattr(properties, "MaximumPacketSize", MAX_PACKET)),
            min(1, getattr(properties, "MaximumQoS", 1)),
            bool(getattr(properties, "RetainAvailable", True)),
            bool(getattr(properties, "WildcardSubscriptionAvailable", True)),
        )
        # Pinging more often than it asks is allowed, and keeps `mqtt.keepalive` as the time to notice a loss.
        self._keepalive = min(self._keepalive, getattr(properties, "ServerKeepAlive", 0) or self._keepalive)
        self._accepted.set_result(None)
        self._on_timer()

    def _on_disconnect(self, _: object, __: object, flags: object, code: ReasonCode, ___: object) -> None:
        self._broken(f"the connection ended: {code}", code.value)

    def _broken(self, cause: str, code: int = 0) -> None:
        if self.lost.done():
            return
        if not self._accepted.done():
            self.drop(
                ClosedAtOnce(f"{cause}, before any answer. Does the broker want TLS, or a certificate?")
            )
            return
        if code in (NO_RETAIN_CODE, NO_QOS_1_CODE) and code not in self.hang_ups.unannounced:
            self.hang_ups.unannounced.add(code)
        elif self._just_refused:  # some refuse by a code, and hang up behind it
            each, outcome = self._just_refused
            self.hang_ups.block(self._first_refused.get(each.topic, each), outcome)
        else:
            unanswered = [batch.publications[index] for batch, index in self._in_flight.values()]
            unanswered = [self._first_refused.get(each.topic, each) for each in unanswered]
            self.hang_ups.lost(unanswered, REFUSALS.get(code), self._largest_taken)
        self.drop(BrokerError(cause))

    def _release_socket(self) -> None:
        if self._fd >= 0:
            self._loop.remove_reader(self._fd)
            self._loop.remove_writer(self._fd)
            self._fd = -1
