"""Tries again what the broker has hung up for. That takes a second connection, so that ours stays."""

import asyncio
import contextlib
from typing import Final, NoReturn

import structlog

from eap.config.station import Mqtt
from eap.mes.client import BrokerError, Connection
from eap.mes.connect import connect
from eap.mes.hang_ups import HangUps
from eap.mes.outcomes import DELIVERED, Will

RETRY_SECONDS: Final = 10
PAUSE_SECONDS: Final = 1
"""After each try that has failed."""
# The broker may allow a topic to our own client id only, or take no second connection.
LIFT_SECONDS: Final = 3600
LIFT_UNTRIED_SECONDS: Final = 60
_LONGEST_WILL_PAUSE: Final = 300

log = structlog.get_logger()


class Retrying:
    def __init__(self, settings: Mqtt, client_id: str, hang_ups: HangUps) -> None:
        self._settings, self._client_id, self._hang_ups = settings, f"{client_id}-retry", hang_ups
        self._loop = asyncio.get_running_loop()
        self._since: dict[str, float] = {}

    async def run(self) -> NoReturn:
        """Across connections, since each try on our own may end one."""
        while True:
            await asyncio.sleep(RETRY_SECONDS)
            now = self._loop.time()
            self._since = {topic: self._since.get(topic, now) for topic in self._hang_ups.blocked}
            patience = LIFT_SECONDS if await self._try_topics() else LIFT_UNTRIED_SECONDS
            for topic in [each for each, since in self._since.items() if now - since >= patience]:
                self._hang_ups.lift(topic)
                del self._since[topic]

    async def until_taken(self, will: Will) -> None:
        """Returns once the broker takes a connection with this last will."""
        pause: float = RETRY_SECONDS
        while True:
            await asyncio.sleep(pause)
            pause = min(pause * 1.5, _LONGEST_WILL_PAUSE)  # an old broker that cannot retain never will
            with contextlib.suppress(BrokerError):
                (await connect(self._settings, f"{self._client_id}-will", will)).disconnect()
                return

    async def _try_topics(self) -> bool:
        """False if the broker takes no second connection."""
        second: Connection | None = None
        blocked = self._hang_ups.blocked
        try:
            for topic in [topic for topic, block in blocked.items() if block.sample]:
                if second is None or second.lost.done():
                    second = await connect(self._settings, self._client_id)
                # Only now, since it may have changed while we connected.
                if not (sample := blocked[topic].sample if topic in blocked else None):
                    continue
                if await second.publish([sample]) == [DELIVERED]:
                    log.info("the broker no longer hangs up at a topic", topic=topic)
                    self._hang_ups.lift(topic)
                else:
                    await asyncio.sleep(PAUSE_SECONDS)
        except BrokerError:
            return False
        except Exception:  # the first connection must not end with this task
            log.exception("internal error in a retry")
            return False
        finally:
            if second:
                second.disconnect()
        return True
