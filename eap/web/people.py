"""The routes by which a person logs in and makes a request."""

import hmac
import secrets
from collections.abc import Awaitable, Callable
from time import monotonic
from typing import Annotated, Any, Final, TypeVar

import msgspec
from aiohttp import web
from msgspec import Meta, Struct

from eap.config.operation import Http
from eap.config.users import MAX_PASSWORD, as_typed
from eap.events.model import to_json
from eap.store.requests import Request
from eap.web import roles
from eap.web.access import Access
from eap.web.console import Requesting
from eap.web.replies import as_json, error
from eap.web.sessions import Session, Sessions, TooMany, known_browser

T = TypeVar("T")

MAX_BODY: Final = 256 * 1024
_MAX_LOG_IN: Final = 8 * 1024
_KNOWN_BROWSERS: Final = 50
_YEAR: Final = 365 * 86400
_NOTED_PER_MINUTE: Final = 60
"""Refusals that go into the audit trail one by one. A flood must not fill the disk."""


class _Refused(Exception):
    def __init__(self, status: int, text: str) -> None:
        self.response = error(status, text)


class _LogIn(Struct):
    user: Annotated[str, Meta(max_length=200)]
    password: Annotated[str, Meta(max_length=MAX_PASSWORD)]


class _Asked(Struct, forbid_unknown_fields=True):
    tool: Annotated[str, Meta(min_length=1, max_length=200)]
    op: Annotated[str, Meta(pattern=r"^[A-Za-z0-9_]{1,80}\Z")]
    arguments: dict[str, Any] = {}
    id: Annotated[str, Meta(min_length=1, max_length=100)] | None = None


