"""Retained topics. Only the latest value matters, so changes collapse, and a dead broker queues nothing."""

import asyncio
from collections.abc import Callable
from typing import Final, NoReturn

import structlog

from eap.events.model import to_json
from eap.mes.client import Connection
from eap.mes.outcomes import DELIVERED, HANGS_UP_AT_SIZE, Outcome, Publication
from eap.tasks import wait_for_event

_PAUSE: Final = 0.02
RETRY_SECONDS: Final = 10
REPEAT_SECONDS: Final = 60
"""Where the broker cannot retain, for whoever has subscribed late."""

log = structlog.get_logger()


def _payload(value: object) -> bytes:
    """None clears the topic."""
    return b"" if value is None else to_json(value)


class Retained:
    def __init__(self) -> None:
        self._sources: dict[str, Callable[[], object]] = {}
        self._stale: dict[str, None] = {}
        self._changed = asyncio.Event()
        self.refused: dict[str, str] = {}
        """The topics whose value is not on the broker, and why."""
        self.on_too_large: dict[str, Callable[[int], None]] = {}
        """By topic: who can make a smaller message. It gets the size that the broker refused."""

    def register(self, topic: str, source: Callable[[], object]) -> Callable[[], None]:
        """Gives the function to call when the value has changed."""

        def changed() -> None:
            self._stale[topic] = None
            self._changed.set()

        self._sources[topic] = source
        changed()
        return changed

    def clear(self, under: str) -> None:
        """Take the topics that start like this off the broker, until they are registered again."""
        for topic in [each for each in self._sources if each.startswith(under)]:
            self.on_too_large.pop(topic, None)
            self.register(topic, lambda: None)

    def forget_broker(self) -> None:
        """A new connection may be to a broker that has lost everything."""
        self._stale = dict.fromkeys(self._sources)

    async def keep_current(self, connection: Connection) -> NoReturn:
        loop = asyncio.get_running_loop()
        due = loop.time() + RETRY_SECONDS
        while True:
            self._changed.clear()
            if loop.time() >= due:
                due = loop.time() + RETRY_SECONDS
                self._stale |= dict.fromkeys(self.refused)
            await self.flush(connection)
            await asyncio.sleep(_PAUSE)
            await wait_for_event(self._changed, due - loop.time() if self.refused else None)

    async def keep_repeating(self, connection: Connection) -> NoReturn:
        while True:
            await asyncio.sleep(REPEAT_SECONDS)
            if not connection.features.retain:
                self._stale |= {
                    topic: None for topic, source in self._sources.items() if source() is not None
                }
                self._changed.set()

    async def flush(self, connection: Connection) -> None:
        topics, self._stale = list(self._stale), {}
        publications = [Publication(each, _payload(self._sources[each]()), True) for each in topics]
        for each, outcome in zip(publications, await connection.publish(publications), strict=True):
            if outcome is DELIVERED:
                self.refused.pop(each.topic, None)
            elif outcome and outcome.refusal:
                if self.refused.get(each.topic) != outcome.refusal:
                    log.error("the broker refuses a retained topic", topic=each.topic, why=outcome.refusal)
                self.refused[each.topic] = outcome.refusal
                shrink = self.on_too_large.get(each.topic)
                if shrink and await _too_large(connection, each, outcome) and each.topic in self.on_too_large:
                    shrink(len(each.payload))


async def _too_large(connection: Connection, each: Publication, outcome: Outcome) -> bool:
    if outcome is not HANGS_UP_AT_SIZE:
        return outcome.own_fault
    # The topic may be what is denied. Clearing it tells, and loses only a value that is out of date.
    return await connection.publish([Publication(each.topic, b"", True)]) == [DELIVERED]
