"""A simulated tool's link, dispatch and variables. The capabilities attach to it."""

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable, Coroutine
from typing import Any, Final, NoReturn

from eap.link.channel import Channel, Link
from eap.link.errors import LinkDown, LinkError, Rejected, ReplyTimeout
from eap.link.secs1.blocks import BLOCK_DATA
from eap.link.session import Received, Session
from eap.secs.errors import SecsError, ShapeError
from eap.secs.items import A, Format, Item, L, array
from eap.secs.message import Message
from eap.secs.shapes import Id, elements, read_code, read_id
from eap.sim.dictionary import Dictionary, Variable
from eap.tasks import cancel, wait_for_event

Handler = Callable[[Item | None], Item | None]

_HISTORY: Final = 10_000


class Abort(Exception):
    """Raised by a handler: answer with function 0."""


class Silence(Exception):
    """Raised by a handler: do not answer."""


class Core:
    def __init__(self, dictionary: Dictionary, *, device_id: int = 0, t3: float = 45) -> None:
        self.dictionary, self.device_id, self.t3 = dictionary, device_id, t3
        self.variables = {each.id: each for each in dictionary.variables}
        self._by_name = {each.name: each for each in dictionary.variables}
        self.computed: dict[str, Callable[[], Item]] = {}
        self.on_set: Callable[[Variable], None] = lambda variable: None
        self.handlers: dict[tuple[int, int], Handler] = {(1, 13): self._on_establish}
        self.refuses: Callable[[Message], bool] = lambda message: False
        self.heard: deque[Received] = deque(maxlen=_HISTORY)
        self.communicating = asyncio.Event()
        self.opens_with_s1f13 = True
        self.reachable = asyncio.Event()
        """Cleared, a link that is lost stays down."""
        self.reachable.set()
        self.session: Session | None = None
        self._tasks: set[asyncio.Task[Any]] = set()

    def __getitem__(self, name: str) -> Item:
        return self.computed[name]() if name in self.computed else self._by_name[name].value

    def __setitem__(self, name: str, value: Item) -> None:
        self._by_name[name].value = value
        self.on_set(self._by_name[name])

    def value(self, vid: Id) -> Item:
        return self[self.variables[vid].name]

    @property
    def identity(self) -> Item:
        return L(A(self.dictionary.model), A(self.dictionary.software))

    def text(self, text: str) -> Item:
        return Item(Format.A, text.encode(self.dictionary.encoding, "replace"))

    def id_item(self, id: Id) -> Item:
        format = self.dictionary.id_format or Format.U4
        return A(str(id)) if isinstance(id, str) or format is Format.A else array(format, id)

    def read_id(self, item: Item | None) -> Id:
        strict = self.dictionary.id_format
        if item and strict and item.format not in (strict, Format.A):
            raise ShapeError(f"an id must be {strict.name}")
        return read_id(item, "an id")

    def read_ids(self, item: Item | None) -> list[Id]:
        return [self.read_id(each) for each in elements(item, "the ids")]

    def later(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        """From a handler, this runs after the reply has been sent."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def ask(self, stream: int, function: int, item: Item | None = None) -> Item | None:
        """Raises LinkError."""
        session = self.session
        if session is None:
            raise LinkDown("there is no link")
        primary = session.primary(stream, function, item)
        if (
            session.channel.has_blocks
            and (stream, function) == (6, 11)
            and item
            and len(primary.body) > BLOCK_DATA
        ):
            inquiry = L(item.items[0] if item.items else L(), array(Format.U4, len(primary.body)))
            if read_code(await self.ask(6, 5, inquiry), "GRANT6"):
                raise Rejected("the host did not grant S6F5")
        try:
            return await session.request(primary)
        except ReplyTimeout:
            self._complain(9, primary)
            raise

    def tell(self, stream: int, function: int, item: Item | None = None) -> None:
        """A primary that wants no reply."""
        if self.session:
            self.session.channel.send(self.session.primary(stream, function, item, wait=False))

    def drop_link(self) -> None:
        if self.session:
            self.session.channel.abort("the cable was pulled")

    async def run(self, link: Link) -> NoReturn:
        try:
            while True:
                await self.reachable.wait()
                with contextlib.suppress(LinkDown):
                    await self._converse(await link.open())
        finally:
            await cancel(*self._tasks)

    async def _converse(self, channel: Channel) -> None:
        self.session = Session(channel, self.device_id, self.t3)
        greeting = self.later(self._greet())
        try:
            await self.session.serve(self._handle)
        finally:
            self.session = None
            self.communicating.clear()
            greeting.cancel()
            channel.abort("the tool is switched off")

    async def _greet(self) -> None:
        while self.opens_with_s1f13 and not self.communicating.is_set():
            with contextlib.suppress(LinkError, SecsError):
                if read_code(await self.ask(1, 13, self.identity), "COMMACK") == 0:
                    self.communicating.set()
            await wait_for_event(self.communicating, 10)

    def _on_establish(self, item: Item | None) -> Item:
        self.communicating.set()
        return L(array(Format.B, 0), self.identity)

    async def _handle(self, received: Received) -> None:
        self.heard.append(received)
        reply = self._answer(received) if received.message.is_primary else None
        if reply and received.message.wait and self.session:
            self.session.channel.send(reply)

    def _answer(self, received: Received) -> Message | None:
        message = received.message
        kind = (message.stream, message.function)
        if message.stream == 9:
            pass  # an error about an error would never end
        elif message.device_id != self.device_id:
            self._complain(1, message)
        elif not self.communicating.is_set() and kind != (1, 13):
            pass
        elif self.refuses(message):
            return message.abort()
        elif kind not in self.handlers:
            self._complain(5 if any(stream == message.stream for stream, _ in self.handlers) else 3, message)
        else:
            try:
                if received.error:
                    raise received.error
                return message.reply(self.handlers[kind](received.item))
            except Abort:
                return message.abort()
            except Silence:
                pass
            except SecsError:
                self._complain(7, message)
        return None

    def _complain(self, function: int, about: Message) -> None:
        self.tell(9, function, Item(Format.B, about.header))


Notify = Callable[[str], Coroutine[Any, Any, bool]]
"""Reports a collection event by its name."""
