"""The flow against a tool that is not our simulator."""

import json

import pytest

from eap.secs.items import U1, A, B, L
from tests.support.other_vendor import OtherVendor
from tests.support.waiting import until

NAMELESS = {"Created": ("job.control_created", []), "Completed": ("job.control_completed", [])}


async def start(floor, tool, efem=None, **link):
    cell = {"flow": "carrier", "tool": "PR", "retry": 0.01} | ({"efem": "EF"} if efem else {})
    await tool.join(floor, "PR", **link)
    if efem:
        efem.behind = tool
        await efem.join(floor, "EF", **link)
    floor.write_station(f"cells: {json.dumps({'GL': cell})}")
    await floor.start()
    await until(lambda: not floor.station.cells["GL"].flow_state.questions)
    return tool


async def job(floor, id="C1", slots=([1, 2],)):
    jobs = [{"id": f"{id}-PJ{each[0]}", "recipe": "R", "slots": each} for each in slots]
    glass = {"1": f"{id}-1", "2": f"{id}-2"}
    await floor.do("job", "GL", carrier=id, lot=f"L-{id}", substrates=glass, jobs=jobs, control_job=f"J-{id}")


async def event(floor, type, count=1):
    return (await floor.mes.wait(type, count, tool="GL"))[count - 1]


async def runs_to_its_end(floor, tool):
    await tool.started("J-C1")
    tool.complete("J-C1")
    assert (await event(floor, "lot.completed"))["units"] == 2
    assert (tool.actions(), tool.count("S16F27")) == (["ProceedWithCarrier"] * 2, 1)


@pytest.mark.parametrize("before_reply", [True, False])
@pytest.mark.parametrize("slot_map", [U1(3, 3, 1), B(3, 3, 1), A("331")])
async def test_a_lot_runs_with_only_the_roles_that_the_flow_needs(floor, before_reply, slot_map):
    tool = await start(floor, OtherVendor(before_reply=before_reply))
    await job(floor)
    tool.load("C1", slot_map=slot_map)
    await runs_to_its_end(floor, tool)
    assert floor.mes.events("model.violated") == []


async def test_the_id_may_come_without_the_port_and_the_rest_with_only_the_port(floor):
    events = {
        "IdRead": ("carrier.id_read", ["Carrier"]),
        "MapRead": ("carrier.slot_map_read", ["Port", "Map"]),
        "Verified": ("carrier.verified", ["Port"]),
    }
    tool = await start(floor, OtherVendor(**events))
    await job(floor)
    tool.load("C1", port=2)
    await runs_to_its_end(floor, tool)
    assert (await event(floor, "lot.completed"))["port"] == 2


async def test_process_jobs_may_be_reported_without_their_ids(floor):
    tool = await start(floor, OtherVendor(Queued=("job.process_queued", [])))
    await job(floor, slots=([1], [2]))
    tool.load("C1")
    await runs_to_its_end(floor, tool)


@pytest.mark.parametrize(("lacking", "slots"), [(15, ([1], [2])), (11, ([1, 2],))])
async def test_process_jobs_are_made_by_the_message_that_the_tool_has(floor, lacking, slots):
    tool = await start(floor, OtherVendor())
    del tool.handlers[16, lacking]
    await job(floor, slots=slots)
    tool.load("C1")
    await runs_to_its_end(floor, tool)
    assert tool.made == [f"C1-PJ{each[0]}" for each in slots]


@pytest.mark.parametrize("before_reply", [True, False])
@pytest.mark.parametrize("real", [U1(3, 3, 1), U1(3, 5, 1)])
async def test_the_last_carriers_slot_map_beside_the_id_does_not_pass_for_this_ones(
    floor, real, before_reply
):
    tool = OtherVendor(before_reply=before_reply, IdRead=("carrier.id_read", ["Carrier", "Port", "Map"]))
    await start(floor, tool)
    await job(floor)
    tool.load("C1", slot_map=real, at_first=U1(3, 3, 1))
    if real == U1(3, 3, 1):
        await runs_to_its_end(floor, tool)
    else:
        assert (await event(floor, "lot.aborted"))["reason"] == "slot_map_damaged"
        await until(lambda: tool.actions() == ["ProceedWithCarrier", "CancelCarrier"])
        assert (tool.count("S16F27"), tool.process_jobs, tool.control_jobs) == (0, [], {})


async def test_an_end_without_a_job_id_is_that_of_the_lot_that_started_first(floor):
    tool = await start(floor, OtherVendor(**NAMELESS))
    await job(floor, "C1")
    await job(floor, "C2")
    for port, id in enumerate(["C2", "C1"], 1):
        tool.load(id, port)
        await tool.started(f"J-{id}")
    tool.complete("J-C2")
    assert (await event(floor, "lot.completed"))["lot"] == "L-C2"


