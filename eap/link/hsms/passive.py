"""The side that listens. Several tools may share one port."""

import asyncio
import contextlib
from collections.abc import Sequence
from ipaddress import IPv4Network, IPv6Address, IPv6Network, ip_address
from typing import Final

import structlog

from eap.link.channel import Channel
from eap.link.errors import ConnectFailed, LinkDown, SelectFailed
from eap.link.hsms.connection import HsmsConnection
from eap.link.hsms.core import HsmsSettings
from eap.link.hsms.frames import ANY_SESSION, SelectStatus
from eap.secs.codec import encode
from eap.secs.items import L
from eap.secs.message import Message

MAX_UNIDENTIFIED: Final = 256
_DEVICE_BITS: Final = 0x7FFF
_SILENCE_BEFORE_ASKING: Final = 1.0

log = structlog.get_logger()


class PassiveLink:
    """One tool's place at a port."""

    def __init__(
        self,
        port: "PassivePort",
        name: str,
        device_id: int,
        peers: Sequence[IPv4Network | IPv6Network],
        settings: HsmsSettings,
    ) -> None:
        self.name, self.device_id, self.peers, self.settings = name, device_id, peers, settings
        self._port = port
        self._current: HsmsConnection | None = None
        self._vacancy: asyncio.Future[HsmsConnection] | None = None
        self._vacant = asyncio.Event()
        self._door = asyncio.Lock()
        self._failed_to_listen = False
        port.links.append(self)

    async def open(self) -> Channel:
        if self._failed_to_listen:
            await asyncio.sleep(self.settings.t5)
        self._failed_to_listen = True
        await self._port.listen()
        self._failed_to_listen = False
        vacancy: asyncio.Future[HsmsConnection] = asyncio.get_running_loop().create_future()
        self._vacancy = vacancy
        self._vacant.set()
        try:
            return await vacancy
        except asyncio.CancelledError:
            if not vacancy.cancelled() and not vacancy.exception():
                vacancy.result().abort("we are closing the link")
            raise
        finally:
            self._vacant.clear()

    def lists(self, address: str) -> bool:
        peer = ip_address(address)
        if isinstance(peer, IPv6Address):
            peer = peer.ipv4_mapped or peer
        return any(peer in network for network in self.peers)

    def report(self, error: LinkDown) -> bool:
        """Let a waiting `open` fail with the reason why its peer did not get in."""
        if self._vacancy is None or self._vacancy.done():
            return False
        self._vacancy.set_exception(error)
        return True

    async def admit(self, newcomer: HsmsConnection) -> None:
        async with self._door:
            current = self._current
            if current and current.error is None:
                if await current.is_alive():
                    newcomer.answer_select(SelectStatus.CONNECTIONS_EXHAUSTED)
                    raise SelectFailed(f"{self.name} is already connected from {current.address}, and alive")
                current.abort(f"it answered no linktest, and {newcomer.address} connected in its place")
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._vacant.wait(), self.settings.t6 / 2)
            if self._vacancy is None or self._vacancy.done():
                newcomer.answer_select(SelectStatus.NOT_READY)
                raise SelectFailed(f"we are not ready to serve {self.name}")
            newcomer.core.settings = self.settings
            newcomer.answer_select(SelectStatus.ACCEPTED)
            self._current = newcomer
            self._vacancy.set_result(newcomer)


class PassivePort:
    """Finds out which tool has connected: by its address, and among several by its device id."""

    def __init__(self, host: str, port: int) -> None:
        self.host, self.port = host, port
        self.links: list[PassiveLink] = []
        self._server: asyncio.Server | None = None
        self._starting = asyncio.Lock()
        self._arrivals: set[asyncio.Task[None]] = set()

    async def listen(self) -> None:
        async with self._starting:
            if self._server:
                return
            try:
                self._server = await asyncio.get_running_loop().create_server(
                    lambda: HsmsConnection(self.links[0].settings, active=False, on_connected=self._arrive),
                    self.host,
                    self.port,
                    backlog=MAX_UNIDENTIFIED,
                )
            except (OSError, UnicodeError) as error:
                fix = "In passive mode `host` is an address of this PC, and the port must be free."
                raise ConnectFailed(f"cannot listen on {self.host}:{self.port}: {error}. {fix}") from None
            self.port = self._server.sockets[0].getsockname()[1]

    def close(self) -> None:
        if self._server:
            self._server.close()
            self._server = None
        for task in self._arrivals:
            task.cancel()

    def _arrive(self, connection: HsmsConnection) -> None:
        if len(self._arrivals) >= MAX_UNIDENTIFIED or not connection.address:
            connection.abort("too many connections")
            return
        task = asyncio.create_task(self._route(connection))
        self._arrivals.add(task)
        task.add_done_callback(self._arrivals.discard)

    async def _route(self, connection: HsmsConnection) -> None:
        links = [link for link in self.links if link.lists(connection.address)]
        links = links or [link for link in self.links if not link.peers]
        try:
            if not links:
                raise SelectFailed("no tool lists this address under `link.peer`")
            connection.core.settings = links[0].settings
            await connection.wait_selected()
            link = links[0] if len(links) == 1 else await self._identify(connection, links)
            await link.admit(connection)
        except LinkDown as error:
            connection.abort(str(error))
            failure = SelectFailed(f"{connection.address} connected, but {error}")
            if len(links) != 1 or not links[0].report(failure):
                log.warning(
                    "turned a connection away", peer=connection.address, port=self.port, why=str(error)
                )
        except asyncio.CancelledError:
            connection.abort("the port is closing")
            raise

    async def _identify(self, connection: HsmsConnection, links: list[PassiveLink]) -> PassiveLink:
        by_id = {link.device_id: link for link in links}
        session = connection.select_session
        if session is not None and session != ANY_SESSION and session in by_id:
            return by_id[session]
        # Select.req names no device in HSMS-SS, so only the first data message can tell.
        connection.answer_select(SelectStatus.ACCEPTED)
        first = await _first_message(connection, _SILENCE_BEFORE_ASKING)
        if first is None:
            # Asked under an id that nobody has, a tool that merely echoes it cannot pass for another.
            nobody = next(id for id in range(_DEVICE_BITS, -1, -1) if id not in by_id)
            connection.send(Message(1, 13, True, encode(L()), 1, nobody))
            first = await _first_message(connection, links[0].settings.t7)
            if first is None or first.device_id == nobody:
                raise SelectFailed("it does not tell its device id. Give its address under `link.peer`.")
        if (link := by_id.get(first.device_id & _DEVICE_BITS)) is None:
            raise SelectFailed(f"no tool at this port has its device id, {first.device_id}")
        return link


async def _first_message(connection: HsmsConnection, seconds: float) -> Message | None:
    try:
        first = await asyncio.wait_for(connection.peek(), seconds)
    except TimeoutError:
        return None
    return first if isinstance(first, Message) else None
