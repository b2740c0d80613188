"""Who may ask: the Host header, and the token."""

import hmac
import socket
from base64 import b64decode
from urllib.parse import urlsplit

from eap.config.fields import is_loopback
from eap.config.operation import Http


class Access:
    def __init__(self, settings: Http, token: str | None) -> None:
        self._token = token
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
