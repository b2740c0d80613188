"""The simulated bonder, with the die-bonder profile and YAML alone."""

from datetime import UTC, datetime, timedelta

import pytest

from eap.secs.items import F4, U1, U4, A, B, L
from eap.sim.bonder import EXECUTING, READY, Bonder
from tests.support import docs
from tests.support.commands import invoke
from tests.support.floor import heard, sent_to
from tests.support.odd import answers
from tests.support.waiting import until

BASE = """
profile: sim-bonder
commands:
  {PP-SELECT: {parameters: {PPID: A}}, START: {parameters: {LOTID: {format: A, optional: true}}}, STOP: {}, REMOTE: {}}
recipes: {body: {reader: text}}
allow: [map, material, bypass, recipe_approve, recipe_limits, recipe_put, command]
"""
BY_HAND = BASE + "lots: {recipe: select}\ninterlock: {mode: enforce, stop: STOP}\n"
NO_LOTS = BASE + "interlock: {mode: enforce, stop: STOP}\n"
HOT = B(*b"[Bond]\nForce = 9.5 N\nTime = 35 ms\n[Epoxy]\nPressure = 180 kPa\n")


def in_minutes(minutes):
    return (datetime.now(UTC) + timedelta(minutes=minutes)).isoformat()


async def bonder_with(floor, yaml):
    tool = await floor.add(Bonder(), yaml)
    tool["ProcessState"] = U1(READY)
    floor.spawn(tool.put_online())
    await floor.start()
    return tool


def commands(tool):
    return [each.items[0].data.decode() for each in sent_to(tool, "S2F41")]


def screen(tool):
    return " ".join(each.items[1].data.decode() for each in sent_to(tool, "S10F3"))


async def approve(floor, name="DA-01"):
    await floor.do(
        "recipe_approve", name=name, version=(await floor.do("recipe_upload", name=name))["version"]
    )


async def ready(floor, lot="L1", **more):
    await floor.do("lot", lot=lot, recipe="DA-01", **more)
    await floor.mes.wait("lot.ready", lot=lot)


async def violations(floor, count=1):
    return [
        each["check"] for each in (await floor.mes.wait("interlock.violated", count))[count - 1]["violations"]
    ]


@pytest.mark.transports("pty")
async def test_the_manuals_bonder_runs_a_right_lot_from_the_request_to_its_totals(floor):
    example = docs.page("interlocks.md").split("```yaml\n")[1].split("```")[0]
    tool = await bonder_with(floor, example.replace("profile: die-bonder", "profile: sim-bonder"))
    await approve(floor, "DA-02")
    await floor.do("recipe_limits", name="DA-02", parameters={"Force": {"percent": 10}})
    await floor.do(
        "material", material="EP-7", kind="epoxy", mounted=True, expires=in_minutes(60), limit=1000
    )
    await floor.do("map", substrate="L1-W1", rows=["1121", "1111"])
    await floor.do("lot_request", lot="L1")
    await floor.mes.wait("lot.waiting", lot="L1")
    await floor.do("lot", lot="L1", recipe="DA-02", quantity=7, materials={"epoxy": "EP-*"})
    [done] = await floor.mes.wait("lot.completed")
    assert (done["lot"], done["units"], done["quantity"], commands(tool)) == (
        "L1",
        7,
        7,
        ["PP-SELECT", "START"],
    )
    assert (floor.mes.events("interlock.violated"), floor.state()["order"]) == ([], None)
    assert floor.state()["interlock"]["verdict"]["passed"]
    await until(lambda: floor.state()["materials"]["EP-7"]["used"] == 7)


