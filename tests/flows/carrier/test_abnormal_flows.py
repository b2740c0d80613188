"""Each ends in a defined state, with an event that says why, and no job left on one link only."""

import pytest

from eap.capabilities.gem300.carriers import state_name
from eap.secs.gem300 import CONTROL_JOB_STATES
from eap.secs.items import A
from eap.sim.control import State
from eap.sim.core import Silence
from eap.sim.gem300.control_jobs import ControlJob
from eap.sim.gem300.ports import Carrier
from tests.support.floor import heard, sent_to
from tests.support.glass import PROFILE, Glass, tap
from tests.support.waiting import until


def actions(cell):
    return [each.items[1].data.decode() for each in sent_to(cell.efem, "S3F17")]


async def ends_with(cell, reason, *, given_back=True):
    lot = await cell.event("lot.aborted")
    assert lot["reason"] == reason, lot
    if given_back:
        await cell.given_back()
    await until(lambda: not cell.jobs_left() and cell.state()["jobs"] == [])
    assert cell.events("lot.completed") == []
    return lot


async def in_mid_lot(floor, **settings):
    cell = await Glass(floor).start(**settings)
    cell.line.gate.clear()
    await cell.job()
    cell.carrier = cell.load()
    await cell.event("job.process_started")
    return cell


async def test_an_unreadable_carrier_is_sent_back_by_its_port(floor):
    cell = await Glass(floor).start()
    cell.ports.load(1, Carrier("", {}))
    await cell.given_back()
    assert (await cell.event("carrier.rejected", port=1))["reason"] == "unreadable"
    assert actions(cell) == ["CancelCarrierAtPort"]


@pytest.mark.parametrize("reason", ["unknown_carrier", "mes_timeout"])
async def test_a_carrier_without_a_job_is_sent_back(floor, reason):
    cell = await Glass(floor).start(mes_timeout=0.1 if reason == "mes_timeout" else 100)
    cell.load()
    await cell.event("carrier.waiting")
    if reason == "unknown_carrier":
        await floor.do("cancel", "GL", carrier="C1")
    await cell.given_back()
    assert ((await cell.event("carrier.rejected"))["reason"], actions(cell)) == (reason, ["CancelCarrier"])


async def test_a_job_whose_carrier_never_comes_expires(floor):
    cell = await Glass(floor).start(job_expiry=0.1)
    await cell.job()
    await ends_with(cell, "expired", given_back=False)


@pytest.mark.parametrize("one_event", [True, False])
@pytest.mark.parametrize(
    ("faults", "reason", "detail"),
    [
        ({2: 1, 9: 3}, "slot_map_differs", "slot 2 is empty, slot 9 is not empty"),
        ({1: 4}, "slot_map_damaged", "slot 1 is double-slotted"),
        ({8: 5}, "slot_map_damaged", "slot 8 is cross-slotted"),
    ],
)
async def test_a_wrong_slot_map_is_never_proceeded_with(floor, one_event, faults, reason, detail):
    cell = await Glass(floor, one_event=one_event).start()
    await cell.job()
    cell.load(faults=faults)
    assert (await ends_with(cell, reason))["detail"] == detail
    assert actions(cell) == ["ProceedWithCarrier"] * (not one_event) + ["CancelCarrier"]
    assert heard(cell.tool, "S16F11") == []


async def test_a_missing_recipe_takes_back_the_jobs_that_were_made(floor):
    cell = await Glass(floor).start()
    await cell.job(
        jobs=[{"id": id, "recipe": recipe, "slots": [1]} for id, recipe in [("A", "COAT-TOP"), ("B", "NOPE")]]
    )
    cell.load()
    await ends_with(cell, "recipe_missing")
    assert [each.items for each in sent_to(cell.tool, "S16F17")] == [(A("A"),)]


@pytest.mark.parametrize("refusing", [["EF"], ["PR"], ["EF", "PR"]])
async def test_a_control_job_that_a_link_refuses_is_taken_back_from_the_other(floor, refusing):
    cell = await Glass(floor).start()
    for id in refusing:
        cell.line.control_jobs[cell.links[id]].refuses_to_create = True
    await cell.job()
    cell.load()
    await ends_with(cell, "job_refused")
    assert (cell.starts(), cell.line.processed) == ({}, {})