class People:
    def __init__(self, settings: Http, access: Access, sessions: Sessions, station: Requesting) -> None:
        self._settings, self._access, self._sessions, self._station = settings, access, sessions, station
        # Browsers do not keep cookies apart by port.
        self._cookie, self._known_cookie = f"eap_session_{settings.port}", f"eap_known_{settings.port}"
        self._minute, self._noted = 0, 0

    def add_routes(self, router: web.UrlDispatcher) -> None:
        router.add_get("/api/session", self._session)
        router.add_get("/api/controls", self._controls)
        for name, handler in (("login", self._log_in), ("logout", self._log_out), ("request", self._request)):
            router.add_post(f"/api/{name}", self._writing(handler))

    def session_of(self, request: web.Request) -> Session | None:
        is_safe = self._access.is_private(request)
        return self._sessions.find(request.cookies.get(self._cookie, "")) if is_safe else None

    def _writing(
        self, handler: Callable[[web.Request], Awaitable[web.Response]]
    ) -> Callable[[web.Request], Awaitable[web.Response]]:
        async def guarded(request: web.Request) -> web.Response:
            if not self._access.is_own_origin(request):
                return error(403, "a page from elsewhere may not do this.")
            try:
                return await handler(request)
            except _Refused as refusal:
                return refusal.response

        return guarded

    def _writer(self, request: web.Request) -> Session:
        if (session := self.session_of(request)) is None:
            raise _Refused(401, "log in first.")
        given = request.headers.get("X-CSRF-Token", "").encode(errors="replace")
        if not hmac.compare_digest(given, session.csrf.encode()):
            self._note_refusal(
                request, session.name, None, request.path.rpartition("/")[2], None, "the CSRF token is wrong"
            )
            raise _Refused(403, "this needs the header X-CSRF-Token, with the `csrf` of the log-in.")
        return session

    async def _session(self, request: web.Request) -> web.Response:
        return as_json(_about(self.session_of(request)))

    async def _controls(self, request: web.Request) -> web.Response:
        if (found := self._station.controls(request.query.get("id", ""))) is None:
            return error(404, "this station has no such tool or cell.")
        session, reading = self.session_of(request), self._station.reading_ops
        own = [
            op
            for op in found["ops"]
            if session and roles.may(session.user.role, op, reading, is_cell=found["is_cell"])
        ]
        return as_json(found | {"own": own})

    async def _log_in(self, request: web.Request) -> web.Response:
        if not self._access.is_private(request):
            return error(403, "a password must not cross the network in the clear. Come through the proxy.")
        asked, address = await _body(request, _LogIn, _MAX_LOG_IN), self._access.address_of(request)
        browsers = request.cookies.get(self._known_cookie, "").split(".")
        seconds = self._settings.session_hours * 3600
        try:
            session = await self._sessions.log_in(asked.user, asked.password, address, browsers, seconds)
        except TooMany:
            response = error(429, "too many log-ins are under way. Try again in a moment.")
            response.headers["Retry-After"] = "2"
            return response
        if self._sessions.is_damaged:
            return error(503, "the file of users is damaged, so nobody can log in. Run `eap check`.")
        if session is None:
            # A name that is nobody's may be a password in the wrong field.
            name = as_typed(asked.user) if as_typed(asked.user) in self._sessions.users() else "(unknown)"
            self._note_refusal(request, name, None, "login", None, "the name or the password is wrong")
            return error(401, "the name or the password is wrong.")
        self._sessions.end(request.cookies.get(self._cookie, ""))
        self._station.audit.add(session.name, None, "login", address=address, status="ok")
        response = as_json(_about(session))
        known = dict.fromkeys(
            [
                known_browser(session.name, session.user),
                *(each for each in browsers if len(each) == 32 and each.isalnum()),
            ]
        )
        options: dict[str, Any] = {
            "httponly": True,
            "samesite": "Strict",
            "secure": self._access.is_encrypted(request) or None,
        }
        response.set_cookie(self._cookie, session.token, **options)
        response.set_cookie(
            self._known_cookie, ".".join([*known][:_KNOWN_BROWSERS]), max_age=_YEAR, **options
        )
        return response

    async def _log_out(self, request: web.Request) -> web.Response:
        session = self._writer(request)
        self._sessions.end(session.token)
        self._station.audit.add(
            session.name, None, "logout", address=self._access.address_of(request), status="ok"
        )
        response = as_json(_about(None))
        response.del_cookie(self._cookie)
        return response

    async def _request(self, request: web.Request) -> web.Response:
        self._writer(request)
        asked = await _body(request, _Asked, MAX_BODY)
        session = self._writer(request)  # again: a body may take any time to come
        is_cell = (self._station.controls(asked.tool) or {}).get("is_cell", False)
        if problem := roles.objection(
            session.user.role, asked.op, asked.arguments, self._station.reading_ops, is_cell=is_cell
        ):
            self._note_refusal(request, session.name, asked.tool, asked.op, asked.arguments, problem)
            return error(403, problem)
        id = asked.id or asked.arguments.get("id") or secrets.token_hex(12)
        # Under the user's name, so that it can neither use up an id of the MES nor fetch another's answer.
        payload = to_json(
            roles.as_permitted(session.user.role, asked.op, asked.arguments)
            | {"id": f"user:{session.name}:{id}"}
        )
        made = Request(
            asked.tool, asked.op, payload, user=session.name, address=self._access.address_of(request)
        )
        return as_json(await self._station.ask(made) | {"id": id})

    def _note_refusal(
        self, request: web.Request, user: str, tool: str | None, op: str, arguments: object, why: str
    ) -> None:
        minute = int(monotonic() // 60)
        self._minute, self._noted = minute, self._noted * (minute == self._minute) + 1
        if self._noted <= _NOTED_PER_MINUTE:
            more = ". Further refusals of this minute are left out" * (self._noted == _NOTED_PER_MINUTE)
            self._station.audit.add(
                user,
                tool,
                op,
                arguments,
                address=self._access.address_of(request),
                status="refused",
                error=why + more,
            )


def _about(session: Session | None) -> dict[str, Any]:
    if session is None:
        return {"user": None, "role": None, "csrf": None}
    return {"user": session.name, "role": session.user.role, "csrf": session.csrf}


async def _body(request: web.Request, type: type[T], most: int) -> T:
    try:
        return msgspec.json.decode(await request.clone(client_max_size=most).read(), type=type)
    except web.HTTPRequestEntityTooLarge:
        raise _Refused(413, f"the body is over {most:,} bytes.") from None
    except (msgspec.MsgspecError, RecursionError, UnicodeError, web.RequestPayloadError) as problem:
        raise _Refused(400, f"the body is not the JSON that this takes: {str(problem)[:200]}") from None