@pytest.mark.transports("pty")
@pytest.mark.parametrize("cause", ["hold", "lot", "recipe", "parameter", "material", "unknown"])
async def test_it_is_stopped_for_each_cause_and_the_next_start_is_checked_afresh(floor, cause):
    tool = await bonder_with(floor, BY_HAND)
    await approve(floor)
    good = tool.recipes.stored["DA-01"]
    if cause != "lot":
        await ready(floor)
    if cause == "hold":
        await floor.do("hold", reason="qa", text="Grün")
    elif cause == "parameter":
        tool.recipes.stored["DA-01"] = HOT
    elif cause == "material":
        await floor.do("material", material="EP-1", kind="epoxy", mounted=True, not_before=in_minutes(30))
    elif cause == "unknown":
        del tool.recipes.stored["DA-01"]
    tool.operator_starts("DA-02" if cause == "recipe" else None)
    assert await violations(floor) == [cause]
    await floor.mes.wait("interlock.stopped")
    await until(lambda: "Stopped by the host" in screen(tool))
    assert (tool["ProcessState"], commands(tool).count("STOP")) == (U1(READY), 1)
    tool.recipes.stored["DA-01"] = good
    await floor.do("release")
    await floor.do("material", material="EP-2", kind="epoxy", mounted=True)
    if cause == "lot":
        await ready(floor)
    tool.operator_starts("DA-01")
    await floor.mes.wait("interlock.passed")
    assert (tool["ProcessState"], commands(tool).count("STOP")) == (U1(EXECUTING), 1)


async def test_observe_tells_the_same_and_sends_nothing(floor):
    tool = await bonder_with(floor, BASE + "lots: {}\ninterlock: {release: START}")
    await floor.do("hold", reason="qa")
    tool.operator_starts()
    assert await violations(floor) == ["hold", "lot"]
    await floor.do("release", reason="qa")
    await floor.do("ping")
    assert (floor.mes.events("interlock.violated")[0]["data"]["enforced"], heard(tool, "S2F41", "S10F3")) == (
        False,
        [],
    )


async def test_a_stop_that_does_not_work_is_tried_again_and_raises_the_alarm(floor):
    tool = await bonder_with(
        floor, BASE + "interlock: {mode: enforce, stop: [REMOTE, STOP], stop_timeout: 1.5, release: START}"
    )
    stop, tool.commands.known["STOP"].run = tool.commands.known["STOP"].run, lambda _: 4
    tool.operator_starts()
    await floor.mes.wait("interlock.passed")
    await floor.do("hold", reason="qa")
    await floor.mes.wait("alarm.set", alid="interlock:not_stopped")
    await until(lambda: commands(tool).count("STOP") >= 2)  # though each REMOTE is refused as "already so"
    tool.commands.known["STOP"].run = stop
    await floor.mes.wait("alarm.cleared", alid="interlock:not_stopped")
    await floor.restart()
    assert [each["reason"] for each in floor.state()["holds"]] == ["qa"]
    await floor.do("release")
    await until(lambda: commands(tool)[-1] == "START")


async def test_a_tool_found_running_after_a_gap_is_checked_and_history_stops_nothing(floor):
    tool = await bonder_with(floor, BY_HAND)
    await floor.stop()
    await until(lambda: not tool.communicating.is_set())
    for state in (EXECUTING, READY):
        await tool.enter(state)
    await floor.start()
    await floor.mes.wait("process.changed", 2)
    await floor.do("ping")
    assert (floor.mes.events("interlock.violated"), commands(tool)) == ([], [])
    await floor.stop()
    tool["ProcessState"] = U1(EXECUTING)
    await floor.start()
    assert await violations(floor) == ["lot"]
    await until(lambda: commands(tool) == ["STOP"])


async def test_a_bypass_expires_and_does_not_lift_a_hold(floor):
    tool = await bonder_with(floor, BY_HAND.replace("stop: STOP", "stop: STOP, exempt: CLEAN*"))
    tool.operator_starts("CLEAN-2")
    await floor.mes.wait("interlock.passed")
    await tool.enter(READY)
    await floor.do("bypass", minutes=0.03, reason="teaching")
    tool.operator_starts("DA-02")
    await floor.mes.wait("interlock.skipped")
    assert await violations(floor) == ["lot"]
    await floor.mes.wait("interlock.stopped")
    await floor.do("bypass", minutes=5, reason="teaching")
    await floor.do("hold", reason="qa")
    tool.operator_starts()
    assert await violations(floor, 2) == ["hold"]