async def test_a_job_that_cannot_be_taken_back_is_held_until_a_person_has_seen_to_it(floor):
    cell = await Glass(floor).start()
    cell.line.control_jobs[cell.efem].refuses_to_create = True
    del cell.tool.handlers[16, 27]
    await cell.job()
    cell.load()
    assert "PR will not give up the control job" in (await cell.event("job.held"))["reason"]
    await floor.do("release", "GL", carrier="C1", then="forget")
    assert (await cell.event("lot.aborted"))["reason"] == "job_refused"


@pytest.mark.parametrize("then", ["resume", "abort"])
async def test_an_unknown_glass_pauses_and_holds_the_lot(floor, then):
    cell = await in_mid_lot(floor)
    cell.carrier.glass[1] = "STRANGER"
    cell.line.steps = 20
    cell.line.gate.set()
    assert (await cell.event("substrate.unexpected"))["expected"] == "C1-G1"
    await cell.event("job.control_paused")
    await cell.event("substrate.completed")
    assert "slot 1 should hold C1-G1" in cell.events("job.held")[0]["reason"]
    assert "is held" in await floor.refusal("resume", "GL", carrier="C1")
    assert len(cell.events("substrate.started")) == 1
    await floor.do("release", "GL", carrier="C1", then=then)
    lot = await (cell.event("lot.completed") if then == "resume" else ends_with(cell, "aborted"))
    assert (lot["substrates"]["C1-G1"], lot["units"]) == ("unknown", 1 if then == "resume" else 0)


async def test_an_ejected_glass_is_named_and_the_lot_goes_on(floor):
    cell = await Glass(floor).start()
    cell.line.to_eject = {"C1-G1"}
    await cell.job()
    cell.load()
    lot = await cell.event("lot.completed")
    assert (lot["units"], lot["substrates"]) == (1, {"C1-G1": "ejected", "C1-G2": "processed"})


@pytest.mark.parametrize(
    ("event", "reason"), [("CarrierEjected", "carrier_ejected"), ("CarrierRemoved", "carrier_removed")]
)
async def test_a_carrier_that_leaves_in_mid_lot_stops_the_job_on_both_links(floor, event, reason):
    cell = await in_mid_lot(floor)
    cell.ports.unload(1, event)
    assert (await ends_with(cell, reason, given_back=False))["units"] == 0


async def test_a_carrier_removed_before_its_start_takes_the_jobs_with_it(floor):
    cell = Glass(floor)
    tap(cell.tool, lambda direction, message: cell.ports.unload(1) if message.name == "S16F12" else None)
    await cell.start()
    await cell.job()
    cell.load()
    await ends_with(cell, "carrier_removed", given_back=False)
    assert cell.starts() == {}


@pytest.mark.parametrize("command", ["stop", "abort"])
async def test_the_mes_pauses_resumes_and_ends_a_lot(floor, command):
    cell = await in_mid_lot(floor)
    for op, event in [("pause", "paused"), ("resume", "resumed")]:
        await floor.do(op, "GL", carrier="C1")
        await cell.event(f"job.control_{event}", 2)
    assert "has started" in await floor.refusal("cancel", "GL", carrier="C1")
    await floor.do(command, "GL", carrier="C1")
    await ends_with(cell, {"stop": "stopped", "abort": "aborted"}[command])


async def test_a_job_aborted_on_one_link_is_ended_on_the_other(floor):
    cell = await Glass(floor).start(PROFILE + "allow: [control_job]")
    cell.line.gate.clear()
    ids = [await cell.job("C1"), await cell.job("C2")]
    cell.load("C1")
    cell.load("C2", port=2)
    await until(lambda: len(cell.starts()) == 2)
    await floor.do("control_job", "PR", job=ids[1], command="cancel")
    assert (await cell.event("lot.aborted", lot="LOT-C2"))["reason"] == "ended_on_tool"
    assert ids[1] not in cell.jobs_left()


@pytest.mark.parametrize("state", [State.LOCAL, State.EQUIPMENT_OFFLINE])
@pytest.mark.parametrize("id", ["EF", "PR"])
async def test_a_tool_that_goes_local_or_off_line_keeps_its_lots_and_they_go_on_when_it_returns(
    floor, id, state
):
    cell = await in_mid_lot(floor)
    cell.links[id].control.enter(state)
    assert (await cell.event("job.interrupted"))["from"] == id
    await cell.job("C2")
    cell.load("C2", port=2)
    cell.line.gate.set()
    await cell.given_back()
    assert len(heard(cell.tool, "S16F11")) == 1
    cell.links[id].control.enter(State.REMOTE)
    await cell.event("lot.completed", 2)
    assert [(each["lot"], each["units"]) for each in cell.events("lot.completed")] == [
        ("LOT-C1", 2),
        ("LOT-C2", 2),
    ]
    assert cell.events("model.violated") == []


