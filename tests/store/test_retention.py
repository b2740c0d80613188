import asyncio
from types import SimpleNamespace

import pytest

from eap.capabilities.maps.given import Given
from eap.capabilities.maps.stored import StoredMaps
from eap.clock import now_ms
from eap.config.operation import Retention
from eap.events.columns import Column
from eap.events.model import Event
from eap.events.traces import TraceLayout
from eap.secs.codec import encode
from eap.secs.items import U4, A, L
from eap.secs.message import Message
from eap.store.index import BLOCK, find
from eap.store.queries import all_events
from eap.store.requests import Request, Requests
from eap.store.retention import DAY, STEP_ROWS
from eap.store.state_history import StateHistory
from tests.support.bare_store import bare_store, units
from tests.support.mes import strict_json
from tests.support.waiting import until

LAYOUT = TraceLayout("t", 1, (Column(1, "Force"),), "ascii", "UTC")


@pytest.fixture
async def bare(tmp_path):
    async with bare_store(tmp_path / "eap.db") as bare:
        yield bare


def ago(days):
    return now_ms() - int(days * DAY)


def report(bare, days, lot=None, tool="T"):
    number = bare.journal.message(tool, "in", Message(6, 11, True, b"x" * 100), ago(days))
    bare.journal.events(tool, [Event("event.reported", {"tool": tool, "lot": lot})], ago(days), number)


def sample(bare, days, layout, value=0):
    body = encode(L(U4(1), U4(1), A(""), L(U4(value))))
    number = bare.journal.message("T", "in", Message(6, 1, True, body), ago(days))
    bare.journal.events(
        "T", [Event("trace.sampled", {"tool": "T", "lot": None}, layout)], ago(days), number, body
    )


async def retain(bare, published=None, **classes):
    await bare.store.writer.commit()
    bare.outbox.advance(bare.outbox.last if published is None else published)
    bare.housekeeping.retain(Retention.model_validate(classes))
    await bare.settle()


async def column(bare, sql):
    return [row[0] for row in await bare.store.rows(sql)]


async def test_each_class_has_its_own_age_and_a_kept_sample_still_reads(bare):
    layout = bare.journal.define("T", "trace", 1, LAYOUT)
    for days in (40, 20, 5, 0):
        sample(bare, days, layout, days)
        report(bare, days)
    await retain(bare, traces={"days": 10}, messages={"days": 1}, events={"days": 30})
    assert await column(bare, "SELECT sequence FROM events") == [4, 5, 6, 7, 8]
    assert await column(bare, "SELECT id FROM messages") == [5, 7, 8]
    traces = await bare.store.read(
        lambda db: [strict_json(each.payload()) for each in all_events(db, kind="trace")]
    )
    assert [each["data"]["samples"][0]["values"] for each in traces] == [{"Force": 5}, {"Force": 0}]


async def test_a_failing_disk_is_named_once_and_the_summaries_go_on_after_it(bare, capsys):
    asked, failing = [], True

    def interrupt():
        asked.append(failing)
        return failing

    await bare.store.read_aside(lambda db: db.set_progress_handler(interrupt, 1))
    task = asyncio.create_task(bare.housekeeping.run())
    await until(lambda: len(asked) > 1)
    assert bare.housekeeping.problem == "interrupted"
    failing = False
    await until(lambda: bare.housekeeping.problem is None)
    task.cancel()
    log = capsys.readouterr().out
    assert (log.count("held up"), "Traceback" in log) == (1, False)


async def test_size_removes_the_oldest_in_small_steps(bare):
    for _ in range(2 * BLOCK + 10):
        report(bare, 0, lot="L")
    await retain(bare)
    assert len(await bare.store.read(lambda db: find(db, "lot = ?", ["L"]))) == 2 * BLOCK + 10
    bare.housekeeping.retain(
        Retention.model_validate({"messages": {"size": "15 kB"}, "events": {"size": "1 MB"}})
    )
    assert await bare.housekeeping.sweep()
    assert bare.housekeeping.removed == {"messages": STEP_ROWS, "events": STEP_ROWS}
    await bare.settle()
    assert await column(bare, "SELECT id FROM messages") == list(range(2 * BLOCK - 89, 2 * BLOCK + 11))
    [(size, first)] = await bare.store.rows("SELECT sum(50 + length(payload)), min(sequence) FROM events")
    assert 10**6 - 400 < size == bare.housekeeping.progress.bytes["events"] <= 10**6
    assert first > BLOCK
    assert await column(bare, "SELECT block FROM event_index") == [1]


async def test_what_is_unpublished_or_refused_stays_until_it_is_delivered(bare):
    for _ in range(5):
        report(bare, 9)
    await bare.store.writer.commit()
    refused = (await bare.outbox.next_page())[1]
    bare.outbox.set_aside(refused, "not authorised", alone=True)
    await retain(bare, published=3, events={"days": 1, "size": "1 kB"})
    assert await column(bare, "SELECT sequence FROM events") == [2, 4, 5]
    bare.outbox.delivered_late([refused])
    await retain(bare, events={"days": 1})
    assert await column(bare, "SELECT sequence FROM events") == []


