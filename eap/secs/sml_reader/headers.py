"""What a line of a log says about a message: its header, time and direction."""

import contextlib
import json
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Final, Literal

from eap.secs.sml_reader.items import ITEM_START

Direction = Literal["sent", "received"]
"""As seen by whoever wrote the log."""

_TIME: Final = (
    r"(?:(?P<year>[0-9]{4}|[0-9]{2})[-/.](?P<month>[0-9]{1,2})[-/.](?P<day>[0-9]{1,2})[ T])?"
    r"(?P<clock>[0-9]{2}:[0-9]{2}:[0-9]{2})(?:[.,:](?P<fraction>[0-9]{1,9}))?(?P<offset>Z|[+-][0-9]{2}:[0-9]{2})?"
)
_STAMP: Final = re.compile(_TIME)
LINE_PREFIX: Final = re.compile(
    rf"\s*[@\[]?{_TIME}\]?:?(?:\s+(?:TRACE|DEBUG|INFO|\[[^\]]{{0,60}}\]|-(?=\s))){{0,4}}"
)
_HEADER: Final = re.compile(
    r"""(?P<open><\s*)?(?P<quote>['"]?)(?<!\w)S(?P<stream>[0-9]{1,3})F(?P<function>[0-9]{1,3})"""
    r"(?P=quote)(?:\s{0,8}(?P<wait>W|\[W\]))?(?!\w)",
    re.I | re.A,
)
# XML between the messages, whose tags may be called A or B too.
MARKUP: Final = re.compile(
    r"<[?!/-]|<[\w:.-]+(?:>[^<]*</|\s+[\w:.-]+=|/>)|<(?!(?i:boolean)>)[A-Za-z][a-z][\w:.-]*>"
)
_ANY_HEADER: Final = re.compile(r"[Ss][0-9]{1,3}[Ff][0-9]")
# Not the `/*` of a path in an ordinary log line.
_COMMENT: Final = re.compile(r"(?<![a-z])(?:/\*.*?(?:\*/|$)|\\\*.*?(?:\*\\|$))|(?<!\S)//.*")
_NAME: Final = re.compile(r"[\w.-]+\s*:")
_SENT: Final = re.compile(r"-->|(?<![a-z])(?:sen[dt]|sending|out)(?![a-z])", re.I)
_RECEIVED: Final = re.compile(r"<--|(?<![a-z])(?:recv|rcvd|receiv(?:e|ed|ing))(?![a-z])|Dir=in", re.I)
_TAG: Final = re.compile(r"\s*([A-Z][a-z]+)=")
_LONGEST_HEAD: Final = 2000


@dataclass(frozen=True)
class Header:
    stream: int
    function: int
    wait: bool
    brackets: Literal["", "open", "closed"]
    """`<S5F1 W` leaves its bracket open until after the body; `<S5F1 W>` does not."""
    certain: bool
    """False for what may be a mention in an ordinary log line. Only a body or a dot then makes it a message."""
    hex_dialect: bool
    body_at: int


def find_header(line: str, start: int) -> Header | None:
    """`start` is where the log's own prefix ends."""
    if not _ANY_HEADER.search(line, start, start + _LONGEST_HEAD):
        return None
    plain = line[:start] + _COMMENT.sub(lambda comment: " " * len(comment[0]), line[start:])
    item = ITEM_START.search(plain, start)
    if item and MARKUP.match(plain, item.start()):
        return None
    end = item.start() if item else len(plain)
    found = list(_HEADER.finditer(plain, start, min(end, start + _LONGEST_HEAD)))
    text = plain[start:end].strip()
    if not found or (text[0] == text[-1] == '"' and found[0][0] != text):
        return None  # a title, whatever it mentions
    # A message may be named after its header, as in `S1F1: S1F1 W`.
    header = max(
        found, key=lambda each: (bool(each["quote"]), not plain[each.end() :].lstrip().startswith(":"))
    )
    before, after = plain[start : header.start()].strip(), plain[header.end() : end].strip()
    brackets: Literal["", "open", "closed"] = ""
    if header["open"]:
        brackets, after = ("closed", after[1:].strip()) if after.startswith(">") else ("open", after)
    dotted = item is None and after == "."
    framed = header["quote"] or header["wait"] or dotted
    certain = "[SystemByte" in after or (
        after in ("", ".")
        and (
            not before
            or (bool(framed) and bool(_NAME.fullmatch(before)))
            or (bool(header["quote"]) and before.endswith((":", "]", "<--", "-->")))
            or (dotted and plain[header.end()].isspace())
            or bool(brackets)
        )
    )
    # The rest of the line is a title, but for a body, a dot, or a comment that runs on.
    body_at = len(plain.rstrip()) - dotted if certain or framed else len(line)
    body_at = end if item else body_at
    hex_dialect = "Header=[" in line or brackets == "closed"
    numbers = int(header["stream"]), int(header["function"])
    return Header(*numbers, bool(header["wait"]), brackets, certain, hex_dialect, body_at)


def find_time(line: str) -> datetime | None:
    """A time without an offset is given as UTC: only the gaps between messages are used."""
    found = _STAMP.search(line, 0, 100)
    if found is None:
        return None
    year, month, day = (int(found[part] or 1) for part in ("year", "month", "day"))
    text = f"{year + 2000 * (year < 100):04}-{month:02}-{day:02}T{found['clock']}.{found['fraction'] or 0}"
    try:
        moment = datetime.fromisoformat(text + (found["offset"] or ""))
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def find_direction(line: str) -> Direction | None:
    sent, received = _SENT.search(line, 0, 300), _RECEIVED.search(line, 0, 300)
    if sent and (not received or sent.start() < received.start()):
        return "sent"
    return "received" if received else None


def write_tags(tags: dict[str, Any]) -> str:
    """The comment that `eap log` puts after a header. Values are JSON in ASCII, and cannot end it."""
    pairs = (f"{key}={json.dumps(value, separators=(',', ':'))}" for key, value in tags.items())
    return "/* " + " ".join(pairs).replace("*/", "*\\/") + " */"


def read_tags(line: str) -> dict[str, Any]:
    tags: dict[str, Any] = {}
    at = line.find('/* Tool="') + 2
    with contextlib.suppress(ValueError, RecursionError):
        while at > 1 and (key := _TAG.match(line, at)):
            tags[key[1]], at = json.JSONDecoder().raw_decode(line, key.end())
    return tags
