"""Further members of each kind of fault: what the flow may believe, and what it must ask."""

import pytest

from eap.flows.carrier import running
from eap.secs.items import BOOLEAN, U1, A, L
from eap.sim.control import State
from eap.sim.core import Silence
from eap.sim.gem300.ports import Carrier
from eap.sim.gem300.process_jobs import ProcessJob
from tests.support.floor import heard, sent_to
from tests.support.glass import PROFILE, Glass, glass_of
from tests.support.waiting import until


async def stalled(floor, *yaml, **settings):
    cell = await Glass(floor).start(*yaml, **settings)
    cell.stall = cell.fault("stall")
    cell.id = await cell.job()
    cell.load()
    await cell.event("substrate.completed")
    return cell


def commands(tool):
    return [each.items[1].numbers[0] for each in sent_to(tool, "S16F27")]


async def settled(cell):
    flow = cell.floor.station.cells["GL"]
    await cell.efem.spool.idle()
    await until(lambda: not flow.flow_state.questions and not flow.flow_state.open)


@pytest.mark.parametrize(
    ("link", "event", "values"),
    [
        ("EF", "CarrierRemoved", {}),
        ("EF", "CarrierEjected", {}),
        ("EF", "CarrierIDRead", {}),
        ("EF", "CarrierIDRead", {"CarrierID": A("C0")}),
        ("EF", "CarrierIDReadFailed", {}),
        ("EF", "CarrierRemoved", {"PortID": U1(2)}),
        ("EF", "ControlJobCompleted", {}),
        ("PR", "ControlJobAborted", {}),
        ("PR", "ProcessAbort", {}),
    ],
)
async def test_no_stray_event_ends_a_lot(floor, link, event, values):
    cell = await stalled(floor)
    about = {"CarrierID": A("C1"), "PortID": U1(1), "ControlJobID": A(cell.id), "ProcessJobID": A("C1-PJ")}
    assert await cell.links[link].report(event, **about | values)
    await settled(cell)
    assert cell.events("lot.completed") == []
    cell.stall.end()
    assert (await cell.event("lot.completed"))["units"] == 2
    assert (commands(cell.efem), commands(cell.tool), len(heard(cell.efem, "S3F17"))) == ([1], [], 1)
    assert cell.events("job.held") + cell.events("carrier.waiting") + cell.events("carrier.rejected") == []


async def test_a_second_carrier_with_the_same_id_goes_back_by_its_port(floor):
    cell = await stalled(floor)
    cell.ports.load(2, Carrier("C1", glass_of("X")))
    rejected = await cell.event("carrier.rejected")
    assert (rejected["reason"], rejected["port"]) == ("duplicate_id", 2)
    await cell.given_back(2)
    cell.ports.unload(2)
    cell.stall.end()
    assert (await cell.event("lot.completed"))["units"] == 2
    assert commands(cell.efem) == [1]


@pytest.mark.parametrize(
    "event", ["CarrierIDRead", "SlotMapVerified", "ProcessJobQueued", "GlassComplete", "ControlJobCompleted"]
)
async def test_a_lot_completes_without_any_one_of_its_events(floor, event):
    cell = await Glass(floor).start(event_timeout=0.3)
    lost = cell.fault(f"lose={event}")
    await cell.job()
    cell.load()
    assert (await cell.event("lot.completed"))["units"] == 2
    assert (lost.struck, cell.events("job.held")) == (True, [])


async def test_a_glass_whose_end_was_lost_is_unknown_on_a_tool_that_cannot_say(floor):
    cell = await Glass(floor).without("Substrate").start(event_timeout=0.3)
    cell.fault("lose=GlassComplete")
    await cell.job()
    cell.load()
    assert (await cell.event("lot.completed"))["substrates"] == {"C1-G1": "unknown", "C1-G2": "processed"}


async def test_a_glass_whose_end_reports_a_bad_state_is_not_processed(floor):
    yaml = """variables: {SubstProcState: {id: 210, role: substrate_state}, PortID: null}
events: {GlassComplete: {report: [SubstrateID, ProcessJobID, SubstProcState]}}"""
    cell = await Glass(floor, links=1).start(PROFILE + yaml)
    cell.line.gate.clear()
    await cell.job("C1", [1])
    cell.load("C1", [1])
    await cell.event("job.process_started")
    cell.tool["PortID"] = U1(5)
    cell.line.gate.set()
    lot = await cell.event("lot.completed")
    assert (lot["units"], lot["substrates"]) == (0, {"C1-G1": "rejected"})


