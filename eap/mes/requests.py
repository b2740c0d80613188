"""Requests in and responses out."""

import asyncio
from collections import Counter
from collections.abc import Callable, Collection
from typing import Final, NoReturn
from urllib.parse import unquote

import msgspec
import structlog
from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from eap.events.model import to_json
from eap.mes.client import DELIVERED, Connection, Publication
from eap.mes.topics import Topics, level
from eap.store.requests import Request, Requests, Response

_TRIES: Final = 3

log = structlog.get_logger()


class RequestTopics:
    def __init__(self, topics: Topics, requests: Requests, targets: Collection[str]) -> None:
        self._topics, self._requests, self._targets = topics, requests, targets
        self.on_request: Callable[[Request], None] = lambda request: None
        self._answered = asyncio.Event()
        self._tries: Counter[int] = Counter()
        requests.on_response = self._answered.set

    async def subscribe(self, connection: Connection) -> None:
        """Each connection is a clean session: a request from while we were away must not run now."""
        connection.on_message = self._on_message
        filter = f"{self._topics.prefix}/+/request/+"
        if refusal := await connection.subscribe(filter):
            log.error(
                "the broker refuses our subscription, so no request reaches us", topic=filter, why=refusal
            )

    async def keep_responding(self, connection: Connection) -> NoReturn:
        while True:
            self._answered.clear()
            while responses := await self._requests.unpublished():
                for response in responses:
                    await self._respond(connection, response)
                await self._requests.store.writer.commit()
            await self._answered.wait()

    async def pending(self) -> bool:
        return bool(await self._requests.unpublished())

    async def _respond(self, connection: Connection, response: Response) -> None:
        self._tries[response.number] += 1
        tries = self._tries[response.number]
        # Some brokers refuse by hanging up: first try without the result, then let it go.
        whole = tries <= _TRIES
        outcomes = await connection.publish(
            self._publications(response, whole) if tries <= 2 * _TRIES else []
        )
        if whole and any(each and each.own_fault for each in outcomes):
            outcomes = await connection.publish(self._publications(response, False))
        if None in outcomes:
            raise connection.lost.result()
        taken = DELIVERED in outcomes
        if not taken or any(each is not DELIVERED for each in outcomes):
            why = next((each.refusal for each in outcomes if each and each.refusal), "it hangs up")
            log.error("the broker refuses a response", tool=response.target, op=response.op, why=why)
        self._requests.published(response.number, taken=taken)
        del self._tries[response.number]

    def _publications(self, response: Response, whole: bool) -> list[Publication]:
        payload = response.payload
        if not whole:
            cut = {"result": None, "error": "the result is larger than the broker takes; it is in the store"}
            payload = to_json(msgspec.json.decode(payload) | cut)
        properties = None
        if response.correlation is not None:
            properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
            properties.CorrelationData = response.correlation
        topics = [f"{self._topics.of(response.target, 'response')}/{level(response.op)}", response.reply_to]
        return [Publication(topic, payload, False, properties) for topic in dict.fromkeys(topics) if topic]

    def _on_message(self, message: MQTTMessage) -> None:
        if not message.payload:
            return  # someone clears a retained request
        target, _, op = (unquote(each)[:250] for each in message.topic.split("/")[-3:])
        reply_to = getattr(message.properties, "ResponseTopic", None)
        if reply_to and not self._may_answer_on(reply_to):
            log.warning(
                "a request's response topic is not allowed, and is ignored", tool=target, topic=reply_to[:200]
            )
            reply_to = None
        correlation = getattr(message.properties, "CorrelationData", None)
        self.on_request(
            Request(
                target,
                op,
                bytes(message.payload),
                message.retain,
                reply_to,
                correlation and bytes(correlation),
            )
        )

    def _may_answer_on(self, topic: str) -> bool:
        """Under our prefix, and on none of our other topics: we must not be made to forge an event or request."""
        if (
            not topic.startswith(self._topics.prefix + "/")
            or not topic.isprintable()
            or set(topic) & {"+", "#"}
        ):
            return False
        first, second, *_ = [*topic.removeprefix(self._topics.prefix + "/").split("/"), None]
        if first is not None and unquote(first) in self._targets:
            return second == "response"
        return topic != self._topics.status and second not in ("request", "state", "description")
