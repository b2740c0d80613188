"""Appends messages, events and definitions, and numbers them."""

import secrets
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, Final, Literal, Self
from urllib.parse import quote

import msgspec

from eap.clock import now_ms
from eap.events.model import Envelope, Event, stamp_ms, to_json
from eap.secs.message import Message
from eap.secs.shapes import Id
from eap.store.audit import Audit
from eap.store.ledger.book import ENDINGS
from eap.store.ledger.ledger import Ledger
from eap.store.queries import StoredEvent, last_sequence, trace_layout
from eap.store.state_history import StateHistory
from eap.store.store import Store

_MESSAGES: Final = "messages (id, tool, time, direction, stream, function, wait, device_id, system, body)"
_EVENTS: Final = "events (sequence, tool, kind, type, time, lot, message, layout, payload)"
_TOPICS: Final = "topics (tool, kind, sequence)"
_DEFINITIONS: Final = "definitions (id, tool, kind, key, time, layout)"


class Journal:
    """Nothing here waits: use the writer's `after_commit` or `commit` before acting on an entry."""

    def __init__(self, store: Store, station: str) -> None:
        self.store = store
        self.ledger = Ledger(store)
        self.states = StateHistory(store)
        self.audit = Audit(store.writer, 0)
        self.observers: list[Callable[[str, str, int], None]] = []
        """Each gets the tool, type and sequence of every event, within its commit."""
        self.followers: dict[str, Callable[[Event, int], None]] = {}
        """By tool: the same for its events alone, whole."""
        self.on_committed: Callable[[list[StoredEvent]], None] = lambda events: None
        self.traffic: Counter[tuple[str, str]] = Counter()
        """Messages since the start, by tool and direction."""
        self._writer = store.writer
        self._station = station
        # New at every start, so that not even a fresh or restored store uses an event id again.
        self._run = secrets.token_hex(12)
        self._message = self._definition = self.sequence = 0
        self._topics: dict[tuple[str, str], int] = {}
        self._sources: dict[str, str] = {}
        self._layouts: dict[int, str] = {}

    @classmethod
    async def open(cls, store: Store, station: str) -> Self:
        journal = cls(store, station)
        [(journal._message, journal._definition)] = await store.rows(
            "SELECT (SELECT coalesce(max(id), 0) FROM messages), (SELECT coalesce(max(id), 0) FROM definitions)"
        )
        [(audited,)] = await store.rows("SELECT coalesce(max(number), 0) FROM audit")
        journal.audit = Audit(store.writer, audited)
        journal.sequence = await store.read(last_sequence)
        topics = await store.rows("SELECT tool, kind, sequence FROM topics")
        journal._topics = {(tool, kind): sequence for tool, kind, sequence in topics}
        return journal

    def message(self, tool: str, direction: Literal["in", "out"], message: Message, time_ms: int) -> int:
        self._message += 1
        self.traffic[tool, direction] += 1
        header = (message.stream, message.function, int(message.wait), message.device_id, message.system)
        self._writer.add(_MESSAGES, (self._message, tool, time_ms, direction, *header, message.body))
        return self._message

    def events(
        self,
        tool: str,
        events: Sequence[Event],
        time_ms: int,
        message_id: int | None = None,
        body: bytes = b"",
    ) -> None:
        stored = []
        for event in events:
            corrections = self.ledger.take(tool, event, self.sequence + 1, time_ms)
            for each in corrections if "spooled" in event.data else ():
                each.data["spooled"] = True
            if corrections and event.type in ENDINGS:  # the MES must not take them for this end's
                stored += [self._event(tool, each, time_ms, None, b"") for each in corrections]
                corrections = []
            stored.append(self._event(tool, event, time_ms, message_id, body))
            for each in corrections:
                stored.append(self._event(tool, each, time_ms, None, b""))
        self._writer.after_commit(lambda: self.on_committed(stored))

    def define(self, tool: str, kind: str, key: Id, layout: object) -> int:
        self._definition += 1
        text = to_json(layout).decode()
        self._writer.add(_DEFINITIONS, (self._definition, tool, kind, to_json(key).decode(), now_ms(), text))
        if kind == "trace":
            self._layouts[self._definition] = sys.intern(text)  # tools of one model share theirs
        return self._definition

    async def definitions(self, tool: str, kind: str, type: Any) -> dict[Id, tuple[int, Any]]:
        """The definition in force for each id, with its number, oldest first."""
        rows = await self.store.rows(
            "SELECT max(id), key, layout FROM definitions WHERE tool = ? AND kind = ? GROUP BY key ORDER BY 1",
            tool,
            kind,
        )
        if kind == "trace":
            self._layouts.update({id: sys.intern(layout) for id, _, layout in rows})
        read = trace_layout if kind == "trace" else msgspec.json.Decoder(type).decode
        return {msgspec.json.decode(key): (id, read(text)) for id, key, text in rows}

    def _event(
        self, tool: str, event: Event, time_ms: int, message_id: int | None, body: bytes
    ) -> StoredEvent:
        sequence = self.sequence + 1
        kind = event.type.partition(".")[0]
        topic = (tool, kind)
        previous = self._topics.get(topic)
        source = self._sources.get(tool)
        if source is None:
            source = self._sources[tool] = f"/{quote(self._station, safe='')}/{quote(tool, safe='')}"
        envelope = Envelope(
            specversion="1.0",
            id=f"{self._run}-{sequence}",
            source=source,
            type="eap." + event.type,
            time=stamp_ms(time_ms),
            sequence=f"{sequence:020}",
            previous=None if previous is None else f"{previous:020}",
            data=event.data,
        )
        payload = to_json(envelope)
        lot = event.data.get("lot")
        row = (sequence, tool, kind, envelope.type, time_ms, lot, message_id, event.layout, payload.decode())
        self.sequence = self._topics[topic] = sequence  # last: a lack of memory must leave no hole
        self._writer.add(_EVENTS, row)
        self._writer.put(_TOPICS, topic, (tool, kind, sequence))
        for observe in self.observers:
            observe(tool, event.type, sequence)
        if tool in self.followers:
            self.followers[tool](event, sequence)
        if event.layout is None:
            return StoredEvent(sequence, tool, kind, payload, time_ms)
        return StoredEvent(sequence, tool, kind, payload, time_ms, self._layouts[event.layout], body)