async def test_a_glass_that_had_only_its_first_side_is_partial(floor):
    cell = await Glass(floor).start()
    cell.line.gate.clear()
    await cell.job(
        "C1", [1], jobs=[{"id": id, "recipe": f"COAT-{id}", "slots": [1]} for id in ("TOP", "BOTTOM")]
    )
    cell.load("C1", [1])
    await cell.event("job.process_started")
    cell.line.process_jobs.jobs["BOTTOM"].auto_start = False
    cell.line.gate.set()
    await cell.event("job.process_setting_up", process_job="BOTTOM")
    await floor.do("stop", "GL", carrier="C1")
    assert (await cell.event("lot.aborted"))["substrates"] == {"C1-G1": "partial"}


@pytest.mark.parametrize(
    ("recipe", "slots"), [("COAT-BOTTOM", [1, 2]), ("COAT-TOP", [2]), ("COAT-TOP", [1, 2])]
)
async def test_a_job_that_is_found_is_adopted_only_if_it_is_what_we_would_have_made(floor, recipe, slots):
    cell = await Glass(floor).start(link={"t3": 1})

    def make_another_and_keep_silent(item):
        cell.line.process_jobs.jobs["C1-PJ"] = ProcessJob("C1-PJ", "C1", slots, recipe, {}, True)
        raise Silence

    cell.tool.handlers[16, 11] = make_another_and_keep_silent
    await cell.job()
    cell.load()
    if (recipe, slots) == ("COAT-TOP", [1, 2]):
        await cell.event("lot.completed", units=2)
        return
    assert "PR has C1-PJ with" in (await cell.event("job.held"))["reason"]
    await floor.do("release", "GL", carrier="C1", then="abort")
    await cell.given_back()
    assert (heard(cell.tool, "S14F9", "S16F17"), list(cell.line.process_jobs.jobs)) == ([], ["C1-PJ"])


async def approved(floor):
    cell = await Glass(floor).start(PROFILE + "allow: [recipe_approve]")
    await floor.do("recipe_upload", "PR", name="COAT-TOP")
    await floor.do("recipe_approve", "PR", name="COAT-TOP", version=1)
    return cell


async def test_a_recipe_that_changed_without_an_event_is_found_and_no_release_overrides_it(floor):
    cell = await approved(floor)
    good, cell.tool.recipes.stored["COAT-TOP"] = cell.tool.recipes.stored["COAT-TOP"], A("edited")
    await cell.job()
    cell.load()
    for count in (1, 2):
        assert "COAT-TOP on PR is not the approved" in (await cell.event("job.held", count))["reason"]
        assert heard(cell.tool, "S16F11") == []
        if count == 2:
            cell.tool.recipes.stored["COAT-TOP"] = good
        await floor.do("release", "GL", carrier="C1", then="resume")
    await cell.event("lot.completed")


async def test_a_queued_lot_whose_recipe_changes_is_taken_back(floor):
    cell = await approved(floor)
    stall = cell.fault("stall")
    await cell.job(jobs=[{"id": "FIRST", "recipe": "COAT-BOTTOM", "slots": [1, 2]}])
    cell.load()
    await cell.event("lot.started")
    await cell.job("C2")
    cell.load("C2", port=2)
    await until(lambda: len(cell.starts()) == 2)
    cell.tool.recipes.stored["COAT-TOP"] = A("edited")
    await cell.tool.report("ProcessProgramChange", PPChangeName=A("COAT-TOP"), PPChangeStatus=U1(2))
    lot = await cell.event("lot.aborted")
    assert (lot["lot"], lot["reason"], set(lot["substrates"].values())) == (
        "LOT-C2",
        "taken_back",
        {"not_processed"},
    )
    stall.end()
    await cell.event("lot.completed", lot="LOT-C1")
    assert {recipe for _, recipe in cell.line.processed} == {"COAT-BOTTOM"}


