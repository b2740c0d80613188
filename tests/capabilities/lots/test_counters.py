"""Lots that are counted by a tool's counters."""

import pytest

from eap.capabilities.lots import tracking
from eap.capabilities.lots.tracking import LotTracker
from eap.events.counters import gains, read_counter
from eap.secs.items import F4, I1, I2, I4, I8, U1, U2, U4, U8, A, L
from eap.secs.values import ValueReader
from eap.sim.bonder import Bonder
from eap.sim.core import Silence
from tests.support.floor import heard
from tests.support.lots import RESULTS, Machine, agreed, categories, told, tool_file
from tests.support.waiting import until

BARE = {"Start": ["LotID"], "End": ["LotID"]}


def reported(*names):
    return tool_file({event: ["LotID", *names] for event in ("Start", "End", "Tick")})


async def start_and_be_asked(floor, tool, lot, **values):
    await tool.start(lot, **values)
    await until(lambda: not floor.station.hosts["T1"].record[LotTracker].book.baselines.due)


def be_silent(item):
    raise Silence


@pytest.mark.parametrize("asked", [False, True])
async def test_a_handler_with_only_a_unit_count_and_category_counts(floor, asked):
    names = ("Count", "Categories")
    tool = await floor.run(Machine(), tool_file(BARE, names) if asked else reported(*names))
    await start_and_be_asked(floor, tool, "A")
    await tool.end("A", Count=U4(10), Categories=categories({1: 9, 2: 1}))
    await floor.mes.wait("lot.completed")
    await start_and_be_asked(floor, tool, "B", Count=U4(15), Categories=categories({1: 14, 2: 1}))
    await tool.end("B", Count=U4(19), Categories=categories({1: 17, 2: 1, 3: 1}))
    ends = await floor.mes.wait("lot.completed", 2)
    assert [(each["units"], each["yield"], each["bins"], each.get("problems")) for each in ends] == [
        (10, 0.9, {"1": 9, "2": 1}, None),
        (4, 0.75, {"1": 3, "3": 1}, None),
    ]
    assert await agreed(floor) == [("A", 10), ("B", 4)]


async def test_a_tool_that_goes_on_at_the_acknowledge_has_been_asked_by_then(floor):
    tool = await floor.run(Machine(), tool_file(BARE, ["Count"]))
    for lot, count in (("A", 10), ("B", 12)):
        await tool.start(lot)
        tool["Count"] = U4(count)
        await tool.end(lot)
        tool["Count"] = U4(0)
    await floor.mes.wait("lot.completed", 2)
    assert await agreed(floor) == [("A", 10), ("B", 12)]
    assert not any("problems" in each for each in told(floor, "T1"))


async def test_an_event_that_an_answer_has_overtaken_is_no_reset(floor):
    tool = await floor.run(Machine(), reported("Count") + "\nsetup: {heartbeat: 0.05}\n")
    await tool.start("A", Count=U4(0))
    tool["Count"] = U4(1002)
    await until(lambda: floor.query("SELECT units FROM v_lots") == [(1002,)])
    await tool.report("Tick", Count=U4(1000))
    await tool.end("A", Count=U4(1003))
    assert await agreed(floor) == [("A", 1003)]
    assert "problems" not in told(floor, "T1")[0]


async def test_a_counter_that_wraps_or_is_reset(floor):
    tool = await floor.run(Machine(), reported("Count"))
    for lot, counts in {"wraps": (65_000, 100), "reset": (900, 5), "midway": (100, 140, 3, 7)}.items():
        await tool.start(lot, Count=U2(counts[0]))
        for count in counts[1:-1]:
            await tool.report("Tick", Count=U2(count))
        await tool.end(lot, Count=U2(counts[-1]))
    assert await agreed(floor) == [("wraps", 636), ("reset", 5), ("midway", 47)]
    assert ["reset" in str(each.get("problems")) for each in told(floor, "T1")] == [False, True, True]


@pytest.mark.parametrize(
    ("before", "now", "gain", "reset"),
    [
        (U1(250), U1(4), 10, False),
        (U2(250), U2(4), 4, True),
        (U4(65_000), U4(100), 100, True),
        (U4(2**32 - 3), U4(2), 5, False),
        (U8(2**64 - 3), U8(2), 5, False),
        (I1(126), I1(-127), 3, False),
        (I2(32_760), I2(2), 10, False),
        (I2(-2), I2(3), 5, False),
        (I4(2**31 - 1), I4(-(2**31)), 1, False),
        (I8(900), I8(5), 5, True),
        (A("0040"), A(" 52"), 12, False),
        (F4(40), F4(2), 2, True),
        (U2(65_535, 7), U2(1, 9), 4, False),
        (L(U1(255), U1(7)), L(U1(1), U1(9)), 4, False),
    ],
)
def test_each_format_wraps_at_its_own_width(before, now, gain, reset):
    pair = tuple(read_counter("unit_count", each, ValueReader().read(each)) for each in (before, now))
    gained, was_reset = gains({"Count": pair})["Count"]
    assert (sum(gained.values()), was_reset) == (gain, reset)


@pytest.mark.parametrize("item", [U4(), L(), A("n/a"), F4(float("nan")), F4(0.5), U1(*[1] * 2000)])
def test_what_is_no_count_is_no_reading(item):
    assert read_counter("unit_count", item, ValueReader().read(item)) is None


