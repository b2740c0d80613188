"""Text that belongs to a message and was not understood, as against the other lines of a log."""

import re
from dataclasses import dataclass
from typing import Final

from eap.secs.message import Message
from eap.secs.sml_reader.cursor import Cursor, SmlError
from eap.secs.sml_reader.headers import LEVEL, MARKUP, Header, find_time
from eap.secs.sml_reader.items import ITEM_START

_TYPE: Final = "[LABJ]|[UIF][1248]|list|ascii|binary|byte|bool(?:ean)?|truth|jis8?|u?int[1248]|float[48]"
_BARE_ITEM: Final = re.compile(
    rf"""(?:[\s\d.({{\[\uff1c-]|&lt;){{0,200}}(?<![a-z])(?:{_TYPE})"""
    r"""(?:\s*[:,=\[(]\s*(?:[0-9'"]|n\b)|\s+(?:['"]|-?[0-9]+\b|0x|true\b|false\b)|\s*$)""",
    re.I,
)
_VALUES: Final = re.compile(r"(?:(?:0x[0-9a-f]+|-?[0-9][0-9a-f.]*+|[a-f][0-9a-f]\b)[\s,]*)++\.?", re.I)
_BRACKET: Final = re.compile(r"[<\uff1c]\s*\w")
_END: Final = re.compile(r"[>\s]*\.\s*$")
_LOG_LINE: Final = re.compile(rf"""\W*(?:{LEVEL})\b|"[^"]*"\s*$|\w+ ?:\s*$|[\s=_~+;,-]*$""")


def _not_understood(line: int, text: str) -> SmlError:
    return SmlError(
        line, f"{text.strip()[:40]!a} is not understood; write each item like <U4 7>, and end with a dot"
    )


def check_title(header: Header, line: int, *, has_body: bool) -> None:
    """The rest of a header's line may be any title, but nothing that would change the message."""
    if header.fault:
        raise SmlError(line, header.fault)
    title = header.title
    if _BARE_ITEM.match(title) or (not has_body and (_BRACKET.search(title) or _VALUES.fullmatch(title))):
        raise _not_understood(line, title)


def check_mention(header: Header, line: int, text: str) -> None:
    """A header with neither body nor end is a mention, unless its line is more like a message."""
    if not header.lead or header.wait is not None:
        check_title(header, line, has_body=bool(header.lead))
    if header.wait is not None and not header.lead and find_time(text) is None:
        raise _not_understood(line, header.title)


@dataclass
class Unended:
    """A header whose message has no dot. The lines up to the next header show whether all of it was read."""

    header: Header
    line: int
    message: Message | None
    """None for a mention."""
    passed: SmlError | None = None
    """The first line since, as the error that it is if the message proves to go on."""

    def stray(self, cursor: Cursor) -> SmlError | None:
        """Judges the line at the cursor, which has no header."""
        text = cursor.text[cursor.at :]
        first, self.passed = self.passed is None, self.passed or _not_understood(cursor.line, text)
        has_item = ITEM_START.search(text) and not MARKUP.search(text)
        if self.message is None:
            return self.passed if first and (has_item or _BARE_ITEM.match(text)) else None
        if _END.match(text) or (first and (_BARE_ITEM.match(text) or text.startswith(".."))):
            return self.passed
        logged = _LOG_LINE.match(text) or find_time(cursor.text)
        if self.message.body:
            follows_item = cursor.text[: cursor.at].rstrip().endswith(">")
            belongs = (follows_item and not _LOG_LINE.match(text)) or (not logged and _VALUES.fullmatch(text))
            return self.passed if first and belongs else None
        return self.passed if has_item or (first and (not logged or _VALUES.fullmatch(text))) else None
