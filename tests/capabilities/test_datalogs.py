import tracemalloc

from eap.secs.codec import encode
from eap.secs.datalogs import Record, read_records
from eap.secs.items import BOOLEAN, F4, U4, A, L
from eap.sim import tester
from tests.support.cell import PLAIN, TESTER, Cell, Repeated
from tests.support.floor import sent_to
from tests.support.waiting import until

FETCHING = TESTER + "allow: [datalog_fetch, command]\n"
# Site 2, test 10, instance 1, failed, 0.5 s; pin 7 measured 1.5 in the range 10.
PARAMETRIC = bytes.fromhex(
    "0106 b10400000002 b1040000000a b10400000001 250100 91043f000000 0101 0103 b10400000007 91043fc00000 910441200000"
)
BRIEF = bytes.fromhex("0105 a50101 a50114 a50101 250101 91043f000000")


def test_records_are_read_wherever_the_stream_is_cut():
    stream = PARAMETRIC + BRIEF
    for cut in range(len(stream) + 1):
        first, rest, problem = read_records(stream[:cut], "ascii")
        second, *end = read_records(rest + stream[cut:], "ascii")
        assert (problem, end) == (None, [b"", None])
        assert first + second == [Record(2, 10, 1, 0, 0.5, 7, 1.5, 10.0), Record(1, 20, 1, 1, 0.5)]


async def logged_units(floor):
    found, after = [], [0, 0]
    while after:
        page = await floor.do("datalog_records", "TS", lot="L1", test=30, after=after, limit=7)
        found, after = found + [each["detail"][0] for each in page["records"]], page["next"]
    return found


async def test_an_unbuffered_datalog_is_read_while_testing(floor):
    cell = await Cell.build(floor, datalog={"mode": "live"}, **PLAIN)
    cell.tester.pace, cell.tester.datalogs.most = 0.05, 100
    units = await cell.lot(16)
    await cell.completed()
    stored = await floor.mes.wait("datalog.stored", 4, lot="L1")
    assert [(each["name"], each["records"], each["problem"]) for each in stored] == [("L1.DLG", 12, None)] * 4
    assert await logged_units(floor) == units
    assert len(await floor.do("datalogs", "TS", lot="L1")) == 4


async def test_a_live_data_set_that_never_says_end_is_closed_after_its_test(floor):
    tool = await floor.add(tester.Tester(), TESTER, "TS")
    await floor.start()
    tool.datalogs.data[b"A"] = log = bytearray()
    tool.datalogs.growing.add(b"A")
    await tool.ask(13, 1, L(A("A")))
    await until(lambda: len(sent_to(tool, "S13F5")) > 4)
    log += PARAMETRIC
    tool.report_results([(1, "U1", 1)])
    assert (await floor.mes.wait("datalog.stored"))[0]["records"] == 1
    assert len(sent_to(tool, "S13F7")) == 1


async def test_a_buffered_datalog_comes_at_lot_end_and_resumes_at_its_checkpoint(floor):
    cell = await Cell.build(floor, datalog={"mode": "buffered"})
    tool = cell.tester
    tool.datalogs.most = 333
    read = tool.handlers[13, 5]

    def breaking(item):
        if len(sent_to(tool, "S13F5")) == 4:
            tool.drop_link()
        return read(item)

    tool.handlers[13, 5] = breaking
    tool.judge = lambda site, unit: tester.LEAKAGE if unit == "U000006" else 1
    units = await cell.lot(20)
    assert (await cell.completed())["problems"] == []
    assert [each.items[2] for each in sent_to(tool, "S13F3")] == [U4(0), U4(999)]
    assert await logged_units(floor) == units
    [failed] = (await floor.do("datalog_records", "TS", passed=False))["records"]
    assert (failed["site"], failed["test"], failed["pin"], failed["value"]) == (2, 10, 7, 2.5)
    [scan] = (await floor.do("datalog_records", "TS", test=20, site=3, limit=1))["records"]
    assert scan["detail"] == [{"pattern": "scan_1", "address": 64, "cycle": 128, "result": "00"}]
    assert tool.state == "IDLE"


async def test_a_defined_plan_logs_only_failures(floor):
    cell = await Cell.build(
        floor, tester_yaml=FETCHING, datalog={"mode": "buffered", "plan": "F", "data_set": "file:F"}
    )
    plan = {"DATALOGPLANNAME": "F", "DATALOGDATASETS": [["file:F", []]], "DATALOGOPTION": 2}
    await floor.do("command", "TS", name="DEFINE-DATALOG-PLAN", parameters=plan)
    cell.tester.judge = lambda site, unit: tester.FUNCTION if site == 1 else 1
    await cell.lot(8)
    await cell.completed()
    assert floor.query("SELECT site, test, passed FROM datalog_records") == [(1, 20, 0)] * 2


async def test_what_is_no_record_is_kept_and_an_unknown_name_fails(floor):
    tool = await floor.add(tester.Tester(), FETCHING, "TS")
    await floor.start()
    tool.datalogs.most = 40
    tool.datalogs.data |= {b"odd": BRIEF + b"STDF" * 30, b"cut": BRIEF + PARAMETRIC[:9]}
    for name in ("odd", "cut", "none"):
        await floor.do("datalog_fetch", "TS", name=name)
    odd, cut = await floor.mes.wait("datalog.stored", 2)
    assert (odd["records"], odd["problem"]) == (1, "from byte 20 on it is kept unread: 0x53 starts no record")
    assert "ends inside a record" in cut["problem"]
    assert "ACKC13 2" in (await floor.mes.wait("datalog.failed"))[0]["error"]
    kept = floor.query("SELECT data FROM datalog_unread ORDER BY datalog, position")
    assert b"".join(data for (data,) in kept) == b"STDF" * 30 + PARAMETRIC[:9]


async def test_a_large_data_set_moves_in_bounded_memory_and_across_a_restart(floor):
    """benchmarks/bulk.py does this with 200 MB."""
    tool = await floor.add(tester.Tester(), FETCHING, "TS")
    await floor.start()
    record = encode(L(U4(1), U4(30), U4(1), BOOLEAN(True), F4(0.5), L(A("x" * 9966))))
    tool.datalogs.data[b"big"] = Repeated(record, 2000)
    await floor.do("datalog_fetch", "TS", name="big")
    await until(lambda: len(sent_to(tool, "S13F5")) > 5)
    await floor.stop()
    await floor.start(ready=False)
    tracemalloc.start()
    try:
        [stored] = await floor.mes.wait("datalog.stored")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (stored["bytes"], stored["records"]) == (20_000_000, 2000)
    assert floor.query("SELECT count(*), min(length(detail)) FROM datalog_records") == [(2000, 9970)]
    assert peak < 6_000_000
