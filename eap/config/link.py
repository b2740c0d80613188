"""A tool's `link`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, WrapValidator, model_validator

from eap.config.fields import (
    FilePath,
    Host,
    Lower,
    Network,
    OneOrMany,
    Port,
    Seconds,
    SecondsOrOff,
    Section,
    Whole,
)
from eap.link.hsms.core import HsmsSettings
from eap.link.secs1.settings import Secs1Settings

_DEFAULT = HsmsSettings()
_LINE = Secs1Settings()


class HsmsLink(Section):
    type: Annotated[Literal["hsms"], Lower] = "hsms"
    mode: Annotated[Literal["active", "passive"], Lower] = "active"
    host: Host
    port: Port
    peer: Annotated[tuple[Network, ...], OneOrMany] = ()
    device_id: Annotated[Whole, Field(ge=0, le=32767)] = 0
    t3: Seconds = _DEFAULT.t3
    t5: Seconds = _DEFAULT.t5
    t6: Seconds = _DEFAULT.t6
    t7: Seconds = _DEFAULT.t7
    t8: Seconds = _DEFAULT.t8
    linktest: SecondsOrOff = _DEFAULT.linktest

    @model_validator(mode="before")
    @classmethod
    def _listen_everywhere(cls, given: Any) -> Any:
        if isinstance(given, dict) and str(given.get("mode")).lower() == "passive" and not given.get("host"):
            return {**given, "host": "0.0.0.0"}
        return given

    def __str__(self) -> str:
        return f"HSMS {self.mode} {self.host}:{self.port}, device {self.device_id}"

    def settings(self, message_bytes: int) -> HsmsSettings:
        return HsmsSettings(self.t3, self.t5, self.t6, self.t7, self.t8, self.linktest, message_bytes)


class Secs1Line(Section):
    type: Annotated[Literal["secs1"], Lower] = "secs1"
    device: FilePath | None = None
    host: Host | None = None
    port: Port | None = None
    baud: Annotated[Whole, Field(ge=110, le=4_000_000)] = _LINE.baud
    device_id: Annotated[Whole, Field(ge=0, le=32767)] = 0
    t1: Seconds = _LINE.t1
    t2: Seconds = _LINE.t2
    t3: Seconds = _DEFAULT.t3
    t4: Seconds = _LINE.t4
    t5: Seconds = _LINE.t5
    rty: Annotated[Whole, Field(ge=0, le=31)] = _LINE.rty
    master: bool = _LINE.master
    drop_duplicates: bool = _LINE.drop_duplicates
    interleave: bool = _LINE.interleave
    telnet: bool | None = _LINE.telnet

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.host, self.port).count(None) != (2 if self.device else 0):
            raise ValueError(
                "give either `device`, a serial port, or `host` and `port` of a terminal server."
            )
        if self.device and self.telnet:
            raise ValueError("`telnet` is for a terminal server, not a serial port. Remove it.")
        return self

    @property
    def place(self) -> Path | tuple[str, int]:
        return self.device or (self.host or "", self.port or 0)

    def __str__(self) -> str:
        way = f"{self.device}, {self.baud} baud" if self.device else f"through {self.host}:{self.port}"
        return f"SECS-I {way}, device {self.device_id}"

    def settings(self, message_bytes: int) -> Secs1Settings:
        given = self.model_dump(exclude={"type", "device", "host", "port", "device_id", "t3"})
        return Secs1Settings(**given, message_bytes=message_bytes)


def _by_type(given: Any, _: Any, info: ValidationInfo) -> HsmsLink | Secs1Line:
    """Not a tagged union, whose errors would name a level that the file does not have."""
    if isinstance(given, HsmsLink | Secs1Line):
        return given
    keys = given if isinstance(given, dict) else {}
    type = str(keys.get("type") or ("secs1" if "device" in keys else "hsms")).lower()
    if type not in ("hsms", "secs1"):
        raise ValueError(f"`type` cannot be `{keys['type']}`. Use hsms or secs1.")
    return (Secs1Line if type == "secs1" else HsmsLink).model_validate(given, context=info.context)


AnyLink = Annotated[HsmsLink | Secs1Line, WrapValidator(_by_type)]
