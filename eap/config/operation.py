"""The station file's sections on running it: the console, retention and shifts."""

import re
import ssl
from datetime import time
from typing import Annotated, Any, Final, Self

from pydantic import Field, PlainValidator, model_validator

from eap.config.environment import WithSecrets
from eap.config.fields import (
    ExistingFile,
    FilePath,
    Host,
    Name,
    Network,
    OneOrMany,
    Port,
    Section,
    Zone,
    is_loopback,
)
from eap.config.files import read_text_file
from eap.config.problems import ConfigError

SHORTEST_TOKEN: Final = 16


def _size(value: Any) -> int:
    # A bare number is refused: whoever writes 20 means gigabytes, and would lose all but 20 bytes.
    found = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]{1,2})?)\s*([kmgt])(i?)b?", str(value).lower())
    if not found or not float(found[1]):
        raise ValueError(f"`{value}` is no size. Write it with a unit, like 500 MB or 1.5 TB.")
    return int(float(found[1]) * (1024 if found[3] else 1000) ** ("kmgt".index(found[2]) + 1))


def _time_of_day(value: Any) -> time:
    found = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(:00)?", str(value))
    if not found:
        raise ValueError(f"`{value}` is no time of day. Give the shift's start, like 06:00 or 22:30.")
    return time(int(found[1]), int(found[2]))


Size = Annotated[int, PlainValidator(_size)]


class Age(Section):
    days: Annotated[float, Field(gt=0, le=36500)] | None = None


class Keep(Age):
    size: Size | None = None


class Retention(Section):
    traces: Keep = Keep()
    messages: Keep = Keep()
    events: Keep = Keep()
    datalogs: Keep = Keep()
    summaries: Age = Age()


class HttpTls(Section):
    cert: ExistingFile
    key: ExistingFile

    def load_into(self, context: ssl.SSLContext) -> None:
        """Raises ValueError."""
        try:
            context.load_cert_chain(self.cert, self.key, password="")  # it must never ask at the terminal
        except OSError as error:
            fix = "They must be a pair, in PEM, and the key must have no passphrase."
            raise ValueError(
                f"{self.cert} and {self.key} cannot be used ({error.strerror or error}). {fix}"
            ) from None

    @model_validator(mode="after")
    def _is_a_pair(self) -> Self:
        self.load_into(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
        return self


class Http(WithSecrets):
    host: Host = "127.0.0.1"
    port: Port = 8080
    names: Annotated[tuple[Host, ...], OneOrMany] = ()
    token_file: ExistingFile | None = None
    token_env: Name | None = None
    users: FilePath | None = None
    session_hours: Annotated[float, Field(gt=0, le=744)] = 12
    tls: HttpTls | None = None
    proxy: Annotated[tuple[Network, ...], OneOrMany] = ()
    """The addresses of a reverse proxy that speaks TLS to the browsers."""

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'https' if self.tls else 'http'}://{host}:{self.port}/"

    def token(self) -> str | None:
        """Raises ValueError."""
        if self.token_file:
            try:
                token = read_text_file(self.token_file).strip()
            except ConfigError as error:
                raise ValueError(str(error)) from None
        elif self.token_env is None:
            return None
        else:
            token = self.from_environment(self.token_env, "token_file").strip()
        if not re.fullmatch(rf"[!-~]{{{SHORTEST_TOKEN},512}}", token):
            raise ValueError(
                f"a token is one word of {SHORTEST_TOKEN} to 512 ASCII characters. Try `openssl rand -hex 16`."
            )
        return token

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if self.token_file and self.token_env:
            raise ValueError("both `token_file` and `token_env` are given. Keep one.")
        if self.users and not (is_loopback(self.host) or self.tls or self.proxy):
            fix = "Add `tls`, or name the addresses of a reverse proxy in `proxy`."
            raise ValueError(f"on {self.host} passwords would cross the network in the clear. {fix}")
        if self.token() is None and not self.users and not is_loopback(self.host):
            fix = "Add `token_file` or `token_env`, or listen on 127.0.0.1."
            raise ValueError(f"on {self.host} the console would be open to the network. {fix}")
        return self


class Calendar(Section):
    timezone: Zone | None = None
    shifts: dict[Name, Annotated[time, PlainValidator(_time_of_day)]] = {}
    """Each lasts until the next begins. The one listed first begins the day."""

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len(set(self.shifts.values())) < len(self.shifts):
            raise ValueError("two shifts start at the same time. Give each its own start.")
        return self
