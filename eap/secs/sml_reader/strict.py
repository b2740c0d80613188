"""One message, exactly as written: the result goes to a machine."""

import re
from typing import Final

from eap.secs.message import Message
from eap.secs.sml_reader.cursor import Cursor, split_lines
from eap.secs.sml_reader.items import ItemReader

_HEADER: Final = re.compile(
    r"""(?:[\w.-]{1,200}\s*:\s*)?(?P<open><\s*)?(?P<quote>['"]?)S(?P<stream>[0-9]{1,3})F(?P<function>[0-9]{1,3})"""
    r"(?P=quote)(?:(?u:\s)*(?P<wait>W))?(?!\w)",
    re.I | re.A,
)
_TITLE: Final = re.compile(r'"[^"]*"\s*$')


def read_message(text: str, encoding: str = "ascii") -> Message:
    """The one message in `text`. Raises SmlError for anything that would need a guess."""
    cursor = Cursor(split_lines(text))
    cursor.peek()
    header = cursor.match(_HEADER)
    if header is None and cursor.match(_TITLE) and cursor.peek():
        header = cursor.match(_HEADER)
    if header is None:
        raise cursor.unexpected("a header such as S1F3 W")
    line = cursor.line
    bracketed = header["open"] and not cursor.take(">")
    reader = ItemReader(cursor, encoding, strict=True)
    item = reader.item() if cursor.peek() == "<" else None
    if bracketed and not cursor.take(">"):
        raise cursor.unexpected(f"> to close the message of line {line}")
    cursor.take(".")
    if cursor.peek():
        if _HEADER.match(cursor.text, cursor.at):
            raise cursor.error("a second message starts here; give one at a time")
        raise cursor.unexpected("the end of the message")
    return reader.message(line, int(header["stream"]), int(header["function"]), bool(header["wait"]), item)
