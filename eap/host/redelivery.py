"""Tells a message that comes again from the spool from one that is merely equal.

A tool spools a message whose acknowledge it did not get, though we may have committed it. Such a
message can only be among the last of its connection, and only at the head of the spool. So we keep
the digests of messages whose acknowledge is not known to have arrived, and compare the head with them.
"""

import hashlib
from typing import Final

from msgspec import Struct

from eap.secs.message import Message

MAX_IN_DOUBT: Final = 128


class Doubt(Struct, array_like=True):
    kind: int
    digest: str
    acknowledged: bool = False


class Doubts:
    def __init__(self, stored: list[Doubt]) -> None:
        self._suspects = stored
        self._current: list[Doubt] = []
        self._overlapping = False
        self._spool_begun = False

    @property
    def all(self) -> list[Doubt]:
        return self._suspects + self._current

    def new_connection(self) -> None:
        self._suspects, self._current = self.all[-MAX_IN_DOUBT:], []
        self._overlapping = self._spool_begun = False

    def received(self, message: Message) -> Doubt:
        doubt = Doubt(message.stream << 8 | message.function, hashlib.sha256(message.body).hexdigest()[:16])
        others = []
        for each in self._current:
            if each.kind != doubt.kind:
                others.append(each)
            elif not each.acknowledged:
                self._overlapping = True
        # A tool that waits for each reply proves with its next message that it got the last.
        self._current = self._current[1 - MAX_IN_DOUBT :] if self._overlapping else others
        self._current.append(doubt)
        return doubt

    def is_repeat(self, spooled: Doubt, *, notice: bool) -> bool:
        """`notice`: it may be the tool's word that spooling began, which can stand before the repeat."""
        first, self._spool_begun = not self._spool_begun, True
        same_kind = [each for each in self._suspects if each.kind == spooled.kind]
        digests = [each.digest for each in same_kind]
        repeat = spooled.digest in digests
        if first and notice:
            # It stands before older messages, so it says nothing of them, even when it comes again.
            if repeat:
                self._suspects.remove(same_kind[digests.index(spooled.digest)])
        else:
            later = same_kind[digests.index(spooled.digest) + 1 :] if repeat else []
            self._suspects = [each for each in self._suspects if each.kind != spooled.kind] + later
        return repeat

    def spool_empty(self) -> None:
        self._suspects = []

    def acknowledged(self) -> list[Doubt]:
        return [each for each in self._current if each.acknowledged]

    def confirm(self, arrived: list[Doubt]) -> None:
        self._current = [each for each in self._current if not any(each is one for one in arrived)]
