"""The station's connection to the MES: kept up for ever, with the status topic and its last will."""

import asyncio
import contextlib
import hashlib
from collections.abc import Collection, Iterator
from typing import Any, Final, NoReturn

import structlog

from eap.config.station import StationConfig
from eap.events.model import to_json
from eap.mes.client import BrokerError, Connection
from eap.mes.connect import connect_with_will
from eap.mes.delivery import Delivery
from eap.mes.hang_ups import HangUps
from eap.mes.outcomes import Will
from eap.mes.requests import RequestTopics
from eap.mes.retained import Retained
from eap.mes.retrying import Retrying
from eap.mes.topics import Topics
from eap.store.outbox import Outbox
from eap.store.requests import Requests
from eap.tasks import first_of

_SHORTEST_PAUSE: Final = 0.1
_LONGEST_PAUSE: Final = 3.0
RESUBSCRIBE_SECONDS: Final = 5
"""The embedded broker forgets all sessions when it starts again. Events wait this long for the MES."""

log = structlog.get_logger()


class Publisher:
    def __init__(
        self, station: StationConfig, outbox: Outbox, requests: Requests, targets: Collection[str]
    ) -> None:
        self.topics = Topics(station)
        self.retained = Retained()
        self.requests = RequestTopics(self.topics, requests, targets)
        self.settings, self._outbox = station.mqtt, outbox
        # Stable, so that after a crash we replace our old session before its will can follow our status.
        identity = hashlib.sha256(f"{self.topics.prefix}\n{station.station}".encode()).hexdigest()
        self._client_id = station.mqtt.client_id or f"eap{identity[:20]}"
        self.address = f"{station.mqtt.host}:{station.mqtt.tcp_port}"
        self.problem = "not tried yet"
        """Why we are not connected, while we are not."""
        self.warnings: list[str] = []
        """What the broker lacks."""
        self._online = True
        self._will = Will(self.topics.status, to_json({"online": False}))
        self._next_will: Will | None = self._will
        self._hang_ups = HangUps()
        self._retrying = Retrying(station.mqtt, self._client_id, self._hang_ups)
        self._had_subscribers = outbox.last > 0
        self._status_changed = self.retained.register(self.topics.status, self._status)
        self._delivery = Delivery(outbox, self.topics, self._status_changed)
        self._connection: Connection | None = None

    @property
    def connected(self) -> bool:
        return self._connection is not None

    async def run(self) -> None:
        await first_of(self._stay_connected(), self._retrying.run())

    async def _stay_connected(self) -> NoReturn:
        broker = self.address
        loop = asyncio.get_running_loop()
        pause = _SHORTEST_PAUSE
        while True:
            began = loop.time()
            try:
                connection = await connect_with_will(
                    self.settings, self._client_id, self._will, self._next_will
                )
            except BrokerError as error:
                self.problem = str(error)
                self._hang_ups.narrowed = False
                log.warning(
                    "cannot reach the broker; events wait in the store", broker=broker, why=str(error)
                )
            else:
                version = "5" if connection.version_5 else "3.1.1"
                log.info("connected to the broker", broker=broker, mqtt=version, backlog=self._outbox.backlog)
                lacked, served_from = set(self._hang_ups.unannounced), loop.time()
                self.problem = await self._serve(connection)
                if loop.time() - served_from > 10:  # it may come back with other settings
                    self._hang_ups.unannounced -= lacked
                log.warning("lost the broker; events wait in the store", broker=broker, why=self.problem)
            lasted = loop.time() - began > 10
            pause = _SHORTEST_PAUSE if lasted or self._hang_ups.narrowed else min(pause * 2, _LONGEST_PAUSE)
            await asyncio.sleep(pause)

    async def replay(self, tool: str, kind: str | None, first: int, last: int | None) -> int:
        """Publish a tool's delivered events again, and give their count. Raises BrokerError."""
        if self._connection is None:
            raise BrokerError("the broker is away")
        return await self._delivery.replay(self._connection, tool, kind, first, last)

    async def finish(self, seconds: float) -> None:
        """While `run` still runs: deliver what we can in this time, and say that we are off line."""
        connection = self._connection
        if connection is None:
            return
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not connection.lost.done() and (self._outbox.backlog or await self.requests.pending()):
                    await asyncio.sleep(0.01)
        self._online = False
        self._status_changed()
        # If the broker does not answer, leaving without DISCONNECT makes it publish the will.
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self.retained.flush(connection), 1)
            connection.disconnect()

    async def _serve(self, connection: Connection) -> str:
        """Gives the reason why the connection ended."""
        self._connection = connection
        self._next_will = connection.will
        connection.remember_in(self._hang_ups)
        self.warnings = list(_lacks(connection))
        for warning in self.warnings:
            log.warning(warning, broker=self.address)
        self.retained.forget_broker()
        try:
            # First, so that whoever sees us on line can be heard.
            await self.requests.subscribe(connection)
            await self.retained.flush(connection)
            await first_of(
                self.requests.keep_responding(connection),
                self._until_lost(connection),
                self._deliver(connection),
                self.requests.keep_subscribed(connection),
                self._until_will_is_taken(connection),
                self.retained.keep_current(connection),
                self.retained.keep_repeating(connection),
            )
        except BrokerError:
            pass
        except Exception as error:
            log.exception("internal error; reconnecting to the broker")
            connection.drop(BrokerError(repr(error)))
        finally:
            self._connection = None
            connection.drop(BrokerError("we are stopping"))
        if not self._online:
            await asyncio.Future()
        return str(connection.lost.result())

    async def _deliver(self, connection: Connection) -> NoReturn:
        waits, self._had_subscribers = self.settings.embedded and self._had_subscribers, True
        if waits:
            await asyncio.sleep(RESUBSCRIBE_SECONDS)
        await self._delivery.run(connection)

    async def _until_will_is_taken(self, connection: Connection) -> None:
        will = connection.refused_will
        await (self._retrying.until_taken(will) if will else asyncio.Future())
        self._next_will = will
        connection.disconnect()  # a will can only be given with a new connection

    async def _until_lost(self, connection: Connection) -> None:
        await asyncio.shield(connection.lost)
        await asyncio.sleep(0.05)  # lets the delivery note how far the broker had answered

    def _status(self) -> dict[str, Any]:
        more = {"undelivered": self._outbox.undelivered, "warnings": self.warnings}
        return {"online": self._online, **{key: value for key, value in more.items() if value}}


def _lacks(connection: Connection) -> Iterator[str]:
    if not connection.features.retain:
        yield "the broker cannot retain, so status, state and description are sent unretained"
    if not connection.features.qos:
        yield "the broker takes only QoS 0, so it may drop an event without telling us"
    if not connection.will:
        yield "the broker refuses our last will, so status stays online after a crash"