async def test_start_is_not_sent_twice_across_a_crash(floor):
    tool = await floor.add(
        Bonder(), BASE + "lots: {recipe: select, start: START, setup_timeout: 2}\ninterlock: {mode: enforce}"
    )
    tool["ProcessState"] = U1(READY)
    floor.spawn(tool.put_online())
    start = tool.commands.known["START"].run
    tool.commands.known["START"].run = lambda parameters: (floor.kill(), start(parameters))[1]
    floor.launch()
    await floor.ready()
    floor.send("lot", {"id": "1", "lot": "L1", "recipe": "DA-02"})
    await until(lambda: floor.process.poll() is not None)
    await floor.start()
    await floor.mes.wait("interlock.passed")
    assert (commands(tool), floor.state()["order"]["phase"]) == (["PP-SELECT", "START"], "running")


async def test_a_tool_without_lot_events_gets_its_totals_from_its_counters(floor):
    yaml = (
        BASE + "events: {LotStart: null, LotEnd: null, DieBonded: null}\nlots: {start: START}\ninterlock: {}"
    )
    tool = await bonder_with(floor, yaml)
    tool["UnitCount"], tool["GoodCount"] = U4(100), U4(90)
    await ready(floor)
    await floor.mes.wait("lot.started", lot="L1", source="host")
    await floor.mes.wait("interlock.passed")
    await floor.do("ping")
    assert "under way" in await floor.refusal("lot", lot="L2", recipe="DA-01")
    tool["UnitCount"], tool["GoodCount"] = U4(110), U4(99)
    await floor.do("lot_end")
    [done] = await floor.mes.wait("lot.completed")
    assert (done["lot"], done["units"], done["yield"]) == ("L1", 10, 0.9)


async def test_a_lot_that_cannot_be_prepared_fails_with_its_problems_and_starts_nothing(floor):
    tool = await bonder_with(
        floor, BASE + "lots: {recipe: select, start: START, setup_timeout: 0.5, mes_timeout: 0.3}"
    )

    async def problem(lot, **order):
        await floor.do("lot", lot=lot, **order) if order else None
        return " ".join((await floor.mes.wait("lot.failed", lot=lot))[0]["problems"])

    assert "was not selected" in await problem("L1", recipe="NONE")
    assert "needs the wire AU-*, and none" in await problem("L2", recipe="DA-01", materials={"wire": "AU-*"})
    await floor.do("recipe_limits", name="DA-01", variables={"BondForce": {"tolerance": 0.1}})
    tool["BondForce"] = F4(1.5)
    assert "BondForce is 1.5, and the approved value is 1.2 +/- 0.1" in await problem("L3", recipe="DA-01")
    tool.commands.known["PP-SELECT"].run = lambda _: 0
    assert "has the recipe DA-01, and the lot needs DA-02" in await problem("L4", recipe="DA-02")
    await floor.do("lot_request", lot="L5")
    assert "did not answer" in await problem("L5")
    await until(lambda: "Lot L5 refused" in screen(tool))
    assert "START" not in commands(tool)
    assert "no `interlock`" in await floor.refusal("hold", reason="qa")


async def test_a_recipe_of_several_files_moves_whole_under_the_tools_names(floor):
    names = (
        'names: {transfer: "{name}.rcp", select: "P/{name}", selected: "*/{name}"}, parts: ["{Handler}.hnd"]'
    )
    tool = await bonder_with(floor, BASE.replace("{body:", f"{{{names}, body:") + "lots: {recipe: download}")
    tool.commands.known["PP-SELECT"].run = lambda given: tool.__setitem__("PPExecName", given["PPID"]) or 0
    for name, text in (("R", "Handler = 007"), ("007.hnd", "Speed = 5")):
        await floor.do("recipe_put", name=name, text=text)
    await floor.do("recipe_approve", name="R", version=1)
    await floor.do("lot", lot="L1", recipe="R")
    assert "007.hnd" in (await floor.mes.wait("lot.failed"))[0]["problems"][0]
    assert heard(tool, "S7F3") == []
    await floor.do("recipe_approve", name="007.hnd", version=1)
    await floor.do("lot", lot="L2", recipe="R")
    await floor.mes.wait("lot.ready")
    assert ([each.items[0] for each in sent_to(tool, "S7F3")], tool["PPExecName"]) == (
        [A("007.hnd"), A("R.rcp")],
        A("P/R"),
    )
    tool.recipes.stored["007.hnd"] = B(*b"Speed = 6")
    assert (await floor.failure("recipe_check", name="R"))["differences"] == [
        "007.hnd: Speed is 6, and the approved value is 5"
    ]


