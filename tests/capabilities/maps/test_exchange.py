"""Maps between the MES, a folder and a tool."""

import asyncio
import os
from xml.etree import ElementTree

import pytest

from eap.secs.codec import Limits
from eap.secs.items import F4, I2, U1, U2, U4, A, B, L
from eap.sim.bonder import Bonder
from tests.support.maps import ASCII, G85, GOOD, SINF, e142

YAML = "profile: sim-bonder\nallow: [map]\nmaps: {folder: maps, sinf_zero: bottom}\n"
W1 = (A("W1"), B(0))


@pytest.fixture
async def bonder(floor):
    (floor.folder / "maps").mkdir()
    tool = await floor.add(Bonder(), YAML)
    floor.spawn(tool.put_online())
    await floor.start()
    return tool


def strip_request(id):
    return L(A(""), A("Substrate"), L(A(id)), L(L(A("SubstrateType"), A("Strip"), U1(0))), L(A("MapData")))


@pytest.mark.transports("pty", "noisy")
async def test_a_bonder_fetches_a_map_bonds_a_lot_jams_and_recovers(floor, bonder):
    lot = floor.spawn(bonder.run_lot("L1", "W1"))
    assert (await floor.mes.wait("map.missing"))[0]["substrate"] == "W1"
    assert (await floor.do("map", substrate="W1", rows=["-12", "131"], null_bin="-"))["dies"] == 5
    await lot
    assert bonder.bonded == [(0, 0), (1, 1), (0, 2)]  # of "1 ", "31", "12": the notch is to the left
    [returned] = await floor.mes.wait("map.received")
    assert (returned["lot"], returned["rows"], returned["bins"]) == (
        "L1",
        [".P2", "P3P"],
        {"2": 1, "3": 1, "P": 3},
    )
    [moved] = await floor.mes.wait("material.unloaded")
    assert (moved["carrier"], moved["port"]) == ("OUT-L1", 2)
    assert (await floor.mes.wait("lot.completed"))[0]["units"] == 3
    [stop] = await floor.mes.wait("stop.ended")
    assert (stop["lot"], stop["cause"]["text"]) == ("L1", "Leadframe jam at the indexer")
    assert stop["time_to_recover_s"] >= 0


async def test_maps_survive_a_restart_and_the_mes_goes_before_the_folder(floor, bonder):
    (floor.folder / "maps" / "007.txt").write_bytes("12\r\n".encode("utf-16"))
    assert await bonder.fetch_map("007") == [["1"], ["2"]]
    assert await bonder.fetch_map("7") is None
    await floor.do("map", substrate="007", rows=["33"])
    await floor.do("map", substrate="007", rows=["21"])
    await floor.restart()
    assert await bonder.fetch_map("007") == [["2"], ["1"]]
    assert await bonder.return_map("007", [["P"], ["P"]])
    await floor.restart()
    assert (await floor.do("map_get", substrate="007"))["rows"] == ["PP"]
    assert (await floor.do("map_get", substrate="007", given=True))["rows"] == ["21"]


async def test_an_id_is_never_a_path_and_a_bad_file_is_named(floor, bonder):
    (floor.folder / "outside.txt").write_text("11")
    ids = ["../outside", str(floor.folder / "outside"), "*", "a\0b", ""]
    assert [await bonder.fetch_map(id) for id in ids] == [None] * 5
    assert [each["substrate"] for each in await floor.mes.wait("map.missing", 5)] == ids
    (floor.folder / "maps" / "W1.map").write_text("11\n1")
    assert await bonder.fetch_map("W1") is None
    assert "W1.map: row 2 has 1" in (await floor.mes.wait("map.failed"))[0]["error"]


async def test_the_standards_refusals(floor, bonder):
    assert [await bonder.ask(12, function, L(*W1)) for function in (13, 15, 17)] == [L()] * 3
    assert await bonder.ask(12, 5, L(*W1, B(1), U4(9))) == B(5)
    assert await bonder.ask(12, 9, L(*W1, I2(0, 0), A("1"))) == B(2)

    def set_up(rows):
        return L(*W1, U2(0), U2(0), B(2), U1(0), L(), A(""), F4(), F4(), U2(rows), U2(1), A(" "), U4(), B(0))

    assert [await bonder.ask(12, 1, set_up(rows)) for rows in (0, 1)] == [B(1), B(0)]
    assert await bonder.ask(12, 5, L(*W1, B(9), U4(9))) == B(6)
    assert await bonder.ask(12, 5, L(*W1, B(1), U4(2**31))) == B(3)
    assert await bonder.ask(12, 9, L(*W1, I2(0, 0), A("11"))) == B(1)
    await floor.do("map", substrate="W1", rows=["1"])
    assert await bonder.ask(12, 15, L(*W1)) == L()
    bonder.tell(12, 19, L(B(1), U1(7)))
    *_, unasked, complaint = await floor.mes.wait("map.failed", 8)
    assert ("no S12F3" in unasked["error"], "bad data" in complaint["error"]) == (True, True)
    assert floor.mes.events("map.received") == []


