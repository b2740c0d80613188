"""An SML file or log on disk, however it was saved."""

import codecs
import contextlib
import io
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from eap.config.files import unicode_form
from eap.config.problems import ConfigError, Place, Problem
from eap.secs.sml_reader.cursor import SmlError
from eap.secs.sml_reader.tolerant import Found, find_messages, radix_of
from eap.secs.sml_reader.words import Radix


class SmlFile:
    """It is read line by line, and more than once: first to see how it writes binary values."""

    def __init__(self, file: IO[bytes], encoding: str, radix: Radix | None) -> None:
        self._file, self._encoding, self._forced = file, encoding, radix is not None
        self._legacy = False
        self._legacy, self.ambiguous_line = (
            _is_legacy(self._lines(), encoding) if self._unmarked() else (False, None)
        )
        self._radix = radix or radix_of(self._lines())

    def __iter__(self) -> Iterator[Found | SmlError]:
        return find_messages(self._lines(), self._encoding, self._radix, forced=self._forced)

    def _unmarked(self) -> bool:
        self._file.seek(0)
        start = self._file.read(4)
        return unicode_form(start) == "utf-8" and not start.startswith(codecs.BOM_UTF8)

    def _lines(self) -> Iterator[str]:
        self._file.seek(0)
        form = unicode_form(self._file.read(4))
        self._file.seek(0)
        # Bytes of a legacy code page pass through as surrogates, so they reach the item unchanged.
        errors = "surrogateescape" if form == "utf-8" else "replace"
        text = io.TextIOWrapper(self._file, form.replace("utf-8", "utf-8-sig"), errors, newline="")
        previous = ""
        try:
            for line in text:
                if not (line == "\r\n" and previous.endswith("\r")):  # CR CR LF is one line end
                    yield _whole(line.rstrip("\r\n"), legacy=self._legacy)
                previous = line
        finally:
            if not self._file.closed:
                text.detach()


def _whole(line: str, *, legacy: bool) -> str:
    """A line that is not UTF-8 is bytes throughout, even where two of them happen to form a character."""
    if line.isascii() or (not legacy and _fits(line, "utf-8")):
        return line
    return line.encode(errors="surrogateescape").decode("ascii", "surrogateescape")


def _fits(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return False
    return True


def _is_legacy(lines: Iterable[str], encoding: str) -> tuple[bool, int | None]:
    """Whether the file is in the encoding that was named, and its first line that is UTF-8 as well.

    The name wins, unless a line shows that this is a UTF-8 file whose texts are to be converted.
    """
    if encoding == "utf-8":
        return False, None
    one_byte_each = not _fits("\u4e00", encoding)
    both = None
    for number, line in enumerate(lines, 1):
        if line.isascii() or not _fits(line, "utf-8"):
            continue
        try:
            line.encode().decode(encoding)
        except UnicodeDecodeError:
            return False, None
        # The two bytes of a Chinese character often pass for UTF-8. Longer sequences are no accident.
        if _fits(line, encoding) and (one_byte_each or max(line) >= "\u0800"):
            return False, None
        both = both or number
    return True, both


@contextlib.contextmanager
def open_sml(path: Path, encoding: str = "utf-8", radix: Radix | None = None) -> Iterator[SmlFile]:
    """`-` is standard input. Raises ConfigError."""
    with contextlib.ExitStack() as stack:
        try:
            piped = str(path) == "-"
            file: IO[bytes] = stack.enter_context(open(0 if piped else path, "rb", closefd=not piped))
            if not file.seekable():
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, file)
        except OSError as error:
            cause = f"cannot read this file: {error.strerror}. Check its path and rights."
            raise ConfigError([Problem(Place(str(path)), cause)]) from None
        yield SmlFile(file, encoding, radix)
