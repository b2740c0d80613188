"""The model of the station file."""

import re
import ssl
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from eap.config.environment import WithSecrets
from eap.config.fields import ExistingFile, FilePath, Host, Lower, Name, OneOrMany, Port, Section, Whole
from eap.config.files import read_text_file
from eap.config.operation import Calendar, Http, Retention, Size
from eap.config.problems import ConfigError, Problem
from eap.config.tree import read_yaml
from eap.config.validation import validate


def _prefix(value: str) -> str:
    prefix = value.rstrip("/")
    if not prefix or prefix[0] == "$" or "+" in prefix or "#" in prefix:
        raise ValueError(
            "a prefix cannot be empty, start with $, or hold + or #. Write it like site/area/line."
        )
    return prefix


def _url_path(value: str) -> str:
    if not re.fullmatch(r'/[!"$-~]{0,4000}', value):
        raise ValueError("a path starts with /, and is ASCII without spaces or #. Write it like /mqtt.")
    return value


def _protocol_name(value: str) -> str:
    if not value.isascii():
        raise ValueError("a protocol's name is ASCII. Write it like mqtt or x-amzn-mqtt-ca.")
    return value


def _switch(value: Any) -> Any:
    """`tls: true` trusts the system's authorities."""
    words: dict[str, Any] = {"true": {}, "yes": {}, "on": {}, "false": None, "no": None, "off": None}
    return words.get(str(value).lower(), value)


class Store(Section):
    path: FilePath = Field(default=Path("data/eap.db"), validate_default=True)
    retention: Retention = Retention()
    low_disk: Size | None = None


class Tls(Section):
    ca: ExistingFile | None = None
    cert: ExistingFile | None = None
    key: ExistingFile | None = None
    alpn: Annotated[tuple[Annotated[Name, AfterValidator(_protocol_name)], ...], OneOrMany] = ()

    def context(self) -> ssl.SSLContext:
        """Read anew for each connection, so that a renewed certificate needs no restart."""
        context = ssl.create_default_context(cafile=self.ca)
        if self.cert:
            # Without a password OpenSSL would ask on the terminal, and wait for ever.
            context.load_cert_chain(self.cert, self.key, password=b"")
        if self.alpn:
            context.set_alpn_protocols(self.alpn)
        return context

    @model_validator(mode="after")
    def _loads(self) -> Self:
        if self.key and not self.cert:
            raise ValueError("`key` needs `cert`. Add the client certificate.")
        try:
            self.context()
        except OSError as error:
            fix = "They must be readable PEM files, the key unencrypted and that of the certificate."
            raise ValueError(f"cannot load these files ({error}). {fix}") from None
        return self


class Mqtt(WithSecrets):
    host: Host = "127.0.0.1"
    port: Port | None = None
    transport: Annotated[Literal["tcp", "websocket"], Lower] = "tcp"
    path: Annotated[str, AfterValidator(_url_path)] | None = None
    prefix: Annotated[Name, AfterValidator(_prefix)] | None = None
    embedded: bool = False
    client_id: Name | None = None
    keepalive: Annotated[Whole, Field(ge=1, le=3600)] = 30
    description_bytes: Annotated[Whole, Field(ge=4096, le=256 * 1024 * 1024)] = 120_000
    request_bytes: Annotated[Whole, Field(ge=1024, le=256 * 1024 * 1024)] = 16 * 1024 * 1024
    username: Name | None = None
    password_file: ExistingFile | None = None
    password_env: Name | None = None
    tls: Annotated[Tls | None, BeforeValidator(_switch)] = None

    @property
    def tcp_port(self) -> int:
        plain, with_tls = (80, 443) if self.transport == "websocket" else (1883, 8883)
        return self.port or (with_tls if self.tls else plain)

    def password(self) -> str | None:
        """Read anew for each connection. Raises ValueError."""
        if self.password_file:
            try:
                return read_text_file(self.password_file).strip("\n")
            except ConfigError as error:
                raise ValueError(str(error)) from None
        return self.from_environment(self.password_env, "password_file") if self.password_env else None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.password_file and self.password_env:
            raise ValueError("both `password_file` and `password_env` are given. Keep one.")
        if (self.password_file or self.password_env) and not self.username:
            raise ValueError("a password needs a user. Add `username`.")
        if self.embedded and (self.tls or self.username):
            raise ValueError("the embedded broker has no TLS and no users. Remove them, or run Mosquitto.")
        if self.embedded and self.transport != "tcp":
            raise ValueError("the embedded broker has no WebSocket. Remove `transport`, or run Mosquitto.")
        if self.path and self.transport != "websocket":
            raise ValueError("`path` is for WebSocket. Add `transport: websocket`, or remove it.")
        self.password()
        return self


class Log(Section):
    level: Annotated[Literal["debug", "info", "warning", "error"], Lower] = "info"


class StationConfig(Section):
    station: Name
    store: Store = Field(default={}, validate_default=True)
    mqtt: Mqtt = Mqtt()
    http: Http | None = None
    reports: Calendar = Calendar()
    log: Log = Log()
    cells: dict[Name, Any] = {}
    """Raw: each flow has its own model. See `Config.cells`."""
    plugins: Annotated[tuple[Name, ...], OneOrMany] = ()
    tools: FilePath = Field(default=Path("tools"), validate_default=True)


def load_station(path: Path, *keys: str) -> StationConfig:
    """Only these keys of the station file, for a command that must work while the rest is broken."""
    problems: list[Problem] = []
    try:
        tree = read_yaml(path, problems)
    except ConfigError as error:
        raise ConfigError([*problems, *error.problems]) from None
    for key in set(tree) - {"station", *keys}:
        del tree[key]
    if (station := validate(StationConfig, tree, problems, folder=path.parent)) and not problems:
        return station
    raise ConfigError(problems)
