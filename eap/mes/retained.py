"""Retained topics. Only the latest value matters, so changes collapse, and a dead broker queues nothing."""

import asyncio
from collections.abc import Callable
from typing import Final, NoReturn

import structlog

from eap.events.model import to_json
from eap.mes.client import Connection, Publication
from eap.tasks import wait_for_event

_PAUSE: Final = 0.02
_RETRY_SECONDS: Final = 30

log = structlog.get_logger()


class Retained:
    def __init__(self) -> None:
        self._sources: dict[str, Callable[[], object]] = {}
        self._stale: dict[str, None] = {}
        self._changed = asyncio.Event()

    def register(self, topic: str, source: Callable[[], object]) -> Callable[[], None]:
        """Gives the function to call when the value has changed."""

        def changed() -> None:
            self._stale[topic] = None
            self._changed.set()

        self._sources[topic] = source
        changed()
        return changed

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
        outcomes = await connection.publish(
            [Publication(each, to_json(self._sources[each]()), True) for each in topics]
        )
        refused = {
            topic: each.refusal for topic, each in zip(topics, outcomes, strict=True) if each and each.refusal
        }
        for topic, reason in refused.items():
            log.error("the broker refuses a retained topic", topic=topic, why=reason)
        return list(refused)
