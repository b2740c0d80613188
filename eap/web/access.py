"""Who may ask: the Host header, the token, and where a request comes from."""

import hmac
import ipaddress
import socket
from base64 import b64decode
from urllib.parse import urlsplit

from aiohttp import web

from eap.config.fields import is_loopback
from eap.config.operation import Http


class Access:
    def __init__(self, settings: Http, token: str | None) -> None:
        self._token, self._settings, self.has_token = token, settings, token is not None
        names = {settings.host, *settings.names}
        if not is_loopback(settings.host):
            names.add(socket.gethostname())
        self._names = {each.lower().rstrip(".") for each in names}

    def knows_host(self, header: str, own_address: str | None) -> bool:
        """A page from elsewhere can make its own name point here, but cannot make the browser send ours."""
        try:
            name = (urlsplit(f"//{header}").hostname or "").rstrip(".")
        except ValueError:
            return False
        return "@" not in header and (name in self._names or name == own_address or is_loopback(name))

    def _is_proxied(self, request: web.Request) -> bool:
        try:
            peer = ipaddress.ip_address(request.remote or "")
        except ValueError:
            return False
        return any((getattr(peer, "ipv4_mapped", None) or peer) in each for each in self._settings.proxy)

    def is_encrypted(self, request: web.Request) -> bool:
        return self._settings.tls is not None or self._is_proxied(request)

    def is_private(self, request: web.Request) -> bool:
        """Whether nobody on the network can read it."""
        return self.is_encrypted(request) or is_loopback(request.remote or "")

    def address_of(self, request: web.Request) -> str:
        """Only the declared proxy is believed, and only in what it has added itself."""
        added = ",".join(request.headers.getall("X-Forwarded-For", ())).rpartition(",")[2].strip()
        try:
            return str(ipaddress.ip_address(added.partition("%")[0] if self._is_proxied(request) else ""))
        except ValueError:
            return request.remote or ""

    def is_own_origin(self, request: web.Request) -> bool:
        """A program sends neither header."""
        origin = request.headers.get("Origin")
        if request.headers.get("Sec-Fetch-Site", "same-origin") not in ("same-origin", "none"):
            return False
        scheme = "https" if self.is_encrypted(request) else "http"
        own = [request.headers.get("Host", ""), *(self._settings.names if self._is_proxied(request) else ())]
        return origin is None or origin.lower() in [f"{scheme}://{each}".lower() for each in own]

    def admits(self, authorization: str) -> bool:
        """A program sends it as a bearer token. A browser asks its user, and sends it as the password."""
        if self._token is None:
            return True
        scheme, _, credentials = authorization.partition(" ")
        given = credentials.strip().encode(errors="replace")
        if scheme.lower() == "basic":
            try:
                given = b64decode(given, validate=True).partition(b":")[2]
            except ValueError:
                return False
        elif scheme.lower() != "bearer":
            return False
        return hmac.compare_digest(given, self._token.encode())
