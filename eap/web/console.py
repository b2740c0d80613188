"""Keeps the web server in line with the `http` setting. A port that is taken never keeps tools from being served."""

import asyncio
import ssl
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final

import structlog

from eap.config.operation import Calendar, Http
from eap.store.audit import Audit
from eap.store.requests import Request
from eap.tasks import cancel

if TYPE_CHECKING:
    from eap.web.server import Server
    from eap.web.sessions import Sessions

RETRY_SECONDS: Final = 5

log = structlog.get_logger()


@dataclass(frozen=True)
class Requesting:
    """The station, as far as people need it."""

    ask: Callable[[Request], Awaitable[Any]]
    audit: Audit
    reading_ops: Collection[str]
    controls: Callable[[str], dict[str, Any] | None]
    """Of a tool or a cell: the ops that its file allows, and its commands."""


class Console:
    def __init__(self, store: Path, snapshot: Callable[[], dict[str, Any]], station: Requesting) -> None:
        self.url: str | None = None
        self._store, self._snapshot = store, snapshot
        self._settings: tuple[Http | None, str | None, Calendar] | None = None
        self._server: Server | None = None
        self._station = station
        self._sessions: Sessions | None = None
        self._retrying: list[asyncio.Task[None]] = []

    async def follow(self, http: Http | None, calendar: Calendar) -> None:
        try:
            token = http.token() if http else None
            if http and http.tls:
                http.tls.load_into(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
        except ValueError as error:  # it was readable a moment ago
            log.error("the web server keeps its settings", why=str(error))
            return
        if (http, token, calendar) == self._settings:
            if self._server:
                self._server.read_certificate()
            return
        await self._stop_server()
        if self._sessions and self._sessions.path != (http and http.users):
            self._sessions.close()
            self._sessions = None
        self._settings = (http, token, calendar)
        if http:
            from eap.web.server import Server  # aiohttp takes long to import, and only this needs it
            from eap.web.sessions import Sessions

            self._sessions = self._sessions or (Sessions(http.users) if http.users else None)
            self._server = Server(
                http, token, calendar, self._store, self._snapshot, self._sessions, self._station
            )
            self.url = http.url
            if not await self._listen(self._server):
                self._retrying = [asyncio.create_task(self._keep_trying(self._server))]

    async def close(self) -> None:
        await self._stop_server()
        if self._sessions:
            self._sessions.close()

    async def _stop_server(self) -> None:
        await cancel(*self._retrying)
        if self._server:
            await self._server.close()
        self._server = self.url = None

    async def _keep_trying(self, server: "Server") -> None:
        await asyncio.sleep(RETRY_SECONDS)
        while not await self._listen(server):
            await asyncio.sleep(RETRY_SECONDS)

    async def _listen(self, server: "Server") -> bool:
        try:
            await server.listen()
        except (OSError, UnicodeError) as error:
            log.error("the web server cannot listen; trying on. Check `http`", url=self.url, why=str(error))
            return False
        log.info("the console is up", url=self.url)
        return True
