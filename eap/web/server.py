"""The routes. What is in memory is answered here; whatever reads the store goes to another process."""

import asyncio
import logging
import math
import re
import ssl
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, Final

import structlog
from aiohttp import web
from aiohttp.http import HttpProcessingError

from eap.capabilities import built_in
from eap.config.fields import is_loopback
from eap.config.operation import Calendar, Http
from eap.web import metrics
from eap.web.access import Access
from eap.web.console import Requesting
from eap.web.people import People
from eap.web.readers import Readers
from eap.web.replies import as_json, error
from eap.web.sessions import Sessions

Json = dict[str, Any]

QUESTIONS: Final = ("history", "traces", "messages", "lots", "lot", "report", "audit", *built_in().questions)
LISTED_ALARMS: Final = 5
_BEFORE_LOG_IN: Final = ("/", "/api/session", "/api/login", "/api/logout", "/api/request")
"""The last two see to that themselves."""
_FRESH_SECONDS: Final = 0.25
_STATIC: Final = Path(__file__).parent / "static"
_TYPES: Final = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_HEADERS: Final = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}

log = structlog.get_logger()


def _in_one_line(record: logging.LogRecord) -> bool:
    """aiohttp logs a client's mistake like one of ours, with a traceback."""
    raised = record.exc_info[1] if record.exc_info else None
    if isinstance(raised, web.RequestPayloadError):
        raised = raised.__cause__ or raised
    if not isinstance(raised, HttpProcessingError | web.RequestPayloadError):
        return True
    # Only its first line: the rest quotes the request, which may hold the token.
    why = re.split(r"[:\n]", getattr(raised, "message", "") or type(raised).__name__)[0][:100]
    log.warning("a malformed HTTP request is refused", why=why)
    return False


logging.getLogger("aiohttp.server").addFilter(_in_one_line)


class Server:
    def __init__(
        self,
        settings: Http,
        token: str | None,
        calendar: Calendar,
        store: Path,
        snapshot: Callable[[], Json],
        sessions: Sessions | None,
        station: Requesting,
    ) -> None:
        self._settings, self._access, self._take_snapshot = settings, Access(settings, token), snapshot
        self._readers = Readers(store, calendar)
        self._files = {each.name: each.read_bytes() for each in _STATIC.iterdir() if each.suffix in _TYPES}
        self._taken = -math.inf
        self._snapshot: Json = {}
        self._scraping = asyncio.Lock()
        app = web.Application(middlewares=[self._guard], client_max_size=1024)
        app.router.add_get("/", self._file)
        app.router.add_get("/static/{name}", self._file)
        app.router.add_get("/healthz", self._health)
        app.router.add_get("/metrics", self._metrics)
        app.router.add_get("/api/station", self._station)
        app.router.add_get("/api/{kind:tools|cells}", self._list)
        app.router.add_get("/api/{kind:tool|cell}", self._one)
        app.router.add_get(f"/api/{{question:{'|'.join(QUESTIONS)}}}", self._ask)
        self._people = People(settings, self._access, sessions, station) if sessions else None
        if self._people:
            self._people.add_routes(app.router)
        self._tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH) if settings.tls else None
        self.read_certificate()
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2, keepalive_timeout=30)

    def read_certificate(self) -> None:
        """New connections get it."""
        if self._tls and self._settings.tls:
            self._settings.tls.load_into(self._tls)

    async def listen(self) -> None:
        if self._runner.server is None:
            await self._runner.setup()
        site = web.TCPSite(self._runner, self._settings.host, self._settings.port, ssl_context=self._tls)
        try:
            await site.start()
        except BaseException:
            await site.stop()
            raise

    async def close(self) -> None:
        await self._runner.cleanup()
        await self._readers.close()

    def _now(self) -> Json:
        """However many ask, a large station is looked at only a few times a second."""
        now = asyncio.get_running_loop().time()
        if now - self._taken > min(_FRESH_SECONDS, len(self._snapshot.get("tools", ())) / 1000):
            self._snapshot, self._taken = self._take_snapshot(), now
        return self._snapshot

    @web.middleware
    async def _guard(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        own = request.get_extra_info("sockname")
        response: web.StreamResponse
        if not self._access.knows_host(request.headers.get("Host", ""), own and own[0]):
            response = error(403, "this station does not go by that name. Add it to `http.names`.")
        elif self._people and not self._admits(request, self._people):
            response = error(401, "log in first, or give the station's token.")
        elif not self._people and not self._access.admits(request.headers.get("Authorization", "")):
            response = error(401, "this needs the station's token: as a bearer token, or as the password.")
            response.headers["WWW-Authenticate"] = 'Basic realm="eap"'
        else:
            try:
                response = await handler(request)
            except web.HTTPMethodNotAllowed as wrong:
                allowed = ", ".join(sorted(wrong.allowed_methods))
                response = error(
                    405, f"this path takes {allowed}." if self._people else "the console only reads."
                )
                response.headers["Allow"] = allowed
            except web.HTTPNotFound:
                response = error(404, "there is no such page.")
        response.headers.update(_HEADERS)
        return response

    def _admits(self, request: web.Request, people: People) -> bool:
        if (
            request.path in _BEFORE_LOG_IN
            or request.path.startswith("/static/")
            or people.session_of(request)
        ):
            return True
        if self._access.has_token:
            return self._access.admits(request.headers.get("Authorization", ""))
        # As without users, whoever is at the station itself may look. But not at the names of its users.
        return is_loopback(self._settings.host) and not self._settings.proxy and request.path != "/api/audit"

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in self._files:
            raise web.HTTPNotFound
        if name == "index.html" and (self._people is None or self._people.session_of(request)):
            await self._readers.warm_up()
        return web.Response(body=self._files[name], content_type=_TYPES[Path(name).suffix], charset="utf-8")

    async def _health(self, request: web.Request) -> web.Response:
        now = self._now()
        return as_json(
            {key: now[key] for key in ("status", "problems")}, 503 if now["status"] == "failing" else 200
        )

    async def _metrics(self, request: web.Request) -> web.Response:
        async with self._scraping:
            body = await asyncio.to_thread(metrics.render, self._now())
        return web.Response(body=body, headers={"Content-Type": metrics.CONTENT_TYPE})

    async def _station(self, request: web.Request) -> web.Response:
        now = self._now()
        tools = [
            each | {"alarms": each["alarms"][-LISTED_ALARMS:], "alarm_count": len(each["alarms"])}
            for each in now["tools"]
        ]
        return as_json(now | {"tools": tools})

    async def _list(self, request: web.Request) -> web.Response:
        return as_json(sorted(self._now()[request.match_info["kind"]], key=lambda each: each["id"]))

    async def _one(self, request: web.Request) -> web.Response:
        kind, id = request.match_info["kind"], request.query.get("id")
        found = next((each for each in self._now()[f"{kind}s"] if each["id"] == id), None)
        return as_json(found) if found else error(404, f"this station has no such {kind}.")

    async def _ask(self, request: web.Request) -> web.Response:
        status, body = await self._readers.ask(request.match_info["question"], dict(request.query))
        return as_json(body, status)
