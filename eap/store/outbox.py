"""What is still to be published: the events after the cursor, and those that the broker refused."""

from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from typing import Final, Self

from eap.store.journal import Journal
from eap.store.queries import PAGE_BYTES, PAGE_EVENTS, StoredEvent, event_page
from eap.store.store import STATION, Store

Topic = tuple[str, str]

TAIL_BYTES: Final = 8 * 1024 * 1024
"""The newest events are kept in memory too, so a publisher that keeps up reads nothing from disk."""

_SPAN: Final = 20_000
_UNDELIVERED: Final = "undelivered (sequence, tool, kind, alone, reason)"


class Outbox:
    def __init__(self, store: Store, cursor: int, last: int) -> None:
        self.cursor, self.last = cursor, last
        self.held: dict[Topic, str] = {}
        """Topics that the broker refuses, and why. Their events wait, in order."""
        self.undelivered = 0
        self.on_events: Callable[[], None] = lambda: None
        self._store = store
        self._tail: deque[StoredEvent] = deque()
        self._tail_bytes = 0

    @classmethod
    async def open(cls, journal: Journal) -> Self:
        store = journal.store
        outbox = cls(store, await store.recall(STATION, "cursor", int, 0), journal.sequence)
        sql = "SELECT tool, kind, alone, min(reason), count(*) FROM undelivered GROUP BY 1, 2, 3"
        for tool, kind, alone, reason, count in await store.rows(sql):
            outbox.undelivered += count
            if not alone:
                outbox.held[tool, kind] = reason
        journal.on_committed = outbox._on_committed
        return outbox

    @property
    def backlog(self) -> int:
        return self.last - self.cursor

    async def next_page(self) -> list[StoredEvent]:
        """The events after the cursor, in order."""
        tail, cursor = self._tail, self.cursor
        while tail and tail[0].sequence <= cursor:
            self._tail_bytes -= tail.popleft().size
        if not tail or tail[0].sequence != cursor + 1:
            last = self.last
            page = await self._page("e.sequence > ? AND e.sequence <= ?", cursor, last)
            if not page:  # someone deleted them
                self.advance(last)
            return page
        page, size = [], 0
        while tail and len(page) < PAGE_EVENTS and size < PAGE_BYTES:
            page.append(tail.popleft())
            size += page[-1].size
        self._tail_bytes -= size
        return page

    def advance(self, sequence: int) -> None:
        """All up to here is delivered or set aside. Written lazily: a crash only repeats some."""
        self.cursor = sequence
        self._store.remember(STATION, "cursor", sequence)

    def set_aside(self, event: StoredEvent, reason: str, *, alone: bool) -> None:
        self.undelivered += 1
        self._store.writer.add(_UNDELIVERED, (event.sequence, event.tool, event.kind, int(alone), reason))
        if not alone:
            self.held.setdefault((event.tool, event.kind), reason)

    def single_out(self, event: StoredEvent, reason: str) -> None:
        """An event that waited with its topic turns out to have a fault of its own."""
        self._store.writer.execute(
            "UPDATE undelivered SET alone = 1, reason = ? WHERE sequence = ?", (reason, event.sequence)
        )

    async def waiting(self, topic: Topic, limit: int | None) -> list[StoredEvent]:
        """The oldest events of a held topic. When there are none, the topic is free again."""
        chosen = (
            "SELECT sequence FROM undelivered WHERE tool = ? AND kind = ? AND alone = 0 ORDER BY 1 LIMIT ?"
        )
        page = await self._page_as_of_now(f"e.sequence IN ({chosen})", *topic, limit or PAGE_EVENTS)
        if not page:
            del self.held[topic]
        return page

    async def singled_out(self, after: int) -> list[StoredEvent]:
        chosen = "SELECT sequence FROM undelivered WHERE alone = 1 AND sequence > ? ORDER BY 1 LIMIT ?"
        return await self._page_as_of_now(f"e.sequence IN ({chosen})", after, PAGE_EVENTS)

    async def history(
        self, tool: str, kind: str | None, first: int, last: int
    ) -> AsyncIterator[list[StoredEvent]]:
        """A tool's delivered events. A span at a time, so that other reads get their turn."""
        where = (
            "e.sequence BETWEEN ?1 AND ?2 AND e.tool = ?3 AND (?4 IS NULL OR e.kind = ?4)"
            " AND e.sequence NOT IN (SELECT sequence FROM undelivered)"
        )
        while first <= last:
            end = min(first + _SPAN, last)
            page = await self._page_as_of_now(where, first, end, tool, kind)
            first = page[-1].sequence + 1 if page else end + 1
            yield page

    def delivered_late(self, events: Sequence[StoredEvent]) -> None:
        self.undelivered -= len(events)
        marks = ",".join("?" * len(events))
        sequences = [event.sequence for event in events]
        self._store.writer.execute(f"DELETE FROM undelivered WHERE sequence IN ({marks})", sequences)

    async def _page_as_of_now(self, where: str, *parameters: object) -> list[StoredEvent]:
        await self._store.writer.commit()
        return await self._page(where, *parameters)

    async def _page(self, where: str, *parameters: object) -> list[StoredEvent]:
        return await self._store.read(lambda db: event_page(db, where, parameters))

    def _on_committed(self, events: list[StoredEvent]) -> None:
        for event in events:
            self._tail.append(event)
            self._tail_bytes += event.size
            self.last = event.sequence
        while self._tail_bytes > TAIL_BYTES:
            self._tail_bytes -= self._tail.popleft().size
        self.on_events()
