"""The fab's process flow, and its variants."""

import pytest

from eap.config.problems import ConfigError
from eap.secs.codec import decode, encode
from eap.secs.items import BOOLEAN, U1, U2, U4, A, B, L
from eap.station.load import load
from tests.support.floor import heard, sent_to
from tests.support.glass import PROFILE, Glass, glass_of, tap
from tests.support.waiting import until

ATTRIBUTES = {"product": "P7", "flow": "F1", "operation": 300}

# Each transaction that the fab's table has, in its order: the link, then our primary or the tool's event.
FABS_TABLE = """
    EF ReadyToLoad, EF CarrierArrived, EF CarrierClamped, EF CarrierIDRead, EF S3F17, EF SlotMapVerified,
    PR S16F11, PR ProcessJobQueued, EF S14F9 & PR S14F9 & EF ControlJobCreated & PR ControlJobCreated, EF S16F27,
    PR ProcessJobSetup, EF CarrierAccessStart, PR ProcessStart,
    PR GlassStart, PR ModuleStart, PR RecipeStepStart, PR RecipeStepComplete, PR ModuleComplete, PR GlassComplete,
    PR ProcessComplete, EF ControlJobCompleted, EF CarrierAccessEnd, EF ReadyToUnload, EF CarrierRemoved, EF ReadyToLoad
"""


async def test_the_wire_follows_the_fabs_table_message_by_message(floor):
    cell, wire = Glass(floor), []
    for id, tool in cell.links.items():
        tap(tool, lambda direction, message, id=id: wire.append((id, direction, message)))
    await cell.start()
    await cell.job("C1", [3], control_job="CJ1", attributes=ATTRIBUTES)
    wire.clear()
    cell.ports.announce("ReadyToLoad", cell.ports.ports[1])
    cell.load("C1", [3])
    await cell.given_back()
    cell.ports.unload(1)
    await cell.event("port.ready_to_load", 2)
    await until(lambda: len(wire) % 2 == 0 and not floor.station.cells["GL"].flow_state.questions)
    await cell.efem.spool.idle()

    names = {ceid: name for name, ceid in cell.tool.dictionary.events.items()}
    primaries = [
        f"{id} {names[decode(message.body).items[1].numbers[0]] if direction == 'out' else message.name}"
        for id, direction, message in wire
        if message.is_primary
    ]
    # Beside the table we only read: the states before the start, and all that exists at the end.
    asked = [at for at, each in enumerate(primaries) if each.split()[1] in ("S14F1", "S16F19")]
    assert primaries.index("EF ControlJobCompleted") < min(asked)
    primaries = [each for each in primaries if each.split()[1] not in ("S1F3", "S14F1", "S16F19")]
    for row in FABS_TABLE.split(","):
        expected = [each.strip() for each in row.split("&")]  # on two links at once, so in either order
        assert sorted(primaries[: len(expected)]) == sorted(expected)
        del primaries[: len(expected)]
    assert primaries == []
    replies = {(id, message.system): message for id, _, message in wire if not message.is_primary}
    for id, _, message in wire:
        assert replies[id, message.system].function == message.function + message.is_primary
    assert {each.body for each in replies.values() if each.name == "S6F12"} == {bytes.fromhex("210100")}

    content = [L(A("LOT-C1"), A("C1-G3")) if slot == 3 else L(A(""), A("")) for slot in range(1, 26)]
    assert sent_to(cell.efem, "S3F17")[0].items[1:] == (
        A("ProceedWithCarrier"),
        A("C1"),
        U1(1),
        L(L(A("ContentMap"), L(*content))),
    )
    assert encode(L(*sent_to(cell.tool, "S16F11")[0].items[1:])) == bytes.fromhex(
        "0106 4105 43312d504a 21010d 0101 0102 4102 4331 0101 a50103 0103 a50101 4108 434f41542d544f50 0100 250101 0100"
    )
    for tool, auto_start in [(cell.efem, False), (cell.tool, True)]:
        assert sent_to(tool, "S14F9") == [
            L(
                A(""),
                A("ControlJob"),
                L(
                    L(A("ObjID"), A("CJ1")),
                    L(A("ProcessingCtrlSpec"), L(L(A("C1-PJ"), L(), L()))),
                    L(A("CarrierInputSpec"), L(A("C1"))),
                    L(A("MtrlOutSpec"), L()),
                    L(A("ProcessOrderMgmt"), U1(3)),
                    L(A("StartMethod"), BOOLEAN(auto_start)),
                ),
            )
        ]
    assert [encode(each) for each in sent_to(cell.efem, "S16F27")] == [
        bytes.fromhex("0103 4103 434a31 a50101 0100")
    ]
    assert cell.events("model.violated") == []


