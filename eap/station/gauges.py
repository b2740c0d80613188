"""What must be measured on the disk: its room, the store's size, and the age of the backlog."""

import asyncio
import contextlib
import shutil
import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import Final, NoReturn

import structlog
from msgspec import Struct

from eap.store.outbox import Outbox
from eap.store.store import Store

SAMPLE_SECONDS: Final = 2.0
LOW_DISK_BYTES: Final = 10 * 10**9
"""Unless `store.low_disk` is set, or a tenth of the disk is less."""
_LEAST_FREE: Final = 200 * 10**6
"""The write-ahead log cannot use the store's free pages."""

_QUERY: Final = """
SELECT (SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size), (SELECT min(time) FROM events
    WHERE sequence IN ((SELECT min(sequence) FROM events WHERE sequence > ?), (SELECT min(sequence) FROM undelivered)))
"""

log = structlog.get_logger()


class Sample(Struct, frozen=True):
    free: int = 0
    total: int = 0
    store_bytes: int = 0
    reusable: int = 0
    """Pages that retention has emptied. The file does not shrink, but it grows no more until they are used."""
    oldest_waiting_ms: int | None = None


class Gauges:
    """Sampled in the background, so that the health check still answers when the disk hangs."""

    def __init__(self, store: Store, path: Path, outbox: Outbox) -> None:
        self.latest = Sample()
        self.low_disk: int | None = None
        self.is_low = False
        self.on_sample: Callable[[str | None], None] = lambda alarm: None
        """Gets the low-disk alarm's text, or None while there is room."""
        self._store, self._path, self._outbox = store, path.resolve(), outbox

    @property
    def threshold(self) -> int:
        return self.low_disk or min(self.latest.total // 10, LOW_DISK_BYTES)

    async def run(self) -> NoReturn:
        while True:
            await asyncio.sleep(SAMPLE_SECONDS)
            await self.sample()

    async def sample(self) -> None:
        try:
            latest = self.latest = await self._store.read_aside(self._measure)
        except (OSError, sqlite3.Error) as error:
            log.warning("cannot measure the store", why=str(error))
            return
        # It ends only with a tenth to spare, or it would come and go at the threshold.
        margin = 1.1 if self.is_low else 1
        self.is_low = latest.free + latest.reusable < self.threshold * margin or (
            latest.free < min(_LEAST_FREE, self.threshold) * margin
        )
        self.on_sample(f"The station's disk has {latest.free / 1e9:.1f} GB left" if self.is_low else None)

    def _measure(self, db: sqlite3.Connection) -> Sample:
        disk, size = shutil.disk_usage(self._path.parent), 0
        for side in ("", "-wal"):
            with contextlib.suppress(FileNotFoundError):
                size += self._path.with_name(self._path.name + side).stat().st_size
        return Sample(disk.free, disk.total, size, *db.execute(_QUERY, (self._outbox.cursor,)).fetchone())
