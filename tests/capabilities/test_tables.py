import asyncio

import pytest
from msgspec.structs import replace

from eap.capabilities.tables import stored
from eap.models.inspection import INSPECTION
from eap.secs import tables
from eap.secs.codec import decode, encode
from eap.secs.items import F4, I4, U1, U2, U4, A, L
from eap.sim.inspector import ANOMALIES, STATES, Inspector, defect_table
from tests.support.floor import sent_to
from tests.support.waiting import until

FILE = "profile: sim-inspector\nallow: [command, table_send, recipe_select]\n"
# E30.1's figure 6, which has no TBLCMD: table "T" of type "Y", one attribute, columns K and X, one row.
FIGURE = (
    "0107 b10400000001 4100 410159 410154 {}"
    " 0101 0102 41054c6f744944 41024c39 0102 41014b 410158 0101 0102 41024431 91043fc00000"
)


def test_the_model_has_all_44_transitions():
    assert list(INSPECTION.transitions) == list(range(1, 45))
    assert INSPECTION.states == set(STATES)


@pytest.mark.parametrize("body", [FIGURE.format(""), "0108" + FIGURE.format("a50100")[4:]])
async def test_a_table_is_taken_with_or_without_tblcmd(floor, body):
    tool = await floor.run(Inspector(), FILE)
    assert encode(await tool.ask(13, 11, L(U4(1), A(""), U4(500)))).hex() == "210100"
    assert encode(await tool.ask(13, 13, decode(bytes.fromhex(body)))).hex() == "0102a501000100"
    [event] = await floor.mes.wait("table.stored", lot="L9")
    assert (event["type"], event["name"], event["rows"]) == ("Y", "T", 1)
    assert event["columns"] == [{"name": "K", "counts": {"D1": 1}}, {"name": "X", "min": 1.5, "max": 1.5}]
    assert (await floor.do("table_read", table=event["table"]))["values"] == [["D1", 1.5]]


async def test_from_inspection_to_review_with_overridden_parameters(floor):
    await floor.add(Inspector(), FILE, "INS")
    review = await floor.add(Inspector(tblcmd=False), FILE + "tables: {tblcmd: false}", "REV")
    await floor.start()
    await floor.do("recipe_select", "INS", name="P", parameters={"SLOTLIST": [7], "AREALIST": ["a", "b"]})
    await floor.do("command", "INS", name="START")
    [run] = await floor.mes.wait("inspection.run", tool="INS")
    levels = [each["type"] for each in floor.mes.events() if "inspection" in each["type"]]
    assert levels == [f"eap.inspection.{each}" for each in ("region", "region", "group", "substrate", "run")]
    [found] = await floor.mes.wait("table.stored", tool="INS")
    assert (found["substrate"], found["rows"]) == ("W000001.07", run["values"]["RunAnomalyCount"])

    named = {"TABLE-ANOMALY-DEF": found["name"]}
    await floor.failure("recipe_select", "REV", name="R", parameters=named)
    await floor.do("table_send", "REV", table=found["table"])
    assert list(review.tables.values()) == [defect_table("W000001", "W000001.07", found["rows"])]
    await floor.do("recipe_select", "REV", name="R", parameters=named)
    update = {"name": "PP-UPDATE", "parameters": {"ANOMALYLIST": ["D2", "D3"]}}
    assert "in READY" in await floor.refusal("command", "REV", **update)
    for command in ({"name": "PAUSE"}, update, {"name": "START"}):
        await floor.do("command", "REV", **command)
    await floor.mes.wait("inspection.run", tool="REV")
    anomalies = await floor.mes.wait("inspection.anomaly")
    assert [each["values"]["AnomalyID"] for each in anomalies] == ["D2", "D3"]
    reviewed, passed_on = await floor.do("tables", "REV", substrate="W000001.07")
    assert reviewed["columns"][-1] == {"name": "rev1_Class", "counts": {"scratch": 1, "residue": 1}}
    assert (passed_on["direction"], passed_on["hash"]) == ("out", found["hash"])


