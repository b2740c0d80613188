"""Status variables, and the lists of names."""

import pytest

from eap.secs.items import U4, A, L


@pytest.mark.transports
async def test_name_lists_and_status_variables(floor, tool):
    assert {"id": 111, "name": "ChuckTemp", "unit": "degC"} in await floor.do("variables")
    assert {"id": 104, "name": "HardBins", "unit": None} in await floor.do("variables", data=True)
    [event] = [each for each in await floor.do("events") if each["id"] == 1003]
    assert (event["name"], 104 in event["variables"]) == ("UnitsBinned", True)
    values = await floor.do("status", variables=["ProcessState", "ChuckTemp", "LotID", "ChuckTemp", 999])
    assert values == {"ProcessState": "IDLE", "ChuckTemp": 85, "LotID": None, "999": None}


async def test_one_unknown_id_spoils_only_its_own_entry(floor, tool):
    tool.handlers[1, 11] = lambda _: L(L(), L(U4(111), A("ChuckTemp"), A("degC")))
    assert await floor.do("variables", variables=[999, "ChuckTemp"]) == [
        {"id": 999, "name": None, "unit": None, "unknown": True},
        {"id": 111, "name": "ChuckTemp", "unit": "degC"},
    ]
