"""Limits and their zones."""

import pytest

from eap.secs.items import F4, U4, B, L
from tests.support.floor import sent_to


@pytest.mark.transports
async def test_limits_and_their_zone_events(floor, tool):
    await floor.do("limits_set", variable="ChuckTemp", limits=[{"id": 1, "upper": 90, "lower": 88}])
    assert sent_to(tool, "S2F45")[0].items[1] == L(L(U4(111), L(L(B(1), L(F4(90), F4(88))))))
    for value in (89, 91, 89, 87):
        tool["ChuckTemp"] = F4(value)
    crossings = await floor.mes.wait("limit.crossed", 2)
    assert [(each["variable"], each["limit"], each["direction"]) for each in crossings] == [
        ("ChuckTemp", 1, "rising"),
        ("ChuckTemp", 1, "falling"),
    ]
    assert await floor.do("limits", variables=["ChuckTemp", "LotID"]) == {
        "ChuckTemp": {
            "unit": "degC",
            "min": -60,
            "max": 200,
            "limits": [{"id": 1, "upper": 90, "lower": 88}],
        },
        "LotID": None,
    }
    refused = await floor.failure(
        "limits_set", variable="ChuckTemp", limits=[{"id": 2, "upper": 1, "lower": 2}]
    )
    assert refused["errors"] == [{"limit": 2, "code": 4, "meaning": "upper is below lower"}]
    await floor.do("limits_set", variable="ChuckTemp", limits=[{"id": 1}])
    assert tool.limits.defined == {111: {}}
