"""The fab's unit scenarios, and the rest of GEM, each driven from an MQTT client."""

from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

from eap.config.ops import CHANGING_OPS
from eap.secs.codec import encode
from eap.secs.items import BOOLEAN, F4, U1, U2, U4, A, B, Format, L
from eap.sim.commands import Command
from eap.sim.control import State
from eap.sim.sorter import JAM, LOW_AIR, Sorter
from tests.support.floor import SORTER, heard, sent_to
from tests.support.waiting import until

pytestmark = pytest.mark.transports

ALL = SORTER + f"allow: [{', '.join(CHANGING_OPS)}]\n"
ACCEPTED = {"code": 0, "meaning": "accepted"}


@pytest.fixture
async def tool(floor):
    return await floor.run(yaml=ALL)


async def control_is(floor, state):
    await until(lambda: floor.mes.last(f"{floor.prefix}/T1/state").get("control") == state)


async def test_communication_from_either_side_and_loopback(floor, tool):
    assert (await floor.do("ping", establish=True))["model"] == "SORT4"
    assert await tool.ask(1, 13, tool.identity) == L(B(0), L())
    assert (await floor.do("ping"))["software"] == "1.0"
    assert await floor.do("loopback", bytes=1000) == {"bytes": 1000}
    tool.handlers[2, 25] = lambda item: B(1)
    assert await floor.failure("loopback") == {"bytes": 1}


async def test_the_operator_changes_the_control_state(floor, tool):
    tool.control.enter(State.EQUIPMENT_OFFLINE)
    await floor.mes.wait("control.offline")
    await control_is(floor, "equipment_offline")
    assert await floor.failure("online") == {"code": 1, "meaning": "not allowed"}
    await tool.control.operator_switches_online()
    await control_is(floor, "online_remote")
    tool.control.enter(State.LOCAL)
    await control_is(floor, "online_local")
    assert await floor.failure("command", name="PAUSE") == {"code": 2, "meaning": "cannot be done now"}


async def test_the_mes_changes_the_control_state_and_off_line_stays_across_a_restart(floor, tool):
    for op in ("local", "remote"):
        await floor.do(op)
        await control_is(floor, f"online_{op}")
    assert await floor.do("offline") == ACCEPTED
    await control_is(floor, "host_offline")
    asked = len(heard(tool, "S1F17"))
    await floor.stop()
    await floor.start(ready=False)
    await until(lambda: "the MES has put" in (floor.state()["problem"] or ""))
    assert (tool.control.state, len(heard(tool, "S1F17"))) == (State.HOST_OFFLINE, asked)
    assert await floor.do("online") == ACCEPTED
    assert await floor.do("status", variables=["ControlState"]) == {"ControlState": 5}
    assert await floor.do("online") == {"code": 2, "meaning": "already on line"}


@pytest.mark.parametrize(
    ("form", "text"), [(0, "300702120405"), (1, "2030070212040567"), (2, "2030-07-02T12:04:05.678+09:00")]
)
async def test_the_clock_in_the_tools_form_and_zone(floor, form, text):
    tool = Sorter()
    tool["TimeFormat"], tool.clock.zone, tool.clock.ahead = (
        U1(form),
        ZoneInfo("Asia/Seoul"),
        timedelta(hours=5),
    )
    await floor.run(tool, ALL + "timezone: Asia/Seoul")
    assert abs((await floor.do("clock"))["ahead_s"]) < 60
    assert (await floor.do("clock_set", time="2030-07-02T03:04:05.678Z"))["text"] == text
    assert (await floor.do("clock"))["time"].startswith("2030-07-02T12:04:")
    assert (await floor.failure("clock_set", format="long" if form == 0 else "short"))["code"] == 1


