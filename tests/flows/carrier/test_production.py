"""Two lots in a carrier, the MES's approval, a longest run time, a typed id, equipment states, and ports."""

import pytest

from eap.config.problems import ConfigError
from eap.secs.items import U1, A, L
from eap.sim.dictionary import Variable
from eap.sim.gem300.ports import Carrier
from eap.station.load import load
from tests.support.floor import heard, sent_to
from tests.support.glass import PROFILE, Glass, glass_of
from tests.support.waiting import until

TWO_LOTS = [
    {"id": "A", "recipe": "COAT-TOP", "slots": [1]},
    {"id": "B", "recipe": "COAT-BOTTOM", "slots": [2, 3], "lot": "L2"},
]


def lot_events(cell):
    return [(each["type"][8:], each["lot"]) for each in cell.events() if each["type"].startswith("eap.lot.")]


async def test_each_lot_of_a_carrier_has_its_own_start_glass_and_end(floor):
    cell = await Glass(floor).start()
    await cell.job("C1", [1, 2, 3], jobs=TWO_LOTS)
    carrier = cell.load("C1", [1, 2, 3])
    second = await cell.event("lot.completed", lot="L2")
    first = await cell.event("lot.completed", lot="LOT-C1")
    assert (first["substrates"], first["units"], first["recipe"]) == ({"C1-G1": "processed"}, 1, "COAT-TOP")
    assert (list(second["substrates"]), second["units"], second["process_job"]) == (
        ["C1-G2", "C1-G3"],
        2,
        "B",
    )
    assert lot_events(cell)[:2] == [("started", "LOT-C1"), ("started", "L2")]
    assert (await cell.event("lot.started", lot="L2"))["substrates"] == {"2": "C1-G2", "3": "C1-G3"}
    assert [each["lot"] for each in cell.events("step.completed")] == ["LOT-C1", "L2", "L2"]
    assert [each.items[0] for each in carrier.attributes["ContentMap"].items[:3]] == [
        A("LOT-C1"),
        A("L2"),
        A("L2"),
    ]


async def test_the_first_lot_stays_complete_when_the_second_is_aborted(floor):
    cell = await Glass(floor).start()
    cell.line.gate.clear()
    await cell.job("C1", [1, 2, 3], jobs=TWO_LOTS)
    cell.load("C1", [1, 2, 3])
    await cell.event("job.process_started")
    cell.line.process_jobs.jobs["B"].auto_start = False
    cell.line.gate.set()
    await cell.event("job.process_setting_up", process_job="B")
    await floor.do("abort", "GL", carrier="C1")
    assert set((await cell.event("lot.aborted", lot="L2"))["substrates"].values()) == {"not_processed"}
    assert (await cell.event("lot.completed"))["lot"] == "LOT-C1"


async def test_a_glass_cannot_be_in_two_lots(floor):
    cell = await Glass(floor).start()
    jobs = [TWO_LOTS[0], TWO_LOTS[1] | {"slots": [1, 2]}]
    assert "slot 1 is in jobs of two lots" in await floor.refusal("job", "GL", **cell.request(jobs=jobs))


@pytest.mark.parametrize("late", [False, True])
async def test_the_start_waits_for_the_mes_even_across_a_restart(floor, late):
    cell = await Glass(floor).start(approve_start=True, mes_timeout=0.3 if late else 100)
    id = await cell.job()
    assert "does not await its start" in await floor.refusal("start", "GL", carrier="C1")
    cell.load()
    assert (await cell.event("job.awaiting_start"))["control_job"] == id
    await floor.restart()
    await until(lambda: cell.state()["ready"] and cell.state()["jobs"][0]["awaiting_start"])
    if late:
        await until(lambda: "did not approve" in (cell.state()["jobs"][0]["held"] or ""))
    assert cell.starts() == {}
    await floor.do("start", "GL", carrier="C1")
    await cell.event("lot.completed")
    assert cell.starts() == {id: 1}


@pytest.mark.parametrize("where", ["cell", "job"])
async def test_a_lot_that_runs_too_long_is_asked_about_and_held_and_may_still_complete(floor, where):
    limit = {"max_run_time": 0.3}
    cell = await Glass(floor).start(**limit if where == "cell" else {})
    stall = cell.fault("stall")
    await cell.job(**limit if where == "job" else {})
    asked = len(heard(cell.tool, "S16F19"))
    cell.load()
    assert (await cell.event("job.held"))["reason"] == "it has run for more than 0.3 s"
    assert len(heard(cell.tool, "S16F19")) > asked
    stall.end()
    assert (await cell.event("lot.completed"))["units"] == 2


@pytest.mark.parametrize("one_event", [True, False])
@pytest.mark.parametrize("job_first", [True, False])
async def test_an_unreadable_carrier_goes_on_with_a_typed_id(floor, one_event, job_first):
    cell = await Glass(floor, one_event=one_event).start(unreadable="ask", event_timeout=0.2)
    if job_first:
        await cell.job()
    cell.ports.load(2, Carrier("", glass_of("C1")))
    waiting = await cell.event("carrier.waiting")
    assert (waiting["carrier"], waiting["port"]) == (None, 2)
    assert "no carrier waits" in await floor.refusal("identify", "GL", port=1, carrier="C1")
    await floor.do("identify", "GL", port=2, carrier="C1")
    if not job_first:
        await cell.event("carrier.waiting", carrier="C1")
        asked = len(heard(cell.efem, "S14F1"))
        await until(lambda: len(heard(cell.efem, "S14F1")) > asked + 3)  # the tool does not list it yet
        await cell.job()
    assert (await cell.event("lot.completed"))["port"] == 2
    assert sent_to(cell.efem, "S3F17")[0].items[1:4] == (A("ProceedWithCarrier"), A("C1"), U1(2))


