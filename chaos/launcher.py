"""The parent of the campaign's daemons. What sets them apart from `eap run` is done here, from outside."""

import asyncio
import datetime
import mmap
import resource
import sys
import time
from pathlib import Path

import eap.cli.run
import eap.web.server  # noqa: F401  (once, not at each start)
from eap.store.writer import Writer
from tests.support.forker import serve


def follow_clock_file(path):
    """Shift this process's wall clock by the seconds in the file, as they are at each reading."""
    with path.open("rb") as file:
        shift = memoryview(mmap.mmap(file.fileno(), 8, access=mmap.ACCESS_READ)).cast("q")
    true_ns, true_datetime = time.time_ns, datetime.datetime
    time.time_ns = lambda: true_ns() + shift[0] * 10**9
    time.time = lambda: time.time_ns() / 1e9

    class Shifted(true_datetime):
        @classmethod
        def now(cls, tz=None):
            return true_datetime.fromtimestamp(time.time(), tz)

    for name, module in list(sys.modules.items()):
        if name.startswith("eap.") and vars(module).get("datetime") is true_datetime:
            module.datetime = Shifted


def limit_store_while(flag):
    write = Writer._write

    def limited(writer, group):
        writer._db.execute(f"PRAGMA max_page_count = {1 if flag.exists() else 2**30}")
        write(writer, group)

    Writer._write = limited


def acknowledge_before_commit():
    """The broken build: it writes all that the true one does, and as soon, but no reply waits for that."""
    after_commit = Writer.after_commit

    def at_once(writer, callback):
        if callback.__module__ == "eap.host.inbound":
            asyncio.get_running_loop().call_soon(callback)
            after_commit(writer, lambda: None)
        else:
            after_commit(writer, callback)

    Writer.after_commit = at_once


if __name__ == "__main__":
    build, memory, clock_file, station_file, log_file = sys.argv[1:]
    resource.setrlimit(resource.RLIMIT_DATA, (int(memory), int(memory)))
    follow_clock_file(Path(clock_file))
    limit_store_while(Path(clock_file).with_name("store-limit"))
    if build == "broken":
        acknowledge_before_commit()
    serve(station_file, log_file)
