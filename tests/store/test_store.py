import asyncio
import contextlib
import shutil
import sqlite3

import pytest

from eap.events.model import Event
from eap.resources import MIGRATIONS
from eap.secs.message import Message
from eap.store.files import StoreError, connect
from eap.store.journal import Journal
from eap.store.migrate import migrate, migration_files
from eap.store.outbox import Outbox
from eap.store.queries import all_events
from eap.store.store import open_store, read_store
from tests.support.mes import strict_json


@pytest.fixture
def path(tmp_path):
    return tmp_path / "odd name?#%" / "eap.db"


async def add_events(path, count):
    async with open_store(path) as store:
        journal = await Journal.open(store, "line")
        journal.events(
            "T", [Event("lot.started", {"lot": "'); DROP TABLE events; --\0"}) for _ in range(count)], 0
        )
    with read_store(path) as db:
        return [strict_json(each.payload()) for each in all_events(db)]


async def test_commits_are_durable(path):
    async with open_store(path) as store:
        settings = [
            store.writer._db.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("journal_mode", "synchronous")
        ]
    assert settings == ["wal", 2]


async def test_what_many_tools_queue_meanwhile_is_one_commit(path):
    async with open_store(path) as store:
        journal, statements = await Journal.open(store, "line"), []
        store.writer._db.set_trace_callback(statements.append)

        async def tool(number):
            journal.message(f"T{number}", "in", Message(6, 11), 0)
            await store.writer.commit()

        await asyncio.gather(*map(tool, range(200)))
        assert statements.count("COMMIT") == 1
        assert await store.rows("SELECT count(*) FROM messages") == [(200,)]


async def test_sequences_go_on_after_a_restart_and_ids_are_never_used_again(path):
    await add_events(path, 700)
    events = await add_events(path, 1)
    assert [int(each["sequence"]) for each in events] == list(range(1, 702))
    assert events[-1]["previous"] == events[-2]["sequence"] == "00000000000000000700"
    assert events[0]["data"]["lot"] == "'); DROP TABLE events; --\0"
    shutil.rmtree(path.parent)
    assert len({each["id"] for each in events + await add_events(path, 5)}) == 706


async def test_a_full_disk_fails_the_group_whole_and_it_is_written_later(path):
    async with open_store(path) as store:
        journal, db = await Journal.open(store, "line"), store.writer._db
        db.execute("PRAGMA max_page_count = 1")
        journal.message("T", "in", Message(6, 11, body=bytes(100_000)), 0)
        journal.events("T", [Event("lot.started", {})], 0)
        committed = asyncio.create_task(store.writer.commit())
        await store.writer.failing.wait()
        assert "full" in store.writer.problem
        assert not committed.done()
        assert await store.rows("SELECT count(*) FROM events") == [(0,)]
        db.execute("PRAGMA max_page_count = 100000")
        await committed
        assert store.writer.problem is None
        assert await store.rows("SELECT count(*) FROM events, messages") == [(1,)]


async def test_a_backlog_beyond_the_memory_tail_comes_from_disk_in_order(path, monkeypatch):
    monkeypatch.setattr("eap.store.outbox.TAIL_BYTES", 10_000)
    async with open_store(path) as store:
        journal = await Journal.open(store, "line")
        outbox, seen = await Outbox.open(journal), []
        journal.events("T", [Event("bin.result", {}) for _ in range(1234)], 0)
        await store.writer.commit()
        assert len(outbox._tail) < 100
        while outbox.backlog:
            seen += [each.sequence for each in await outbox.next_page()]
            outbox.advance(seen[-1])
    assert seen == list(range(1, 1235))


async def refusal(path):
    with pytest.raises(StoreError) as failure:
        async with open_store(path):
            pass
    return str(failure.value)


async def test_a_second_daemon_is_refused_even_through_a_link(path, tmp_path):
    async with open_store(path):
        (tmp_path / "link.db").symlink_to(path)
        assert "in use by another eap daemon" in await refusal(path)
        assert "in use by another eap daemon" in await refusal(tmp_path / "link.db")


async def test_an_old_sqlite_is_refused_at_start_rather_than_at_some_query(path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 26, 0))
    assert "eap needs 3.32 or later" in await refusal(path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [("user_version = 999", "version 999, newer than"), ("application_id = 1", "another program")],
)
async def test_a_store_that_is_not_for_this_version_is_refused_untouched(path, change, cause):
    await add_events(path, 1)
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.execute(f"PRAGMA {change}")
    before = path.read_bytes()
    assert cause in await refusal(path)
    assert path.read_bytes() == before


async def test_a_file_that_is_no_database_is_refused(tmp_path):
    (tmp_path / "eap.db").write_text("notes\n" * 100)
    assert "not a database" in await refusal(tmp_path / "eap.db")


def test_migrations_are_applied_all_or_none(tmp_path):
    folder, known = shutil.copytree(MIGRATIONS, tmp_path / "migrations"), len(migration_files())
    with contextlib.closing(connect(tmp_path / "eap.db")) as db:
        migrate(db, folder)
        (folder / f"{known + 1:04}_good.sql").write_text("CREATE TABLE a (x DEFAULT ';'); -- a; b\n")
        bad = folder / f"{known + 2:04}_bad.sql"
        bad.write_text("CREATE TABLE b (x); DROP TABLE missing;")
        with pytest.raises(StoreError, match=rf"{bad.name} failed.*unchanged"):
            migrate(db, folder)
        tables = "SELECT name FROM sqlite_master WHERE name IN ('a', 'b')"
        assert (db.execute(tables).fetchall(), db.execute("PRAGMA user_version").fetchone()) == ([], (known,))
        bad.write_text("CREATE TABLE b (x)")
        migrate(db, folder)
        assert (len(db.execute(tables).fetchall()), db.execute("PRAGMA user_version").fetchone()) == (
            2,
            (known + 2,),
        )
