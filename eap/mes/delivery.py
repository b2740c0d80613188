"""Moves the outbox to the broker, in order, and the cursor only as far as the broker has answered."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Final, NoReturn

import structlog

from eap.link.session import LARGE_BODY
from eap.mes.client import DELIVERED, BrokerError, Connection, Outcome, Publication
from eap.mes.topics import Topics
from eap.store.outbox import Outbox, Topic
from eap.store.queries import StoredEvent
from eap.tasks import wait_for_event

RETRY_TOPIC_SECONDS: Final = 10
RETRY_EVENT_SECONDS: Final = 3600
STRIKES: Final = 3
# An event that comes alone goes at once. Those close behind it gather, to share one round trip to the broker.
_LINGER_SECONDS: Final = 0.004
_WORTH_A_WRITE: Final = 32
_POISON: Final = Outcome("the broker drops the connection at this event; is it over its size limit?", True)

log = structlog.get_logger()


class Delivery:
    def __init__(self, outbox: Outbox, topics: Topics, on_undelivered: Callable[[], None]) -> None:
        self._outbox, self._topics, self._on_undelivered = outbox, topics, on_undelivered
        self._loop = asyncio.get_running_loop()
        self._news = asyncio.Event()
        outbox.on_events = self._news.set
        self._topics_due = self._events_due = 0.0
        self._careful_until = 0
        self._one_replay = asyncio.Lock()
        self._strikes = (0, 0)

    def broker_was_away(self) -> None:
        """Then it was not an event that broke the connection."""
        self._strikes = (0, 0)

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
                await wait_for_event(self._news, RETRY_TOPIC_SECONDS if outbox.undelivered else None)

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
        if connection.lost.done():
            raise connection.lost.result()

    async def _retry(self, connection: Connection) -> None:
        # The next time is set first: a try may break the connection, and the rest must then have their turn.
        if self._loop.time() >= self._topics_due:
            self._topics_due = self._loop.time() + RETRY_TOPIC_SECONDS
            for topic in list(self._outbox.held):
                self._outbox.held[topic] = self._outbox.held.pop(topic)  # to the back, for the same reason
                await self._retry_topic(connection, topic)
        if self._loop.time() >= self._events_due:
            self._events_due = self._loop.time() + RETRY_EVENT_SECONDS
            after = 0
            while page := await self._outbox.singled_out(after):
                outcomes = await connection.publish(await self._publications(page))
                self._note_late(
                    [each for each, outcome in zip(page, outcomes, strict=True) if outcome is DELIVERED]
                )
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
            if connection.lost.done():
                raise connection.lost.result()
            probing = False
        log.info("the broker takes a topic again", tool=topic[0], topic=self._topics.of(*topic))

    def _note_late(self, events: list[StoredEvent]) -> None:
        if events:
            self._outbox.delivered_late(events)
            self._on_undelivered()

    async def _send(self, connection: Connection, events: Sequence[StoredEvent]) -> list[Outcome]:
        """The outcomes, as far as the broker answered.

        Some brokers refuse by hanging up. So what was in flight at a loss is sent again one by one,
        and an event at which a working connection breaks several times in a row counts as refused.
        """
        publications = await self._publications(events)
        outcomes: list[Outcome] = []
        while len(outcomes) < len(events) and not connection.lost.done():
            first = events[len(outcomes)].sequence
            if self._strikes == (first, STRIKES):
                outcomes.append(_POISON)
                continue
            alone = first <= self._careful_until
            for outcome in await connection.publish(
                publications[len(outcomes) : len(outcomes) + 1 if alone else None]
            ):
                if outcome is None:
                    self._careful_until = max(self._careful_until, events[-1].sequence)
                    if alone:
                        self._strikes = (first, self._strikes[1] + 1 if self._strikes[0] == first else 1)
                    return outcomes
                outcomes.append(outcome)
        return outcomes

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
