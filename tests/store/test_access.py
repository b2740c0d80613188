"""Who can read a store."""

import contextlib
import os
import shutil
import sqlite3
import tempfile
from pathlib import Path

import pytest

from eap.secs.items import A
from eap.store.files import StoreError
from eap.store.store import read_store
from tests.support.commands import invoke
from tests.support.users import as_plain_user


@pytest.fixture
async def stopped(floor):
    """The station file of a store with one lot, in a folder that may only be read."""
    tool = await floor.run()
    await tool.report("LotStart", LotID=A("L1"))
    await floor.stop()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "station.yaml").write_text("station: x\nstore: {path: eap.db}\n")
        shutil.copyfile(floor.store, folder / "eap.db")
        folder.chmod(0o555)
        assert "L1" in invoke("events", floor.file).stdout
        yield folder / "station.yaml"


async def test_a_new_store_is_not_readable_by_others(floor):
    before = os.umask(0)
    try:
        await floor.run()
    finally:
        os.umask(before)
    modes = {
        each.name: each.stat().st_mode & 0o777 for each in floor.store.parent.iterdir() if each.is_file()
    }
    assert {"eap.db", "eap.db-wal", "eap.db-shm"} <= modes.keys()
    assert set(modes.values()) == {0o640}


async def test_a_user_who_may_only_read_gets_the_events_of_a_stopped_daemon(stopped):
    with as_plain_user():
        printed = invoke("events", stopped)
    assert (printed.exit_code, "L1" in printed.stdout) == (0, True)
    stopped.with_name("eap.db").chmod(0)
    with as_plain_user():
        assert "may not read" in invoke("events", stopped).stderr


async def test_such_a_reader_is_told_if_the_store_has_changed_under_it(stopped):
    store, reading = stopped.with_name("eap.db"), contextlib.ExitStack()
    with as_plain_user():
        reading.enter_context(read_store(store))
    store.parent.chmod(0o755)
    with contextlib.closing(sqlite3.connect(store, isolation_level=None)) as db:
        db.execute("DELETE FROM events")
    with pytest.raises(StoreError, match="Run this again"):
        reading.close()
