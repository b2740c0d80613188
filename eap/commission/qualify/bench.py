"""What a check is, and what it has to work with."""

import asyncio
import contextlib
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Final, Literal, TypeVar

from eap.commission import roles
from eap.commission.probe import Probe
from eap.config.tool import IdKind, ToolConfig
from eap.events.dictionary import Entry, Part
from eap.link.errors import LinkError
from eap.link.session import Received
from eap.secs.acks import Ack, read_ack
from eap.secs.errors import SecsError
from eap.secs.items import Item, L
from eap.secs.message import Message
from eap.secs.shapes import Id, id_key
from eap.tasks import wait_for_event

T = TypeVar("T")
Side = Literal["equipment", "efem", "both"]

MAX_EVIDENCE: Final = 60
MAX_KEPT_PER_MESSAGE: Final = 5000


class Failed(Exception):
    pass


class NotTried(Exception):
    """Neither for nor against the tool."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Failed(otherwise)


@dataclass(frozen=True)
class Options:
    change_settings: bool = False
    online: bool = False
    side: Side = "equipment"
    patience: float = 5
    trace_seconds: float = 10
    watch_seconds: float = 0


@dataclass(frozen=True)
class Exchange:
    time: datetime
    from_tool: bool
    received: Received

    @property
    def message(self) -> Message:
        return self.received.message


@dataclass(frozen=True)
class Check:
    id: str
    title: str
    capability: str | None
    """Its row of GEM's compliance statement. None for what only the fab asks."""
    run: Callable[["Bench"], Awaitable[str]]
    """Gives what it saw, or raises."""
    changes: bool = False


@dataclass
class Bench:
    config: ToolConfig
    options: Options
    probe: Probe = field(init=False)
    lists: dict[Part, list[Entry]] = field(default_factory=dict)
    id_items: dict[tuple[IdKind, Id], Item] = field(default_factory=dict)
    recipes: list[Item] | None = None
    traces_used: set[Id] = field(default_factory=set)
    evidence: list[Exchange] = field(default_factory=list)
    unrestored: list[str] = field(default_factory=list)
    heard: dict[str, deque[Exchange]] = field(
        default_factory=lambda: defaultdict(lambda: deque(maxlen=MAX_KEPT_PER_MESSAGE))
    )
    """The tool's primaries, by name."""
    _news: asyncio.Event = field(default_factory=asyncio.Event)

    def listen(self, received: Received, from_tool: bool) -> None:
        exchange = Exchange(datetime.now(UTC), from_tool, received)
        if len(self.evidence) < MAX_EVIDENCE:
            self.evidence.append(exchange)
        if from_tool and received.message.is_primary:
            self.heard[received.message.name].append(exchange)
            self._news.set()

    async def wait_for(self, find: Callable[[], T], seconds: float | None = None) -> T:
        """The first true value of `find`, which is tried after each primary; or its last one."""
        loop = asyncio.get_running_loop()
        deadline = loop.time() + (self.options.patience if seconds is None else seconds)
        while not (found := find()) and loop.time() < deadline:
            self._news.clear()
            await wait_for_event(self._news, deadline - loop.time())
        return found

    async def ask(self, stream: int, function: int, item: Item | None = None) -> Item | None:
        return await self.probe.ask(stream, function, item)

    async def ack(self, name: str, stream: int, function: int, item: Item | None = None) -> Ack:
        return read_ack(name, await self.ask(stream, function, item))

    async def expect(self, name: str, stream: int, function: int, item: Item | None, code: int = 0) -> None:
        ack = await self.ack(name, stream, function, item)
        require(ack.code == code, f"S{stream}F{function + 1} says {ack}; it should say {Ack(name, code)}")

    @contextlib.asynccontextmanager
    async def restoring(self, what: str, undo: Callable[[], Awaitable[object]]) -> AsyncIterator[None]:
        """Undo a change however the check ends, and own up if that fails."""
        try:
            yield
        finally:
            try:
                await undo()
            except (Failed, LinkError, SecsError) as error:
                self.unrestored.append(f"{what} ({error})")

    def id(self, kind: IdKind, id: Id) -> Item:
        """As the tool itself wrote it, if it has."""
        return self.id_items.get((kind, id)) or self.config.id_item(kind, id)

    def ids(self, kind: IdKind, ids: list[Id]) -> Item:
        return L(*(self.id(kind, each) for each in ids))

    def unknown_vid(self) -> Id:
        taken = {id for kind, id in self.id_items if kind == "vid"}
        highest = 127 if self.config.formats.of("vid").name in ("U1", "I1") else 32123
        free = next((each for each in range(highest, 0, -1) if each not in taken), None)
        if free is None:
            raise NotTried("it uses every id that its format holds")
        return free

    def listed(self, part: Part) -> list[Entry]:
        if not self.lists.get(part):
            raise NotTried(f"the tool gave no {part} list to choose from")
        return self.lists[part]

    def variable_with(self, role: str) -> Id | None:
        """By the tool file, or else by its name."""
        if name := self.config.variable_with(role):
            return id_key(self.config.variables[name].id)
        return next(
            (
                each.id
                for each in self.lists.get("status", ())
                if roles.guess_role(each.name, "variables") == role
            ),
            None,
        )

    def events_with(self, *wanted: str) -> list[Id]:
        listed = self.lists.get("events")
        declared = [id_key(each.id) for each in self.config.events.values() if each.role in wanted]
        if listed is None:
            return declared
        named = [each.id for each in listed if roles.guess_role(each.name, "events") in wanted]
        return [each.id for each in listed if each.id in declared] or named

    def some_events(self) -> list[Id]:
        ceids = [each.id for each in self.lists.get("events", ())] or list(self.config.event_names)
        if not ceids:
            raise NotTried("neither the tool nor its tool file names an event")
        return ceids
