"""Streams 3 and 16, driven by the MES on a tool without a cell."""

import pytest

from eap.secs.items import U1, U2, A, L
from eap.sim.gem300.line import Line
from eap.sim.gem300.ports import Carrier
from tests.support.floor import CHANGING_OPS, sent_to
from tests.support.glass import PROFILE, glass_of
from tests.support.waiting import until

ALL = PROFILE + f"allow: [{', '.join(CHANGING_OPS)}]\n"


@pytest.fixture
async def line(floor):
    line = Line(links=1)
    await floor.run(line.tool, ALL)
    return line


def specification(id, slot):
    return {"id": id, "recipe": "COAT-TOP", "carrier": "C1", "slots": [slot]}


async def test_ports(floor, line):
    await floor.do("port_service", port=1, in_service=False)
    assert sent_to(line.tool, "S3F25") == [
        L(A("ChangeServiceStatus"), U1(1), L(L(A("ServiceStatus"), U1(0))))
    ]
    assert (await floor.mes.wait("port.state_changed"))[0]["values"] == {"PortID": 1, "PortState": 0}
    await floor.do("port_action", port=2, action="ReserveAtPort")
    partly = await floor.failure("access_mode", mode="auto", ports=[2, 9])
    assert (partly["code"], partly["errors"][0]["port"], partly["errors"][0]["meaning"]) == (
        6,
        9,
        "no such port",
    )
    assert [(each.auto, each.reserved) for each in line.ports.ports.values()] == [
        (False, False),
        (True, True),
    ]
    await floor.do("port_group", name="front", mode="manual", ports=[1, 2])
    await floor.do(
        "port_group_action",
        name="front",
        action="ChangeServiceStatus",
        parameters={"ServiceStatus": {"U1": 1}},
    )
    assert [(each.auto, each.state) for each in line.ports.ports.values()] == [(False, 2)] * 2
    await floor.do("command", name="BUZZER", parameters={"ON": True})
    await floor.do("command", name="SIGNAL-TOWER", parameters={"COLOR": "RED", "STATUS": "BLINK"})
    await floor.refusal("command", name="SIGNAL-TOWER", parameters={"COLOR": "BLUE", "STATUS": "ON"})


async def test_carriers_and_jobs_by_hand(floor, line):
    line.gate.clear()
    floor.spawn(line.work())
    line.ports.load(1, Carrier("C1", glass_of("C1", [1, 2, 3])))
    assert (await floor.failure("process_job_create", jobs=[specification("A", 1)]))["errors"][0][
        "meaning"
    ] == "bad parameters"
    await floor.do("carrier_action", action="ProceedWithCarrier", carrier="C1")
    assert (await floor.failure("carrier_action", action="ProceedWithCarrier", carrier="C1"))[
        "meaning"
    ] == "wrong state"
    assert (await floor.do("carriers"))["C1"]["slot_map_status"] == "verified"
    made = await floor.do(
        "process_job_create",
        jobs=[specification(id, slot) for id, slot in zip("ABCD", [1, 2, 3, 3], strict=True)],
    )
    assert (made["created"], await floor.do("process_job_space")) == (list("ABCD"), {"space": 12})
    await floor.refusal("process_job_dequeue", jobs=[])
    assert (await floor.do("process_job_dequeue", jobs=["C"]))["dequeued"] == ["C"]
    await floor.do("process_job", job="D", command="cancel")
    await floor.do("process_job_variables", job="A", parameters={"Speed": {"U2": 3}})
    await floor.do("process_job_start_method", jobs=["A"], auto_start=False)
    assert line.process_jobs.jobs["A"].parameters == {"Speed": U2(3)}
    assert await floor.do("process_jobs") == {"A": "queued", "B": "queued"}

    await floor.do("control_job_create", job="CJ", process_jobs=["A", "B"], carrier="C1")
    assert await floor.do("control_jobs") == {"CJ": "waiting"}
    await floor.do("control_job", job="CJ", command="start")
    await floor.mes.wait("job.process_setting_up")
    for command, state in [
        ("start", "processing"),
        ("pause", "paused"),
        ("resume", "processing"),
        ("stop", "stopping"),
        ("abort", "aborting"),
    ]:
        await floor.do("process_job", job="A", command=command)
        assert (await floor.do("process_jobs"))["A"] == state
    for command, state in [("pause", "paused"), ("resume", "executing")]:
        await floor.do("control_job", job="CJ", command=command)
        assert await floor.do("control_jobs") == {"CJ": state}
    assert (await floor.failure("control_job", job="CJ", command="cancel"))["errors"][0][
        "meaning"
    ] == "wrong state"
    await floor.do("control_job", job="CJ", command="abort")
    assert sent_to(line.tool, "S16F27")[-1] == L(A("CJ"), U1(7), L(A("Action"), U1(1)))
    await until(lambda: not line.process_jobs.jobs)
