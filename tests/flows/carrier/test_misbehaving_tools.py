"""Tools that lose events, restart or are run by hand, as the MES sees them through the real daemon."""

import pytest

from eap.secs.items import L
from eap.sim.control import State
from eap.sim.gem300.control_jobs import ABORT, PAUSED
from tests.support.floor import heard, sent_to
from tests.support.glass import PROFILE, Glass
from tests.support.waiting import until

PATIENCE = 10


async def launch(cell, yaml=PROFILE, **settings):
    return await cell.launch(yaml, event_timeout=0.5, **settings)


async def first_of(cell, *types, **data):
    """Whichever of these the MES hears first, so that a wrong outcome fails at once and by its name."""

    def found():
        return [each for each in cell.events(**data) if each["type"].removeprefix("eap.") in types]

    event = (await until(found, PATIENCE))[0]
    return event["type"].removeprefix("eap."), event


async def outcome(cell, lot="LOT-C1"):
    return await first_of(cell, "job.held", "lot.aborted", "lot.completed", lot=lot)


async def stalled_after_one_glass(cell):
    stall = cell.fault("stall")
    await cell.job()
    cell.load()
    await cell.event("substrate.completed")
    await until(lambda: stall.struck)
    return stall


def job_commands(tool):
    return [each.items[1].numbers[0] for each in sent_to(tool, "S16F27")]


async def is_paused(cell, id):
    job = cell.line.control_jobs[cell.efem].jobs[id]
    return await until(lambda: job.state == PAUSED, PATIENCE)


@pytest.mark.parametrize("links", [1, 2])
async def test_a_carrier_that_was_run_by_hand_gets_no_job(floor, links):
    cell = await launch(Glass(floor, links=links))
    by_hand = cell.fault("run-by-hand")
    cell.load()
    await cell.event("carrier.waiting")
    for id in cell.links:
        await until(lambda id=id: floor.state(id)["stage"] != "ready")
    await cell.job()
    by_hand.end()
    assert (await outcome(cell))[0] == "job.held"
    assert heard(cell.tool, "S16F11", "S16F15", "S14F9") == []
    assert set(cell.line.processed.values()) == {1}


async def test_the_rest_of_a_lot_does_not_follow_an_aborted_pilot(floor):
    cell = await launch(Glass(floor))
    stall = cell.fault("stall")
    await cell.job(jobs=[{"id": "PILOT", "recipe": "COAT-TOP", "slots": [1]}])
    cell.load()
    await cell.event("job.process_started")
    await cell.job(jobs=[{"id": "REST", "recipe": "COAT-TOP", "slots": [2]}], control_job="CJ9")
    await floor.do("abort", "GL", carrier="C1")
    await cell.event("lot.aborted")
    stall.end()
    assert (await first_of(cell, "job.held", "lot.started", control_job="CJ9"))[0] == "job.held"
    assert ("CJ9" in cell.starts(), cell.line.processed) == (False, {})


async def test_a_stray_ready_to_load_does_not_stop_the_lot(floor):
    cell = await launch(Glass(floor))
    stall = await stalled_after_one_glass(cell)
    asked = len(heard(cell.efem, "S14F1"))
    cell.ports.announce("ReadyToLoad", cell.ports.ports[1])
    await cell.event("port.ready_to_load")
    await until(lambda: cell.events("lot.aborted") or len(heard(cell.efem, "S14F1")) > asked, PATIENCE)
    stall.end()
    type, lot = await outcome(cell)
    assert (type, lot["units"]) == ("lot.completed", 2)
    assert (job_commands(cell.efem), job_commands(cell.tool)) == ([1], [])


async def test_a_glass_of_another_open_lot_holds_the_lot_that_it_came_in(floor):
    cell = await launch(Glass(floor))
    cell.fault("swap-glass@C1")
    cell.fault("lose=GlassStart")  # it names the process job, and only the id read is to give the glass away
    cell.line.access_gate.clear()
    cell.line.step_gate.clear()
    id = await cell.job("C1")
    cell.load("C1")
    await cell.event("job.process_setting_up")
    await cell.job("C2")
    cell.load("C2", port=2)
    await cell.event("job.control_created", 2, lot="LOT-C2")
    cell.line.access_gate.set()
    _, found = await first_of(cell, "substrate.unexpected")
    assert (found["lot"], found["slot"], found["substrate"], found["expected"]) == (
        "LOT-C1",
        1,
        "C2-G1",
        "C1-G1",
    )
    assert (await outcome(cell))[0] == "job.held"
    assert await is_paused(cell, id)


async def test_a_blank_glass_id_is_not_filled_in(floor):
    cell = await launch(Glass(floor))
    cell.fault("blank-glass-id")
    cell.line.step_gate.clear()
    id = await cell.job()
    cell.load()
    read = await cell.event("substrate.id_read")
    assert (read["slot"], read["substrate"]) == (1, None)
    assert (await outcome(cell))[0] == "job.held"
    assert await is_paused(cell, id)


async def test_no_job_starts_on_a_recipe_that_differs_from_the_approved_one(floor):
    cell = await launch(Glass(floor), PROFILE + "allow: [recipe_approve]")
    uploaded = await floor.do("recipe_upload", "PR", name="COAT-TOP")
    await floor.do("recipe_approve", "PR", name="COAT-TOP", version=uploaded["version"])
    cell.fault("edit-recipe=COAT-TOP")
    cell.load()
    await floor.mes.wait("recipe.checked", equal=False)
    await cell.job()
    type, held = await outcome(cell)
    assert type == "job.held"
    assert "COAT-TOP" in held["reason"]
    assert (cell.starts(), cell.line.processed) == ({}, {})


