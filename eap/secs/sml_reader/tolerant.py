"""All the messages of a file or a log, in any dialect. One that cannot be read does not stop the rest."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Final

from msgspec.structs import replace

from eap.secs.items import Format, Item, L
from eap.secs.message import Message
from eap.secs.sml_reader.cursor import Cursor, SmlError
from eap.secs.sml_reader.headers import (
    LINE_PREFIX,
    MARKUP,
    Direction,
    Header,
    find_direction,
    find_header,
    find_time,
    read_tags,
)
from eap.secs.sml_reader.items import ITEM_START, ItemReader
from eap.secs.sml_reader.strays import Unended, check_mention, check_title
from eap.secs.sml_reader.words import Radix, is_bare_byte, radix_shown_by

_BINARY: Final = re.compile(r"<\s*B(?:INARY)?\b\s*(?:\[[^\]]{0,40}\]|,\s*[0-9]+)?([^<>\[/\\]*)", re.I)
_LONE_WAIT: Final = re.compile(r"W(?=\s*(?:[<.]|$))")
_DOT: Final = re.compile(r"\.(?![.0-9])")


@dataclass(frozen=True)
class Found:
    line: int
    message: Message
    time: datetime | None
    direction: Direction | None
    tags: dict[str, Any]
    """What `eap log` noted beside the header."""
    notes: list[SmlError]
    """What was doubtful, such as a wrong count."""
    radixes: set[Radix]
    """How its bare binary values were read."""


def radix_of(lines: Iterable[str]) -> Radix | None:
    """The radix of a file's bare binary values, if those that fit only one radix all agree."""
    shown: set[Radix | None] = set()
    padded = False
    for line in lines:
        for item in _BINARY.finditer(line):
            words = item[1].replace("'", " ").replace('"', " ").split()
            shown.update(radix_shown_by(word) for word in words if is_bare_byte(word))
            padded = padded or any(len(word) == 2 and word[0] == "0" for word in words)
    shown.discard(None)
    return shown.pop() if len(shown) == 1 else Radix.HEX if padded and not shown else None


def find_messages(
    lines: Iterable[str], encoding: str = "utf-8", radix: Radix | None = None, *, forced: bool = False
) -> Iterator[Found | SmlError]:
    """Without a `radix`, each message's dialect decides. Unless `forced`, a value like 1F or 128 does."""
    cursor = Cursor(lines, LINE_PREFIX)
    before = ""
    skipping = False
    unended: Unended | None = None
    held: list[Found] = []  # the message of `unended`, if that is more than a mention
    while True:
        try:
            more = cursor.peek()
        except SmlError as error:
            yield from held
            yield error
            return
        line, text = cursor.line, cursor.text
        header = find_header(text, cursor.at) if more else None
        if header or not more:
            yield from held
            unended, held = None, []
        if not more:
            return
        if header is None:
            if unended and (stray := unended.stray(cursor)):
                yield _left_out(unended.header, unended.line, stray)
                unended, held, skipping = None, [], True
            if not skipping and ITEM_START.match(text, cursor.at) and not MARKUP.match(text, cursor.at):
                yield from held
                yield SmlError(line, "this item has no header such as S1F3 W before it")
                unended, held, skipping = None, [], True
            skipping = skipping and text[cursor.at :].strip() not in (".", ">.")
            before = text
            cursor.next_line()
            continue
        cursor.at, cursor.lead = header.body_at, header.lead
        usual = Radix.HEX if header.hex_dialect else Radix.DECIMAL
        reader = ItemReader(cursor, encoding, strict=False, radix=radix or usual, forced=forced)
        try:
            message, ended = _read(cursor, reader, header, line, text)
        except SmlError as error:
            skipping = True
            yield _left_out(header, line, error)
            # The line that it stumbled on may be the header of the next message.
            if cursor.line == line:
                cursor.next_line()
        else:
            unended = None if ended else Unended(header, line, message)
            if message is None:
                before = text
                continue
            skipping = False
            tags = read_tags(text)
            if "Hex" in tags:
                message = _exact(message, tags["Hex"], reader, line)
            time, direction = (
                find_time(text) or find_time(before),
                find_direction(text) or find_direction(before),
            )
            found = Found(line, message, time, direction, tags, reader.notes, reader.radixes)
            if ended:
                yield found
            else:
                held = [found]
        before = ""


def _left_out(header: Header, line: int, error: SmlError) -> SmlError:
    start = "" if error.line == line else f" of line {line}"
    return SmlError(error.line, f"the S{header.stream}F{header.function}{start} is left out: {error.cause}")


def _read(
    cursor: Cursor, reader: ItemReader, header: Header, line: int, text: str
) -> tuple[Message | None, bool]:
    """The message, or None if the header was only a mention; and whether its end was marked."""
    wait = header.wait
    if wait is None and cursor.peek() == "W" and cursor.match(_LONE_WAIT):
        wait = True
    items: list[Item] = []
    while _item_comes(cursor, unknown_too=header.certain and not items):
        items.append(reader.item())
    closed = cursor.peek() == ">" and not cursor.text[cursor.at + 1 :].strip(" \t.") and cursor.take(">")
    dotted = cursor.peek() == "." and bool(cursor.match(_DOT))
    if not (items or closed or dotted or header.certain):
        check_mention(header, line, text)
        return None, False
    check_title(header, line, has_body=bool(items))
    if header.brackets == "open":
        if not closed:
            reader.doubt(line, "the message is not closed with >")
    elif closed and items:
        if len(items) == 1 and items[0].format is Format.L and not header.brackets:
            raise cursor.error("there is one > too many")
        reader.doubt(line, "the outer list is closed but never opened; it is read as if it were")
        items = [L(*items)]
    if len(items) > 1:
        raise SmlError(line, f"it has {len(items)} items that no list holds")
    message = reader.message(line, header.stream, header.function, bool(wait), items[0] if items else None)
    return message, closed or dotted


def _item_comes(cursor: Cursor, *, unknown_too: bool) -> bool:
    if cursor.peek() != "<" or MARKUP.match(cursor.text, cursor.at):
        return False
    if ITEM_START.match(cursor.text, cursor.at):
        return True
    return unknown_too and find_header(cursor.text, cursor.at) is None


def _exact(message: Message, digits: Any, reader: ItemReader, line: int) -> Message:
    try:
        body = bytes.fromhex(digits)
    except (TypeError, ValueError):
        reader.doubt(line, "`Hex` holds no hex, so the SML is used")
        return message
    reader.doubt(line, "SML cannot hold these bytes exactly, so they are taken from `Hex`")
    return replace(message, body=body)
