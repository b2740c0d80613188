"""Events as the console lists them."""

import sqlite3
from collections.abc import Sequence
from typing import Any, Final

import msgspec

from eap.events.summary import gist
from eap.store.index import events_numbered

Json = dict[str, Any]

_FLAGS: Final = ("spooled", "redelivered", "reconciled")


def listed(db: sqlite3.Connection, sequences: Sequence[int]) -> list[Json]:
    """Newest first."""
    lines = []
    for stored in events_numbered(db, sequences):
        event = msgspec.json.decode(stored.stored)
        data, type = event["data"], event["type"].removeprefix("eap.")
        lines.append(
            {
                "sequence": stored.sequence,
                "time": event["time"],
                "tool": stored.tool,
                "type": type,
                "lot": data.get("lot"),
                "text": _text(type, data),
                "flags": [each for each in _FLAGS if data.get(each)],
            }
        )
    return lines[::-1]


def _text(type: str, data: Json) -> str:
    try:
        return gist(type, data)
    except (KeyError, TypeError):  # a site has given one of our types to an event of its own
        return gist("", data)
