"""The grammar of items, which all dialects share."""

import re
from typing import Final

from eap.secs.codec import DEFAULT_LIMITS, encode
from eap.secs.errors import EncodeError
from eap.secs.items import TEXTS, Format, Item
from eap.secs.message import Message
from eap.secs.sml_reader.cursor import Cursor, SmlError
from eap.secs.sml_reader.words import Radix, bare_byte, is_bare_byte, radix_shown_by, text_bytes, value_bytes
from eap.secs.text import text_item

_FORMATS: Final = {
    **Format.__members__,
    "LIST": Format.L,
    "BINARY": Format.B,
    "BOOL": Format.BOOLEAN,
    "ASCII": Format.A,
    "JIS8": Format.J,
}
ITEM_START: Final = re.compile(rf"<\s*(?:{'|'.join(_FORMATS)})(?:AUTO)?(?![\w:=-])", re.I | re.A)

_TYPE: Final = re.compile(r"<\s*(\w+?)(AUTO)?\b", re.I | re.A)
_COUNT: Final = re.compile(r"\s*\[([^\]<>]{0,40})\]|\s*,\s*([0-9]{1,9}|n)\b")
_STATED: Final = re.compile(r"\s*([0-9]{1,9})\s*(?:/\s*[0-9]\s*)?")
_ANY_COUNT: Final = re.compile(r"\s*(?:[a-z]|\.*)\s*", re.I)
_LABEL: Final = re.compile(r"\[[^\]]{0,200}\]")
# A comma between digits may be a decimal comma, so it separates nothing.
_WORD: Final = re.compile(
    r"""((?:[^\s<>\[\]'",(/\\]|/(?![*/]))+)(?:\s*\([0-9A-Fa-f]+[hH]\))?(?:,(?![0-9]))?"""
)
_QUOTED: Final = re.compile(r"""(['"])((?:(?!\1).)*)\1(?=[\s>]|$)""")
# Logs do not escape a quote, so only one that is followed by more SML closes the text.
_LOGGED_QUOTED: Final = re.compile(r"""(['"])(.*?)\1(?=\s*(?:>|0[xX]|\[|/\*|$)|\s+['"])""")
_TEXT_END: Final = re.compile(r"\s*(?:\[[^\]]{0,200}\]\s*)?>")
_NOT_BARE_TEXT: Final = re.compile(r"""\s*['"]""")