@pytest.mark.parametrize("links", [1, 2])
@pytest.mark.parametrize("one_event", [True, False])
@pytest.mark.parametrize("job_first", [True, False])
async def test_every_event_has_its_lots_context(floor, links, one_event, job_first):
    cell = await Glass(floor, links=links, one_event=one_event).start()
    await cell.efem.report("OperatorChange", OperatorID=A("op-7"))
    if not job_first:
        cell.load(port=2)
        assert (await cell.event("carrier.waiting"))["port"] == 2
        assert heard(cell.efem, "S3F17") == []
    control_job = await cell.job(attributes=ATTRIBUTES)
    if job_first:
        cell.load(port=2)
    lot = await cell.event("lot.completed")
    assert (lot["units"], lot["substrates"]) == (2, {"C1-G1": "processed", "C1-G2": "processed"})
    assert len(heard(cell.efem, "S3F17")) == (1 if one_event else 2)
    common = {"lot": "LOT-C1", "carrier": "C1", "port": 2, "control_job": control_job, "process_job": "C1-PJ"}
    common |= {"recipe": "COAT-TOP", "attributes": ATTRIBUTES, "operator": "op-7"}
    for type in (
        "lot.started",
        "lot.completed",
        "carrier.verified",
        "job.process_started",
        "substrate.started",
        "step.completed",
    ):
        assert (await cell.event(type)).items() >= common.items(), type
    for tool in ("GL", "PR"):
        steps = await floor.mes.wait("step.completed", 2, tool=tool)
        assert [(each["slot"], each["substrate"], each["module"], each["lot"]) for each in steps] == [
            (slot, f"C1-G{slot}", "PM1", "LOT-C1") for slot in (1, 2)
        ]
    assert cell.events("model.violated") == []


MINIMAL = """
variables:
  Carrier: {id: 201, role: carrier}
  Map: {id: 215, role: slot_map}
events:
  Read: {id: 2004, role: carrier.id_read, report: [Carrier, Map]}
  Verified: {id: 2008, role: carrier.verified}
  Created: {id: 2026, role: job.control_created}
  Completed: {id: 2027, role: job.control_completed}
"""


async def test_four_roles_are_enough_and_check_names_a_missing_one(floor):
    cell = await Glass(floor).start(MINIMAL)
    for port, id in enumerate(["C1", "C2"], 1):
        await cell.job(id)
        cell.load(id, port=port)
        await cell.event("lot.completed", lot=f"LOT-{id}", units=2)
    for role in (
        "carrier.id_read",
        "carrier.verified",
        "job.control_created",
        "job.control_completed",
        "slot_map",
    ):
        for id in cell.links:
            floor.write_tool(MINIMAL.replace(f", role: {role}", ""), id)
        with pytest.raises(ConfigError, match=f"station.yaml:3: EF.* the role `{role}`"):
            load(floor.file)


@pytest.mark.parametrize("only_at_head", [False, True])
async def test_two_ports_at_once_with_a_queued_job(floor, only_at_head):
    cell = await Glass(floor).start()
    cell.line.control_jobs[cell.efem].starts_only_at_head = only_at_head
    cell.line.gate.clear()
    ids = [await cell.job("C1"), await cell.job("C2", [5, 7])]
    cell.load("C1")
    cell.load("C2", [5, 7], port=2)
    await until(lambda: len(heard(cell.efem, "S16F27")) >= 2 and len(cell.state().get("ports", ())) == 2)
    await until(lambda: cell.state()["lot"] == "LOT-C1" and cell.state()["ports"][1]["job"])
    assert cell.state()["ports"][1]["job"]["slots"] == {
        str(n): {"substrate": f"C2-G{n}", "state": "needs_processing"} for n in (5, 7)
    }
    cell.line.gate.set()
    await cell.event("lot.completed", 2)
    lots = [(each["type"], each["lot"]) for each in cell.events() if each["type"].startswith("eap.lot")]
    assert lots == [
        (f"eap.lot.{type}", f"LOT-{id}") for id in ("C1", "C2") for type in ("started", "completed")
    ]
    assert [(each["port"], each["slot"]) for each in cell.events("substrate.completed")] == [
        (1, 1),
        (1, 2),
        (2, 5),
        (2, 7),
    ]
    assert cell.starts() == dict.fromkeys(ids, 1)


