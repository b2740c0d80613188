"""Further members of each kind of fault: what the flow may believe, and what it must ask."""

import pytest

from eap.secs.items import U1, A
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
