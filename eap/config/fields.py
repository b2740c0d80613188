"""The types of single settings. They arrive as text: see `tree`."""

import codecs
import ipaddress
import re
import sys
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, Final, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from eap.config.problems import suggest
from eap.config.tree import Quoted
from eap.secs.items import INTEGERS, Format

_DECIMAL: Final = re.compile(r"([+-]?[0-9]{1,30})(\.0*)?")
_HEX: Final = re.compile(r"0[xX][0-9a-fA-F]{1,16}")
# Supersets that the tools' own software, being Windows programs, really means.
_WIDER_ENCODINGS: Final = {"shift_jis": "cp932", "euc_kr": "cp949", "big5": "cp950", "gb2312": "gbk"}
_NO_CHARACTER_SETS: Final = {"utf-7", "unicode-escape", "raw-unicode-escape", "idna", "punycode", "utf-8-sig"}


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, arbitrary_types_allowed=True)

    @model_validator(mode="before")
    @classmethod
    def _blank_is_unset(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return {
                key: value for key, value in given.items() if value is not None or key not in cls.model_fields
            }
        return given


def whole_number(value: Any) -> Any:
    if isinstance(value, str):
        text = unicodedata.normalize("NFKC", value)
        if _HEX.fullmatch(text):
            return int(text, 16)
        if decimal := _DECIMAL.fullmatch(text):
            return int(decimal[1])
    return value


def _name(value: str) -> str:
    if not 0 < len(value) <= 200 or not value.isprintable():
        raise ValueError("a name has 1 to 200 printable characters. Shorten or retype it.")
    return sys.intern(value)


def _host(value: str) -> str:
    if not re.fullmatch(r"[\w.-]{1,253}|[0-9a-fA-F:.]*:[0-9a-fA-F.]*:[0-9a-fA-F:.]*(%\w+)?", value, re.ASCII):
        raise ValueError(f"`{value}` is no host name or address. Give it bare; the port has its own key.")
    if re.fullmatch(r"[0-9.]+", value):
        try:
            ipaddress.IPv4Address(value)
        except ValueError:
            # The resolver would read 010 as octal, and connect to another machine.
            raise ValueError(
                f"`{value}` is no IPv4 address. Write four numbers without leading zeros."
            ) from None
    return value


def is_loopback(host: str) -> bool:
    return host in ("localhost", "::1") or bool(re.fullmatch(r"127(\.[0-9]{1,3}){3}", host))


def _network(value: Any) -> ipaddress.IPv4Network | ipaddress.IPv6Network:
    try:
        return ipaddress.ip_network(str(value), strict=False)
    except ValueError:
        raise ValueError(f"`{value}` is no IP address. Write it like 192.0.2.7 or 192.0.2.0/24.") from None


def _encoding(value: str) -> str:
    try:
        name = codecs.lookup(value).name
        if name not in _NO_CHARACTER_SETS and "Az09".encode(name) == b"Az09":
            return _WIDER_ENCODINGS.get(name, name)
    except (LookupError, ValueError):
        pass
    raise ValueError(
        f"`{value}` is no encoding for A items. Try utf-8, gbk, big5, shift_jis, euc-kr or latin-1."
    )


def _zone(value: Any) -> ZoneInfo:
    try:
        return ZoneInfo(str(value))
    except (KeyError, ValueError, OSError):
        fix = suggest(str(value), available_timezones(), "Write it like Asia/Seoul or UTC.")
        raise ValueError(f"`{value}` is no time zone. {fix}") from None


def _path(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value).isprintable():
        raise ValueError("a path is one line of text. Write it like data/eap.db.")
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / str(value).replace("\\", "/")


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise ValueError(f"there is no file {path}. Paths start at the folder of the station file.")
    return path


def one_of(choices: Iterable[str], what: str) -> Callable[[Any], str]:
    """A validator that takes any letter case, and gives the proper one."""
    by_lower = {choice.lower(): choice for choice in choices}

    def choose(value: Any) -> str:
        if isinstance(value, str) and value.lower() in by_lower:
            return by_lower[value.lower()]
        raise ValueError(f"`{value}` is no {what}. {suggest(str(value), by_lower.values())}")

    vars(choose)["choices"] = list(by_lower.values())  # for the JSON Schema
    return choose


def format_among(formats: Iterable[Format]) -> PlainValidator:
    choose = one_of([each.name for each in sorted(formats, key=lambda each: each.name)], "format for this")
    return PlainValidator(lambda value: value if isinstance(value, Format) else Format[choose(value)])


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


Lower: Final = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
OneOrMany: Final = BeforeValidator(_as_list)

Whole = Annotated[int, BeforeValidator(whole_number)]
Port = Annotated[Whole, Field(ge=1, le=65535)]
Seconds = Annotated[float, Field(gt=0, le=86400)]
SecondsOrOff = Annotated[float, Field(ge=0, le=86400)]
Name = Annotated[str, AfterValidator(_name)]
Host = Annotated[str, AfterValidator(_host)]
Network = Annotated[ipaddress.IPv4Network | ipaddress.IPv6Network, PlainValidator(_network)]
Encoding = Annotated[str, AfterValidator(_encoding)]
Zone = Annotated[ZoneInfo, PlainValidator(_zone)]
FilePath = Annotated[Path, PlainValidator(_path)]
ExistingFile = Annotated[FilePath, AfterValidator(_existing)]
IdFormat = Annotated[Format, format_among({*INTEGERS, Format.A})]


Severity = Annotated[Literal["warning", "error", "critical"], Lower]


def plain_value(text: str) -> Any:
    """Where no key decides the type: a number or a truth if it looks like one, and is not in quotes."""
    if isinstance(text, Quoted):
        return str(text)
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if re.fullmatch(r"[+-]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][+-]?[0-9]{1,2})?", text):
        return float(text)
    return whole_number(text)
