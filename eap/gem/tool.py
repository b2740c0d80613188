"""A tool for the length of one connection: the way to ask it something."""

import asyncio
import contextlib
from collections.abc import Coroutine, Iterable
from typing import Any

from eap.config.tool import IdKind
from eap.gem.errors import Ignored, Offline, Refused, Unsupported
from eap.gem.record import ToolRecord
from eap.link.channel import Channel
from eap.link.errors import Aborted, LinkDown, LinkError, NotUnderstood, Rejected
from eap.link.session import Session
from eap.secs.acks import Ack, read_ack
from eap.secs.errors import SecsError
from eap.secs.items import A, Item, L
from eap.secs.message import Message
from eap.secs.shapes import Id
from eap.secs.values import ValueReader
from eap.store.journal import now_ms
from eap.tasks import cancel


class Tool:
    def __init__(self, record: ToolRecord, channel: Channel) -> None:
        self.record, self.config, self.log = record, record.config, record.log
        self.writer = record.journal.store.writer
        self.session = Session(
            channel, self.config.link.device_id, self.config.link.t3, self.config.limits.for_codec
        )
        self.communicating = asyncio.Event()
        self.stirred = asyncio.Event()
        """The tool showed that its state has changed, so start-up should look again."""
        self.operator_seen = False
        """The tool sent something that only a tool on line, or on its way there, sends."""
        self.patient = False
        """Whether to wait a full T3 for an optional message. Not while start-up is held up by it."""
        self.reports_set_up = False
        self.spools: bool | None = None
        self.draining = False
        self.spooled_count = 0
        self.acknowledged = asyncio.Event()
        self.trace_due: dict[Id, float] = {}
        """When each running trace must be started again, on the loop's clock."""
        self.trace_totals: dict[Id, tuple[int, float]] = {}
        """Each running trace's TOTSMP, and the longest silence that is plausible for it."""
        self.traces_changed = asyncio.Event()
        self._data_id = 0
        self._tasks: set[asyncio.Task[None]] = set()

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
            self.stirred.set()

    async def journal(self, primary: Message) -> None:
        """Nothing is sent that the store does not hold."""
        self.record.journal.message(self.record.id, "out", primary, now_ms())
        await self.writer.commit()

    async def ask(self, stream: int, function: int, item: Item | None = None) -> Item | None:
        """One transaction. Raises LinkError, or DecodeError for an unreadable reply."""
        primary = self.session.primary(stream, function, item)
        await self.journal(primary)
        return await self.session.request(primary)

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
            raise Unsupported(str(error)) from None
        except Aborted as error:
            if await self.is_online():
                raise Unsupported(str(error)) from None
            raise Offline from None

    async def acknowledge_of(
        self, name: str, stream: int, function: int, item: Item | None = None, *, optional: bool = False
    ) -> Ack:
        return read_ack(name, await self.ask_part(stream, function, item, optional=optional))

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
            if not self.patient:
                patience.reschedule(0)
