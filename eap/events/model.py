"""An event, before and after it gets its CloudEvents envelope."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any, Final

import msgspec

from eap.events.counters import Counters

_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)

to_json: Final = msgspec.json.Encoder().encode


class Event(msgspec.Struct):
    type: str
    """Without `eap.`. The part before the dot is the kind, which names the topic."""
    data: dict[str, Any]
    layout: int | None = None
    """For a trace: the definition by which its samples are read from the raw message, on demand."""
    counters: Counters | None = None
    """For the lot ledger: the tool's unit counters as of this event."""


class Envelope(msgspec.Struct, kw_only=True, omit_defaults=True):
    specversion: str
    id: str
    source: str
    type: str
    time: str
    sequence: str
    previous: str | None = None
    data: dict[str, Any]


def from_ms(ms: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=ms)


def read_moment(text: Any) -> datetime | None:
    try:
        moment = datetime.fromisoformat(text)
    except (TypeError, ValueError):
        return None
    return moment if moment.tzinfo else None


def to_ms(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(milliseconds=1)


def stamp(moment: datetime) -> str:
    """RFC 3339 with milliseconds, in the moment's own offset."""
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def stamp_ms(ms: int) -> str:
    return f"{_second(ms // 1000)}.{ms % 1000:03}Z"


@lru_cache(maxsize=8)
def _second(second: int) -> str:
    return f"{from_ms(second * 1000):%Y-%m-%dT%H:%M:%S}"