async def test_a_glass_id_that_was_read_before_the_job_came_is_checked_against_it(floor):
    cell = await Glass(floor).start()
    cell.load()
    await cell.event("carrier.waiting")
    await cell.efem.report("GlassIDRead", SubstrateID=A("STRANGER"), SlotID=U1(2), CarrierID=A("C1"))
    await cell.job()
    assert (await cell.event("substrate.unexpected"))["expected"] == "C1-G2"
    await cell.event("job.held")
    assert heard(cell.tool, "S16F11") == []


async def test_a_pause_reaches_a_link_that_was_off_line_when_it_returns(floor):
    cell = await stalled(floor)
    cell.tool.control.enter(State.EQUIPMENT_OFFLINE)
    await cell.event("job.interrupted")
    assert (await floor.do("pause", "GL", carrier="C1"))["waits_for"] == ["PR"]
    await cell.event("job.control_paused", **{"from": "EF"})
    cell.tool.control.enter(State.REMOTE)
    await cell.event("job.control_paused", **{"from": "PR"})


async def test_a_link_that_stays_away_holds_the_lot_until_it_is_back(floor):
    cell = await stalled(floor, event_timeout=0.05)
    cell.tool.control.enter(State.EQUIPMENT_OFFLINE)
    assert "PR back under our control" in (await cell.event("job.held"))["reason"]
    cell.tool.control.enter(State.REMOTE)
    await cell.event("job.released", automatic=True)
    cell.stall.end()
    await cell.event("lot.completed")


async def test_a_tool_is_not_asked_what_its_file_forbids(floor):
    cell = await Glass(floor, links=1).start(
        PROFILE + "gem300: {do_not_ask: [carriers, control_jobs, process_jobs]}"
    )
    await cell.job()
    cell.load()
    await cell.event("lot.completed", units=2)
    assert heard(cell.tool, "S14F1", "S16F19") == []


async def test_the_mes_can_ask_what_the_flow_asks(floor):
    cell = await stalled(floor)
    jobs = await floor.do("process_job_details", "PR")
    assert jobs == {
        "C1-PJ": {"recipe": "COAT-TOP", "carriers": {"C1": [1, 2]}, "substrates": [], "parameters": {}}
    }
    control = (await floor.do("control_job_details", "EF"))[cell.id]
    assert control == {"process_jobs": ["C1-PJ"], "carriers": ["C1"], "output_carriers": []}
    assert await floor.do("substrates", "PR") == {"C1-G1": "processed", "C1-G2": "needs_processing"}
    assert (await floor.do("states", "PR"))["control"] == "online_remote"


def keep_back_events(tool):
    """Its events wait in the tool, while it goes on answering. Gives the function that lets them go, at once."""
    kept, send = [], tool.send

    async def keep(*message):
        kept.append(message)
        return True

    def let_go():
        tool.send = send
        for stream, function, item in kept:
            if item:
                tool.tell(stream, function, item)

    tool.send = keep
    return let_go


async def test_events_that_an_answer_has_overtaken_do_not_end_the_next_carriers_lot(floor):
    cell = await Glass(floor, links=1, one_event=False).start(event_timeout=0.2)
    await cell.job()
    cell.load()
    await cell.event("lot.completed")
    await cell.given_back()
    let_go = keep_back_events(cell.efem)
    cell.ports.unload(1)
    cell.load("C2")
    await cell.event("carrier.waiting", carrier="C2")
    await cell.job("C2", output_carrier="OUT")
    await until(lambda: len(heard(cell.efem, "S3F17")) > 2)
    let_go()
    cell.load("OUT", [], port=2)
    await cell.event("lot.completed", lot="LOT-C2", units=2)
    assert cell.events("lot.aborted") == []


async def test_glass_whose_events_are_still_queued_is_never_called_not_processed(floor):
    cell = await Glass(floor, links=1).without("Substrate").start(event_timeout=0.2)
    cell.line.gate.clear()
    await cell.job()
    cell.load()
    await cell.event("job.process_started")
    keep_back_events(cell.tool)
    cell.line.gate.set()
    assert set((await cell.event("lot.completed"))["substrates"].values()) == {"unknown"}


