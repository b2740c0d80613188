"""A die bonder's habits, its stops, and rules that raise host alarms."""

import asyncio
import textwrap

import pytest

from eap.config.problems import ConfigError
from eap.secs.items import U1, A
from eap.sim.bonder import EXECUTING, NOT_READY, READY, Bonder
from eap.sim.sorter import JAM
from eap.station.load import load_tool
from tests.support import docs
from tests.support.floor import SORTER, heard
from tests.support.waiting import until

BONDER = "profile: sim-bonder\n"


async def running(floor, more=""):
    tool = await floor.add(Bonder(), BONDER + more)
    floor.spawn(tool.put_online())
    await floor.start()
    await tool.report("LotStart", LotID=A("L1"))
    await tool.enter(EXECUTING)
    return tool


def alarms(floor):
    return [each["alid"] for each in floor.state()["alarms"]]


async def jam(tool, text="Jam"):
    await tool.halt("EquipmentStop", text)
    await tool.recover("EquipmentStop", text)


@pytest.mark.transports("pty")
async def test_only_its_operator_puts_it_on_line(floor):
    tool = await floor.add(Bonder(), BONDER, t5=100)
    await floor.start(ready=False)
    await until(lambda: "operator" in (floor.state()["problem"] or ""))
    await tool.put_online()
    await floor.ready()
    assert heard(tool, "S1F17", "S5F3", "S5F5") == []
    assert (floor.state()["process_state"], floor.warnings()) == ("NOT READY", "")


async def test_the_five_classes_are_alarms_and_each_clears_only_its_own(floor):
    tool = await running(floor)
    classes = {
        "MaterialWarning": ("material_warning", "warning"),
        "MaterialStop": ("material_stop", "error"),
        "EquipmentStop": ("equipment_stop", "error"),
        "SoftwareError": ("software_error", "critical"),
        "HardwareError": ("hardware_error", "critical"),
    }
    for name in classes:
        await tool.report(name, ErrorText=A("Same text"))
    raised = await floor.mes.wait("alarm.set", 5)
    assert [(each["error_class"], each["severity"]) for each in raised] == list(classes.values())
    assert {(each["text"], each["lot"]) for each in raised} == {("Same text", "L1")}
    await tool.report("MaterialStop", ErrorText=A("Other"))
    await floor.restart()
    await tool.report("MaterialStopCleared", ErrorText=A("Other"))
    await tool.report("SoftwareErrorCleared", ErrorText=A(""))
    cleared = await floor.mes.wait("alarm.cleared", alid="software_error:Same text")
    assert cleared[0]["duration_s"] > 0
    assert "material_warning:Same text" in alarms(floor)


async def test_a_stop_keeps_its_first_cause_and_its_lot_across_a_restart(floor):
    tool = await running(floor)
    await tool.report("MaterialWarning", ErrorText=A("Epoxy low"))
    await tool.report("MaterialStop", ErrorText=A("No leadframes"))
    await tool.halt("EquipmentStop", "Indexer empty")
    await floor.restart()
    await tool.report("LotStart", LotID=A("L2"))
    await tool.enter(READY)
    await asyncio.sleep(0.05)
    await tool.enter(EXECUTING)
    [began], [ended] = await floor.mes.wait("stop.began"), await floor.mes.wait("stop.ended")
    assert began == {key: ended[key] for key in began}
    assert (ended["lot"], ended["cause"]["text"], ended["stop"]) == ("L1", "No leadframes", 1)
    assert ended["time_to_recover_s"] >= 0.05
    await floor.mes.wait("alarm.cleared", 2, inferred=True)
    assert alarms(floor) == ["material_warning:Epoxy low"]


async def test_an_error_after_the_state_a_crash_and_the_end_of_work(floor):
    events = "{ProcessStateChange: null, NotReady: 11, Ready: 12, Executing: 13}"
    tool = Bonder()
    tool.dictionary.events |= {"NotReady": 11, "Ready": 12, "Executing": 13}
    await floor.add(tool, f"{BONDER}variables: {{ProcessState: null}}\nevents: {events}")
    floor.spawn(tool.put_online())
    await floor.start()
    for event in (
        "Executing",
        "Ready",
        "Executing",
        "NotReady",
        "MaterialWarning",
        "MaterialStop",
        "Executing",
        "SoftwareError",
    ):
        await tool.report(event, ErrorText=A(event))
    await floor.mes.wait("stop.began", 2)
    stops = [
        (each["type"], (each["data"]["cause"] or {}).get("text"))
        for each in floor.mes.events()
        if "stop" in each["data"]
    ]
    assert stops == [
        ("eap.stop.began", None),
        ("eap.stop.explained", "MaterialStop"),
        ("eap.stop.ended", "MaterialStop"),
        ("eap.stop.began", "SoftwareError"),
    ]


