"""Requests in and responses out."""

import asyncio
from collections import deque
from collections.abc import Callable, Collection, Iterable
from typing import Final, NoReturn
from urllib.parse import unquote

import msgspec
import structlog
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from eap.events.model import to_json
from eap.mes.client import Connection
from eap.mes.outcomes import DELIVERED, NO_WILDCARDS, Outcome, Publication
from eap.mes.packets import Incoming
from eap.mes.topics import MAX_LEVELS, Topics
from eap.store.requests import Request, Requests, Response
from eap.tasks import wait_for_event

RETRY_SECONDS: Final = 10
RETRY_RESPONSE_SECONDS: Final = 600
MAX_REFUSED: Final = 100
"""Responses that are tried again. The MES gets any other by asking again under its id."""

log = structlog.get_logger()


class RequestTopics:
    def __init__(self, topics: Topics, requests: Requests, targets: Collection[str]) -> None:
        self._topics, self._requests, self._targets = topics, requests, targets
        self.on_request: Callable[[Request], None] = lambda request: None
        self.ops_of: Callable[[str], Iterable[str]] = lambda target: ()
        self.targets_changed = asyncio.Event()
        self.refused: dict[str, str] = {}
        """The subscriptions that we lack, and why."""
        self._loop = asyncio.get_running_loop()
        self._subscribed: set[str] = set()
        self._answered = asyncio.Event()
        self._refused_responses: deque[tuple[int, list[str], float]] = deque(maxlen=MAX_REFUSED)
        """Each with the topics that have not taken it, and when to give up."""
        self._responses_due = 0.0
        requests.on_response = self._answered.set

    async def subscribe(self, connection: Connection) -> None:
        """Each connection is a clean session: a request from while we were away must not run now."""
        connection.on_message = self._on_message
        self._subscribed.clear()
        await self._subscribe_to_missing(connection)

    async def keep_subscribed(self, connection: Connection) -> NoReturn:
        while True:
            await wait_for_event(self.targets_changed, RETRY_SECONDS if self.refused else None)
            await self._subscribe_to_missing(connection)

    async def keep_responding(self, connection: Connection) -> NoReturn:
        while True:
            self._answered.clear()
            while responses := await self._requests.unpublished():
                for response in responses:
                    await self._respond(connection, response)
                await self._requests.store.writer.commit()
            if self._refused_responses and self._loop.time() >= self._responses_due:
                await self._respond_again(connection)
            await wait_for_event(self._answered, RETRY_SECONDS if self._refused_responses else None)

    async def pending(self) -> bool:
        return bool(await self._requests.unpublished())

    async def _subscribe_to_missing(self, connection: Connection) -> None:
        self.targets_changed.clear()
        outcomes = await self._subscribe_to(connection, [f"{self._topics.prefix}/+/request/+"])
        if NO_WILDCARDS in outcomes.values():
            each_op = [
                self._topics.of_op(id, "request", op) for id in self._targets for op in self.ops_of(id)
            ]
            outcomes = await self._subscribe_to(connection, each_op)
        before, self.refused = (
            self.refused,
            {key: each.refusal for key, each in outcomes.items() if each.refusal},
        )
        if new := [each for each in self.refused if each not in before]:
            text = "the broker refuses our subscription, so no request reaches us"
            log.error(text, topic=new[0], why=self.refused[new[0]], topics=len(new))

    async def _subscribe_to(self, connection: Connection, filters: list[str]) -> dict[str, Outcome]:
        """Never twice, which would bring a retained request again."""
        missing = [each for each in filters if each not in self._subscribed]
        outcomes = dict(zip(missing, await connection.subscribe(*missing), strict=True))
        self._subscribed.update(filter for filter, outcome in outcomes.items() if outcome is DELIVERED)
        return outcomes

    async def _respond(self, connection: Connection, response: Response) -> None:
        own = self._topics.of_op(response.target, "response", response.op)
        topics = list(dict.fromkeys([own, response.reply_to or own]))
        refused = await self._publish(connection, response, topics)
        self._requests.published(response.number, taken=len(refused) < len(topics))
        if refused:
            log.error("the broker refuses a response", tool=response.target, op=response.op, why=refused)
            give_up = self._loop.time() + RETRY_RESPONSE_SECONDS
            self._refused_responses.append((response.number, list(refused), give_up))

    async def _respond_again(self, connection: Connection) -> None:
        self._responses_due = self._loop.time() + RETRY_SECONDS
        for entry in list(self._refused_responses):
            number, topics, give_up = entry
            if response := self._loop.time() < give_up and await self._requests.answered(number):
                topics[:] = await self._publish(connection, response, topics)
                if not topics:
                    self._requests.published(number, taken=True)
            if not response or not topics:
                self._refused_responses.remove(entry)

    async def _publish(self, connection: Connection, response: Response, topics: list[str]) -> dict[str, str]:
        """Gives the topics that are refused, and why. Raises BrokerError."""
        properties, refused = None, {}
        if response.correlation is not None:
            properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
            properties.CorrelationData = response.correlation
        outcomes = await connection.publish(
            [Publication(each, response.payload, False, properties) for each in topics]
        )
        for topic, outcome in zip(topics, outcomes, strict=True):
            if outcome and outcome.own_fault:
                cut = {
                    "result": None,
                    "error": "the result is larger than the broker takes; it is in the store",
                }
                payload = to_json(msgspec.json.decode(response.payload) | cut)
                [outcome] = await connection.publish([Publication(topic, payload, False, properties)])
            if outcome is None:
                raise connection.lost.result()
            if outcome.refusal:
                refused[topic] = outcome.refusal
        return refused

    def _on_message(self, message: Incoming) -> None:
        if not message.payload:
            return  # someone clears a retained request
        target, _, op = (unquote(each)[:250] for each in message.topic.split("/")[-3:])
        reply_to = message.response_topic
        if reply_to and not self._may_answer_on(reply_to):
            log.warning(
                "a request's response topic is not allowed, and is ignored", tool=target, topic=reply_to[:200]
            )
            reply_to = None
        self.on_request(Request(target, op, message.payload, message.retain, reply_to, message.correlation))

    def _may_answer_on(self, topic: str) -> bool:
        """Under our prefix, and on none of our other topics: we must not be made to forge an event or request."""
        if (
            not topic.startswith(self._topics.prefix + "/")
            or not topic.isprintable()
            or set(topic) & {"+", "#"}
            or topic.count("/") >= MAX_LEVELS
        ):
            return False
        first, second, *_ = [*topic.removeprefix(self._topics.prefix + "/").split("/"), None]
        if first is not None and unquote(first) in self._targets:
            return second == "response"
        return topic != self._topics.status and second not in ("request", "state", "description")
