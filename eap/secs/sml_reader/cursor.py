"""A place in SML text. It holds one line at a time, so a log of any size can be read."""

import re
from collections.abc import Iterable
from typing import Final

from eap.secs.errors import SecsError

_SPACE: Final = re.compile(r"[\s\ufeff\u200b\x1a]*")
_BLOCK_ENDS: Final = {"/*": "*/", "\\*": "*\\"}
_LINE_END: Final = re.compile(r"\r\r\n|\r\n|\r|\n")


class SmlError(SecsError):
    """The text is not the SML of a message."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")
        self.line = line
        self.cause = cause


def split_lines(text: str) -> list[str]:
    # Not str.splitlines: a form feed inside quotes is data.
    return _LINE_END.split(text)


class Cursor:
    def __init__(self, lines: Iterable[str], prefix: re.Pattern[str] | None = None) -> None:
        """`prefix` is what a log writes at the start of each line."""
        self._lines = iter(lines)
        self._prefix = prefix
        self.lead = ""
        """What this log writes after that, also before each line of a body."""
        self.text = ""
        self.at = 0
        self.line = 0
        self.ended = False
        self.next_line()

    def next_line(self) -> None:
        text = next(self._lines, None)
        self.text, self.at = text or "", 0
        if text is None:
            self.ended = True
            return
        self.line += 1
        if self._prefix and (prefix := self._prefix.match(text)):
            self.at = prefix.end()
        if self.lead:
            head, _, rest = text[self.at :].partition(self.lead)
            if not head.strip() and rest.lstrip().startswith(("<", ">", ".")):
                self.at = len(text) - len(rest)

    def peek(self) -> str:
        """Skip space and comments, and give the next character; none at the end."""
        while not self.ended:
            self.match(_SPACE)
            ahead = self.text[self.at : self.at + 2]
            if ahead in _BLOCK_ENDS:
                self._skip_comment(_BLOCK_ENDS[ahead])
            elif not ahead or ahead == "//" or ahead[0] in "*#":
                self.next_line()
            else:
                return ahead[0]
        return ""

    def _skip_comment(self, end: str) -> None:
        start = self.line
        self.at += 2
        while (found := self.text.find(end, self.at)) < 0:
            self.next_line()
            if self.ended:
                raise SmlError(start, f"this comment is never closed with {end}")
        self.at = found + 2

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Pass the pattern, if it comes right here."""
        found = pattern.match(self.text, self.at)
        if found:
            self.at = found.end()
        return found

    def take(self, char: str) -> bool:
        """Pass the character, if it comes next."""
        found = self.peek() == char
        self.at += found
        return found

    def error(self, cause: str) -> SmlError:
        return SmlError(max(self.line, 1), cause)

    def unexpected(self, wanted: str) -> SmlError:
        found = ascii(self.text[self.at : self.at + 30].rstrip()) if self.peek() else "the end of the text"
        return self.error(f"expected {wanted}, found {found}")