async def test_separate_load_and_unload_carriers(floor):
    cell = await Glass(floor).start()
    await cell.job(output_carrier="OUT")
    cell.load()
    await cell.event("carrier.verified")
    assert heard(cell.tool, "S16F11") == []
    cell.load("OUT", [7], port=2)
    assert (await cell.event("lot.aborted"))["detail"] == "slot 7 is not empty"
    for port in (1, 2):
        await cell.given_back(port)
        cell.ports.unload(port)
    await cell.event("port.ready_to_load", 2)
    await cell.job(output_carrier="OUT")
    source, target = cell.load(), cell.load("OUT", [], port=2)
    await cell.event("lot.completed")
    assert (source.glass, target.glass) == ({}, glass_of("C1"))


async def test_a_pilot_glass_and_then_the_rest_without_unloading(floor):
    cell = await Glass(floor).start()
    pilot, rest = (
        [{"id": id, "recipe": "COAT-TOP", "slots": slots}] for id, slots in [("PILOT", [1]), ("REST", [2, 3])]
    )
    await cell.job("C1", [1, 2, 3], jobs=pilot)
    cell.load("C1", [1, 2, 3])
    assert (await cell.event("lot.completed"))["units"] == 1
    await cell.job("C1", [1, 2, 3], jobs=rest)
    assert (await cell.event("lot.completed", 2))["substrates"] == {
        "C1-G2": "processed",
        "C1-G3": "processed",
    }
    assert [each.items[1] for each in sent_to(cell.efem, "S3F17")] == [
        A("ProceedWithCarrier"),
        A("CarrierReCreate"),
        A("ProceedWithCarrier"),
    ]
    assert (set(cell.line.processed.values()), cell.events("model.violated")) == ({1}, [])


async def test_the_same_slots_again_wait_for_the_carriers_next_visit(floor):
    cell = await Glass(floor).start()
    await cell.job()
    cell.load()
    await cell.event("lot.completed")
    await cell.given_back()
    assert (await floor.do("job", "GL", **cell.request()))["recreate"] is False
    await floor.do("ping", "EF")
    assert len(heard(cell.efem, "S3F17")) == 1
    cell.ports.unload(1)
    cell.load()
    await cell.event("lot.completed", 2)


@pytest.mark.parametrize(("create", "messages"), [("auto", ["S16F15"]), ("s16f11", ["S16F11", "S16F11"])])
async def test_both_sides_with_a_flip_and_self_inspection_and_the_glasses_history(floor, create, messages):
    cell = await Glass(floor).start(PROFILE + f"gem300: {{create: {create}}}")
    top = {"id": "TOP", "recipe": "COAT-TOP", "slots": [1, 2], "side": "top"}
    await cell.job(
        jobs=[top, top | {"id": "BOTTOM", "recipe": "COAT-BOTTOM", "side": "bottom", "inspect": [2]}]
    )
    cell.load()
    assert (await cell.event("lot.completed"))["units"] == 2
    assert heard(cell.tool, "S16F11", "S16F15") == messages
    assert [(each["substrate"], each["inspect"]) for each in cell.events("substrate.inspection")] == [
        ("C1-G2", True)
    ]
    history = await floor.do("history", "GL", substrate="C1-G1")
    steps = [each for each in history if each["type"] == "eap.step.completed"]
    assert [(each["side"], each["recipe"], each["tool"], each["module"], each["slot"]) for each in steps] == [
        ("top", "COAT-TOP", "PR", "PM1", 1),
        ("bottom", "COAT-BOTTOM", "PR", "PM1", 1),
    ]
    assert all(11 < each["values"]["Thickness"] < 13 and each["time"] for each in steps)
    assert [each["side"] for each in history if "flip" in each["type"]] == ["top", "bottom"]
    assert cell.events("model.violated") == []


