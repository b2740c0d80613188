"""Lots that are counted by their bin results, through the daemon."""

import pytest

from eap.capabilities.lots.tracking import LotTracker
from eap.clock import now_ms
from eap.events.reports import Reading
from eap.interfaces import OpenLots
from eap.secs.items import F8, U4, A
from eap.store.ledger import book
from eap.store.ledger.visits import MAX_OPEN_LOTS
from tests.support.lots import FIGURES, RESULTS, Machine, agreed, told, tool_file
from tests.support.waiting import until


@pytest.fixture
async def tool(floor):
    return await floor.run(Machine(), tool_file())


def units_by_lot(floor):
    return dict(floor.query("SELECT lot, count(*) FROM v_units GROUP BY 1"))


@pytest.mark.parametrize("late_ms", [book.LATE_MS, -1])
async def test_a_lot_that_runs_twice_without_a_start_has_two_visits(floor, tool, monkeypatch, late_ms):
    monkeypatch.setattr(book, "LATE_MS", late_ms)
    for bins in ((1, 1, 5, 5), (1, 1)):
        await tool.results(*bins, lot="L")
        await tool.end("L")
    assert await agreed(floor) == [("L", 4), ("L", 2)]
    ends = await floor.mes.wait("lot.completed", 2)
    assert [(each["units"], each["yield"], each["partial"]) for each in ends] == [
        (4, 0.5, True),
        (2, 1, True),
    ]


async def test_an_id_that_only_the_end_has_claims_the_units(floor, tool):
    await tool.start("")
    await tool.results(1, 1, 2)
    await tool.end("L")
    await tool.results(1)
    await tool.results(1)
    await tool.end("M")
    assert await agreed(floor) == [("L", 3), ("M", 2)]
    assert units_by_lot(floor) == {"L": 3, "M": 2}
    assert "started" in told(floor, "T1")[0]


async def test_lots_without_any_id_are_counted_apart(floor, tool):
    await tool.results(1)
    for count in (3, 2):
        await tool.start()
        await tool.results(*[1] * count)
        await tool.end()
    assert await agreed(floor, between_lots=1) == [(None, 3), (None, 2)]


@pytest.mark.parametrize(("shown", "lot"), [("B", "B"), ("A", "A"), ("", None)])
async def test_after_a_time_off_line_the_lot_is_asked_for_or_unknown(floor, tool, shown, lot):
    await tool.start("A")
    await tool.results(1, unit="u1")
    await tool.go_offline(floor, LotID=A(shown))
    await tool.results(2, unit="u2")
    await floor.ready()
    await tool.results(1, unit="u2")
    early, asked = (await floor.mes.wait("bin.result", 3))[1:]
    assert (early["lot"] in (None, lot), asked["lot"], floor.state()["lot"]) == (True, lot, lot)
    await tool.end(shown or "A")
    assert await agreed(floor) == [("B", 2) if shown == "B" else ("A", 3)]
    assert units_by_lot(floor) == ({"A": 1, "B": 2} if shown == "B" else {"A": 3})
    assert told(floor, "T1")[0]["distinct_units"] == (1 if shown == "B" else 2)


async def test_a_tool_that_reports_only_its_return_on_line_is_asked_too(floor, tool):
    await tool.report("ControlStateRemote")
    await tool.start("A")
    await tool.report("ControlStateRemote", LotID=A("B"))
    await tool.results(1)
    await tool.end("B")
    assert await agreed(floor) == [("B", 1)]


async def test_a_restart_keeps_the_units_of_a_lot_that_is_named_only_at_its_end(floor):
    tool = await floor.run(Machine(), tool_file({"End": ["LotID"], "Result": ["Bin"]}))
    tool["LotID"] = A("L")
    await tool.results(1, 1)
    await floor.restart()
    await tool.results(1)
    await tool.end("L")
    assert await agreed(floor) == [("L", 3)]


async def test_a_lot_that_changes_while_the_link_is_down(floor, tool):
    await tool.start("A")
    await tool.lose_host(floor)
    await tool.results(1, 1)
    tool["LotID"] = A("B")
    await floor.start()
    await tool.results(5)
    await tool.end("B")
    await tool.end("A")
    assert await agreed(floor) == [("B", 1), ("A", 2)]


@pytest.mark.parametrize("resumes", ["by a start", "by named results", "silently"])
async def test_a_hot_lot_in_between(floor, tool, resumes):
    for lot in ("A", "HOT"):
        await tool.start(lot)
        await tool.results(1, 2)
    await tool.end("HOT")
    if resumes == "by a start":
        await tool.start("A")
    await tool.results(1, 1, lot="A" if resumes == "by named results" else None)
    await tool.end("A")
    assert await agreed(floor) == [("HOT", 2), ("A", 4)]


