"""Enabling, listing and reconciling alarms."""

import pytest

from eap.secs.items import BOOLEAN, U1, U4, A, B, L
from eap.sim.sorter import JAM, LOW_AIR, Sorter
from tests.support.floor import SORTER
from tests.support.odd import WAYS_TO_SAY_NO, answers, says_no
from tests.support.waiting import until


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


async def test_the_older_alarm_messages_and_a_severity_of_the_file(floor):
    tool = await floor.run(
        yaml=SORTER + "timezone: UTC\nalarms: {severities: {7: critical}, texts: {7: Hot}}"
    )
    clock = A("2030010203040500")
    block = L(U1(1), L(*(L(U4(alid), BOOLEAN(True), U4(1), clock) for alid in (7, 8))))
    assert await tool.ask(5, 71, block) == L()
    assert await tool.ask(5, 73, L(U4(7), BOOLEAN(False), clock)) == B(0)
    found = await floor.mes.wait("alarm.set", 2)
    assert [(each["alid"], each["text"], each["severity"]) for each in found] == [
        (7, "Hot", "critical"),
        (8, None, None),
    ]
    assert found[0]["tool_time"] == "2030-01-02T03:04:05.000Z"
    await floor.mes.wait("alarm.cleared", alid=7)
    await until(lambda: [each["alid"] for each in floor.state()["alarms"]] == [8])


@pytest.mark.parametrize("how", WAYS_TO_SAY_NO)
async def test_an_alarm_that_cannot_be_enabled_fails_alone(floor, how):
    tool = Sorter()
    answers(tool, (5, 3), lambda item: says_no(how, B(1)) if item.items[1] == U4(7) else None)
    await floor.run(tool, SORTER + f"alarms: {{enable: [7, {JAM}]}}")
    assert (tool.alarms.enabled, "refused to enable alarms 7" in floor.warnings()) == ({JAM}, True)
