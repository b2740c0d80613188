"""The few MQTT packets that go round paho, with no I/O."""

from typing import Final

from msgspec import Struct

PUBLISH, PUBACK, SUBACK, PINGRESP = 0x30, 0x40, 0x90, 0xD0
PINGREQ: Final = b"\xc0\0"

_SUBSCRIBE: Final = 0x82
# Without this the flag is cleared on a live message, and we could not refuse a retained request.
_RETAIN_AS_PUBLISHED: Final = 0x08
_RESPONSE_TOPIC, _CORRELATION, _SUBSCRIPTION_ID, _USER_PROPERTY = 0x08, 0x09, 0x0B, 0x26
_FIXED_PROPERTIES: Final = {0x01: 1, 0x02: 4, 0x23: 2}


class Incoming(Struct, frozen=True):
    topic: str
    payload: bytes
    retain: bool
    response_topic: str | None
    correlation: bytes | None
    packet_id: int
    """0 at QoS 0."""


def publish_head(
    topic: bytes, packet_id: int, properties: bytes, payload_size: int, retain: bool, qos: int = 1
) -> bytes:
    """All of a PUBLISH but its payload."""
    id = packet_id.to_bytes(2) if qos else b""
    rest = _length(2 + len(topic) + len(id) + len(properties) + payload_size)
    return b"%c%s%s%s%s%s" % (
        PUBLISH | qos << 1 | retain,
        rest,
        len(topic).to_bytes(2),
        topic,
        id,
        properties,
    )


def subscribe(filter: bytes, packet_id: int, qos: int, version_5: bool) -> bytes:
    properties, options = (b"\0", qos | _RETAIN_AS_PUBLISHED) if version_5 else (b"", qos)
    body = b"%s%s%s%s%c" % (packet_id.to_bytes(2), properties, len(filter).to_bytes(2), filter, options)
    return b"%c%s%s" % (_SUBSCRIBE, _length(len(body)), body)


def puback(packet_id: int) -> bytes:
    return b"%c\2%s" % (PUBACK, packet_id.to_bytes(2))


def read_publish(flags: int, body: bytes, version_5: bool) -> Incoming:
    """Whatever text it holds: paho hangs up on some that the standard allows, such as U+FEFF."""
    topic, at = _sized(body, 0)
    packet_id, found = 0, {}
    if flags & 0x06:
        packet_id, at = int.from_bytes(body[at : at + 2]), at + 2
    if version_5:
        at, size = read_length(body, at)
        end = at + size
        while at < end:
            name, at = body[at], at + 1
            if name in _FIXED_PROPERTIES:
                at += _FIXED_PROPERTIES[name]
            elif name == _SUBSCRIPTION_ID:
                at = read_length(body, at)[0]
            else:
                found[name], at = _sized(body, _sized(body, at)[1] if name == _USER_PROPERTY else at)
    reply_to = found.get(_RESPONSE_TOPIC, b"").decode(errors="surrogateescape") or None
    text = topic.decode(errors="replace")
    return Incoming(text, body[at:], bool(flags & 1), reply_to, found.get(_CORRELATION), packet_id)


def read_length(buffer: bytes | bytearray, at: int) -> tuple[int, int]:
    """Where a variable byte integer ends, and its value. If it is not all there, an end past the buffer."""
    size = 0
    for count, byte in enumerate(buffer[at : at + 4]):
        size |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return at + 1 + count, size
    if len(buffer) >= at + 4:
        raise ConnectionError("it does not speak MQTT")
    return len(buffer) + 1, 0


def _length(size: int) -> bytes:
    if size < 0x80:
        return size.to_bytes()
    if size < 0x4000:  # as nearly all events are
        return ((size & 0x7F | 0x80) << 8 | size >> 7).to_bytes(2)
    return (size & 0x7F | 0x80).to_bytes() + _length(size >> 7)


def _sized(body: bytes, at: int) -> tuple[bytes, int]:
    end = at + 2 + int.from_bytes(body[at : at + 2])
    return body[at + 2 : end], end
