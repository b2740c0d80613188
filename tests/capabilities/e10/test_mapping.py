from itertools import groupby

import pytest

from eap.capabilities.e10.mapping import E10Mapping
from eap.capabilities.e10.settings import E10
from eap.events.alarms import Alarm
from eap.events.equipment import equipment_state
from eap.events.model import Event
from eap.events.reports import Reading
from eap.secs.items import U1
from tests.support.floor import SORTER
from tests.support.waiting import until


@pytest.mark.parametrize(
    ("roles", "expected"),
    [
        ({"ept_state": 0}, "standby"),
        ({"ept_state": 1, "ept_task_type": 2}, "productive"),
        ({"ept_state": "1", "ept_task_type": 4}, "scheduled_down"),
        ({"ept_state": 1, "ept_task_type": 6}, "standby"),
        ({"ept_state": 2, "ept_blocked_reason": 3, "ept_element_type": 0}, "unscheduled_down"),
        ({"ept_state": 2, "ept_blocked_reason": 6}, "standby"),
        ({"ept_state": 2, "ept_element_type": 1}, "unknown"),
        ({"equipment_state": "Maintenance"}, "scheduled_down"),
        ({"equipment_state": "07"}, "engineering"),
        ({"equipment_state": 8}, "unknown"),
    ],
)
def test_what_a_report_counts_as(roles, expected):
    reading = Reading(Event("equipment.changed", {}), {role: [value] for role, value in roles.items()})
    mapping = E10Mapping(E10(equipment_states={7: "engineering"}))
    assert mapping.state(equipment_state(reading), None, ()) == expected


def test_alarms_and_process_states_fill_in():
    mapping = E10Mapping(E10(process_states={"not ready": "standby"}, down_severities=["error"]))
    error = (Alarm(1, None, None, 0, severity="error"),)
    assert mapping.state(None, "NOT_READY", ()) == "standby"
    assert mapping.state(None, "NOT_READY", error) == "unscheduled_down"
    assert mapping.state("RUN", "IDLE", ()) == "productive"
    assert mapping.state("MAINTENANCE", None, error) == "scheduled_down"


async def test_states_come_by_role_and_a_lost_link_is_unknown(floor):
    roles = """
variables: {ProcessState: {role: equipment_state, names: {1: IDLE, 4: RUN}}}
events: {ProcessStateChange: {role: equipment.changed}, LotEnd: {role: equipment.down}}
"""
    tool = await floor.run(yaml=SORTER + roles)
    assert floor.state()["equipment_state"] == "IDLE"
    await tool.report("ProcessStateChange", ProcessState=U1(4))
    await tool.report("LotEnd")
    assert (await floor.mes.wait("equipment.changed"))[0]["state"] == "RUN"
    tool.drop_link()
    await floor.mes.wait("link.down")
    sql = "SELECT e10, failure FROM state_history WHERE e10 != 'unknown' OR control IS NULL ORDER BY since"
    expected = [("unknown", 0), ("standby", 0), ("productive", 0), ("unscheduled_down", 1), ("unknown", 0)]
    await until(lambda: [row for row, _ in groupby(floor.query(sql))] == [*expected, ("productive", 0)])