@pytest.mark.parametrize("tblcmd", [True, False])
async def test_either_side_asks_for_a_table(floor, tblcmd):
    tool = await floor.run(Inspector(tblcmd=tblcmd), FILE + f"tables: {{tblcmd: {tblcmd}}}")
    areas = {"type": "TableAreaDef", "name": "edge", "columns": ["AREANAME", "COORDX", "ELEMENTID", "Gain"]}
    rows = [["a", 1, [2, -3], {"U2": 5}], ["b", 2.5, [0, 0], {"U2": 6}]]
    missing = await tool.ask_for_table(A("TableAreaDef"), A("edge"))
    assert missing.items[5].items[0] == U1(1)
    await floor.mes.wait("table.missing", name="edge")
    await floor.do("table_send", **areas, rows=rows, push=False)
    assert sent_to(tool, "S13F13") == []
    await floor.restart()
    reply = await tool.ask_for_table(A("TableAreaDef"), A("edge"), A("a"))
    assert reply.items[4:] == (L(L(A("a"), F4(1), I4(2, -3), U2(5))), L(U1(0), L()))
    assert reply.items[2].items[0] == L(A("NumRows"), U4(1))

    await floor.do("table_send", **areas, rows=rows)
    fetched = await floor.do("table_fetch", type="TableAreaDef", name="edge", columns=["Gain"])
    assert (await floor.do("table_read", table=fetched["table"]))["values"] == [[5], [6]]
    assert (await floor.failure("table_fetch", type="TableAreaDef", name="none"))["errors"][0]["code"] == 3
    assert "row 1 has 1 values" in await floor.refusal("table_send", **areas, rows=[["a"]])
    assert "row 1: " in await floor.refusal("table_send", **areas, rows=[["a", "x", [0, 0], 1]])
    assert "no table 1" in await floor.refusal("table_send", table=1)
    assert "either" in await floor.refusal("table_send", name="x")


async def test_each_tblcmd_makes_a_new_version_and_a_bad_one_changes_nothing(floor):
    tool = await floor.run(Inspector(), FILE)

    async def send(command, columns, *rows):
        table = tables.Table(
            ANOMALIES, A("T"), L(), tuple(map(A, columns)), [L(*map(A, row)) for row in rows]
        )
        return (await tool.send_table(table, command)).items[0].numbers[0]

    assert await send(tables.ADD_ROWS, "KV", "a1") == 1
    assert await send(tables.WHOLE, "KV", "a1", "b2") == 0
    assert await send(tables.ADD_ROWS, "KV", "c3") == 0
    assert await send(tables.REPLACE_ROWS, "KV", "a4") == 0
    assert await send(tables.ADD_COLUMNS, "KW", "cx", "ay") == 0
    assert await send(tables.REPLACE_COLUMNS, "V", "7", "5", "6") == 0
    bad = [(0, "KV", "a"), (tables.REPLACE_ROWS, "KVW", "z11"), (tables.ADD_COLUMNS, "Z", "1"), (9, "K")]
    assert [await send(*each) for each in bad] == [1] * 4
    await floor.mes.wait("table.refused", 5)
    versions = await floor.do("tables", name="T")
    values = (await floor.do("table_read", table=versions[0]["table"]))["values"]
    assert (len(versions), values) == (5, [["a", "7", "y"], ["b", "5", None], ["c", "6", "x"]])


async def test_other_tools_are_served_while_100000_rows_are_taken(floor, monkeypatch):
    sorter = await floor.add()
    tool = await floor.add(Inspector(), FILE, "INS")
    await floor.start()
    small, loop, served = defect_table("L1", "W1", 1000), asyncio.get_running_loop(), []
    add = stored._Column.add

    def add_slowly(column, values):
        """Goes on only once another tool's event is acknowledged, which on the event loop would be never."""
        if not served:
            served.append(asyncio.run_coroutine_threadsafe(sorter.report("LotStart"), loop).result(20))
        add(column, values)

    monkeypatch.setattr(stored._Column, "add", add_slowly)
    assert await tool.send_table(replace(small, rows=small.rows * 100)) == L(U1(0), L())
    [event] = await floor.mes.wait("table.stored")
    assert (served, event["rows"], sum(event["columns"][5]["counts"].values())) == ([True], 100_000, 100_000)
    assert max(len(each.payload) for each in floor.mes.messages if each.topic.endswith("/table")) < 2000
    page = await floor.do("table_read", "INS", table=event["table"], offset=98_999, limit=2000)
    assert (len(page["values"]), page["values"][0][0], page["values"][1][0]) == (1001, "D1000", "D1")
    await until(lambda: floor.query("SELECT count(*) FROM data_table_pages") == [(100,)])