@pytest.mark.parametrize("reports", [True, False])
async def test_a_recipe_is_read_afresh_unless_the_tool_reports_its_changes(floor, reports):
    tool = await bonder_with(
        floor,
        NO_LOTS
        + "variables: {PPChangeName: 11, PPChangeStatus: 12}\nevents: {ProcessProgramChange: 7}" * reports,
    )
    await approve(floor)
    for count in (1, 2):
        tool.operator_starts()
        await floor.mes.wait("interlock.passed", count)
        await tool.enter(READY)
    assert len(heard(tool, "S7F5")) == (2 if reports else 3)
    await tool.recipes.operator_edits("DA-01", HOT)
    tool.operator_starts()
    assert await violations(floor) == ["parameter"]


async def test_expires_is_the_materials_own(floor):
    tool = await bonder_with(floor, NO_LOTS)
    told = await floor.do("material", material="EP-1", mounted=True, expires="2020-01-07T08:00+08:00")
    assert told["expires"].startswith("2020-01-07T00:00")
    tool.operator_starts()
    assert await violations(floor) == ["material"]
    assert "with its offset" in await floor.refusal("material", material="EP-1", expires="2030-01-07")


async def test_a_stop_during_a_lots_set_up_is_not_undone_by_its_start(floor):
    tool = await bonder_with(floor, BASE + "lots: {start: START}")
    tool.commands.known["STOP"].run = lambda _: 0
    await floor.do("lot", lot="L1", recipe="DA-02")
    floor.send("command", {"id": "stop", "name": "STOP"})
    assert "a stop since" in (await floor.mes.wait("lot.failed"))[0]["problems"][0]


@pytest.mark.parametrize(
    ("shown", "check"),
    [
        ("DA-01.rcp", "parameter"),
        ("P\\DA-01.rcp", "parameter"),
        ("P/DA-01.RCP", "unknown"),
        ("da-01", "unknown"),
    ],
)
async def test_a_recipe_under_another_spelling_is_no_pass(floor, shown, check):
    tool = await bonder_with(floor, NO_LOTS.replace("{body:", '{names: {selected: "*/{name}.rcp"}, body:'))
    await approve(floor)
    tool.recipes.stored["DA-01"] = HOT
    tool.operator_starts(shown)
    assert await violations(floor) == [check]


async def test_a_hold_does_not_wait_for_a_tool_that_will_not_be_read(floor):
    tool = await bonder_with(floor, NO_LOTS)
    tool.operator_starts()
    await floor.mes.wait("interlock.passed")
    answers(tool, (1, 3), lambda _: L())
    await floor.do("hold", reason="qa")
    await until(lambda: commands(tool) == ["STOP"])


@pytest.mark.parametrize(
    ("yaml", "code", "text"),
    [
        ("profile: sim-bonder\ninterlock: {mode: enforce}", 0, "has no command to stop it"),
        ("commands: {STOP: {}}\ninterlock: {mode: enforce}", 0, "no way to show a start"),
        (BASE + "interlock: {stop: STPO}", 2, "Did you mean `STOP`"),
        (BASE + "lots: {start: [{op: terminal, text: '{lots}'}]}", 2, "Did you mean `lot`"),
        ("profile: sim-bonder\nlots: {recipe: select}", 2, "no command selects"),
        (BASE + "interlock: {stop: [{wait: 1}]}", 0, "has no command to stop it"),
        (BASE + "interlock: {}\ndetection: {running: [RUN]}", 0, "has none of its states"),
        (
            "events: {Go: {id: 1, state: RUN}}\ndetection: {running: [RUN]}\ninterlock: {}",
            0,
            "that it has stopped",
        ),
        ("lots: {}", 0, "cannot say which recipe"),
    ],
)
def test_check_names_what_a_tool_lacks(floor, yaml, code, text):
    floor.write_tool(yaml, port=1)
    checked = invoke("check", floor.file)
    assert (checked.exit_code, text in checked.output) == (code, True), checked.output