@pytest.mark.parametrize(
    "yaml", [PROFILE, PROFILE + "variables: {MaterialUsage: null}"], ids=["the tool counts", "we count"]
)
async def test_material_usage_warns_and_at_its_limit_holds_the_next_lot(floor, yaml):
    cell = await Glass(floor).start(yaml)
    await floor.do("material", "GL", material="JIG-1", used=97, warning=98, limit=99)
    cell.line.mount("JIG-1")
    await until(lambda: cell.tool.commands.carried_out)
    assert cell.tool.commands.carried_out[0][1] == {
        "ID": A("JIG-1"),
        "USED": U4(97),
        "WARNING": U4(98),
        "LIMIT": U4(99),
    }
    await cell.job()
    cell.load()
    await cell.event("lot.completed")
    assert [(await cell.event(f"material.{level}"))["used"] for level in ("warning", "limit")] == [98, 99]
    await cell.job("C2")
    cell.load("C2", port=2)
    assert (await cell.event("job.held"))["reason"] == "JIG-1 is at its limit"
    cell.line.mount("JIG-2")
    await cell.event("material.mounted", material="JIG-2")
    await floor.do("release", "GL", carrier="C2", then="resume")
    await cell.event("lot.completed", 2)


async def test_job_events_on_stream_16_and_an_impossible_one(floor):
    cell = await Glass(floor).start(PROFILE + "variables: {ProcessJobState: 900}")
    cell.line.gate.clear()
    await cell.job()
    cell.load()
    await cell.event("job.process_started")
    now = A("2030010203040567")
    assert await cell.tool.ask(16, 9, L(U1(2), now, A("C1-PJ"), L(L(U2(900), U1(7))))) is None
    await until(lambda: cell.state()["jobs"][0]["process_jobs"][0]["state"] == "paused")
    assert cell.events("model.violated") == []
    assert await cell.tool.ask(16, 7, L(now, A("C1-PJ"), U1(3), L(BOOLEAN(True), L()))) is None
    flagged = await cell.event("model.violated")
    assert (flagged["model"], flagged["before"], flagged["after"], flagged["lot"]) == (
        "process_job",
        "paused",
        "completed",
        "LOT-C1",
    )
    # The tool is asked, and says that the job still runs.
    await until(lambda: cell.state()["jobs"][0]["process_jobs"][0]["state"] == "processing")
    await floor.mes.wait("job.process_completed", tool="PR", impossible=True)


async def test_a_vendors_spellings(floor):
    dialect = """gem300:
      spellings: {ProceedWithCarrier: PROCEEDWITHCARRIER}
      specifier: Equipment
      slots: array
      process_order: text
      control_spec: ids
      content_map: false
      carrier_attributes: {product: ProductID}
    """
    cell = await Glass(floor).start(PROFILE + dialect)
    cell.ports.actions = {name.upper(): each for name, each in cell.ports.actions.items()}
    await cell.job(attributes=ATTRIBUTES)
    carrier = cell.load()
    [created] = await until(lambda: sent_to(cell.tool, "S14F9"))
    assert carrier.attributes == {"ProductID": A("P7")}
    assert sent_to(cell.tool, "S16F11")[0].items[2:4] == (B(13), L(L(A("C1"), U1(1, 2))))
    assert created.items[0] == A("Equipment")
    assert {L(A("ProcessingCtrlSpec"), L(A("C1-PJ"))), L(A("ProcessOrderMgmt"), A("LIST"))} <= set(
        created.items[2].items
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"substrates": {"1": "A", "2": "A"}}, "substrate A is there twice"),
        ({"substrates": {"1": "A"}}, "names slot 2"),
        ({"substrates": {"one": "A"}}, "bad arguments"),
        ({"jobs": []}, "bad arguments"),
        ({"lot": "批"}, "cannot be written"),
        ({"carrier": "C0"}, "has an open job"),
        ({"jobs": [{"id": "C0-PJ", "recipe": "R", "slots": [1]}]}, "C0-PJ is in use"),
        ({"recreate": True}, "cannot run again"),
    ],
)
async def test_a_job_that_cannot_work_is_refused(floor, change, cause):
    cell = await Glass(floor).start()
    await cell.job("C0")
    assert cause in await floor.refusal("job", "GL", **cell.request(**change))
