"""What a line of a log says about a message: its header, time and direction."""

import contextlib
import json
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any, Final, Literal

from eap.secs.sml_reader.items import ITEM_START
from eap.secs.sml_reader.wait_bit import take_wait

Direction = Literal["sent", "received"]
"""As seen by whoever wrote the log."""

_MONTHS: Final = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH: Final = f"(?i:{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_DATE: Final = (
    r"[0-9]{1,4}[-/.\u5e74] ?[0-9]{1,2}(?:[-/.\u6708] ?[0-9]{1,4})?[.\u65e5]?|[0-9]{8}"
    rf"|(?:[0-9]{{1,4}}[-/ ])?{_MONTH}[-/ ]{{1,2}}[0-9]{{1,4}}(?:,? [0-9]{{4}})?"
)
_TIME: Final = (
    rf"(?:(?:[A-Z][a-z]{{2}},? )??(?P<date>{_DATE})[ T_,\t-]{{1,3}})?"
    r"(?P<clock>[0-9]{1,2}:[0-9]{2}:[0-9]{2}|(?<=[0-9][ T_-])[0-9]{2}\.?[0-9]{2}\.?[0-9]{2}(?![0-9]))"
    r"(?:[.,:](?P<fraction>[0-9]{1,9}))?(?: ?(?P<half>[AP]M))?(?: ?(?P<offset>Z|[+-][0-9]{2}:?[0-9]{2}))?"
)
_STAMP: Final = re.compile(_TIME)
LEVEL: Final = "TRACE|DEBUG|INFO|WARN(?:ING)?|ERROR|FATAL"
LINE_PREFIX: Final = re.compile(
    rf"\s*[@\[(]?{_TIME}[\])]?:?(?:\s*[|;]|\s+(?:{LEVEL}|\[(?!W\])[^\]]{{0,60}}\]|-(?=\s))){{0,6}}"
)
_HEADER: Final = re.compile(
    r"""(?P<open><\s*)?(?P<quote>['"]?)(?<!\w)S(?P<stream>[0-9]{1,3})F(?P<function>[0-9]{1,3})"""
    r"""(?P<inside> ?W(?=['"]))?(?P=quote)(?:(?=_?W\b)|(?!\w))""",
    re.I | re.A,
)
# Pasted from a manual or typed with an Asian keyboard. The surrogates are such spaces in a legacy code page.
_PLAIN: Final = {
    **dict.fromkeys([0xA0, *range(0x2000, 0x2010), 0x202F, 0x205F, 0x2060, 0x3000, 0xFEFF], " "),
    **dict.fromkeys([0xDCA0, 0xDCA1], " "),
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F) if chr(code).isalnum() or code == 0xFF1D},
    **dict.fromkeys([0x2018, 0x2019], "'"),
}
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
    wait: bool | None
    """None if the line does not say."""
    brackets: Literal["", "open", "closed"]
    """`<S5F1 W` leaves its bracket open until after the body; `<S5F1 W>` does not."""
    certain: bool
    """False for what may be a mention in an ordinary log line. Only a body or a dot then makes it a message."""
    hex_dialect: bool
    lead: str
    """What stands between the log's prefix and the header."""
    title: str
    """What stands after the header and its W."""
    fault: str | None
    body_at: int


def find_header(line: str, start: int) -> Header | None:
    """`start` is where the log's own prefix ends."""
    line = line if line.isascii() else line.translate(_PLAIN)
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
    before, after = plain[start : header.start()].strip(), plain[header.end() : end]
    wait, after, fault = take_wait(after)
    wait = True if header["inside"] else wait
    spaced, after = plain[header.end() : end].rstrip()[-2:-1].isspace(), after.strip()
    brackets: Literal["", "open", "closed"] = ""
    if header["open"]:
        brackets, after = ("closed", after[1:].strip()) if after.startswith(">") else ("open", after)
    dotted = item is None and after == "."
    framed = header["quote"] or wait is not None or dotted
    certain = "[SystemByte" in after or (
        after in ("", ".")
        and (
            not before
            or (bool(framed) and bool(_NAME.fullmatch(before)))
            or (bool(header["quote"]) and before.endswith((":", "]", "<--", "-->")))
            or (dotted and spaced)
            or bool(brackets)
        )
    )
    # The rest of the line is a title, but for a body, a dot, or a comment that runs on.
    body_at = len(plain.rstrip()) - dotted if certain or framed else len(line)
    body_at = end if item else body_at
    hex_dialect = "Header=[" in line or brackets == "closed"
    numbers = int(header["stream"]), int(header["function"])
    return Header(*numbers, wait, brackets, certain, hex_dialect, before, after, fault, body_at)


def find_time(line: str) -> datetime | None:
    """A time without an offset is given as UTC: only the gaps between messages are used."""
    found = _STAMP.search(line, 0, 100)
    if found is None:
        return None
    digits = re.sub("[:.]", "", found["clock"]).zfill(6)
    hour = int(digits[:2]) % 12 + 12 * (found["half"] == "PM") if found["half"] else int(digits[:2])
    clock = f"{hour:02}:{digits[2:4]}:{digits[4:]}.{found['fraction'] or 0}{found['offset'] or ''}"
    try:
        moment = datetime.fromisoformat(f"{_day(found['date'] or '2001-1-1')}T{clock}")
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _day(text: str) -> date:
    """With the year last, slashes mean month first wherever that is possible. Raises ValueError."""
    if text.isdigit():
        return date.fromisoformat(text)
    parts = re.findall("[0-9]+", text)
    numbers = list(map(int, parts))
    if name := re.search(_MONTH, text):
        day, year, *_ = [*(numbers[::-1] if len(parts[0]) == 4 else numbers), 2000]
        month = _MONTHS.index(name[0][:3].lower()) + 1
    elif len(parts) == 3 and len(parts[2]) < 4:
        year, month, day = numbers
    else:
        day, month, year, *_ = [*numbers, 2000]
        if "." not in text and day <= 12 and ("/" in text or month > 12 or len(parts) == 2):
            day, month = month, day
    return date(year + 2000 * (year < 100), month, day)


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
