"""Retained topics. Only the latest value matters, so changes collapse, and a dead broker queues nothing."""

import asyncio
from collections.abc import Callable
from typing import Final, NoReturn

import structlog

from eap.events.model import to_json
from eap.mes.client import Connection, Outcome, Publication
from eap.tasks import wait_for_event

_PAUSE: Final = 0.02
_RETRY_SECONDS: Final = 30

log = structlog.get_logger()


def _payload(value: object) -> bytes:
    """None clears the topic."""
    return b"" if value is None else to_json(value)


class Retained:
    def __init__(self) -> None:
        self._sources: dict[str, Callable[[], object]] = {}
        self._stale: dict[str, None] = {}
        self._changed = asyncio.Event()
        self._hang_ups = 0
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
        while True:
            self._changed.clear()
            refused = await self.flush(connection)
            await asyncio.sleep(_PAUSE)
            if not await wait_for_event(self._changed, _RETRY_SECONDS if refused else None):
                self._stale |= dict.fromkeys(refused)

    async def flush(self, connection: Connection) -> list[str]:
        """Gives the topics that the broker refused."""
        topics, self._stale = list(self._stale), {}
        publications = [Publication(each, _payload(self._sources[each]()), True) for each in topics]
        outcomes = await connection.publish(publications)
        self._shrink(list(zip(publications, outcomes, strict=True)))
        refused = {
            topic: each.refusal for topic, each in zip(topics, outcomes, strict=True) if each and each.refusal
        }
        for topic, reason in refused.items():
            log.error("the broker refuses a retained topic", topic=topic, why=reason)
        return list(refused)

    def _shrink(self, sent: list[tuple[Publication, Outcome | None]]) -> None:
        """Some brokers refuse by hanging up. That would repeat at each connection, and keep all events out."""
        unanswered = [len(each.payload) for each, outcome in sent if outcome is None]
        self._hang_ups = self._hang_ups + 1 if unanswered else 0
        for each, outcome in sent:
            size = len(each.payload)
            suspect = outcome.own_fault if outcome else self._hang_ups > 1 and 2 * size > max(unanswered)
            if suspect and each.topic in self.on_too_large:
                self.on_too_large[each.topic](size)
