"""Moves the outbox to the broker, in order, and the cursor only as far as the broker has answered."""

import asyncio
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import Final, NoReturn, cast

import structlog

from eap.link.session import LARGE_BODY
from eap.mes.client import BrokerError, Connection
from eap.mes.outcomes import DELIVERED, Outcome, Publication
from eap.mes.topics import Topics
from eap.store.outbox import Outbox, Topic
from eap.store.queries import StoredEvent
from eap.tasks import wait_for_event

RETRY_TOPIC_SECONDS: Final = 10
RETRY_EVENT_SECONDS: Final = 3600
_TURN_SECONDS: Final = 1
"""After a try that has broken the connection, the rest have this long to themselves."""
# An event that comes alone goes at once. Those close behind it gather, to share one round trip to the broker.
_LINGER_SECONDS: Final = 0.004
_WORTH_A_WRITE: Final = 32

log = structlog.get_logger()


def _raise_if_lost(connection: Connection) -> None:
    if connection.lost.done():
        raise connection.lost.result()


class Delivery:
    def __init__(self, outbox: Outbox, topics: Topics, on_undelivered: Callable[[], None]) -> None:
        self._outbox, self._topics, self._on_undelivered = outbox, topics, on_undelivered
        self._loop = asyncio.get_running_loop()
        self._news = asyncio.Event()
        outbox.on_events = self._news.set
        self._topics_due = self._events_due = 0.0
        self._lifted = 0
        self._one_replay = asyncio.Lock()

    async def run(self, connection: Connection) -> NoReturn:
        """Raises BrokerError."""
        outbox = self._outbox
        while True:
            self._news.clear()
            if outbox.undelivered:
                await self._retry(connection)
            if outbox.backlog:
                await self._deliver(connection, await outbox.next_page())
                if outbox.backlog < _WORTH_A_WRITE:
                    await asyncio.sleep(_LINGER_SECONDS)
            else:
                await wait_for_event(self._news, _TURN_SECONDS if outbox.undelivered else None)

    async def replay(
        self, connection: Connection, tool: str, kind: str | None, first: int, last: int | None
    ) -> int:
        count, end = 0, self._outbox.cursor if last is None else min(last, self._outbox.cursor)
        async with self._one_replay:
            async for page in self._outbox.history(tool, kind, first, end):
                for outcome in await connection.publish(await self._publications(page)):
                    if outcome is not DELIVERED:
                        why = outcome.refusal if outcome else "the connection was lost"
                        raise BrokerError(f"the replay ended after {count} events: {why}")
                    count += 1
        return count

    async def _deliver(self, connection: Connection, page: list[StoredEvent]) -> None:
        outbox = self._outbox
        held = dict(outbox.held)
        free = [each for each in page if (each.tool, each.kind) not in held] if held else page
        answers = iter(await self._send(connection, free))
        before, reached = outbox.undelivered, outbox.cursor
        for event in page:
            if held and (reason := held.get((event.tool, event.kind))):
                outbox.set_aside(event, reason, alone=False)
            elif (outcome := next(answers, None)) is None:
                break
            elif outcome.refusal:
                self._report(event, outcome)
                outbox.set_aside(event, outcome.refusal, alone=outcome.own_fault)
                self._topics_due = self._loop.time() + RETRY_TOPIC_SECONDS
            reached = event.sequence
        if reached > outbox.cursor:
            outbox.advance(reached)
        if outbox.undelivered != before:
            self._on_undelivered()
        _raise_if_lost(connection)

    async def _retry(self, connection: Connection) -> None:
        if self._lifted != connection.hang_ups.lifted:
            self._lifted, self._topics_due, self._events_due = connection.hang_ups.lifted, 0, 0
        events, topics = (self._loop.time() >= due for due in (self._events_due, self._topics_due))
        try:
            if events:  # first, since they are older than what waits on their topic
                await self._retry_singled_out(connection)
                self._events_due = self._loop.time() + RETRY_EVENT_SECONDS
            if topics:
                for topic in list(self._outbox.held):
                    # To the back, since its try may break the connection.
                    self._outbox.held[topic] = self._outbox.held.pop(topic)
                    await self._retry_topic(connection, topic)
                self._topics_due = self._loop.time() + RETRY_TOPIC_SECONDS
        finally:
            if connection.lost.done():
                later = self._loop.time() + _TURN_SECONDS
                self._events_due, self._topics_due = (
                    max(self._events_due, later),
                    max(self._topics_due, later),
                )

    async def _retry_singled_out(self, connection: Connection) -> None:
        after = 0
        while page := await self._outbox.singled_out(after):
            answered = zip(page, await self._send(connection, page), strict=False)
            self._note_late([event for event, outcome in answered if outcome is DELIVERED])
            _raise_if_lost(connection)
            after = page[-1].sequence

    async def _retry_topic(self, connection: Connection, topic: Topic) -> None:
        """The oldest alone at first: a later one must not get through before it."""
        probing = True
        while page := await self._outbox.waiting(topic, 1 if probing else None):
            answered = list(zip(page, await self._send(connection, page), strict=False))
            self._note_late([event for event, outcome in answered if outcome is DELIVERED])
            for event, outcome in answered:
                if outcome.refusal:
                    self._report(event, outcome)
                    if not outcome.own_fault:
                        return
                    self._outbox.single_out(event, outcome.refusal)
            _raise_if_lost(connection)
            probing = False
        log.info("the broker takes a topic again", tool=topic[0], topic=self._topics.of(*topic))

    def _note_late(self, events: list[StoredEvent]) -> None:
        if events:
            self._outbox.delivered_late(events)
            self._on_undelivered()

    async def _send(self, connection: Connection, events: Sequence[StoredEvent]) -> list[Outcome]:
        """The outcomes, as far as the broker answered."""
        outcomes = await connection.publish(await self._publications(events))
        return cast(list[Outcome], list(takewhile(bool, outcomes)))

    async def _publications(self, events: Sequence[StoredEvent]) -> list[Publication]:
        def render() -> list[Publication]:
            return [Publication(self._topics.of(each.tool, each.kind), each.payload()) for each in events]

        heavy = sum(len(each.body) for each in events if each.body) > LARGE_BODY
        return await asyncio.to_thread(render) if heavy else render()

    def _report(self, event: StoredEvent, outcome: Outcome) -> None:
        where = {"tool": event.tool, "topic": self._topics.of(event.tool, event.kind), "why": outcome.refusal}
        if outcome.own_fault:
            log.error("the broker refuses an event; it is set aside", sequence=event.sequence, **where)
        else:
            log.error(
                "the broker refuses a topic; its events wait in the store. Check the broker's ACL", **where
            )