async def test_no_job_starts_that_the_tool_reports_with_another_recipe(floor):
    cell = await launch(Glass(floor))
    cell.fault("other-recipe")
    await cell.job()
    cell.load()
    type, held = await outcome(cell)
    assert type == "job.held"
    assert "COAT-TOP" in held["reason"] or "COAT-BOTTOM" in held["reason"]
    assert (cell.starts(), cell.line.processed) == ({}, {})


async def test_a_process_tool_that_restarts_without_its_jobs_holds_the_lot(floor):
    cell = await launch(Glass(floor))
    cell.fault("reboot=tool", 0)
    await cell.job()
    cell.load()
    assert (await outcome(cell))[0] == "job.held"
    assert list(cell.line.processed) == [("C1-G1", "COAT-TOP")]
    assert cell.events("lot.completed") == []


async def test_a_start_that_is_accepted_and_ignored_is_asked_about_and_held(floor):
    cell = await launch(Glass(floor))
    cell.fault("ignore-start")
    await cell.job()
    cell.load()
    assert (await outcome(cell))[0] == "job.held"
    messages = heard(cell.efem, "S16F27", "S14F1")
    assert "S14F1" in messages[messages.index("S16F27") :]
    assert cell.events("lot.started") == []


async def test_a_queued_lot_that_is_stopped_has_its_carrier_sent_back(floor):
    cell = await launch(Glass(floor))
    stall = await stalled_after_one_glass(cell)
    id = await cell.job("C2")
    cell.load("C2", port=2)
    await until(lambda: id in cell.starts())
    await floor.do("stop", "GL", carrier="C2")
    assert (await outcome(cell, "LOT-C2"))[0] == "lot.aborted"
    await until(cell.ports.ports[2].unloadable.is_set, PATIENCE)
    stall.end()
    assert (await outcome(cell))[0] == "lot.completed"
    assert {glass for glass, _ in cell.line.processed} == {"C1-G1", "C1-G2"}


async def test_an_abort_reaches_the_process_tool_at_once_and_the_efem_on_its_return(floor):
    cell = await launch(Glass(floor))
    cell.line.ends_both_links = False
    await stalled_after_one_glass(cell)
    cell.efem.control.enter(State.EQUIPMENT_OFFLINE)
    await cell.event("job.interrupted")
    await floor.do("abort", "GL", carrier="C1")
    await until(lambda: ABORT in job_commands(cell.tool), PATIENCE)
    assert ABORT not in job_commands(cell.efem)
    cell.efem.control.enter(State.REMOTE)
    await until(lambda: ABORT in job_commands(cell.efem), PATIENCE)
    assert (await cell.event("lot.aborted"))["reason"] == "aborted"
    await until(lambda: not cell.jobs_left(), PATIENCE)


async def test_a_job_whose_output_carrier_never_comes_is_held(floor):
    cell = await launch(Glass(floor), mes_timeout=1)
    await cell.job(output_carrier="OUT")
    cell.load()
    assert (await outcome(cell))[0] == "job.held"
    assert cell.starts() == {}


@pytest.mark.parametrize("lacking", [(), ("Substrate",)], ids=["with E90", "without E90"])
async def test_a_glass_that_was_never_run_is_not_booked_as_processed_after_a_gap(floor, lacking):
    cell = await launch(Glass(floor).without(*lacking))
    cell.line.access_gate.clear()
    cell.fault("skip-glass")
    cell.fault("drop-link-early", 0)
    await cell.job()
    cell.load()
    await cell.event("job.continued")
    cell.line.access_gate.set()
    _, lot = await first_of(cell, "lot.completed", "lot.aborted")
    assert lot["substrates"]["C1-G2"] != "processed"
    assert (lot["substrates"]["C1-G1"], lot["units"]) == ("processed", 1)


async def test_an_alarm_and_a_trace_of_the_process_tool_carry_the_lot_in_process(floor):
    trace = "traces: {state: {id: 1, period: 0.1, variables: [EquipmentState], start: false}}\n"
    cell = await launch(Glass(floor), PROFILE + trace + "allow: [trace_start]")
    cell.fault("alarm=tool")
    await cell.job()
    cell.load()
    [alarm] = await floor.mes.wait("alarm.set", tool="PR")
    await floor.do("trace_start", "PR", name="state")
    sample = (await floor.mes.wait("trace.sampled", tool="PR"))[0]
    assert (alarm["lot"], sample["lot"]) == ("LOT-C1", "LOT-C1")


async def test_an_event_that_lists_several_substrates_counts_each(floor):
    cell = await Glass(floor).start()
    cell.without("Substrate")
    report, done = cell.tool.announce, []

    def in_batches(name, **values):
        if name != "GlassComplete":
            return report(name, **values)
        done.append(values["SubstrateID"])
        return report(name, **values | {"SubstrateID": L(*done), "SlotID": L()}) if len(done) == 2 else None

    cell.tool.announce = in_batches
    await cell.job()
    cell.load()
    lot = await cell.event("lot.completed")
    assert [(each["slot"], each["substrate"]) for each in cell.events("substrate.completed")] == [
        (1, "C1-G1"),
        (2, "C1-G2"),
    ]
    assert (lot["units"], len(done)) == (2, 2)