async def test_a_bad_map_is_refused_to_the_mes(floor, bonder):
    for arguments, problem in [
        ({"rows": ["11", "1"]}, "row 2 has 1"),
        ({"rows": []}, "0 rows"),
        ({"rows": ["1"], "null_bin": ""}, "one character"),
        ({"rows": ["1"], "references": [[1, 0]]}, "outside"),
        ({}, "either"),
        ({"xml": e142("<BinCode>111111</BinCode>")}, "SubstrateId W1"),
    ]:
        assert problem in await floor.refusal("map", substrate="W1", **arguments)
    assert floor.query("SELECT count(*) FROM maps") == [(0,)]


async def test_e142_both_ways(floor, bonder):
    unknown = await bonder.ask(14, 1, strip_request("S1"))
    assert (unknown.items[0], unknown.items[1].items[0], unknown.items[1].items[1].items[0].items[0]) == (
        L(),
        U1(1),
        U2(3),
    )
    await floor.mes.wait("map.missing", message="S14F1")
    xml = e142("<BinCode>12.345</BinCode>", drawn="Orientation='180'")
    await floor.do("map", substrate="S1", xml=xml)
    assert await bonder.ask(14, 1, strip_request("S1")) == L(
        L(L(A("S1"), L(L(A("MapData"), A(xml))))), L(U1(0), L())
    )
    assert await bonder.fetch_map("S1") == [[" ", "5"], ["2", "4"], ["1", "3"]]
    await floor.do("map", substrate="S2", rows=["1.", "21"])
    made = (await bonder.ask(14, 1, strip_request("S2"))).items[0].items[0].items[1].items[0].items[1].data
    assert [each.text for each in ElementTree.fromstring(made).iterfind(".//{*}BinCode")] == ["1.", "21"]
    assert await bonder.report("StripMapped", MapData=A(xml))
    [returned] = await floor.mes.wait("map.received")
    assert (returned["substrate"], returned["rows"], returned["dies"]) == ("S1", ["543", ".21"], 5)
    assert await bonder.report("StripMapped", MapData=A("<oops"))
    await floor.mes.wait("map.failed", message="S6F11")


async def test_half_a_million_dies_hold_up_no_other_tool(floor):
    large, small = await floor.add(Bonder(), YAML, id="T1"), await floor.add(id="T2")
    floor.spawn(large.put_online())
    await floor.start()
    await floor.do("map", substrate="W1", rows=["2" + "1" * 999] + ["1" * 1000] * 499)
    large.session._limits = Limits(items=16)  # so that the simulator does not decode 1.5 million items here

    async def convert():
        await large.ask(12, 3, L(*W1, B(1), U2(90), U2(0), B(2), B(0), A(""), A(" ")))
        array = (await large.ask(12, 15, L(*W1))).items[3]
        large.session.channel.send(large.session.primary(12, 17, L(*W1, B(0))))
        assert await large.ask(12, 9, L(*W1, I2(0, 0), array)) == B(0)
        return array.data

    converting = asyncio.create_task(convert())
    while not converting.done():
        assert await small.report("LotStart", LotID=A("L1"))
    assert converting.result().index(b"2") == 499
    [coordinates] = [each.message.body for each in large.heard if each.message.name == "S12F18"]
    assert len(coordinates) == 13 + 11 * 500_000
    # An inbound message is numbered once it is converted, and is stamped before that.
    [(number, began)] = floor.query("SELECT id, time FROM messages WHERE stream = 12 AND function = 17")
    meanwhile = "SELECT count(*) FROM messages WHERE tool = 'T2' AND direction = 'in' AND time > ? AND id < ?"
    assert floor.query(meanwhile, began, number)[0][0] >= 2
    [returned] = await floor.mes.wait("map.received")
    assert (returned["bins"], returned["rows"]) == ({"1": 499_999, "2": 1}, None)
    assert (await floor.do("map_get", substrate="W1"))["rows"][0][:2] == "21"


async def test_three_files_of_one_wafer_give_the_bonder_the_same_dies(floor, bonder):
    files = {
        "A.inf": SINF.encode(),
        "B.19": G85.encode("utf-8-sig"),
        "C": ASCII.replace("\n", "\r\n").encode(),
    }
    for name, data in files.items():
        (floor.folder / "maps" / name).write_bytes(data)
        await bonder.run_lot("L1", name[0])
        assert sorted((row, 2 - column) for column, row in bonder.bonded) == sorted(GOOD)
    sent = await floor.mes.wait("map.sent", 3)
    assert (sent[1]["recoded"]["0"], sent[1]["notes"]) == ("1", ["the file names the substrate Q4-07"])


async def test_e142_in_a_windows_code_page(floor, bonder):
    xml = e142("<BinCode>12.345</BinCode>").replace("utf-8", "windows-1252").replace("Bins", "Grün")
    (floor.folder / "maps" / "S1.xml").write_bytes(xml.encode("cp1252"))
    served = (await bonder.ask(14, 1, strip_request("S1"))).items[0].items[0].items[1].items[0].items[1]
    assert served == A(xml.replace("ü", "&#252;"))


