"""The simulated line's answers and faults, driven by a tool's own ops, with no cell."""

import pytest

from eap.secs.items import BOOLEAN, U1, U2, A, L
from eap.sim.control import State
from eap.sim.gem300 import ports, substrates
from eap.sim.gem300.ports import Carrier
from tests.support.glass import PROFILE, Glass
from tests.support.waiting import until

ALLOW = "allow: [carrier_action, process_job_create, control_job_create, control_job]"


class Manual(Glass):
    async def switch_on(self):
        for id, tool in self.links.items():
            await self.floor.add(tool, PROFILE + ALLOW, id)
        self.floor.spawn(self.line.work())
        await self.floor.start()
        return self

    async def create(self, id="C1", port=1, **more):
        self.carrier = self.load(id, port=port)
        await self.floor.do("carrier_action", "EF", action="ProceedWithCarrier", carrier=id)
        job = {"id": f"{id}-PJ", "recipe": "COAT-TOP", "carrier": id, "slots": [1, 2]} | more
        await self.floor.do("process_job_create", "PR", jobs=[job])
        for link in self.links:
            control = {"job": f"{id}-CJ", "process_jobs": [job["id"]], "carrier": id}
            await self.floor.do("control_job_create", link, auto_start=link == "PR", **control)

    async def command(self, command, link="EF", id="C1"):
        await self.floor.do("control_job", link, job=f"{id}-CJ", command=command)

    async def run(self, id="C1", port=1):
        await self.create(id, port)
        await self.command("start", id=id)

    def objects(self, link, type):
        found, status = link.handlers[14, 1](L(A(""), A(type), L(), L(), L())).items
        assert status == L(U1(0), L())
        return {
            id.data.decode(): {pair.items[0].data.decode(): pair.items[1] for pair in pairs.items}
            for id, pairs in (each.items for each in found.items)
        }

    def glass_states(self):
        return [each["SubstProcState"].numbers[0] for each in self.objects(self.tool, "Substrate").values()]

    def completed(self):
        return [each["data"]["values"]["SubstrateID"] for each in self.mes.events("substrate.completed")]


@pytest.fixture
async def line(floor):
    return await Manual(floor).switch_on()


async def test_the_jobs_are_given_back_as_they_were_made(line):
    await line.create(parameters={"Speed": {"U2": 3}})
    assert line.objects(line.tool, "ProcessJob") == {
        "C1-PJ": {
            "ObjID": A("C1-PJ"),
            "PRJobState": U1(0),
            "RecID": A("COAT-TOP"),
            "PRMtlNameList": L(L(A("C1"), L(U1(1), U1(2)))),
            "RecVariableList": L(L(A("Speed"), U2(3))),
            "PRProcessStart": BOOLEAN(True),
        }
    }
    await line.command("start")
    assert line.objects(line.efem, "ControlJob")["C1-CJ"].items() >= {
        ("ProcessingCtrlSpec", L(L(A("C1-PJ"), L(), L()))),
        ("CarrierInputSpec", L(A("C1"))),
        ("MtrlOutSpec", L()),
        ("StartMethod", BOOLEAN(False)),
    }


async def test_a_substrate_follows_its_glass_and_leaves_with_its_carrier(line):
    line.line.step_gate.clear()
    await line.run()
    await line.mes.wait("step.started")
    assert line.glass_states() == [substrates.IN_PROCESS, substrates.NEEDS_PROCESSING]
    line.line.step_gate.set()
    await line.given_back()
    assert line.glass_states() == [substrates.PROCESSED] * 2
    line.ports.unload(1)
    assert (line.glass_states(), line.mes.events("substrate.id_read")) == ([], [])


@pytest.mark.parametrize("command", ["stop", "abort"])
async def test_a_carrier_that_was_never_opened_stays_clamped(floor, line, command):
    line.line.access_gate.clear()
    await line.run()
    await line.mes.wait("job.process_setting_up")
    await line.command(command)
    await until(lambda: not line.jobs_left())
    assert (line.carrier.accessing, line.ports.ports[1].state) == (ports.NOT_ACCESSED, ports.BLOCKED)
    await floor.do("carrier_action", "EF", action="CancelCarrier", carrier="C1")
    await line.given_back()


