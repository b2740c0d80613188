"""A person gives the state that a tool cannot know."""

import json

import pytest

from eap.sim.sorter import JAM
from tests.support.e10 import DOWN, IDLE, UNKNOWN, figures, reaches, report, states, stays
from tests.support.floor import SORTER
from tests.support.waiting import free_port, until

ALLOWED = SORTER + "allow: [e10_set, e10_clear]\n"


async def test_a_declared_state_needs_no_link_and_lasts_across_a_restart(floor):
    floor.write_tool(ALLOWED, port=free_port())
    await floor.start(ready=False)
    given = await floor.do("e10_set", state="non_scheduled", text="Feiertag 休日")
    await floor.stop()
    await floor.start(ready=False)
    await stays(floor, "non_scheduled")
    shown = floor.mes.last(f"{floor.prefix}/T1/state")
    assert (shown["link"], shown["e10"], shown["e10_declared"]) == ("down", "non_scheduled", given)
    assert floor.station.health.snapshot()["tools"][0]["e10_declared"] == given

    await floor.do("e10_set", state="engineering", text="New recipe")
    declared = json.loads(await report(floor, "--json"))["declared"]
    assert [(each["state"], each["text"], each["until"]) for each in declared] == [
        ("non_scheduled", "Feiertag 休日", declared[1]["since"]),
        ("engineering", "New recipe", None),
    ]
    ended = await floor.do("e10_clear")
    assert "recipe" in await report(floor)
    assert await states(floor) == ["non_scheduled", "engineering", UNKNOWN]
    assert (await figures(floor))["seconds"]["non_scheduled"] == pytest.approx(
        declared[0]["seconds"], abs=0.02
    )
    assert (await floor.mes.wait("e10.set", 2))[0] == {"tool": "T1", "lot": None, **given}
    assert (await floor.mes.wait("e10.cleared", 2))[1] == {"tool": "T1", "lot": None, **ended}
    await until(lambda: floor.mes.last(f"{floor.prefix}/T1/state")["e10_declared"] is None)


async def test_an_alarm_in_maintenance_is_no_failure_unless_it_outlasts_it(floor):
    tool = await floor.run(yaml=ALLOWED)
    await floor.do("e10_set", state="scheduled_down", text="Weekly check")
    for set in (True, False, True):
        await tool.alarm(JAM, set=set)
    assert (await figures(floor))["failures"] == 0
    await floor.do("e10_clear")
    await reaches(floor, DOWN)
    await floor.do("e10_set", state="engineering", text="Trial")
    await floor.do("e10_clear")
    assert await states(floor) == [IDLE, "scheduled_down", DOWN, "engineering", DOWN]
    assert (await figures(floor))["failures"] == 1


async def test_what_is_refused(floor):
    await floor.run(yaml=ALLOWED)
    for op, arguments, why in [
        ("e10_set", {"state": "productive", "text": "It works"}, "must be one of: engineering"),
        ("e10_set", {"state": "engineering", "text": " "}, "blank"),
        ("e10_set", {"state": "engineering", "text": "x" * 501}, "500"),
        ("e10_clear", {}, "no state is declared"),
    ]:
        assert why in await floor.refusal(op, **arguments)
    assert await states(floor) == [IDLE]
