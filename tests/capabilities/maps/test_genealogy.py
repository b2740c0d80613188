"""From a strip back to its wafers, and forward again."""

import csv

import pytest

from eap.capabilities.maps.genealogy import queries
from eap.secs.items import I2, A, L
from eap.sim.bonder import Bonder
from tests.support.commands import invoke
from tests.support.maps import e142

ROLES = ("substrate", "x", "y", "source_substrate", "source_x", "source_y")


@pytest.fixture
async def bonder(floor):
    tool = await floor.add(Bonder(), "profile: sim-bonder\nallow: [map]")
    floor.spawn(tool.put_online())
    await floor.start()
    return tool


async def traced(floor, **asked):
    found = (await floor.do("genealogy", **asked))["placements"]
    return [(*(each[role] for role in ROLES), *each["flags"]) for each in found]


async def test_a_lots_dies_are_traced_both_ways_and_exported(floor, bonder, monkeypatch):
    await floor.do("map", substrate="W1", rows=["1" * 30] * 3)
    await bonder.run_lot("L1", "W1")
    assert [each["placed"] for each in await floor.mes.wait("die.placed", 2)] == [80, 10]
    die = ("L1-S002", 4, 0, "W1", 0, -28)
    assert await traced(floor, substrate="L1-S002", x=4, y=0) == [die]
    assert await traced(floor, source_substrate="W1", source_x=0, source_y=-28) == [die]
    assert "give `substrate`" in await floor.refusal("genealogy", x=1)
    monkeypatch.setattr(queries, "PAGE", 50)
    first = await floor.do("genealogy", source_substrate="W1")
    rest = await floor.do("genealogy", source_substrate="W1", after=first["next"])
    assert (len(first["placements"]), len(rest["placements"]), rest["next"]) == (50, 40, None)
    rows = list(csv.DictReader(invoke("export", floor.file, "genealogy", "--lot", "L1").stdout.splitlines()))
    assert (len(rows), [rows[84][role] for role in ROLES]) == (90, list(map(str, die)))
    assert await floor.station.store.read(lambda db: queries.of_lot(db, "L1")) == [
        {"substrate": "L1-S001", "source_substrate": "W1", "dies": 80, "flagged": 0},
        {"substrate": "L1-S002", "source_substrate": "W1", "dies": 10, "flagged": 0},
    ]


async def test_an_event_that_lists_several_substrates_counts_each(floor, bonder):
    await floor.do("map", substrate="W2", rows=["11"])
    strips, wafers = L(A("S1"), A("S2")), L(A("W1"), A("W2"))
    await bonder.report(
        "DiesPlaced",
        StripID=strips,
        StripX=I2(5),
        StripY=I2(6),
        SourceWaferID=wafers,
        WaferX=I2(1, 2),
        WaferY=I2(3, 4),
    )
    await bonder.report(
        "DiesPlaced",
        StripID=A("S3"),
        StripX=I2(1, 2, 3),
        WaferX=I2(7, 8),
        WaferY=I2(0),
        SourceWaferID=A("W1"),
    )
    assert await traced(floor, substrate="S2") == [("S2", 5, 6, "W2", 2, 4)]
    assert (await traced(floor, substrate="S3"))[2] == ("S3", 3, 6, "W1", None, 0, "no_source")
    assert await bonder.fetch_map("W2") is None  # a die has left it, though no map came back


TRANSFERS = """
<TransferMap FromSubstrateId="W1"><T FX="+021" FY="8" TX="0" TY="0"/><T FX="123456789" FY="8" TX="1" TY="0"/>
<T FX="2" FY="2" TX="2" TY="0"/><T FX="2" FY="2" TX="0" TY="1"/><T FX="3" FY="3" TX="0" TY="1"/>
<T FID="a" TID="b"/></TransferMap>
<TransferMap FromSubstrateId=""><T FX="1" FY="1" TX="2" TY="1"/></TransferMap></Overlay>"""


async def test_a_transfer_maps_junk_is_flagged_its_bin_map_kept_and_a_repeat_dropped(floor, bonder):
    xml = e142("<BinCode>12.345</BinCode>").replace("</Overlay>", TRANSFERS)
    for _ in range(2):
        await bonder.report("StripMapped", MapData=A(xml))
    assert (await floor.mes.wait("map.received"))[0]["rows"] == ["12.", "345"]
    told = (await floor.mes.wait("map.traced"))[0]
    assert (told["substrates"], told["placed"]) == (["S1"], 7)
    assert told["flags"] == {"no_source": 1, "source_out_of_range": 1, "source_twice": 2, "target_twice": 2}
    assert await traced(floor, substrate="S1") == [
        ("S1", 0, 0, "W1", 21, 8),
        ("S1", 1, 0, "W1", 123456789, 8, "source_out_of_range"),
        ("S1", 2, 0, "W1", 2, 2, "source_twice"),
        ("S1", 0, 1, "W1", 2, 2, "source_twice", "target_twice"),
        ("S1", 0, 1, "W1", 3, 3, "target_twice"),
        ("S1", None, None, "W1", None, None),
        ("S1", 2, 1, None, 1, 1, "no_source"),
    ]


async def test_a_transfer_map_is_kept_without_a_bin_map_or_beside_a_bad_one(floor, bonder):
    bad = e142("<BinCode>1</BinCode>").replace("</Overlay>", TRANSFERS)
    await bonder.report("StripMapped", MapData=A(bad))
    alone = bad.replace("BinCodeMap", "Other").replace("S1", "S2")
    await bonder.ask(14, 3, L(A(""), A("Substrate"), L(A("S2")), L(L(A("MapData"), A(alone)))))
    assert [len(await traced(floor, substrate=id)) for id in ("S1", "S2")] == [7, 7]
    await floor.mes.wait("map.traced", 2)
    assert len(floor.mes.events("map.failed")) == 1
