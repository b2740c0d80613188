"""The tool's own S14F3 to S14F11."""

import pytest

from eap.link.errors import Aborted
from eap.secs.codec import encode
from eap.secs.items import U1, U2, A, L
from tests.support.maps import e142

SUBSTRATE = "4109 537562737472617465"
MAP_DATA = "4107 4d617044617461"
OK = "0102 a50100 0100"


def split(reply):
    """Its items before the status, OBJACK, and the ERRCODEs."""
    *before, status = reply.items
    objack, errors = status.items
    assert all(0 < each.items[1].count <= 80 for each in errors.items)
    return before, objack, [each.items[0] for each in errors.items]


async def test_our_types_and_their_attributes(floor):
    tool = await floor.run()
    assert encode(await tool.ask(14, 5, A(""))) == bytes.fromhex(f"0102 0101 {SUBSTRATE} {OK}")
    names = bytes.fromhex(f"0102 0101 0102 {SUBSTRATE} 0101 {MAP_DATA} {OK}")
    for types in (L(), L(A("Substrate"))):
        assert encode(await tool.ask(14, 7, L(A(""), types))) == names
    partly = await tool.ask(14, 7, L(A(""), L(A("Carrier"), A("Substrate"))))
    assert split(partly) == ([L(L(A("Substrate"), L(A("MapData"))))], U1(1), [U2(6)])
    assert [each["message"] for each in await floor.mes.wait("message.unhandled")] == ["S14F7"]


def set_request(type, *names):
    return L(A(""), A(type), L(A("W1")), L(*(L(A(name), A("x")) for name in names)))


async def test_a_change_is_refused_with_its_errcode_and_is_published(floor):
    tool = await floor.run()
    cases = [
        (3, set_request("Substrate", "Colour"), [L()], [4]),
        (3, set_request("Substrate"), [L()], [13]),
        (3, set_request("Carrier", "MapData"), [L()], [6]),
        (1, L(A(""), A("Carrier"), L(A("C1")), L(), L()), [L()], [6]),
        (9, L(A(""), A("Substrate"), L()), [A(""), L()], [14]),
        (9, L(A(""), A("ControlJob"), L()), [A(""), L()], [6]),
        (11, L(A("Host:H>Substrate:W1>"), L()), [L()], [14]),
        (11, L(A("Carrier:C1"), L()), [L()], [1]),
    ]
    for function, request, before, codes in cases:
        assert split(await tool.ask(14, function, request)) == (before, U1(1), [U2(each) for each in codes])
    events = await floor.mes.wait("message.unhandled", len(cases))
    assert (events[0]["message"], events[0]["value"]) == (
        "S14F3",
        [None, "Substrate", ["W1"], [["Colour", "x"]]],
    )
    assert "an S14F9 was refused" in floor.warnings()


async def test_a_finished_map_is_taken_and_one_that_cannot_be_read_is_refused(floor):
    tool = await floor.run()
    xml = e142("<BinCode>110</BinCode><BinCode>1.2</BinCode>")
    for id, data, codes in (("S1", "x", [U2(7)]), ("S2", xml, [U2(7)]), ("S1", xml, [])):
        reply = await tool.ask(14, 3, L(A(""), A("Substrate"), L(A(id)), L(L(A("MapData"), A(data)))))
        assert split(reply)[1:] == (U1(len(codes)), codes)
    assert [each["substrate"] for each in await floor.mes.wait("map.failed", 2)] == ["S1", "S2"]
    [taken] = await floor.mes.wait("map.received")
    assert (taken["substrate"], taken["format"]) == ("S1", "e142")


async def test_a_misshapen_request_is_aborted(floor):
    tool = await floor.run()
    for function in (3, 7, 9, 11):
        with pytest.raises(Aborted):
            await tool.ask(14, function, U1(1))
    assert len(await floor.mes.wait("message.unreadable", 4)) == 4
