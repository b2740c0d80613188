"""A tool's traffic as SML, newest first."""

import re
import sqlite3
import time
from typing import Final

from msgspec import Struct

from eap.commission.traffic import format_stored
from eap.events.model import stamp_ms
from eap.store.index import Number
from eap.store.traffic import Selection, message_span
from eap.store.traffic import messages as read_messages
from eap.web.listing import Json

LISTED: Final = 50
SHOWN_BYTES: Final = 256 * 1024
SHOWN_CHARACTERS: Final = 20_000
SEARCH_SECONDS: Final = 0.5
"""`messages` has no index by tool, so one question looks only so far. Its answer says where to go on."""
_SPAN: Final = 2000

_HEADS: Final = """
SELECT id, time, direction, stream, function, wait, length(body) FROM messages
WHERE id >= ? AND id < ? AND tool = ? ORDER BY id DESC
"""
_NAME: Final = re.compile(r"S([0-9]{1,3})(?:F([0-9]{1,3}))?", re.IGNORECASE)


class Question(Struct, forbid_unknown_fields=True):
    tool: str
    filter: str = ""
    after: Number = 0
    before: Number = 2**62


class Filter:
    """Words: `S6F11` or `S5` choose messages, any other must be in the text, and `-` before one leaves out."""

    def __init__(self, text: str) -> None:
        self._names: dict[bool, set[tuple[int, int | None]]] = {True: set(), False: set()}
        self._words: list[tuple[bool, str]] = []
        for word in text.replace(",", " ").lower().split():
            wanted = not word.startswith("-") or word == "-"
            word = word if wanted else word[1:]
            if name := _NAME.fullmatch(word):
                self._names[wanted].add((int(name[1]), int(name[2]) if name[2] else None))
            else:
                self._words.append((wanted, word))

    def takes_kind(self, stream: int, function: int) -> bool:
        """A reply goes with its primary."""
        names = {(stream, None), (stream, function), (stream, function - 1 + function % 2)}
        return not names & self._names[False] and (not self._names[True] or bool(names & self._names[True]))

    def takes_text(self, text: str) -> bool:
        return all((word in text.lower()) == wanted for wanted, word in self._words)


def messages(db: sqlite3.Connection, asked: Question) -> Json:
    """`newest` is for the next question's `after`. `before` is for going further back, and null at the end."""
    gone, newest = message_span(db)
    wanted, deadline = Filter(asked.filter), time.monotonic() + SEARCH_SECONDS
    floor, before = max(asked.after, gone) + 1, min(asked.before, newest + 1)
    found: list[Json] = []
    while before > floor and len(found) < LISTED and time.monotonic() < deadline:
        low = max(before - _SPAN, floor)
        for id, time_ms, direction, stream, function, wait, size in db.execute(
            _HEADS, (low, before, asked.tool)
        ):
            if wanted.takes_kind(stream, function):
                name, sml = f"S{stream}F{function}{' W' * wait}", _sml(db, id, size)
                if wanted.takes_text(f"{name}\n{sml}"):
                    cut = "\n/* cut here; `eap log` prints all of it */" if sml[SHOWN_CHARACTERS:] else ""
                    line = {"id": id, "time": stamp_ms(time_ms), "direction": direction, "name": name}
                    found.append(line | {"bytes": size, "sml": sml[:SHOWN_CHARACTERS] + cut})
            if len(found) == LISTED or time.monotonic() > deadline:
                low = id
                break
        before = low
    return {"messages": found, "newest": newest, "before": before if before > floor else None}


def _sml(db: sqlite3.Connection, id: int, size: int) -> str:
    """The body, with the names of a report's or a trace's values as comments."""
    if size > SHOWN_BYTES:
        return f"/* {size} bytes; `eap log` prints them */"
    [stored] = read_messages(db, Selection(), id - 1, id)
    body = format_stored(db, stored, {}).partition("\n")[2].removesuffix(".").rstrip()
    return body or (f"/* unreadable: {stored.message.body[:256].hex(' ')} */" if size else "")
