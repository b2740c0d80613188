"""Enabling, listing and reconciling alarms."""

import pytest

from eap.secs.items import B
from eap.sim.sorter import JAM, LOW_AIR, Sorter


@pytest.mark.transports
async def test_alarms_are_listed_and_a_disabled_one_stays_so_across_a_restart(floor, tool):
    await tool.alarm(JAM, set=True)
    await floor.mes.wait("alarm.set", alid=JAM)
    assert (await floor.do("alarms"))[0] == {
        "alid": JAM,
        "category": 6,
        "text": "Jam at the input shuttle",
        "set": True,
    }
    await floor.do("alarms_disable", alarms=[LOW_AIR])
    await floor.restart()
    assert [each["alid"] for each in await floor.do("alarms", enabled=True)] == [JAM]
    assert (await floor.failure("alarms_enable", alarms=[LOW_AIR, 9]))["refused"] == [9]
    assert tool.alarms.enabled == {JAM, LOW_AIR}
    await floor.do("alarms_disable", alarms="all")
    assert tool.alarms.enabled == set()
    await floor.do("alarm_forget", alid=JAM)
    await floor.mes.wait("alarm.cleared", alid=JAM, reconciled=True)


@pytest.mark.transports
async def test_alarms_are_enabled_one_by_one_where_all_is_refused(floor):
    tool = Sorter()
    enable = tool.handlers[5, 3]
    tool.handlers[5, 3] = lambda item: enable(item) if item.items[1].data else B(1)
    await floor.run(tool)
    assert (tool.alarms.enabled, floor.warnings()) == ({JAM, LOW_AIR}, "")
