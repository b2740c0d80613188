"""The daemon under test, and what can be done to its process."""

import asyncio
import os
import re
import resource
import signal
import sys
from pathlib import Path

from tests.support.forker import Forker

MEMORY_CAP = 1536 * 1024 * 1024


class Daemon(Forker):
    def __init__(self, folder, ledger, *, broken):
        self.log, self._clock, self._ledger = folder / "log", folder / "clock", ledger
        self.kills = self.peak_bytes = 0
        self._clock.write_bytes(bytes(8))
        launcher = ("-m", "chaos.launcher", "broken" if broken else "true", str(MEMORY_CAP), self._clock)
        super().__init__(folder / "station.yaml", self.log, launcher)

    @property
    def alive(self):
        return "\nState:\tZ" not in self._status()

    async def start(self):
        await asyncio.to_thread(self.launch)

    async def crash(self):
        """SIGKILL, and the next one starts."""
        self.look()
        self.kill()
        self.kills += 1
        await self.start()

    async def stop(self):
        self.look()
        self.signal(signal.SIGTERM)
        await self._ledger.expect("the daemon ends on SIGTERM", lambda: not self.alive)

    def signal(self, number):
        os.kill(self.pid, number)

    def fill_disk(self, full):
        """Every write to a file fails, to its log too."""
        hard = resource.prlimit(self.pid, resource.RLIMIT_FSIZE)[1]
        resource.prlimit(self.pid, resource.RLIMIT_FSIZE, (0 if full else hard, hard))

    def limit_store(self, limited):
        """The store's file cannot grow, but its free pages can be used."""
        flag = self._clock.with_name("store-limit")
        flag.touch() if limited else flag.unlink()

    def shift_clock(self, seconds):
        with self._clock.open("r+b") as file:
            file.write(seconds.to_bytes(8, sys.byteorder, signed=True))

    def _status(self):
        return Path(f"/proc/{self.pid}/status").read_text()

    def look(self):
        if peak := re.search(r"VmHWM:\s*(\d+)", self._status()):
            self.peak_bytes = max(self.peak_bytes, int(peak[1]) * 1024)
        if not self.alive:
            self._ledger.find("stays up", f"the daemon ended by itself, after kill {self.kills}")