@pytest.mark.parametrize("id", ["EF", "PR"])
async def test_a_lot_that_ends_while_one_link_is_lost_is_complete_after_it(floor, id):
    cell = await in_mid_lot(floor, link={"t5": 0.5})
    cell.links[id].drop_link()
    await cell.event("job.interrupted", reason="away")
    cell.line.gate.set()
    assert (await cell.event("lot.completed"))["units"] == 2
    assert len(cell.events("substrate.completed")) == 2


@pytest.mark.parametrize(("taken", "then"), [(True, "resume"), (False, "retry")])
async def test_a_start_that_cannot_be_decided_is_held_and_never_repeated_unasked(floor, taken, then):
    cell = await Glass(floor).start(link={"t3": 1})
    cell.line.gate.clear()
    obey = cell.efem.handlers[16, 27]

    def keep_silent(item):
        cell.efem.handlers[16, 27] = obey
        del cell.efem.handlers[14, 1]
        cell.efem.reports.enabled.discard(cell.efem.dictionary.events["CarrierAccessStart"])
        if taken:
            obey(item)
        raise Silence

    cell.efem.handlers[16, 27] = keep_silent
    id = await cell.job()
    cell.load()
    assert "do not know whether EF took `start`" in (await cell.event("job.held"))["reason"]
    await floor.restart()
    await until(lambda: cell.state()["jobs"][0]["held"] and cell.state()["ready"])
    assert len(heard(cell.efem, "S16F27")) == 1
    await floor.do("release", "GL", carrier="C1", then=then)
    cell.line.gate.set()
    await cell.event("lot.completed")
    assert cell.starts() == {id: 1}


async def test_a_job_that_the_tool_has_forgotten_in_mid_lot_is_held(floor):
    cell = await in_mid_lot(floor)
    await floor.stop()
    cell.line.control_jobs[cell.efem].jobs.clear()
    await floor.start()
    assert "no longer has the control job" in (await cell.event("job.held"))["reason"]
    assert "no longer has the control job" in floor.station.health.snapshot()["cells"][0]["holds"][0]
    assert len(heard(cell.efem, "S14F9")) == 1
    await floor.do("release", "GL", carrier="C1", then="complete")
    await cell.event("lot.completed")


async def test_an_event_that_never_comes_is_asked_for(floor):
    cell = await Glass(floor, one_event=False).start(event_timeout=0.1)
    for tool in cell.links.values():
        tool.reports.enabled -= {
            tool.dictionary.events[each]
            for each in ("SlotMapRead", "SlotMapVerified", "ProcessJobQueued", "ControlJobCreated")
        }
    id = await cell.job()
    cell.load()
    await cell.event("lot.completed")
    assert cell.starts() == {id: 1}


async def test_a_lot_that_may_have_ended_unheard_is_held_until_its_end_is_heard(floor):
    cell = await in_mid_lot(
        floor, yaml=PROFILE + "setup: {patience: 0.05}"
    )  # with a tool that has lost its spool
    await floor.stop()
    del cell.efem.handlers[6, 23], cell.efem.handlers[14, 1]
    await floor.start()
    assert "may have ended unheard" in (await cell.event("job.held"))["reason"]
    cell.line.gate.set()
    await cell.event("lot.completed")


@pytest.mark.parametrize("answer", ["refused", "lost"])
async def test_a_start_behind_a_job_that_is_not_ours_is_held(floor, answer):
    cell = await Glass(floor).start(link={"t3": 1})
    queue = cell.line.control_jobs[cell.efem]
    queue.jobs["MANUAL"] = ControlJob("MANUAL", [], "X", None, False)
    queue.starts_only_at_head = True

    def keep_silent(item):
        raise Silence

    if answer == "lost":
        cell.efem.handlers[16, 27] = keep_silent
    await cell.job()
    cell.load()
    assert "not ours" in (await cell.event("job.held"))["reason"]
    assert len(heard(cell.efem, "S16F27")) == (1 if answer == "lost" else 11)


def test_states_may_come_as_words():
    states = [
        state_name(CONTROL_JOB_STATES, each) for each in ("EXECUTING", "Waiting For Start", "3", "odd", None)
    ]
    assert states == ["executing", "waiting", "executing", None, None]