async def test_equipment_constants(floor, tool):
    assert await floor.do("constants") == {"SoakTime": 30, "TargetTemp": 85}
    assert await floor.do("constants_set", values={"SoakTime": 45, "TargetTemp": 25.5}) == ACCEPTED
    assert sent_to(tool, "S2F15") == [L(L(U4(121), U2(45)), L(U4(122), F4(25.5)))]
    assert await floor.failure("constants_set", values={"SoakTime": 601}) == {
        "code": 3,
        "meaning": "out of range",
    }
    assert "above the maximum of 125" in await floor.refusal("constants_set", values={"TargetTemp": 126})
    assert "no whole number" in await floor.refusal("constants_set", values={"SoakTime": 1.5})
    listed = await floor.do("constants_list", constants=["SoakTime"])
    assert listed == [{"id": 121, "name": "SoakTime", "min": 0, "max": 600, "default": 30, "unit": "s"}]
    await tool.constants.operator_changes("SoakTime", U2(7))
    assert (await floor.mes.wait("constant.changed"))[0]["constant"] == "SoakTime"
    assert await floor.do("constants", constants=["SoakTime", 31]) == {"SoakTime": 7, "31": 0}


async def test_name_lists_and_status_variables(floor, tool):
    assert {"id": 111, "name": "ChuckTemp", "unit": "degC"} in await floor.do("variables")
    assert {"id": 104, "name": "HardBins", "unit": None} in await floor.do("variables", data=True)
    [event] = [each for each in await floor.do("events") if each["id"] == 1003]
    assert (event["name"], 104 in event["variables"]) == ("UnitsBinned", True)
    values = await floor.do("status", variables=["ProcessState", "ChuckTemp", "LotID", "ChuckTemp", 999])
    assert values == {"ProcessState": "IDLE", "ChuckTemp": 85, "LotID": None, "999": None}


async def test_reports_on_demand_and_a_new_set_up(floor, tool):
    tool["LotID"] = A("L5")
    assert (await floor.do("report", event="LotStart"))["values"]["LotID"] == "L5"
    assert (await floor.do("report", rptid=tool.reports.links[1001][0]))["values"]["LotID"] == "L5"
    await floor.failure("report", rptid=1)
    assert floor.mes.events("lot.started") == []
    tool.reports.forget()
    tool.heard.clear()
    assert await floor.do("reports_setup") == {"warnings": []}
    assert heard(tool) == ["S2F37", "S2F33", "S2F33", "S2F35", "S2F37"]
    await tool.report("LotStart")
    await floor.mes.wait("lot.started", lot="L5")


async def test_a_trace_is_started_and_stopped_at_run_time_and_outlives_a_restart(floor, tool):
    assert "no variable is named" in await floor.refusal(
        "trace_start", name="t", period=1, variables=["Nope"]
    )
    assert (await floor.failure("trace_start", name="t", period=1, variables=["HardBins"]))["code"] == 4
    assert (await floor.do("trace_start", name="t", period=0.05, variables=["ChuckTemp"]))["trid"] == 1
    assert (await floor.mes.wait("trace.sampled", 2, name="t"))[0]["samples"][0]["values"] == {
        "ChuckTemp": 85
    }
    assert "shares it with no other" in await floor.refusal(
        "trace_start", name="u", trid=1, period=1, variables=["LotID"]
    )
    tool.traces.running.pop(1).cancel()
    await floor.restart()
    assert list(tool.traces.running) == [1]
    assert await floor.do("trace_stop", name="t") == ACCEPTED
    assert sent_to(tool, "S2F23")[-1].items[2] == U4(0)
    await floor.restart()
    assert not tool.traces.running


async def test_limits_and_their_zone_events(floor, tool):
    await floor.do("limits_set", variable="ChuckTemp", limits=[{"id": 1, "upper": 90, "lower": 88}])
    assert sent_to(tool, "S2F45")[0].items[1] == L(L(U4(111), L(L(B(1), L(F4(90), F4(88))))))
    for value in (89, 91, 89, 87):
        tool["ChuckTemp"] = F4(value)
    crossings = await floor.mes.wait("limit.crossed", 2)
    assert [(each["variable"], each["limit"], each["direction"]) for each in crossings] == [
        ("ChuckTemp", 1, "rising"),
        ("ChuckTemp", 1, "falling"),
    ]
    assert await floor.do("limits", variables=["ChuckTemp", "LotID"]) == {
        "ChuckTemp": {
            "unit": "degC",
            "min": -60,
            "max": 200,
            "limits": [{"id": 1, "upper": 90, "lower": 88}],
        },
        "LotID": None,
    }
    refused = await floor.failure(
        "limits_set", variable="ChuckTemp", limits=[{"id": 2, "upper": 1, "lower": 2}]
    )
    assert refused["errors"] == [{"limit": 2, "code": 4, "meaning": "upper is below lower"}]
    await floor.do("limits_set", variable="ChuckTemp", limits=[{"id": 1}])
    assert tool.limits.defined == {111: {}}


