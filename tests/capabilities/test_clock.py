"""The tool's clock."""

from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

from eap.secs.items import U1
from eap.sim.sorter import Sorter
from tests.support.floor import ALL


@pytest.mark.parametrize(
    ("form", "text"), [(0, "300702120405"), (1, "2030070212040567"), (2, "2030-07-02T12:04:05.678+09:00")]
)
@pytest.mark.transports
async def test_the_clock_in_the_tools_form_and_zone(floor, form, text):
    tool = Sorter()
    tool["TimeFormat"], tool.clock.zone, tool.clock.ahead = (
        U1(form),
        ZoneInfo("Asia/Seoul"),
        timedelta(hours=5),
    )
    await floor.run(tool, ALL + "timezone: Asia/Seoul")
    assert abs((await floor.do("clock"))["ahead_s"]) < 60
    assert (await floor.do("clock_set", time="2030-07-02T03:04:05.678Z"))["text"] == text
    assert (await floor.do("clock"))["time"].startswith("2030-07-02T12:04:")
    assert (await floor.failure("clock_set", format="long" if form == 0 else "short"))["code"] == 1