async def test_a_slot_that_gave_a_wrong_id_is_unknown_if_the_tool_runs_it_all_the_same(floor):
    cell = await stalled(floor)
    for tool in cell.links.values():
        tool.handlers[16, 27] = lambda item: L(BOOLEAN(False), L(U1(17), A("no")))
    await cell.efem.report("GlassIDRead", SubstrateID=A("ZZ"), SlotID=U1(2), CarrierID=A("C1"))
    await cell.event("job.held")
    cell.stall.end()
    assert (await cell.event("lot.completed"))["substrates"] == {"C1-G1": "processed", "C1-G2": "unknown"}


async def test_a_job_with_another_recipe_is_found_without_its_event_and_no_release_starts_it(floor):
    cell = await Glass(floor).start(event_timeout=0.2)
    cell.fault("other-recipe")
    cell.fault("lose=ProcessJobQueued")
    await cell.job()
    cell.load()
    await cell.event("job.held")
    await floor.do("release", "GL", carrier="C1", then="resume")
    assert "with the recipe COAT-BOTTOM" in (await cell.event("job.held", 2))["reason"]
    assert cell.starts() == {}
    cell.line.process_jobs.jobs["C1-PJ"].recipe = "COAT-TOP"
    await floor.do("release", "GL", carrier="C1", then="resume")
    await cell.event("lot.completed")


async def test_a_queued_lot_that_begins_on_a_tool_in_maintenance_is_paused_until_that_ends(
    floor, monkeypatch
):
    monkeypatch.setattr(running, "_is_next_soon", lambda *_: False)  # its turn comes too fast to take it back
    cell = await stalled(floor)
    second = await cell.job("C2")
    cell.load("C2", port=2)
    await until(lambda: len(cell.starts()) == 2)
    await cell.tool.report("EquipmentMaintenance", EquipmentState=A("MAINTENANCE"))
    await cell.event("job.held", lot="LOT-C2")
    cell.stall.end()
    await cell.event("job.control_paused", control_job=second)
    await cell.tool.report("EquipmentIdle", EquipmentState=A("IDLE"))
    await cell.event("lot.completed", lot="LOT-C2", units=2)
    assert cell.events("model.violated") == []


@pytest.mark.parametrize("then", ["complete", "forget"])
async def test_a_job_that_a_person_ends_before_its_start(floor, then):
    cell = await Glass(floor).start(event_timeout=0.1)
    cell.fault("down")
    await cell.job()
    cell.load()
    await cell.event("job.held")
    await floor.do("release", "GL", carrier="C1", then=then)
    await cell.event("lot.completed" if then == "complete" else "lot.aborted", units=0)
    assert cell.events("lot.started") == []
    if then == "complete":
        await until(lambda: not cell.jobs_left())
        await cell.given_back()
    else:
        asked = len(heard(cell.efem, "S14F1"))
        await until(lambda: len(heard(cell.efem, "S14F1")) > asked + 10)
        assert (heard(cell.efem, "S3F17", "S16F27"), len(cell.jobs_left())) == (["S3F17"], 3)


async def test_a_carrier_that_was_moved_to_another_port_in_a_gap_keeps_its_job(floor):
    cell = await Glass(floor, links=1).start()
    carrier = cell.load()
    await cell.event("carrier.waiting")
    cell.efem.control.enter(State.EQUIPMENT_OFFLINE)
    await until(lambda: not cell.state()["ready"])
    cell.ports.unload(1)
    cell.ports.load(2, carrier)
    await cell.job()
    cell.efem.control.enter(State.REMOTE)
    assert (await cell.event("lot.completed"))["port"] == 2


async def test_a_carrier_that_was_run_by_hand_runs_again_only_by_a_release_and_is_not_left_in_silence(floor):
    cell = await Glass(floor, links=1).start(event_timeout=0.05)
    by_hand = cell.fault("run-by-hand")
    cell.load()
    await cell.event("carrier.waiting")
    await until(lambda: floor.state("PR")["stage"] != "ready")
    by_hand.end()
    await cell.event("carrier.stuck")
    await cell.job()
    await cell.event("job.held")
    await until(
        lambda: (
            {each["state"] for job in cell.state()["jobs"] for each in job["slots"].values()} == {"unknown"}
        )
    )
    await floor.do("release", "GL", carrier="C1", then="resume")
    await cell.event("lot.completed", units=2)