async def test_alarms_are_listed_and_a_disabled_one_stays_so_across_a_restart(floor, tool):
    await tool.alarm(JAM, set=True)
    await floor.mes.wait("alarm.set", alid=JAM)
    assert (await floor.do("alarms"))[0] == {
        "alid": JAM,
        "category": 6,
        "text": "Jam at the input shuttle",
        "set": True,
    }
    await floor.do("alarms_disable", alarms=[LOW_AIR])
    await floor.restart()
    assert [each["alid"] for each in await floor.do("alarms", enabled=True)] == [JAM]
    assert (await floor.failure("alarms_enable", alarms=[LOW_AIR, 9]))["refused"] == [9]
    assert tool.alarms.enabled == {JAM, LOW_AIR}
    await floor.do("alarms_disable", alarms="all")
    assert tool.alarms.enabled == set()
    await floor.do("alarm_forget", alid=JAM)
    await floor.mes.wait("alarm.cleared", alid=JAM, reconciled=True)


async def test_a_recoverable_exception(floor, tool):
    await tool.exceptions.post("E7", "Unit stuck", ["RETRY", "SKIP"])
    [posted] = await floor.mes.wait("exception.posted")
    assert (posted["exception"], posted["text"], posted["actions"]) == ("E7", "Unit stuck", ["RETRY", "SKIP"])
    refused = await floor.failure("exception_recover", exception="E7", action="KICK")
    assert refused["errors"] == [{"code": 38, "meaning": "recovery action not valid now", "text": None}]
    await floor.do("exception_recover", exception="E7", action="RETRY")
    await floor.do("exception_abort", exception="E7")
    await floor.do("exception_recover", exception="E7", action="SKIP")
    await tool.exceptions.finish_recovery("E7")
    await floor.mes.wait("exception.cleared", exception="E7")
    assert [each["recovered"] for each in await floor.mes.wait("exception.recovery_ended")] == [False, True]


async def test_terminal_messages_both_ways(floor):
    tool = await floor.run(yaml=ALL + "encoding: euc-kr")
    assert await floor.do("terminal", text="경보") == ACCEPTED
    await floor.do("terminal", text=["a", "b"])
    assert (list(tool.terminal.shown), heard(tool)[-2:]) == (
        [[bytes.fromhex("b0e6bab8")], [b"a", b"b"]],
        ["S10F3", "S10F5"],
    )
    assert (await floor.failure("terminal", text="x", terminal=3))["meaning"] == "terminal not available"
    assert "cannot be written in" in await floor.refusal("terminal", text="\U0001f600")
    await tool.send(10, 1, L(B(0), A("need help")))
    tool.tell(10, 7, B(0))
    await floor.mes.wait("terminal.message", text="need help")
    await floor.mes.wait("terminal.refused", terminal=0)


COMMANDS = """
commands:
  SETUP:
    object: Head1
    parameters:
      SITES: {format: [{format: U4, max: 64}], min: 1}
      BINS: {format: U1, array: true}
      PLAN: [[A, [U2]]]
      HEAT: {ON: BOOLEAN, TEMP: {format: F4, max: 0.1}}
      MODE: {format: A, choices: [FAST, SLOW], optional: true}
  SEVEN: {id: 7}
"""
SETUP = {"HEAT": {"TEMP": 0.1, "ON": True}, "SITES": [1], "BINS": [1, 2], "PLAN": [["a", [3]]]}


