"""What we hand to the broker, and what can come of it."""

from typing import Final

from msgspec import Struct
from paho.mqtt.properties import Properties


class Publication(Struct, gc=False):
    topic: str
    payload: bytes
    retain: bool = False
    properties: Properties | None = None
    subscribes: bool = False
    """A subscription to `topic`. It is answered and refused like a publish, so it takes the same way."""


class Will(Struct, frozen=True):
    topic: str
    payload: bytes
    qos: int = 1
    retain: bool = True


class Outcome(Struct, frozen=True):
    refusal: str | None = None
    own_fault: bool = False
    """The refusal concerns this message, not its topic."""


DELIVERED: Final = Outcome()
TOO_LARGE: Final = Outcome("larger than the broker takes", True)
HANGS_UP: Final = Outcome("the broker drops the connection at this topic")
HANGS_UP_AT_SIZE: Final = Outcome("the broker drops the connection at this; is it over its size limit?", True)
NO_WILDCARDS: Final = Outcome("Wildcard subscriptions not supported")
NO_RETAIN_CODE, NO_QOS_1_CODE = 0x9A, 0x9B
REFUSALS: Final = {
    0x87: Outcome("Not authorized"),
    0x8F: Outcome("Topic filter invalid"),
    0x90: Outcome("Topic name invalid"),
    0x95: TOO_LARGE,  # not a code of PUBACK by the standard, but Mosquitto sends it
    0x97: Outcome("Quota exceeded"),
    0x99: Outcome("Payload format invalid", True),
    0xA2: NO_WILDCARDS,
}
"""By the reason code of a PUBACK, SUBACK or DISCONNECT."""
