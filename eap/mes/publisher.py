"""The station's connection to the MES: kept up for ever, with the status topic and its last will."""

import asyncio
import contextlib
import hashlib
from collections.abc import Collection
from typing import Any, Final, NoReturn

import structlog

from eap.config.station import StationConfig
from eap.events.model import to_json
from eap.mes.client import BrokerError, Connection, Publication
from eap.mes.connect import CONNECT_SECONDS, connect
from eap.mes.delivery import Delivery
from eap.mes.requests import RequestTopics
from eap.mes.retained import Retained
from eap.mes.topics import Topics
from eap.store.outbox import Outbox
from eap.store.requests import Requests
from eap.tasks import first_of

_SHORTEST_PAUSE: Final = 0.1
_LONGEST_PAUSE: Final = 3.0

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
        self._online = True
        self._status_changed = self.retained.register(self.topics.status, self._status)
        self._delivery = Delivery(outbox, self.topics, self._status_changed)
        self._connection: Connection | None = None

    @property
    def connected(self) -> bool:
        return self._connection is not None

    async def run(self) -> NoReturn:
        broker = self.address
        will = Publication(self.topics.status, to_json({"online": False}), True)
        loop = asyncio.get_running_loop()
        pause = _SHORTEST_PAUSE
        while True:
            began = loop.time()
            try:
                connection = await connect(self.settings, self._client_id, will)
            except BrokerError as error:
                self.problem = str(error)
                self._delivery.broker_was_away()
                log.warning(
                    "cannot reach the broker; events wait in the store", broker=broker, why=str(error)
                )
            else:
                version = "5" if connection.version_5 else "3.1.1"
                log.info("connected to the broker", broker=broker, mqtt=version, backlog=self._outbox.backlog)
                self.problem = await self._serve(connection)
                log.warning("lost the broker; events wait in the store", broker=broker, why=self.problem)
            pause = _SHORTEST_PAUSE if loop.time() - began > 10 else min(pause * 2, _LONGEST_PAUSE)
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
        self.retained.forget_broker()
        try:
            # First, so that whoever sees us on line can be heard.
            await asyncio.wait_for(self.requests.subscribe(connection), CONNECT_SECONDS)
            await self.retained.flush(connection)
            await first_of(
                self.requests.keep_responding(connection),
                self._until_lost(connection),
                self._delivery.run(connection),
                self.retained.keep_current(connection),
            )
        except BrokerError:
            pass
        except TimeoutError:
            connection.drop(BrokerError("it does not answer our subscription"))
        except Exception as error:
            log.exception("internal error; reconnecting to the broker")
            connection.drop(BrokerError(repr(error)))
        finally:
            self._connection = None
            connection.drop(BrokerError("we are stopping"))
        if not self._online:
            await asyncio.Future()
        return str(connection.lost.result())

    async def _until_lost(self, connection: Connection) -> None:
        await asyncio.shield(connection.lost)
        await asyncio.sleep(0.05)  # lets the delivery note how far the broker had answered

    def _status(self) -> dict[str, Any]:
        undelivered = self._outbox.undelivered
        return {"online": self._online, **({"undelivered": undelivered} if undelivered else {})}