async def test_a_half_picked_wafer_gets_no_map_until_it_is_given_again(floor, bonder):
    other = await floor.add(Bonder(), YAML, id="T2")
    floor.spawn(other.put_online())
    await floor.restart()
    (file := floor.folder / "maps" / "W1.txt").write_text("11")
    os.utime(file, (1e9, 1e9))
    await floor.do("map", substrate="W1", rows=["11"])
    assert await bonder.return_map("W1", [["P"], ["1"]])
    assert [await each.fetch_map("W1") for each in (bonder, other)] == [None, None]
    assert [each["used_on"] for each in await floor.mes.wait("map.missing", 2)] == ["T1", "T1"]
    await floor.do("map", **await floor.do("map_get", substrate="W1"))
    assert await bonder.fetch_map("W1") == [["P"], ["1"]]
    os.utime(file, (4e9, 4e9))
    assert await other.fetch_map("W1") == [["1"], ["1"]]


async def test_a_returned_map_keeps_its_references_and_long_bins_and_can_be_given_again(floor, bonder):
    place = (U2(0), U2(0), B(2), U1(1), L(I2(1, 0)), A("mm"), F4(2), F4(3))
    assert await bonder.ask(12, 1, L(*W1, *place, U2(1), U2(3), A(" "), U4(), B(0))) == B(0)
    dies = L(L(I2(0, 0), A("C4")), L(I2(1, 0), A("R")), L(I2(2, 0), A("01")))
    assert await bonder.ask(12, 11, L(*W1, dies)) == B(0)
    got = await floor.do("map_get", substrate="W1")
    assert (got["bins"], got["references"], got["die_size"]) == ({"C4": 1, "R": 1, "01": 1}, [[1, 0]], [2, 3])
    assert "`dies` says 4" in await floor.refusal("map", **got | {"dies": 4})
    await floor.do("map", **got)
    set_up = await bonder.ask(12, 3, L(*W1, B(2), U2(0), U2(0), B(2), B(0), A(""), A(" ")))
    assert (set_up.items[5], (await bonder.ask(12, 17, L(*W1))).items[2]) == (L(I2(1, 0)), dies)
    for format in ("sinf", "g85", "e142"):
        written = await floor.do("map_get", substrate="W1", format=format)
        assert "C4" in written["text"]
        await floor.do("map", **written)
        assert (await floor.do("map_get", substrate="W1", given=True, format=format))["text"] == written[
            "text"
        ]


async def test_a_bad_bin_that_has_a_good_ones_number_is_not_picked(floor, bonder):
    await floor.do("map", substrate="W1", rows=["1a"], good_bins="1", good_only=True, legend={"a": "1"})
    wanted = (await bonder.ask(12, 3, L(*W1, B(1), U2(0), U2(0), B(2), B(0), U1(), U1(255)))).items[12].data
    assert [each in wanted for each in (await bonder.ask(12, 15, L(*W1))).items[3].data] == [True, False]


@pytest.mark.parametrize("by", ["stream 12", "e142"])
async def test_a_half_picked_wafer_that_is_given_again_keeps_its_good_bins(floor, bonder, by):
    def asked(bcequ):
        return L(*W1, B(1), U2(0), U2(0), B(2), B(0), A(bcequ), A("."))

    await floor.do("map", substrate="W1", text="FNLOC:0\nBCEQU:01\nRowData:01 01 02\nRowData:FE 01 01")
    if by == "e142":
        await bonder.ask(14, 1, strip_request("W1"))
        returned = e142("<BinCode>190102</BinCode><BinCode>FE0101</BinCode>", "Hexadecimal", "FF").replace(
            "S1", "W1"
        )
    else:
        await bonder.ask(12, 3, asked("12"))
        returned = (await bonder.ask(12, 15, L(*W1))).items[3].data.decode().replace("1", "P", 1)
    await floor.restart()
    if by == "e142":
        assert await bonder.report("StripMapped", MapData=A(returned))
    else:
        set_up = L(*W1, U2(0), U2(0), B(2), U1(0), L(), A(""), F4(), F4(), U2(2), U2(3), A("."), U4(), B(0))
        assert [await bonder.ask(12, 1, set_up), await bonder.ask(12, 9, L(*W1, I2(0, 0), A(returned)))] == [
            B(0)
        ] * 2
    assert {"2": 1, "254": 1}.items() < (await floor.mes.wait("map.received"))[0]["bins"].items()
    await floor.do("map", **await floor.do("map_get", substrate="W1"))
    for bcequ in ("", "12"):
        wanted = (await bonder.ask(12, 3, asked(bcequ))).items[12].data
        bins = (await bonder.ask(12, 15, L(*W1))).items[3].data
        assert "".join("G" if each in wanted else "-" for each in bins) == "-G--GG"
