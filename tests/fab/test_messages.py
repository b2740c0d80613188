"""The fab's uses of messages that the tests of each capability do not show."""

import pytest

from eap.secs.items import U2, U4, A, B, Format, Item, L
from eap.sim.sorter import Sorter
from tests.support.floor import SORTER, heard, sent_to


async def test_trace_data_that_wants_no_reply_gets_none_and_no_warning(floor):
    tool = await floor.run(yaml=SORTER + "allow: [trace_start]")
    await floor.do("trace_start", name="t", trid=7, period=3600, variables=["LotID"])
    tool.tell(6, 1, L(U4(7), U4(1), A(""), L(A("L1"))))
    assert (await floor.mes.wait("trace.sampled"))[0]["samples"][0]["values"] == {"LotID": "L1"}
    await floor.do("ping")
    assert (sent_to(tool, "S6F2"), floor.warnings()) == ([], "")


@pytest.mark.parametrize(("spool", "sent"), [("{configure: false}", []), ("{messages: []}", [L()])])
async def test_spooling_can_be_left_alone_or_switched_off(floor, spool, sent):
    tool = await floor.run(yaml=SORTER + f"spool: {spool}")
    assert (sent_to(tool, "S2F43"), tool.spool.wanted) == (sent, set())


async def test_each_error_of_stream_9_is_published(floor):
    tool = await floor.run()
    for function in (1, 3, 5, 7, 9, 11):
        tool.tell(9, function, Item(Format.B, bytes.fromhex("0000 060c 0000 00000005")))
    tool.tell(9, 13, L(A("S07F03"), A("HOT")))
    events = await floor.mes.wait("message.complaint", 7)
    assert [each["message"] for each in events] == [f"S9F{function}" for function in range(1, 14, 2)]
    assert len({each["meaning"] for each in events}) == 7


async def test_a_formatted_recipe_of_names_and_values_goes_both_ways(floor):
    tool = Sorter()
    tool.handlers[7, 23] = lambda item: B(0)
    tool.handlers[7, 25] = lambda item: sent_to(tool, "S7F23")[0]
    await floor.run(
        tool, SORTER + "allow: [recipe_put, recipe_download]\nrecipes: {form: formatted, verifies: false}"
    )
    steps = [{"code": "1", "parameters": [["TEMP", {"U2": 80}], ["GAS", "N2"]]}]
    put = await floor.do("recipe_put", name="R", commands=steps)
    await floor.do("recipe_download", name="R", version=put["version"])
    pairs = L(L(A("TEMP"), U2(80)), L(A("GAS"), A("N2")))
    assert sent_to(tool, "S7F23")[0].items[3] == L(L(A("1"), pairs))
    assert (await floor.do("recipe_upload", name="R"))["hash"] == put["hash"]
    assert heard(tool, "S7F23", "S7F25") == ["S7F23", "S7F25"]