async def test_lots_on_several_ports_count_apart(floor, tool):
    await tool.start("A")
    await tool.start("B")
    await tool.results(1, 2, lot="A")
    await tool.results(1)
    await tool.end("A")
    [lot] = await floor.mes.wait("lot.completed")
    assert (lot["bins"], lot["yield"], floor.state()["lot"]) == ({"1": 1, "2": 1}, 0.5, "B")
    await tool.end()
    assert await agreed(floor) == [("A", 2), ("B", 1)]


@pytest.mark.parametrize("named", ["L", None])
async def test_a_late_result_corrects_its_lot(floor, tool, named):
    await tool.start("L")
    await tool.results(5, unit="u1")
    await tool.end("L")
    await tool.results(1, lot=named, unit="u1")
    [correction] = await floor.mes.wait("lot.corrected")
    assert [correction[each] for each in FIGURES] == [2, 0.5, 1, 0, 1]
    assert floor.query("SELECT sequence FROM v_lots") == [(correction["visit"],)]
    assert (await floor.mes.wait("bin.result", late=True))[0]["lot"] == "L"
    assert floor.state()["lot"] is None
    await tool.start("L")
    await tool.results(1)
    await tool.end("L")
    assert await agreed(floor) == [("L", 2), ("L", 1)]


async def test_a_repeated_start_or_end_changes_nothing_however_the_id_is_written(floor, tool):
    await tool.start(U4(42))
    await tool.results(1)
    await tool.start("42  ")
    await tool.results(2, lot=" 42")
    for lot in (F8(42), "42", ""):
        await tool.end(lot)
    ends = await floor.mes.wait("lot.completed", 3)
    assert [(each["lot"], each["units"], "repeated" in each) for each in ends] == [
        ("42", 2, again) for again in (False, True, True)
    ]
    assert await agreed(floor) == [("42", 2)]


async def test_a_lot_whose_start_we_missed_says_so(floor, tool):
    await tool.results(2, lot="42")
    await tool.end()
    [lot] = await floor.mes.wait("lot.completed")
    totals = {name: lot[name] for name in lot.keys() - {"tool", "ceid", "name", "values"}}
    assert totals == {"lot": "42", "units": 1, "bins": {"2": 1}, "yield": 0, "partial": True}


async def test_retests_are_told_from_units_across_a_crash_and_the_spool(floor):
    tool = await floor.add(Machine(), tool_file())
    floor.launch()
    await floor.ready()
    await tool.start("L")
    for unit, bin in (("a", 1), ("b", 5), ("c", 5), ("d", 1)):
        await tool.results(bin, unit=unit)
    floor.kill()
    await until(lambda: not tool.communicating.is_set())
    await tool.results(1, unit="b")
    await floor.start()
    for unit, bin in (("c", 1), ("d", 5), ("d", 1), ("", 5)):
        await tool.results(bin, unit=unit)
    await tool.end("L")
    assert await agreed(floor) == [("L", 9)]
    assert [told(floor, "T1")[0][each] for each in FIGURES] == [9, 5 / 9, 5, 0.4, 0.8]


async def test_unit_events_count_for_the_mes_too(floor):
    events = {"Start": RESULTS["Start"], "End": [], "Tick": []}
    tool = await floor.run(Machine(), tool_file(events, more="e10: {unit_events: counts.reported}"))
    await tool.start("L")
    for _ in range(3):
        await tool.report("Tick")
    await tool.end()
    assert await agreed(floor) == [("L", 3)]


async def test_lots_that_never_end_are_bounded(floor, tool):
    for number in range(MAX_OPEN_LOTS + 3):
        await tool.start(U4(number))
    assert len(floor.station.hosts["T1"].record[OpenLots].ids()) == MAX_OPEN_LOTS


async def test_a_result_between_the_spool_and_our_question_has_the_lot_that_began_in_the_spool(floor):
    await floor.run(Machine(), tool_file())
    record = floor.station.hosts["T1"].record
    record[LotTracker].book.position.spools = False  # as after one start-up in which it was slow to say
    record.note_gap("link")
    for reading in (
        Reading(
            record.event("lot.started", ceid=1001, name="Start", values={}, spooled=True), {"lot": ["A"]}
        ),
        Reading(record.event("bin.result", ceid=1003, name="Result", values={}), {"hard_bin": [1]}),
    ):
        record.publish_all(record.apply(reading, now_ms()))
    assert (await floor.mes.wait("bin.result"))[0]["lot"] == "A"
