import asyncio
import contextlib
import sqlite3

import pytest

from eap.secs.items import U4, A
from eap.store import backup
from eap.store.files import StoreError
from tests.support.floor import eap
from tests.support.waiting import until


async def test_a_live_store_is_copied_as_of_one_moment(floor, monkeypatch):
    tool = await floor.run()
    await tool.report("LotStart", LotID=A("L1"))
    loop, copy, steps = asyncio.get_running_loop(), floor.folder / "copy.db", []

    def commit_meanwhile(done, total):
        steps.append(done)
        assert asyncio.run_coroutine_threadsafe(tool.report("UnitsBinned", HardBins=U4(1)), loop).result()

    monkeypatch.setattr(backup, "_STEP_PAGES", 4)
    await asyncio.to_thread(backup.back_up, floor.store, copy, commit_meanwhile)
    assert len(steps) > 3
    assert steps == sorted(set(steps))
    with contextlib.closing(sqlite3.connect(copy)) as db:
        assert db.execute("SELECT type FROM events WHERE lot = 'L1'").fetchall() == [("eap.lot.started",)]
    assert [each.name for each in floor.folder.glob("copy*")] == ["copy.db"]


async def test_a_restore_does_not_use_an_event_id_again(floor):
    tool = await floor.run()
    copy = floor.folder / "copy.db"
    await tool.report("LotStart", LotID=A("kept"))
    assert (await asyncio.to_thread(eap, "backup", floor.file, copy)).returncode == 0
    assert "add --force" in (await asyncio.to_thread(eap, "backup", floor.file, copy)).stderr
    await tool.run_lot("lost", touchdowns=2)
    with pytest.raises(StoreError, match="in use by another eap daemon"):
        backup.restore(copy, floor.store)
    await floor.stop()
    restored = await asyncio.to_thread(eap, "restore", floor.file, copy)
    assert "eap.db.replaced-" in restored.stdout
    await floor.start()
    assert floor.state()["lot"] == "kept"
    await tool.run_lot("new", touchdowns=2)
    await until(lambda: floor.mes.events("lot.completed", lot="new"))
    lost, new = ({each["id"] for each in floor.mes.events(lot=lot)} for lot in ("lost", "new"))
    assert min(len(lost), len(new)) > 3
    assert not lost & new


async def test_a_copy_that_cannot_be_made_replaces_nothing(floor):
    await floor.start()
    await floor.stop()
    before = floor.store.read_bytes()
    (floor.folder / "junk.db").write_text("not a store" * 100)
    (floor.folder / "cut.db").write_bytes(before[: len(before) // 2])
    for name in ("junk.db", "cut.db", "none.db"):
        with pytest.raises(StoreError, match=name):
            backup.restore(floor.folder / name, floor.store)
    for target, why in ((floor.store, "the store itself"), (floor.folder / "no" / "x.db", "No such file")):
        with pytest.raises(StoreError, match=why):
            backup.back_up(floor.store, target)
    assert floor.store.read_bytes() == before
    assert not list(floor.folder.rglob("*.partial*"))
