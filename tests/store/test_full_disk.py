"""A store with no room left."""

import asyncio
import contextlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from eap.clock import now_ms
from eap.config.operation import Retention
from eap.secs.message import Message
from eap.store.retention import DAY
from eap.tasks import cancel
from tests.support.bare_store import bare_store
from tests.support.waiting import until


def on_own_disk(folder, *command):
    """The mount is this command's alone, and ends with it."""
    script = 'mount -t tmpfs -o size=32m none "$0" && exec "$@"'
    own_mounts = ["unshare", "--map-root-user", "--mount", "sh", "-c", script]
    return subprocess.run([*own_mounts, folder, *command], capture_output=True, text=True)


async def fill_with_old_messages(bare, megabytes):
    for _ in range(megabytes):
        for _ in range(10):
            bare.journal.message("T", "in", Message(6, 11, True, os.urandom(100_000)), now_ms() - 9 * DAY)
        await bare.store.writer.commit()


async def recovers(bare, limit):
    """Nothing can be written, until retention is let remove the old messages."""
    writer = bare.store.writer
    for _ in range(100):
        bare.journal.message("T", "in", Message(6, 11, True, bytes(200_000)), now_ms())
        committed = asyncio.create_task(writer.commit())
        await until(lambda committed=committed: committed.done() or writer.problem)
        if writer.problem:
            break
    assert "full" in writer.problem
    housekeeping = asyncio.create_task(bare.housekeeping.run())  # so the summaries are behind too
    bare.housekeeping.retain(Retention.model_validate({"messages": limit}))
    await until(committed.done)
    await until(lambda: bare.housekeeping.removed["messages"] >= 60)
    for _ in range(15):
        bare.journal.message("T", "in", Message(6, 11, True, bytes(200_000)), now_ms())
        await asyncio.wait_for(writer.commit(), 20)
    await cancel(housekeeping)


async def until_full(folder, how):
    def use_up():
        with contextlib.suppress(OSError), (folder / "other").open("ab", buffering=0) as other:
            for _ in range(20_000):
                other.write(bytes(4096))

    async with contextlib.AsyncExitStack() as stack:
        bare = await stack.enter_async_context(bare_store(folder / "eap.db"))
        await fill_with_old_messages(bare, 6)
        if how == "at its page limit":
            bare.store.writer._db.execute("PRAGMA max_page_count = 1")
        elif how == "while it runs":
            use_up()
        else:
            await stack.aclose()
            use_up()
            bare = await stack.enter_async_context(bare_store(folder / "eap.db"))
        await recovers(bare, {"days": 1} if how == "while it runs" else {"size": "1 kB"})
    async with bare_store(folder / "eap.db") as bare:
        await bare.settle()
        [(size,)] = await bare.store.rows("SELECT sum(50 + length(body)) FROM messages")
        assert bare.housekeeping.progress.bytes["messages"] == size


@pytest.mark.parametrize("how", ["while it runs", "while it is stopped"])
async def test_retention_makes_room_on_a_disk_that_has_filled(tmp_path, how):
    if on_own_disk(tmp_path, "true").returncode:  # a container may allow no mount
        await until_full(tmp_path, "at its page limit")
    else:
        done = on_own_disk(tmp_path, sys.executable, "-m", "tests.store.test_full_disk", tmp_path, how)
        assert done.returncode == 0, done.stdout + done.stderr


async def test_retention_passes_a_commit_that_waits_for_room(tmp_path):
    await until_full(tmp_path, "at its page limit")


if __name__ == "__main__":
    asyncio.run(until_full(Path(sys.argv[1]), sys.argv[2]))