class ItemReader:
    """Reads the items of one message. What is doubtful is an error when strict, and else a note."""

    def __init__(
        self,
        cursor: Cursor,
        encoding: str,
        *,
        strict: bool,
        radix: Radix = Radix.DECIMAL,
        forced: bool = False,
    ) -> None:
        self._cursor = cursor
        self._encoding = encoding
        self._strict = strict
        self._radix = radix
        self._forced = forced
        self._items = 0
        self.notes: list[SmlError] = []
        self.radixes: set[Radix] = set()
        """How bare binary values were read."""

    def doubt(self, line: int, cause: str) -> None:
        if self._strict:
            raise SmlError(line, cause)
        self.notes.append(SmlError(line, cause))

    def message(self, line: int, stream: int, function: int, wait: bool, item: Item | None) -> Message:
        if stream > 127 or function > 255:
            raise SmlError(line, f"there is no S{stream}F{function}: streams end at 127, functions at 255")
        try:
            return Message(stream, function, wait, encode(item))
        except EncodeError as error:
            raise SmlError(line, str(error)) from None

    def item(self, depth: int = 0) -> Item:
        cursor = self._cursor
        line = cursor.line
        head = _TYPE.match(cursor.text, cursor.at)
        if head is None or head[1].upper() not in _FORMATS:
            raise cursor.unexpected("an item such as <L, <A or <U4")
        cursor.at = head.end()
        format = _FORMATS[head[1].upper()]
        self._items += 1
        if self._items > DEFAULT_LIMITS.items:
            raise cursor.error(f"more items than the limit of {DEFAULT_LIMITS.items:,}")
        count = cursor.match(_COUNT)
        written = None if count is None else count[2] or count[1]
        stated = int(number[1]) if written and (number := _STATED.fullmatch(written)) else None
        if self._strict and written is not None and stated is None:
            raise cursor.error(f"the count {written!a} is a placeholder; write a number, or no count")
        labelled = count is not None and count[2] is not None
        try:
            if format is Format.L:
                item = Item(format, b"", self._elements(line, depth, labelled))
            elif format in TEXTS:
                item = self._text(format, stated, labelled)
            else:
                item = Item(format, self._values(format, labelled))
            if head[2]:
                self.doubt(line, f"{format.name}AUTO is a placeholder for an id that a simulator fills in")
                item = item if item.data or format is Format.L else Item(format, value_bytes(format, "0"))
        except EncodeError as error:
            raise cursor.error(str(error)) from None
        if written and stated is None and not _ANY_COUNT.fullmatch(written):
            if not item.count:
                raise SmlError(line, f"this {format.name} has no value, and {written!a} is no count")
            self.doubt(line, f"{written!a} is no count, and is passed over")
        if stated is not None and stated != item.count:
            self.doubt(line, f"this {format.name} says [{stated}] but holds {item.count}")
        return item

    def _closes(self, labelled: bool) -> bool:
        if labelled and self._cursor.peek() == "[":
            self._cursor.match(_LABEL)
        return self._cursor.take(">")

    def _elements(self, line: int, depth: int, labelled: bool) -> tuple[Item, ...]:
        if depth >= DEFAULT_LIMITS.depth:
            raise self._cursor.error(f"lists nest deeper than the limit of {DEFAULT_LIMITS.depth}")
        items = []
        while not self._closes(labelled):
            if self._cursor.peek() != "<":
                raise self._cursor.unexpected(f"an item, or > to close the list of line {line}")
            items.append(self.item(depth + 1))
        return tuple(items)

    def _quoted(self) -> str | None:
        if self._cursor.peek() not in ("'", '"'):
            return None
        if quoted := self._cursor.match(_QUOTED if self._strict else _LOGGED_QUOTED):
            return quoted[2]
        raise self._cursor.error("this text is not closed; write a quote inside a text as 0x22 or 0x27")

    def _word(self) -> str:
        if word := self._cursor.match(_WORD):
            return word[1]
        raise self._cursor.unexpected("a value, or > to close the item")

    def _text(self, format: Format, stated: int | None, labelled: bool) -> Item:
        cursor = self._cursor
        data = bytearray()
        if labelled and not self._strict and not _NOT_BARE_TEXT.match(cursor.text, cursor.at):
            data += self._bare_text(format, stated)
        while not self._closes(labelled):
            if (text := self._quoted()) is not None:
                if format is Format.C2 and not data and stated is None:
                    data += text_item(format, "").data
                data += text_bytes(format, text, self._encoding)
            elif (word := self._word())[:2].lower() == "0x":
                data += value_bytes(Format.B, word)
            else:
                raise cursor.error(f"{word[:40]!a} is a placeholder, or a text without its quotes")
        return Item(format, bytes(data))

    def _bare_text(self, format: Format, stated: int | None) -> bytes:
        """Logs with comma counts leave out the quotes; the count tells padding from spacing."""
        cursor = self._cursor
        counted = _TEXT_END.match(cursor.text, cursor.at + 1 + stated) if stated is not None else None
        end = counted.end() - 1 if counted else max(cursor.text.rfind(">"), cursor.at)
        text, cursor.at = cursor.text[cursor.at : end], end
        data = text_bytes(format, text.removeprefix(" "), self._encoding)
        if stated is not None and len(data) >= stated:
            rest = data[stated:].strip().decode("latin-1")
            if not rest or _LABEL.fullmatch(rest):
                return data[:stated]
        return (data.rpartition(b"[")[0] if data.rstrip().endswith(b"]") else data).strip()

    def _values(self, format: Format, labelled: bool) -> bytes:
        data = bytearray()
        while not self._closes(labelled):
            quoted = self._quoted()
            for word in [self._word()] if quoted is None else quoted.split():
                bare = format is Format.B and is_bare_byte(word)
                data += self._bare_byte(word) if bare else value_bytes(format, word)
        return bytes(data)

    def _bare_byte(self, word: str) -> bytes:
        shown = None if self._forced else radix_shown_by(word)
        if shown is None and self._strict:
            raise self._cursor.error(f"the binary value {word} may be decimal or hex; write hex with 0x")
        self.radixes.add(shown or self._radix)
        return bare_byte(word, shown or self._radix)
