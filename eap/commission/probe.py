"""A host for one errand, with no store: it connects, asks, and leaves."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import AsyncIterator, Callable
from datetime import UTC, datetime
from typing import Final

import structlog

from eap.config.tool import ToolConfig
from eap.host.errors import Ignored, Unsupported
from eap.host.inquiries import inquiry_body, inquiry_for
from eap.link.channel import Channel, Link
from eap.link.errors import (
    Aborted,
    LinkDown,
    LinkError,
    NotUnderstood,
    Rejected,
    ReplyTimeout,
    TransactionFailed,
)
from eap.link.session import Received, Session
from eap.secs.acks import read_ack
from eap.secs.errors import SecsError
from eap.secs.items import A, B, Item, L
from eap.secs.message import Message
from eap.secs.times import write_time
from eap.secs.values import ValueReader
from eap.tasks import cancel, first_of

Listener = Callable[[Received, bool], None]
"""Sees every message, and whether it came from the tool."""

_DELIVERIES: Final = {"S5F1", "S6F1", "S6F3", "S6F9", "S6F11", "S6F13", "S10F1"}
_PASSIVE_SECONDS: Final = 120
_TRIES: Final = 5


class NotReady(LinkDown):
    """The link is up, but GEM is not."""

    def __init__(self, stage: str, problem: str) -> None:
        super().__init__(problem)
        self.stage = stage


class Probe:
    def __init__(
        self, config: ToolConfig, channel: Channel, patience: float, listener: Listener | None
    ) -> None:
        """Without a listener nobody keeps what the tool delivers, so it is not acknowledged as taken."""
        self.config, self.patience, self._listener = config, patience, listener
        self.session = Session(channel, config.link.device_id, config.link.t3, config.limits.for_codec)
        self.model: str | None = None
        self.software: str | None = None
        self.turned_down: Counter[str] = Counter()
        self._greeted = asyncio.Event()

    async def ask(self, stream: int, function: int, item: Item | None = None) -> Item | None:
        """Raises LinkError or SecsError."""
        primary = self.session.primary(stream, function, item)
        if self.session.channel.has_blocks and (inquiry := inquiry_for(primary)):
            body = inquiry_body(inquiry, primary, item, lambda: self.config.id_item("dataid", 1))
            with contextlib.suppress(NotUnderstood, Aborted):  # many tools lack it, and take the message
                grant = read_ack(inquiry.ack, await self.ask(stream, inquiry.function, body))
                if not grant.accepted:
                    raise Rejected(f"the tool would not take {primary.name}: {grant}")
        return await self.request(primary)

    async def request(self, primary: Message) -> Item | None:
        if self._listener:
            self._listener(Received(primary, None), False)
        return await self.session.request(primary)

    async def unless_ignored(self, primary: Message) -> Item | None:
        """Tools answer in order, so one that answers a later S1F1 first will not answer this. Raises Ignored."""

        async def overtake() -> None:
            channel = self.session.channel
            await asyncio.sleep(self.patience)
            with contextlib.suppress(TransactionFailed, SecsError):
                await self.ask(1, 1)
            while channel.has_blocks and channel.holds_up_reply(primary.system):
                await asyncio.sleep(self.patience)
            raise Ignored(f"{primary.name} got no answer within {self.patience:g} s")

        reply: Item | None = await first_of(self.request(primary), overtake())
        return reply

    async def ask_part(self, stream: int, function: int, item: Item | None = None) -> Item | None:
        """For a message that the tool may lack. Raises Unsupported."""
        primary = self.session.primary(stream, function, item)
        try:
            # Every tool has S1F11, and a big one takes long over it.
            return await (self.request if primary.name == "S1F11" else self.unless_ignored)(primary)
        except (NotUnderstood, Rejected, Aborted) as error:
            raise Unsupported(str(error)) from None

    async def establish(self) -> None:
        fix = "Is GEM communication enabled on the tool?"
        try:
            reply = await first_of(self.ask(1, 13, L()), self._greeted.wait())
            if reply is not True and not (ack := read_ack("COMMACK", reply)).accepted:
                raise NotReady("S1F13", f"the tool said no (S1F14 {ack}). {fix}")
        except ReplyTimeout as error:
            raise NotReady(
                "S1F13", f"{error}. {fix} Is its device id {self.config.link.device_id}?"
            ) from None
        except (TransactionFailed, SecsError):
            pass  # tools from before GEM have no S1F13; S1F1 will tell

    async def is_online(self) -> bool:
        try:
            self._note_model(await self.ask(1, 1))
        except Aborted:
            return False
        except (TransactionFailed, SecsError) as error:
            fix = f"Is its GEM communication enabled, and its device id {self.config.link.device_id}?"
            if isinstance(error, NotUnderstood) and error.function == 1:
                fix = f"Its device id is not {self.config.link.device_id}: give the one in its settings."
            elif not isinstance(error, ReplyTimeout):
                return True
            raise NotReady("S1F13", f"{error}. {fix}") from None
        return True

    async def switch_online(self) -> None:
        try:
            ack = read_ack("ONLACK", await self.ask(1, 17))
        except (TransactionFailed, SecsError) as error:
            raise NotReady("on-line", f"{error}. Its operator must switch it on line.") from None
        if not ack.accepted or not await self.is_online():
            raise NotReady(
                "on-line", f"the tool stays off line (S1F18 {ack}). Its operator must switch it on line."
            )

    def _note_model(self, item: Item | None) -> None:
        if item and len(item.items) >= 2:
            self.model, self.software = map(ValueReader(self.config.encoding).text, item.items[:2])

    async def handle(self, received: Received) -> None:
        message = received.message
        if self._listener:
            self._listener(received, True)
        if not (message.is_primary and message.wait) or message.stream == 9:
            return
        reply = self._reply(received)
        self.session.channel.send(reply)
        if self._listener:
            self._listener(Received(reply, None), False)
        if message.name == "S1F13":
            self._greeted.set()

    def _reply(self, received: Received) -> Message:
        message, config = received.message, self.config
        match message.name:
            case "S1F13":
                self._note_model(received.item)
                return message.reply(L(B(0), L()))
            case "S1F1":
                return message.reply(L())
            case "S2F17":
                return message.reply(
                    A(
                        write_time(
                            datetime.now(UTC), config.setting("setup.time_format", "long"), config.timezone
                        )
                    )
                )
            case "S6F5":
                return message.reply(B(0))
            case "S7F27":
                return message.reply()
            case name if name in _DELIVERIES:
                self.turned_down[name] += self._listener is None
                return message.reply(B(self._listener is None))
        return message.abort()


@contextlib.asynccontextmanager
async def connected(
    config: ToolConfig, link: Link, *, may_go_online: bool, patience: float, listener: Listener | None = None
) -> AsyncIterator[Probe]:
    """A tool that communicates and is on line. Raises LinkDown, whose `stage` says how far it came."""
    async with contextlib.AsyncExitStack() as stack:
        # Some tools drop a connection that follows closely on another.
        for tries_left in reversed(range(_TRIES)):
            probe = Probe(config, await _open(link), patience, listener)
            stack.push_async_callback(cancel, asyncio.create_task(probe.session.serve(probe.handle)))
            stack.push_async_callback(probe.session.channel.close)
            try:
                await probe.establish()
                online = await probe.is_online()
                break
            except LinkDown as error:
                if isinstance(error, NotReady) or not tries_left:
                    raise
                await stack.aclose()
        if not online:
            if not may_go_online:
                fix = "Have its operator switch it on line, or add --online: that asks it to, and puts it back after."
                raise NotReady("on-line", f"the tool is off line, and answers nothing. {fix}")
            stack.push_async_callback(_back_offline, probe)
            await probe.switch_online()
        yield probe


async def _open(link: Link) -> Channel:
    try:
        return await asyncio.wait_for(link.open(), _PASSIVE_SECONDS)
    except TimeoutError:
        fix = "Is the tool active, and set to this PC's address and this port?"
        raise NotReady("tcp", f"no tool connected within {_PASSIVE_SECONDS} s. {fix}") from None


async def _back_offline(probe: Probe) -> None:
    try:
        await probe.unless_ignored(probe.session.primary(1, 15))
    except (LinkError, SecsError, Ignored) as error:
        structlog.get_logger().warning("the tool may still be on line", why=str(error))