async def test_commands_are_typed_from_their_declaration_nested_lists_too(floor):
    tool = await floor.run(yaml=ALL + COMMANDS)
    formats = dict.fromkeys(SETUP, Format.L) | {"BINS": Format.U1}
    tool.commands.known["SETUP"] = Command(lambda _: 4, formats, function=49)
    assert await floor.do("command", name="SETUP", parameters=SETUP) == {
        "code": 4,
        "meaning": "will finish later",
    }
    assert sent_to(tool, "S2F49")[0].items[1:] == (
        A("Head1"),
        A("SETUP"),
        L(
            L(A("SITES"), L(U4(1))),
            L(A("BINS"), U1(1, 2)),
            L(A("PLAN"), L(L(A("a"), L(U2(3))))),
            L(A("HEAT"), L(L(A("ON"), BOOLEAN(True)), L(A("TEMP"), F4(0.1)))),
        ),
    )
    failed = await floor.failure("command", name="SETUP", parameters=SETUP | {"MODE": "FAST"})
    assert failed == {
        "code": 3,
        "meaning": "bad parameter",
        "parameters": [{"name": "MODE", "code": 1, "meaning": "unknown parameter"}],
    }
    for wrong, cause in [
        ({"SITES": [1, 65]}, "`parameters.SITES[1]`: 65 is above the maximum"),
        ({"SITES": []}, "the length, 0, is below"),
        ({"SITES": [True]}, "true is no number"),
        ({"BINS": [256]}, "256 does not fit U1"),
        ({"PLAN": [["a"]]}, "`parameters.PLAN[0]`: the list needs 2"),
        ({"HEAT": {"ON": 1, "TEMP": 0}}, "`parameters.HEAT.ON`: 1 is neither"),
        ({"MODE": "fast"}, "not among FAST, SLOW"),
    ]:
        assert cause in await floor.refusal("command", name="SETUP", parameters=SETUP | wrong)
    assert (await floor.failure("command", name="SEVEN"))["meaning"] == "unknown command"
    assert encode(sent_to(tool, "S2F41")[0]) == bytes.fromhex("0102 a50107 0100")
    assert len(heard(tool, "S2F49")) == 2


async def test_objects(floor, tool):
    for id, uses in [("K1", 5), ("K2", 50)]:
        made = await floor.do("object_create", type="Kit", attributes={"ObjID": id, "Uses": {"U2": uses}})
        assert made["specifier"] == f"Kit:{id}>"
    assert sent_to(tool, "S14F9")[0] == L(A(""), A("Kit"), L(L(A("ObjID"), A("K1")), L(A("Uses"), U2(5))))
    assert "Kit" in (await floor.do("object_types"))["types"]
    assert (await floor.do("object_attributes", types=["Kit"]))["types"] == {
        "Kit": ["ObjID", "Pitch", "Uses"]
    }
    await floor.do("object_set", type="Kit", ids=["K2"], attributes={"Pitch": 0.5})
    worn = await floor.do(
        "object_get", type="Kit", filters=[{"attribute": "Uses", "relation": ">", "value": 10}]
    )
    assert worn["objects"] == {"K2": {"ObjID": "K2", "Pitch": 0.5, "Uses": 50}}
    await floor.refusal("object_set", type="Kit", ids=[], attributes={"Uses": 0})
    await floor.do("object_delete", specifier="Kit:K2>")
    gone = await floor.failure("object_get", type="Kit", ids=["K2"])
    assert gone["errors"] == [{"code": 3, "meaning": "unknown instance", "text": "K2"}]


async def test_any_other_message_as_sml(floor, tool):
    result = await floor.do("sml", text="S1F3 W <L <U4 111>>.")
    assert result == {"message": "S1F4", "value": [85], "sml": "<L [1]\n  <F4 [1] 85.0>\n>"}
    assert "S9F3" in (await floor.ask("sml", text="S64F1 W."))["error"]
    await floor.do("sml", text='S10F3 <L <B 0x00> <A "hi">>.')
    await until(lambda: tool.terminal.shown)
    for text, cause in [
        ("S7F17 W <L>.", "every recipe"),
        ("S2F33 W <L>.", "reports_setup"),
        ("S1F2.", "no primary"),
        ("S1F3 W <U9 1>.", "no SML"),
    ]:
        assert cause in await floor.refusal("sml", text=text)
    assert tool.recipes.stored
