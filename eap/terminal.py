"""Nothing that a tool or a file says can drive the terminal, whichever command prints it."""

import io
import re
from typing import Any, BinaryIO, Final, TextIO, cast

# Besides the control characters, those that reverse the text which follows them.
_CONTROL: Final = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]|\r(?!\n)")


class _Escaping(io.RawIOBase):
    def __init__(self, terminal: BinaryIO, encoding: str) -> None:
        self._terminal, self._encoding = terminal, encoding

    def write(self, data: Any) -> int:
        text = bytes(data).decode(self._encoding, "surrogateescape")
        # As JSON writes them, so that JSON stays JSON.
        text = _CONTROL.sub(lambda found: f"\\u{ord(found[0]):04x}", text)
        self._terminal.write(text.encode(self._encoding, "surrogateescape"))
        self._terminal.flush()
        return len(data)

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._terminal.fileno()


class _Guarded(io.TextIOWrapper):
    rich_proxied_file: TextIO
    """Rich looks for this name, and writes there: its colours and bars are ours, and its texts are cleaned."""


def guard_bytes(file: BinaryIO, encoding: str = "utf-8") -> BinaryIO:
    """A file or a pipe gets every byte as it is."""
    return cast(BinaryIO, _Escaping(file, encoding)) if file.isatty() else file


def guard(stream: TextIO) -> TextIO:
    if not isinstance(stream, io.TextIOWrapper) or isinstance(stream, _Guarded) or not stream.isatty():
        return stream
    escaping = guard_bytes(stream.buffer, stream.encoding)
    guarded = _Guarded(escaping, stream.encoding, "backslashreplace", write_through=True)
    guarded.rich_proxied_file = stream
    return guarded


def unguarded(stream: TextIO) -> TextIO:
    """For a writer with colours of its own, which cleans its texts itself."""
    return stream.rich_proxied_file if isinstance(stream, _Guarded) else stream
