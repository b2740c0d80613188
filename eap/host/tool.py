"""A tool for the length of one connection: the way to ask it something."""

import asyncio
import contextlib
from collections.abc import Callable, Coroutine, Hashable, Iterable, Iterator
from typing import Any, TypeVar

from msgspec.structs import replace

from eap.clock import now_ms
from eap.config.tool import IdKind
from eap.host.errors import Declined, GemError, Ignored, Offline, Refused, Unsupported
from eap.host.inquiries import inquiry_body, inquiry_for, is_inquiry
from eap.host.record import ToolRecord
from eap.link.channel import Channel
from eap.link.errors import Aborted, LinkDown, LinkError, NotUnderstood, Rejected, ReplyTimeout
from eap.link.session import Session
from eap.secs.acks import NO_CODE, Ack
from eap.secs.codec import encode
from eap.secs.errors import SecsError
from eap.secs.id_arrays import ID_LISTS, with_arrays
from eap.secs.items import A, Item, L
from eap.secs.message import Message
from eap.secs.shapes import Id
from eap.secs.values import ValueReader
from eap.tasks import cancel

T = TypeVar("T")


class Tool:
    def __init__(self, record: ToolRecord, channel: Channel) -> None:
        self.record, self.config, self.log = record, record.config, record.log
        self.writer = record.store.writer
        self.session = Session(
            channel, self.config.link.device_id, self.config.link.t3, self.config.limits.for_codec
        )
        self.session.on_timeout = record.meters.note_timeout
        self.communicating = asyncio.Event()
        self.restart_requested = asyncio.Event()
        """The tool showed that its state has changed, so start-up should look again."""
        self.operator_seen = False
        """The tool sent something that only a tool on line, or on its way there, sends."""
        self.waits_full_t3 = False
        """For an optional message. Not while start-up is held up by it."""
        self.absences = 0
        """How often it may have restarted behind this connection, and lost what it does not save."""
        self.greetings = 0
        """Those after the first, by which it says that it has lost us, or has restarted."""
        self.may_be_spooling = asyncio.Event()
        self.reports_by: set[tuple[int, int]] = set()
        """The messages in which it has sent events and alarms."""
        self.spools: bool | None = None
        self.draining = False
        self.spool_questions = self.spool_batches = 0
        """The S6F23 that are open, and those that got a yes. What comes ahead of a yes may be history too."""
        self.is_spooled: Callable[[Message], bool] = lambda message: False
        """For a primary that comes while its spool is being read."""
        self.acknowledged = asyncio.Event()
        self._kept: dict[type, Any] = {}
        self._expected: dict[Hashable, asyncio.Queue[Any]] = {}
        self._inquired: set[int] = set()
        """Streams in which a caller has made the inquiry for its next message itself."""
        self._lacks_inquiry: set[int] = set()
        self._data_id = 0
        self._tasks: set[asyncio.Task[None]] = set()

    def __getitem__(self, kept: type[T]) -> T:
        """What a capability keeps for this connection only. It is made at its first use."""
        if kept not in self._kept:
            self._kept[kept] = kept()
        found: T = self._kept[kept]
        return found

    def id(self, kind: IdKind, id: Id) -> Item:
        return self.config.id_item(kind, id)

    def ids(self, kind: IdKind, ids: Iterable[Id]) -> Item:
        return L(*(self.id(kind, each) for each in ids))

    def data_id(self) -> Item:
        self._data_id = self._data_id % 127 + 1  # fits every format
        return self.id("dataid", self._data_id)

    def text(self, text: str) -> Item:
        return A(text, self.config.encoding)

    def values(self) -> ValueReader:
        return ValueReader(self.config.encoding)

    def note_activity(self) -> None:
        if not self.record.status.online:
            self.operator_seen = True
            self.restart_requested.set()

    async def journal(self, primary: Message) -> None:
        """Nothing is sent that the store does not hold."""
        self.record.journal.message(self.record.id, "out", primary, now_ms())
        await self.writer.commit()

    async def ask(
        self, stream: int, function: int, item: Item | None = None, *, at_once: bool = False
    ) -> Item | None:
        """One transaction. Raises LinkError, DecodeError for an unreadable reply, or Refused for its inquiry.

        `at_once` is for a question that changes nothing, while a machine runs unchecked. It waits for no commit.
        """
        formats = self.config.formats
        if item and formats.arrays and (name := f"S{stream}F{function}") in formats.arrays:
            kind, way = ID_LISTS[name]
            item = with_arrays(item, way, formats.of(kind))
        if not at_once:
            return await self.ask_as_written(stream, function, item)
        primary = self.session.primary(stream, function, item)
        self.record.journal.message(self.record.id, "out", primary, now_ms())
        return await self.session.request(primary)

    async def ask_as_written(self, stream: int, function: int, item: Item | None) -> Item | None:
        primary = self.session.primary(stream, function, item)
        await self._inquire(primary, item)
        return await self._transact(primary)

    async def ask_large(self, stream: int, function: int, item: Item) -> Item | None:
        """Like `ask`, for an item with so many parts that encoding it would stall the event loop."""
        primary = replace(self.session.primary(stream, function), body=await asyncio.to_thread(encode, item))
        await self._inquire(primary, item)
        return await self._transact(primary)

    async def _transact(self, primary: Message) -> Item | None:
        await self.journal(primary)
        return await self.session.request(primary)

    async def tell(self, stream: int, function: int, item: Item | None = None) -> None:
        """A primary that wants no reply."""
        primary = self.session.primary(stream, function, item, wait=False)
        await self.journal(primary)
        if not self.session.channel.send(primary):
            raise LinkDown(f"the link went down before {primary.name} was sent")
        await self.session.channel.flush()

    async def compute(self, item: Item | None, work: Callable[[], T]) -> T:
        """Pure work on a reply, off the event loop unless the reply is trivial."""
        trivial = item is None or (len(item.items) < 64 and not any(each.items for each in item.items))
        return work() if trivial else await asyncio.to_thread(work)

    @contextlib.contextmanager
    def expecting(self, key: Hashable) -> Iterator[None]:
        """For a conversation in which the tool speaks next. Enter it before sending, or its word may be missed."""
        if key in self._expected:
            raise GemError("the same transfer is under way already")
        self._expected[key] = asyncio.Queue()
        try:
            yield
        finally:
            del self._expected[key]

    def announce(self, key: Hashable, news: Any) -> bool:
        """Whether anyone expects it. Only the latest news is kept."""
        if (queue := self._expected.get(key)) is None:
            return False
        while not queue.empty():
            queue.get_nowait()
        queue.put_nowait(news)
        return True

    async def wait_for(self, key: Hashable, what: str, seconds: float | None = None) -> Any:
        """Raises ReplyTimeout, by default after T3, or LinkDown."""
        limit = f"{seconds:g} s" if seconds else f"T3 ({self.config.link.t3:g} s)"
        try:
            async with asyncio.timeout(seconds or self.config.link.t3):
                news = await self._expected[key].get()
        except TimeoutError:
            raise ReplyTimeout(f"{what} did not come within {limit}") from None
        if isinstance(news, LinkDown):
            raise news
        return news

    async def _inquire(self, primary: Message, item: Item | None) -> None:
        """Ask leave to send a message of several blocks."""
        when, stream = self.config.setup.inquiries, primary.stream
        if when == "never" or (when == "secs1" and not self.session.channel.has_blocks):
            return
        inquired = stream in self._inquired
        (self._inquired.add if is_inquiry(primary) else self._inquired.discard)(stream)
        if inquired or stream in self._lacks_inquiry or (inquiry := inquiry_for(primary)) is None:
            return
        body = inquiry_body(inquiry, primary, item, self.data_id)
        try:
            ack = self.config.ack(
                inquiry.ack, await self._transact(self.session.primary(stream, inquiry.function, body))
            )
        except (NotUnderstood, Aborted, SecsError):
            return  # many tools lack the inquiry, and take the message all the same
        except ReplyTimeout:
            self._lacks_inquiry.add(stream)  # so the next try goes without
            raise
        if not ack.accepted:
            raise Refused(f"S{stream}F{inquiry.function + 1}", ack)

    async def is_online(self) -> bool:
        """An off-line tool answers S1F1 with function 0."""
        try:
            await self.ask(1, 1)
        except Aborted:
            return False
        except (NotUnderstood, SecsError):
            pass  # whatever it was, an off-line tool would not have said it
        return True

    async def ask_part(
        self, stream: int, function: int, item: Item | None = None, *, optional: bool = False
    ) -> Item | None:
        """Like `ask`, for a part of GEM that the tool may lack. Raises Unsupported or Offline."""
        try:
            async with asyncio.timeout(None) as patience:
                watch = asyncio.create_task(self._watch_for_silence(patience)) if optional else None
                try:
                    return await self.ask(stream, function, item)
                finally:
                    if watch:
                        watch.cancel()
        except TimeoutError:
            raise Ignored(f"S{stream}F{function} got no answer, while a later S1F1 did") from None
        except (NotUnderstood, Rejected) as error:
            about_body = isinstance(error, NotUnderstood) and error.function not in (1, 3, 5)
            raise (Declined if about_body else Unsupported)(str(error)) from None
        except Aborted as error:
            if await self.is_online():
                raise Declined(str(error)) from None
            raise Offline from None

    async def acknowledge_of(
        self, name: str, stream: int, function: int, item: Item | None = None, *, optional: bool = False
    ) -> Ack:
        return self.config.ack(name, await self.ask_part(stream, function, item, optional=optional))

    async def verdict_on(
        self, name: str, stream: int, function: int, item: Item, *, optional: bool = False
    ) -> Ack:
        """For a message with a fall-back, to which every way of saying no should lead."""
        try:
            return await self.acknowledge_of(name, stream, function, item, optional=optional)
        except Declined as error:
            return Ack(name, NO_CODE, False, str(error))

    async def expect_accepted(
        self, name: str, stream: int, function: int, item: Item | None = None, *, optional: bool = False
    ) -> None:
        ack = await self.acknowledge_of(name, stream, function, item, optional=optional)
        if not ack.accepted:
            raise Refused(f"S{stream}F{function + 1}", ack)

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Work that must not outlive this connection."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._on_task_end)
        return task

    async def stop_tasks(self) -> None:
        for queue in self._expected.values():
            queue.put_nowait(LinkDown("the link went down"))
        await cancel(*self._tasks)

    def _on_task_end(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()) and not isinstance(error, LinkDown):
            self.log.error("internal error; reconnecting", exc_info=error)
            self.session.channel.abort(f"internal error: {error!r}")

    async def _watch_for_silence(self, patience: asyncio.Timeout) -> None:
        """Tools answer in order: one that answers a later S1F1 first is not slow, but ignores the message."""
        await asyncio.sleep(self.config.setup.patience)
        with contextlib.suppress(LinkError):
            await self.is_online()
            if not self.waits_full_t3:
                patience.reschedule(0)
