"""Equipment constants."""

import pytest

from eap.secs.items import F4, U2, U4, L
from tests.support.floor import ACCEPTED, SORTER, sent_to


@pytest.mark.transports
async def test_equipment_constants(floor, tool):
    assert await floor.do("constants") == {"SoakTime": 30, "TargetTemp": 85}
    assert await floor.do("constants_set", values={"SoakTime": 45, "TargetTemp": 25.5}) == ACCEPTED
    assert sent_to(tool, "S2F15") == [L(L(U4(121), U2(45)), L(U4(122), F4(25.5)))]
    assert await floor.failure("constants_set", values={"SoakTime": 601}) == {
        "code": 3,
        "meaning": "out of range",
    }
    assert "above the maximum of 125" in await floor.refusal("constants_set", values={"TargetTemp": 126})
    assert "no whole number" in await floor.refusal("constants_set", values={"SoakTime": 1.5})
    listed = await floor.do("constants_list", constants=["SoakTime"])
    assert listed == [{"id": 121, "name": "SoakTime", "min": 0, "max": 600, "default": 30, "unit": "s"}]
    await tool.constants.operator_changes("SoakTime", U2(7))
    assert (await floor.mes.wait("constant.changed"))[0]["constant"] == "SoakTime"
    assert await floor.do("constants", constants=["SoakTime", 31]) == {"SoakTime": 7, "31": 0}


async def test_the_files_constants_are_set_if_they_differ_and_a_refused_one_fails_alone(floor):
    tool = await floor.run(yaml=SORTER + "setup: {constants: {SoakTime: 60000, TargetTemp: 85.1}}")
    assert (tool["TargetTemp"], "the constant SoakTime" in floor.warnings()) == (F4(85.1), True)
    await floor.restart()
    assert [each.items[0].items[0] for each in sent_to(tool, "S2F15")] == [U4(121), U4(122), U4(121)]