async def test_the_tools_late_end_without_a_job_id_does_not_end_the_next_lot(floor):
    efem, tool = OtherVendor(**NAMELESS), OtherVendor(**NAMELESS)
    await start(floor, tool, efem)
    for port, id in enumerate(["C1", "C2"], 1):
        await job(floor, id)
        efem.load(id, port)
        await efem.started(f"J-{id}")
    efem.complete("J-C1")
    await event(floor, "lot.completed")
    tool.complete("J-C1")
    assert (await event(floor, "job.control_completed", 2))["lot"] == "L-C1"
    await floor.do("abort", "GL", carrier="C2")
    await event(floor, "lot.aborted")
    assert efem.control_jobs == tool.control_jobs == {}


@pytest.mark.parametrize("message", [(16, 11), (14, 9), (16, 27)])
async def test_a_job_message_that_never_gets_a_usable_answer_is_not_sent_for_ever(floor, message):
    tool = await start(floor, OtherVendor())
    tool.handlers[message] = lambda item: A("?")
    await job(floor)
    tool.load("C1")
    assert "no usable answer" in (await event(floor, "job.held"))["reason"]
    assert tool.count("S{}F{}".format(*message)) <= 11


async def test_a_carrier_action_that_never_gets_a_usable_answer_is_not_sent_for_ever(floor):
    tool = await start(floor, OtherVendor())
    tool.handlers[3, 17] = lambda item: A("?")
    await job(floor)
    tool.load("C1")
    await event(floor, "carrier.stuck")
    assert tool.count("S3F17") <= 22


async def proceed_in_doubt(floor, get):
    """The tool has taken the second ProceedWithCarrier, but shows it in no way."""
    tool = await start(floor, OtherVendor())
    proceed = tool.handlers[3, 17]

    def garbled(item):
        if tool.count("S3F17") != 2:
            return proceed(item)
        tool.carriers["C1"]["status"] = [2, 2]
        return A("?")

    usual = tool.handlers[14, 1]
    tool.handlers |= {
        (3, 17): garbled,
        (14, 1): lambda item: (get if item.items[1] == A("Carrier") else usual)(item),
    }
    await job(floor)
    tool.load("C1")
    await event(floor, "job.held")
    return tool


async def test_a_proceed_that_a_person_has_seen_taken_is_not_sent_again(floor):
    tool = await proceed_in_doubt(floor, lambda item: L(L(L(A("C1"), L())), L(U1(0), L())))
    await floor.do("release", "GL", carrier="C1", then="resume")
    await runs_to_its_end(floor, tool)


async def test_a_carrier_in_doubt_is_sent_back_when_its_job_is_cancelled(floor):
    tool = await proceed_in_doubt(floor, lambda item: None)
    await floor.do("cancel", "GL", carrier="C1")
    await until(lambda: tool.actions()[2:] == ["CancelCarrier"])


async def test_a_cancel_that_met_an_off_line_tool_is_sent_when_it_is_back(floor):
    efem, tool = OtherVendor(), OtherVendor()
    await start(floor, tool, efem)
    online = dict(tool.handlers)

    def refuse(item):
        if item.items[1] == U1(1):
            tool.handlers = dict.fromkeys(online, lambda item: None)
        return L(U1(0), L(U1(12), A("no")))

    efem.handlers[16, 27] = refuse
    await job(floor)
    efem.load("C1")
    await event(floor, "job.interrupted")
    tool.handlers = online
    await until(lambda: not tool.control_jobs and not tool.process_jobs)


async def test_a_lot_that_ends_unseen_on_a_tool_without_a_spool_is_held(floor):
    tool = await start(floor, OtherVendor())
    await job(floor)
    tool.load("C1")
    await event(floor, "lot.started")
    await floor.stop()
    tool.control_jobs.clear()
    await floor.start()
    assert "no longer has the control job" in (await event(floor, "job.held"))["reason"]


@pytest.mark.parametrize(("accessing", "outcome", "units"), [(2, "completed", 2), (3, "aborted", 0)])
async def test_the_carrier_tells_how_a_lot_ended_while_we_were_away(floor, accessing, outcome, units):
    tool = await start(floor, OtherVendor())
    await job(floor)
    tool.load("C1")
    await event(floor, "lot.started")
    await floor.stop()
    tool.control_jobs["J-C1"], tool.carriers["C1"]["accessing"] = 5, accessing
    tool.process_jobs.clear()
    await floor.start()
    assert (await event(floor, f"lot.{outcome}"))["units"] == units