async def test_a_spooled_stop_is_timed_by_the_tools_clock(floor):
    tool = await running(floor)
    await floor.stop()
    await until(lambda: not tool.communicating.is_set())
    for clock, state in [("2030010203040000", NOT_READY), ("2030010203053000", EXECUTING)]:
        tool.computed["Clock"] = lambda clock=clock: A(clock)
        await tool.enter(state)
    await floor.start()
    [stop] = await floor.mes.wait("stop.ended")
    assert (stop["time_to_recover_s"], stop["spooled"]) == (90, True)


async def test_the_same_error_too_often_raises_a_host_alarm_that_outlives_restarts(floor):
    tool = await running(floor, "detection: {rules: {repeated: {errors: '*jam*', severity: error}}}")
    for text in ("Jam", "Other jam", "Jam", "Vacuum", "Vacuum", "Vacuum"):
        await jam(tool, text)
    await floor.restart()
    assert alarms(floor) == []
    await jam(tool)
    await jam(tool)
    await floor.restart()
    assert alarms(floor) == ["rule:repeated:equipment_stop:Jam"]
    [alarm] = await floor.mes.wait("alarm.set", source="host")
    assert (alarm["text"], alarm["severity"], alarm["lot"]) == ("Jam: 3 times in 10 min", "error", "L1")
    floor.write_tool(BONDER + "detection: {rules: {repeated: null}}")
    await floor.restart()
    await floor.mes.wait("alarm.cleared", source="host", alid=alarm["alid"])


async def test_on_a_tool_with_s5f1_reconciling_leaves_host_alarms_alone(floor):
    rules = "detection: {running: executing, idle: idle, rules: {twice: {times: 2, minutes: %s}}}"
    tool = await floor.run(yaml=SORTER + rules % 10)
    for lot in ("L1", "L2"):
        await tool.run_lot(lot, touchdowns=1)
    assert [each["cause"]["alid"] for each in await floor.mes.wait("stop.ended", 2)] == [JAM, JAM]
    await floor.restart()
    # Each start asks twice: to reconcile, and for the dictionary.
    assert (alarms(floor), len(heard(tool, "S5F5"))) == ([f"rule:twice:{JAM}"], 4)
    floor.write_tool(SORTER + rules % 0.02)
    await floor.restart()
    await floor.mes.wait("alarm.cleared", source="host")
    await tool.run_lot("L3", touchdowns=1)  # the earlier two are outside the window now
    assert alarms(floor) == []


async def test_silence_while_executing_raises_an_alarm_though_the_heartbeat_is_answered(floor):
    tool = await running(floor, "setup: {heartbeat: 0.05}\ndetection: {rules: {silent: {silent: 0.4}}}")
    await floor.mes.wait("alarm.set", alid="rule:silent")
    await floor.restart()
    assert alarms(floor) == ["rule:silent"]
    await tool.report("DieBonded", HardBin=U1(1))
    await floor.mes.wait("alarm.cleared", alid="rule:silent")
    await tool.enter(READY)
    count = floor.query("SELECT count(*) FROM events WHERE type = 'eap.alarm.set'")
    await asyncio.sleep(0.5)
    assert floor.query("SELECT count(*) FROM events WHERE type = 'eap.alarm.set'") == count


def tool_file(folder, text):
    (folder / "t.yaml").write_text(
        "id: DB-01\nprofile: die-bonder\nlink: {device: /dev/ttyS9}\n" + textwrap.dedent(text)
    )
    return folder / "t.yaml"


def test_a_tool_file_adds_its_own_to_the_profile(tmp_path):
    text = """
        variables: {LotID: {id: 101, role: lot}, BondForce: {id: 103, unit: N}}
        events:
          LotStart: {id: 1001, role: lot.started, report: [LotID]}
          DieBonded: {id: 1002, report: [LotID, BondForce]}
        alarms: {enable: all}
    """
    tool = load_tool(tool_file(tmp_path, text))
    assert ({name: each.role for name, each in tool.events.items()}, tool.alarms.enable) == (
        {"LotStart": "lot.started", "DieBonded": None},
        None,
    )


def test_the_manuals_example_loads(tmp_path):
    page = docs.page("die-bonder.md")
    (tmp_path / "t.yaml").write_text(page.split("```")[1].removeprefix("yaml"))
    assert load_tool(tmp_path / "t.yaml").events["EquipmentStop"].report == ("ErrorText",)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("detection: {rules: {a: {times: 3}}}", "either `times` and `minutes`"),
        ("detection: {rules: {a: {silent: 3}}}", "cannot tell when the tool runs"),
        ("events: {E: {id: 1, role: alarm.set, error_class: material_stp}}", "Did you mean `material_stop`"),
        ("events: {E: {id: 1, error_class: material_stop}}", "role alarm.set"),
        ("maps: {numbers: {XY: 1}}", "not one character"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, text, problem):
    with pytest.raises(ConfigError) as raised:
        load_tool(tool_file(tmp_path, text))
    assert [(each.place.line, problem in each.text) for each in raised.value.problems] == [(4, True)]