@pytest.mark.parametrize(
    ("names", "units", "share"),
    [(("Good", "Bad"), 10, 0.8), (("Count", "Bad"), 10, 0.8), (("Good",), 8, None)],
)
async def test_pass_and_fail_counts(floor, names, units, share):
    tool = await floor.run(Machine(), reported(*names))
    await tool.start("L", Count=U4(100), Good=U4(70), Bad=U4(30))
    await tool.end("L", Count=U4(110), Good=U4(78), Bad=U4(32))
    assert await agreed(floor) == [("L", units)]
    assert told(floor, "T1")[0].get("yield") == share


async def test_results_go_before_counters(floor):
    tool = await floor.run(Machine(), tool_file(RESULTS, ["Count"]))
    await start_and_be_asked(floor, tool, "L")
    await tool.results(1, 2)
    await tool.end("L", Count=U4(7))
    assert await agreed(floor) == [("L", 2)]


async def test_a_hot_lots_units_are_not_the_interrupted_lots(floor):
    tool = await floor.run(Machine(), tool_file(BARE, ["Count"]))
    await start_and_be_asked(floor, tool, "A")
    await start_and_be_asked(floor, tool, "HOT", Count=U4(2))
    await tool.end("HOT", Count=U4(7))
    await start_and_be_asked(floor, tool, "A")
    await floor.mes.wait("lot.started", 3)
    await tool.end("A", Count=U4(9))
    await floor.mes.wait("lot.completed", 2)
    assert await agreed(floor) == [("HOT", 5), ("A", 4)]


async def test_without_a_start_a_lot_counts_from_the_end_before(floor):
    tool = await floor.run(Machine(), tool_file({"End": ["LotID", "Count"]}))
    for lot, count in (("A", 3), ("B", 10), ("B", 10), ("B", 12)):
        await tool.end(lot, Count=U4(count))
    assert await agreed(floor) == [("A", 3), ("B", 7), ("B", 2)]


async def test_a_restart_between_a_start_and_its_baseline_and_between_an_end_and_its_reading(floor):
    tool = Machine()
    tool["Count"] = U4(100)
    await floor.run(tool, tool_file(BARE, ["Count"], "setup: {patience: 60}"))
    answer = tool.handlers[1, 3]
    for say, count in ((tool.start, 104), (tool.end, 110)):
        tool.handlers[1, 3], asked = be_silent, len(heard(tool, "S1F3"))
        await say("L", Count=U4(count))
        await until(lambda: len(heard(tool, "S1F3")) > asked)  # noqa: B023
        await tool.lose_host(floor)
        tool.handlers[1, 3] = answer
        await floor.start()
    assert await agreed(floor) == [("L", 10)]
    assert "start" in told(floor, "T1")[0]["problems"][0]


async def test_an_end_is_published_though_the_tool_never_tells_its_counter(floor, monkeypatch):
    monkeypatch.setattr(tracking, "HOLD_SECONDS", 0.1)
    tool = await floor.run(Machine(), tool_file(BARE, ["Count"], "setup: {patience: 60}"))
    await start_and_be_asked(floor, tool, "A")
    tool.handlers[1, 3] = be_silent
    await tool.end("A", Count=U4(5))
    await tool.start("B")
    await floor.mes.wait("lot.started", 2)
    order = floor.query("SELECT type, lot FROM events WHERE kind = 'lot'")
    assert order == [("eap.lot.started", "A"), ("eap.lot.completed", "A"), ("eap.lot.started", "B")]
    assert "not read at the lot's end" in told(floor, "T1")[0]["problems"][0]


@pytest.mark.parametrize("asked", [False, True])
async def test_lots_from_the_spool_never_get_each_others_units(floor, asked):
    tool = await floor.run(Machine(), tool_file(BARE, ["Count"]) if asked else reported("Count"))
    await start_and_be_asked(floor, tool, "A")
    await tool.lose_host(floor)
    await tool.end("A", Count=U4(4))
    await tool.start("B")
    await tool.end("B", Count=U4(10))
    await floor.start()
    assert await agreed(floor) == ([("A", 0), ("B", 0)] if asked else [("A", 4), ("B", 6)])
    assert ["problems" in each for each in told(floor, "T1")] == [asked, asked]


async def test_a_lot_changed_off_line_gets_none_of_the_old_lots_units(floor):
    tool = await floor.run(Machine(), reported("Count"))
    await tool.start("A")
    await tool.go_offline(floor, LotID=A("B"), Count=U4(50))
    await until(lambda: floor.state()["lot"] == "B")
    await tool.end("B", Count=U4(53))
    assert await agreed(floor) == [("B", 3)]
    assert told(floor, "T1")[0]["partial"]


async def test_a_tool_without_lots_has_output_from_the_heartbeat(floor):
    tool = await floor.run(Machine(), tool_file({}, ["Count"], "setup: {heartbeat: 0.05}"))
    for count in (4, 9):
        tool["Count"] = U4(count)
        await until(lambda: floor.query("SELECT sum(units) FROM production") == [(count,)])  # noqa: B023
    assert floor.query("SELECT * FROM v_lots") == []


async def test_a_die_bonder_has_units_without_an_event_for_each_die(floor):
    tool = await floor.add(Bonder(), "profile: sim-bonder\nevents: {DieBonded: null}\n")
    floor.spawn(tool.put_online())
    await floor.start()

    async def fetch_map(wafer):
        return [list("1 11")]

    tool.fetch_map = fetch_map
    for lot in "AB":
        await tool.run_lot(lot, f"W{lot}")
    assert await agreed(floor) == [("A", 3), ("B", 3)]
    assert told(floor, "T1")[1]["yield"] == 1