@pytest.mark.parametrize("reason", ["unreadable", "unknown_carrier"])
async def test_an_unreadable_carrier_that_nobody_names_goes_back_by_its_port(floor, reason):
    cell = await Glass(floor).start(unreadable="ask", mes_timeout=0.2 if reason == "unreadable" else 100)
    cell.ports.load(1, Carrier("", {}))
    await cell.event("carrier.waiting")
    if reason == "unknown_carrier":
        await floor.do("cancel", "GL", port=1)
    assert (await cell.event("carrier.rejected"))["reason"] == reason
    assert [each.items[1] for each in sent_to(cell.efem, "S3F17")] == [A("CancelCarrierAtPort")]


@pytest.mark.parametrize("fault", ["down", "maintenance=efem"])
async def test_nothing_starts_on_a_tool_that_is_down_and_the_lot_goes_on_once_it_is_not(floor, fault):
    cell = await Glass(floor).start()
    state = cell.fault(fault)
    await cell.job()
    cell.load()
    assert fault.partition("=")[0].upper() in (await cell.event("job.held"))["reason"]
    await floor.do("release", "GL", carrier="C1", then="resume")
    await cell.event("job.held", 2)
    assert cell.starts() == {}
    state.end()
    await cell.event("job.released", automatic=True)
    await cell.event("lot.completed")


async def test_a_queued_lot_that_has_its_start_stays_while_the_tool_stands_and_never_begins_on_it(floor):
    cell = await Glass(floor).start()
    stall = cell.fault("stall")
    await cell.job()
    cell.load()
    await cell.event("lot.started")
    await cell.job("C2")
    cell.load("C2", port=2)
    await until(lambda: len(cell.starts()) == 2)
    cell.line.set_state(cell.tool, "Down")
    assert "DOWN" in (await cell.event("job.held", lot="LOT-C2"))["reason"]
    assert cell.events("lot.aborted") == []
    stall.end()
    await cell.event("lot.completed", lot="LOT-C1")
    lot = await cell.event("lot.aborted", lot="LOT-C2", reason="taken_back")
    assert (lot["detail"], len(cell.line.processed)) == ("the equipment state of PR is DOWN", 2)


async def test_a_down_that_no_event_has_told_is_read_before_the_start(floor):
    cell = await Glass(floor).start()
    cell.tool["EquipmentState"] = A("DOWN")
    await cell.job()
    cell.load()
    assert (await cell.event("job.held"))["reason"] == "the equipment state of PR is DOWN"


def modes(cell):
    return {each["port"]: each["access_mode"] for each in cell.state().get("ports", ())}


async def test_access_modes_follow_the_events_and_are_unknown_after_a_gap(floor):
    cell = await Glass(floor).start(PROFILE + "allow: [access_mode]")
    await floor.do("access_mode", "EF", mode="auto", ports=[1])
    await floor.do("access_mode", "EF", mode="manual", ports=[2])
    await until(lambda: modes(cell) == {1: "auto", 2: "manual"})
    cell.efem.drop_link()
    await until(lambda: modes(cell) == {1: None, 2: None} and cell.state()["ready"])


async def test_access_modes_are_read_where_the_tool_has_variables_for_them(floor):
    cell = Glass(floor, links=1)
    cell.efem.variables[950] = cell.efem._by_name["Modes"] = Variable(950, "Modes", L(U1(1), U1(0)))
    await cell.start(PROFILE + "variables: {Modes: 950}\ngem300: {access_modes: Modes}")
    await until(lambda: modes(cell) == {1: "auto", 2: "manual"})
    floor.write_tool(PROFILE + "gem300: {access_modes: [Mode1]}", "PR")
    with pytest.raises(ConfigError, match="no variable is named `Mode1`"):
        load(floor.file)


@pytest.mark.parametrize("order", ["strict", "any"])
async def test_glass_in_another_order_holds_the_lot_unless_the_cell_allows_it(floor, order):
    cell = await Glass(floor).start(glass_order=order, show_holds=True)
    await cell.job()
    cell.ports.load(1, Carrier("C1", {1: "C1-G2", 2: "C1-G1"}))
    if order == "any":
        assert (await cell.event("lot.completed"))["units"] == 2
        assert cell.events("job.held") == []
    else:
        assert "C1-G2 belongs in slot 2" in (await cell.event("job.held"))["reason"]
        [shown, *_] = await until(lambda: sent_to(cell.tool, "S10F3"))
        assert shown.items[1].data.startswith(b"LOT-C1 held: the glass C1-G2 belongs in slot 2")


async def test_events_count_the_finished_glass_and_an_ejected_carrier_lists_its_own(floor):
    cell = await Glass(floor).start()
    cell.fault("stall")
    await cell.job()
    cell.load()
    assert (await cell.event("substrate.completed"))["units"] == 1
    cell.ports.unload(1, "CarrierEjected")
    listed = (await cell.event("carrier.ejected"))["substrates"]
    assert listed == {"C1-G1": "processed", "C1-G2": "needs_processing"}


async def test_usage_may_count_down_and_a_repeated_event_counts_once(floor):
    cell = await Glass(floor).start(PROFILE + "variables: {MaterialUsage: null}")
    await floor.do("material", "GL", material="PASTE", used=3, warning=1, limit=0, counts_down=True)
    cell.line.mount("PASTE")
    cell.fault("repeat=GlassComplete")
    await cell.job()
    cell.load()
    await cell.event("lot.completed")
    assert ([each["used"] for each in cell.events("material.warning")], cell.events("material.limit")) == (
        [1],
        [],
    )