async def test_the_host_names_a_carrier_whose_id_was_not_read(floor, line):
    line.ports.load(1, Carrier("", {1: "G"}))
    await floor.failure("carrier_action", "EF", action="ProceedWithCarrier", carrier="TYPED", port=2)
    await floor.do("carrier_action", "EF", action="ProceedWithCarrier", carrier="TYPED", port=1)
    assert (await line.mes.wait("carrier.slot_map_read"))[0]["values"]["CarrierID"] == "TYPED"
    found = line.objects(line.efem, "Carrier")["TYPED"]
    assert (found["CarrierIDStatus"], found["SlotMapStatus"]) == (U1(ports.VERIFIED), U1(ports.WAITING))


@pytest.mark.parametrize(
    ("fault", "heard", "states"),
    [
        ("lose=GlassComplete", ["C1-G2"], [2, 2]),
        ("repeat=GlassComplete", ["C1-G1", "C1-G1", "C1-G2"], [2, 2]),
        ("delay=GlassComplete", ["C1-G2", "C1-G1"], [2, 2]),
        ("lose=GlassComplete@C2", ["C1-G1", "C1-G2"], [2, 2]),
        ("drop-link", ["C1-G1", "C1-G2"], [2, 2]),
        ("drop-link-early", ["C1-G1", "C1-G2"], [2, 2]),
        ("drop-link-no-spool", ["C1-G1"], [2, 2]),
        ("offline", ["C1-G1"], [2, 2]),
        ("local", ["C1-G1", "C1-G2"], [2, 2]),
        ("skip-glass", ["C1-G1"], [2, 7]),
        ("swap-glass", ["C2-G1", "C1-G2"], [2, 2]),
        ("operator-abort", [], [3, 0]),
    ],
)
async def test_what_is_heard_of_the_glass_and_what_is_true(floor, line, fault, heard, states):
    injection = line.fault(fault)
    await line.run()
    await line.given_back()
    injection.end()
    await until(lambda: line.tool.communicating.is_set() and not line.tool.spool.messages)
    await line.line.sent()
    await line.tool.report("OperatorChange")
    await line.mes.wait("operator.changed")
    assert (line.completed(), line.glass_states()) == (heard, states)


@pytest.mark.parametrize(("rebooted", "other"), [("tool", "EF"), ("efem", "PR")])
async def test_after_a_reboot_the_other_links_job_waits_for_the_host(floor, line, rebooted, other):
    line.fault(f"reboot={rebooted}", 0)
    await line.run()
    await line.mes.wait("link.down")
    await until(lambda: all(each.control.state is State.REMOTE for each in line.links.values()))
    assert line.objects(getattr(line, rebooted), "ControlJob") == {}
    assert await floor.do("control_jobs", other) == {"C1-CJ": "executing"}
    await line.command("abort", other)
    await line.given_back()
    for id in line.links:
        await floor.ready(id)
    await line.run("C2", 2)
    await line.given_back(2)
    assert [glass for glass, _ in line.line.processed] == ["C1-G1", "C2-G1", "C2-G2"]


async def test_a_job_whose_carrier_was_removed_does_not_take_the_next_ones_glass(line):
    line.fault("remove-carrier")
    await line.run()
    await line.mes.wait("carrier.removed")
    await line.create("C2")
    await line.command("stop")
    await line.mes.wait("job.control_stopped")
    assert (line.completed(), line.ports.ports[1].state) == (["C1-G1"], ports.BLOCKED)


async def test_a_stray_ready_to_load_leaves_the_carrier_in_access(line):
    line.fault("stall")
    line.fault("stray-ready-to-load")
    await line.run()
    await line.mes.wait("port.ready_to_load")
    assert line.objects(line.efem, "Carrier")["C1"]["CarrierAccessingStatus"] == U1(ports.IN_ACCESS)


@pytest.mark.parametrize("state", ["down", "maintenance"])
async def test_the_equipment_state_follows(floor, line, state):
    injection = line.fault(state)
    line.load()
    await line.mes.wait(f"equipment.{state}", tool="PR")
    assert (line.tool["EquipmentState"], line.efem["EquipmentState"]) == (A(state.upper()), A("IDLE"))
    injection.end()
    await line.mes.wait("equipment.idle", tool="PR")
    assert line.tool["EquipmentState"] == A("IDLE")
