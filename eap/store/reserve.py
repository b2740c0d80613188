"""Room kept on the disk, since SQLite needs some even to delete."""

import contextlib
import os
import shutil
from pathlib import Path
from typing import Final

RESERVE_BYTES: Final = 32 * 1024 * 1024
_TO_OPEN: Final = 512 * 1024
_ROOMY: Final = 1024**3


class Reserve:
    """A file beside the store. Any thread may use it, and none of this raises."""

    def __init__(self, store: Path) -> None:
        self._store = store.resolve()
        self._path = self._store.with_name(self._store.name + ".reserve")

    def keep(self) -> None:
        """Never more than half of the room that is left. A small store on a roomy disk goes without."""
        with contextlib.suppress(OSError):
            have, free = self._size(), shutil.disk_usage(self._path.parent).free
            wanted = min(RESERVE_BYTES, (have + free) // 2)
            if wanted > have and (free < _ROOMY or self._store.stat().st_size > RESERVE_BYTES):
                descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o640)
                try:
                    os.posix_fallocate(descriptor, 0, wanted)
                finally:
                    os.close(descriptor)

    def release(self) -> bool:
        """Whether that has made room."""
        with contextlib.suppress(OSError):
            self._path.unlink()
            return True
        return False

    def make_room_to_open(self) -> None:
        """A store that was closed needs its side files again."""
        with contextlib.suppress(OSError):
            closed = not self._store.with_name(self._store.name + "-shm").exists()
            if closed and shutil.disk_usage(self._path.parent).free < _TO_OPEN:
                os.truncate(self._path, max(self._size() - _TO_OPEN, 0))

    def _size(self) -> int:
        return self._path.stat().st_size if self._path.exists() else 0