async def test_an_open_lot_keeps_its_data_and_holds_up_no_other(tmp_path):
    everything = {name: {"days": 1} for name in ("events", "messages", "summaries")}
    async with bare_store(tmp_path / "eap.db") as bare:
        bare.housekeeping.open_lots = lambda: {"T": {"open"}}
        report(bare, 9, "before")
        bare.tell(ago(8), "lot.started", lot="open")
        for tool, lot in (("T", "open"), ("U", "other"), ("U", "other")):
            report(bare, 7, lot, tool)
        await retain(bare, **everything)
        assert await column(bare, "SELECT lot FROM events") == ["open", "open"]
        assert await column(bare, "SELECT id FROM messages") == [2, 4]  # the newest numbers the next
        bare.housekeeping.open_lots = dict
        await retain(bare, **everything)
        assert await column(bare, "SELECT lot FROM events") == []
    async with bare_store(tmp_path / "eap.db") as bare:
        report(bare, 0)
        await retain(bare, **everything)
        assert await bare.store.rows("SELECT sequence, message FROM events") == [(6, 5)]
        assert await column(bare, "SELECT id FROM messages") == [5]


async def test_a_row_from_a_wrong_clock_holds_up_nothing(bare):
    for days in (9, -4000, 9, 0):
        report(bare, days)
    await retain(bare, events={"days": 1})
    assert await column(bare, "SELECT sequence FROM events") == [2, 4]


async def test_summaries_outlive_events_until_their_own_age(bare):
    history = StateHistory(bare.store)
    history.begin("T", ago(9))
    history.end("T", ago(9) + 5)
    for type, data in (
        ("alarm.set", {"alid": 1}),
        ("alarm.cleared", {"alid": 1}),
        ("bin.result", {"units": units(1)}),
    ):
        bare.tell(ago(9), type, lot="L", **data)
    bare.tell(ago(9), "lot.completed", lot="L")
    tables = ("events", "state_history", "alarm_history", "production", "lot_runs")
    counts = "SELECT " + ", ".join(f"(SELECT count(*) FROM {table})" for table in tables)
    await retain(bare, events={"days": 1})
    assert await bare.store.rows(counts) == [(0, 1, 1, 1, 1)]
    await retain(bare, summaries={"days": 8})
    assert await bare.store.rows(counts) == [(0, 0, 0, 0, 0)]


async def test_a_command_is_remembered_for_ever_and_a_map_waits_for_its_wafer(bare):
    requests, maps = await Requests.open(bare.store), StoredMaps(SimpleNamespace(store=bare.store, id="T"))
    for op in ("status", "command", "status", "status"):
        requests.published(requests.add(Request("T", op, b""), b"", None, None, None), taken=True)
    for substrate, source in (("waits", "given"), ("done", "given"), ("done", "returned")):
        maps.add(substrate, source, Given(xml=""), None)
    for table in ("requests", "maps"):
        bare.store.writer.execute(f"UPDATE {table} SET time = time - {9 * DAY}")
    await retain(bare, events={"days": 1})
    assert await column(bare, "SELECT number FROM requests") == [2, 4]
    assert await column(bare, "SELECT substrate FROM maps") == ["waits"]


async def test_the_daemon_clears_a_lot_once_it_has_ended(floor):
    tool = await floor.run()
    await tool.run_lot("ended", touchdowns=1)
    await tool.report("LotStart", LotID=A("open"))
    await floor.mes.wait("lot.started", lot="open")
    await until(lambda: not floor.station.outbox.backlog)
    floor.write_station("store: {retention: {events: {days: 0.00000001}}}")
    await floor.station.reloader.reload(floor.file)
    await until(lambda: floor.query("SELECT lot FROM events") == [("open",)])
    assert floor.query("SELECT lot, units FROM lot_runs") == [("ended", 4), ("open", 0)]


async def test_datalogs_and_tables_go_with_their_rows_unless_they_are_needed(bare):
    put = bare.store.writer.execute
    bare.housekeeping.open_lots = lambda: {"T": {"open"}}
    for id, (state, lot, days) in enumerate(
        [("stored", "a", 9), ("open", "a", 9), ("stored", "open", 9), ("stored", "b", 0), ("stored", "c", 0)],
        1,
    ):
        report(bare, 0)
        put(
            "INSERT INTO datalogs VALUES (?, 'T', ?, '', 0, ?, ?, 0, 600, 0, '', NULL)",
            (id, lot, ago(days), state),
        )
        for number in range(1500):
            bare.store.writer.add(
                "datalog_records (datalog, number, site, test, instance, passed)", (id, number, 1, 1, 1, 1)
            )
    # An area definition and its replacement; defects that were passed on to another tool.
    for id, (name, substrate, pages, days) in enumerate(
        [("area", None, 1, 9), ("area", None, 2, 9), ("W1", "W1", 3, 9), ("W1", "W1", 3, 0)], 1
    ):
        put(
            "INSERT INTO data_tables VALUES (?, 'T', 'in', ?, NULL, ?, '', ?, ?, '', '')",
            (id, ago(days), substrate, name, pages),
        )
        put("REPLACE INTO data_table_pages VALUES (?, 0, '', '')", (pages,))
    put("INSERT INTO substrate_events VALUES ('G1', 0), ('G1', 5)")
    await retain(bare, published=0, datalogs={"days": 1})
    assert await column(bare, "SELECT count(*) FROM datalog_records") == [7500]
    await retain(bare, datalogs={"days": 1}, events={"days": 1})
    assert await column(bare, "SELECT DISTINCT datalog FROM datalog_records") == [2, 3, 4, 5]
    assert await bare.store.rows("SELECT id FROM data_tables ORDER BY 1") == [(2,), (4,)]
    assert await column(bare, "SELECT pages FROM data_table_pages") == [2, 3]
    assert await column(bare, "SELECT sequence FROM substrate_events") == [5]
    await retain(bare, datalogs={"size": "1 kB"})
    assert await column(bare, "SELECT id FROM datalogs ORDER BY 1") == [2, 3, 5]
