"""Text files as people save them."""

import codecs
from pathlib import Path
from typing import Final

from eap.config.problems import ConfigError, Place, Problem

MAX_FILE_BYTES: Final = 16 * 1024 * 1024

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS: Final = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_file_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise _error(
            path, 1, f"cannot read this file: {error.strerror}. Check its path and rights."
        ) from None
    if len(data) > MAX_FILE_BYTES:
        raise _error(
            path, 1, f"the file is over the limit of {MAX_FILE_BYTES >> 20} MiB. Is it the right one?"
        )
    return data


def read_text_file(path: Path) -> str:
    """The text with `\\n` line ends. An unmarked legacy code page is refused, since a guess could be wrong."""
    data = read_file_bytes(path)
    encoding = unicode_form(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        cause = f"byte 0x{data[error.start]:02X} is not {encoding.upper()}. Save the file as UTF-8."
        raise _error(path, line, cause) from None
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def unicode_form(data: bytes) -> str:
    """By the first four bytes; UTF-8 if they show nothing else."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if len(data) > 1 and bool(data[0]) != bool(data[1]):
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"


def _error(path: Path, line: int, text: str) -> ConfigError:
    return ConfigError([Problem(Place(str(path), line), text)])
