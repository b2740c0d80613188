"""The fab's unit scenarios of communication and the control state, driven from an MQTT client."""

import pytest

from eap.secs.items import B, L
from eap.sim.control import State
from tests.support.floor import ACCEPTED, heard
from tests.support.waiting import until

pytestmark = pytest.mark.transports


async def control_is(floor, state):
    await until(lambda: floor.mes.last(f"{floor.prefix}/T1/state").get("control") == state)


async def test_communication_from_either_side_and_loopback(floor, tool):
    assert (await floor.do("ping", establish=True))["model"] == "SORT4"
    assert await tool.ask(1, 13, tool.identity) == L(B(0), L())
    assert (await floor.do("ping"))["software"] == "1.0"
    assert await floor.do("loopback", bytes=1000) == {"bytes": 1000}
    tool.handlers[2, 25] = lambda item: B(1)
    assert await floor.failure("loopback") == {"bytes": 1}


async def test_the_operator_changes_the_control_state(floor, tool):
    tool.control.enter(State.EQUIPMENT_OFFLINE)
    await floor.mes.wait("control.offline")
    await control_is(floor, "equipment_offline")
    assert await floor.failure("online") == {"code": 1, "meaning": "not allowed"}
    await tool.control.operator_switches_online()
    await control_is(floor, "online_remote")
    tool.control.enter(State.LOCAL)
    await control_is(floor, "online_local")
    assert await floor.failure("command", name="PAUSE") == {"code": 2, "meaning": "cannot be done now"}


async def test_the_mes_changes_the_control_state_and_off_line_stays_across_a_restart(floor, tool):
    for op in ("local", "remote"):
        await floor.do(op)
        await control_is(floor, f"online_{op}")
    assert await floor.do("offline") == ACCEPTED
    await control_is(floor, "host_offline")
    asked = len(heard(tool, "S1F17"))
    await floor.stop()
    await floor.start(ready=False)
    await until(lambda: "the MES has put" in (floor.state()["problem"] or ""))
    assert (tool.control.state, len(heard(tool, "S1F17"))) == (State.HOST_OFFLINE, asked)
    assert await floor.do("online") == ACCEPTED
    assert await floor.do("status", variables=["ControlState"]) == {"ControlState": 5}
    assert await floor.do("online") == {"code": 2, "meaning": "already on line"}
