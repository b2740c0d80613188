"""Where an export goes."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from eap.reports.periods import BadQuestion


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
            yield file
        if partial != path:
            partial.replace(path.resolve())
    except OSError as error:
        raise BadQuestion(f"cannot write {path}: {error.strerror}.") from None
    finally:
        if partial != path:
            partial.unlink(missing_ok=True)
