"""Logging: readable on a terminal, JSON otherwise, and never the same line over and over."""

import logging
import sys
import time
from collections.abc import Callable
from typing import Final

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from eap.terminal import unguarded

REPEAT_SECONDS: Final = 60
_MAX_REMEMBERED: Final = 10_000


class CollapseRepeats:
    """Drops a warning or error that was logged a moment ago, and counts it on its next appearance."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._seen: dict[str, tuple[float, int]] = {}

    def __call__(self, logger: WrappedLogger, method: str, line: EventDict) -> EventDict:
        if method == "debug":
            return line
        # The peer's port differs at every connection, and the backlog at every moment.
        key = repr([(name, value) for name, value in line.items() if name not in ("peer", "backlog")])
        key += str(line.get("peer")).rpartition(":")[0] or str(line.get("peer"))
        now = self._clock()
        shown_at, dropped = self._seen.get(key, (None, 0))
        if shown_at is not None and now - shown_at < REPEAT_SECONDS:
            self._seen[key] = (shown_at, dropped + 1)
            # Twice is let through, so that one reconnect still reads as the story it was.
            if dropped:
                raise structlog.DropEvent
            return line
        if len(self._seen) >= _MAX_REMEMBERED:
            self._seen.clear()
        self._seen[key] = (now, 0)
        return {**line, "repeated": dropped - 1} if dropped > 1 else line


def _without_controls(logger: WrappedLogger, method: str, line: EventDict) -> EventDict:
    """A tool's text must not be able to drive the terminal."""
    for name, value in line.items():
        if isinstance(value, str) and not value.isprintable():
            line[name] = value.encode("unicode_escape").decode()
    return line


class _Forward(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        structlog.get_logger().warning(record.getMessage(), library=record.name, exc_info=record.exc_info)


def configure_logging(level: str = "info") -> None:
    processors: list[Processor] = [
        CollapseRepeats(),
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper("iso"),
    ]
    if sys.stderr.isatty():
        processors += [
            _without_controls,
            structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback),
        ]
    else:
        processors += [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    structlog.configure(
        processors,
        structlog.make_filtering_bound_logger(logging.getLevelNamesMapping()[level.upper()]),
        logger_factory=lambda *_: _Stderr(),
    )
    logging.basicConfig(handlers=[_Forward(logging.WARNING)], force=True)


class _Stderr:
    def msg(self, text: str) -> None:
        try:
            print(text, file=unguarded(sys.stderr), flush=True)
        except OSError:
            return  # a full disk or a closed pipe is no reason to stop serving tools

    debug = info = warning = error = critical = exception = msg
