"""Where an export goes."""

import codecs
import contextlib
import os
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TextIO, cast

from eap.reports.periods import BadQuestion
from eap.terminal import guard_bytes


@contextlib.contextmanager
def whole_file(path: Path | None) -> Iterator[BinaryIO]:
    """A file appears only when it is whole. With no path, standard output."""
    if path is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    # A pipe or a device is written to, never replaced.
    partial = (
        path if path.exists() and not path.is_file() else path.with_name(f"{path.name}.partial-{os.getpid()}")
    )
    try:
        with partial.open("wb") as file:
            yield guard_bytes(file)
        if partial != path:
            partial.replace(path.resolve())
    except OSError as error:
        raise BadQuestion(f"cannot write {path}: {error.strerror}.") from None
    finally:
        if partial != path:
            partial.unlink(missing_ok=True)


@contextlib.contextmanager
def text_file(path: Path | None, *, for_spreadsheet: bool) -> Iterator[TextIO]:
    """UTF-8, whatever the locale. The byte-order mark is how a spreadsheet knows that."""
    with whole_file(path) as file:
        if for_spreadsheet and (_is_empty_file(file) or (path and not file.isatty())):
            file.write(codecs.BOM_UTF8)
        yield cast(TextIO, codecs.getwriter("utf-8")(file))


def _is_empty_file(file: BinaryIO) -> bool:
    """After `>`, but not after `>>`: a mark in the middle would spoil a cell."""
    try:
        status = os.fstat(file.fileno())
    except OSError:
        return False
    return stat.S_ISREG(status.st_mode) and not status.st_size
