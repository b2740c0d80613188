"""Declared messages and SML; the manual's odd tool; and the mistakes that `eap check` finds in a dialect."""

import re

import pytest

from eap.link.errors import Aborted
from eap.secs.items import BOOLEAN, U1, U2, U4, A, B, L
from eap.sim.from_file import FileTool
from eap.station.load import load_tool
from tests.support import docs
from tests.support.commands import invoke
from tests.support.floor import ALL, heard, sent_to
from tests.support.waiting import until


@pytest.mark.transports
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


OWN = """
messages:
  Found: {receive: S3F5, values: [Format, _, [LotID, Sizes]], role: lot.started, reply: "<L <B 0> <A 'for {LotID}'>>"}
  Start: {send: "S2F27 W <L <B {place}> <A {recipe}> <A 'LOT-{lot}'>>.", ack: CMDA}
  Count: {send: "S64F1 W <U1 {level}>.", values: [Total, Done], ack: Done}
"""


async def test_a_tools_own_primary_is_an_event_with_our_reply(floor):
    tool = await floor.run(yaml=ALL + OWN)
    assert await tool.ask(3, 5, L(B(2), A("x"), L(A("L{Format}"), U2(1, 2)))) == L(B(0), A("for L{Format}"))
    [event] = await floor.mes.wait("lot.started", lot="L{Format}", name="Found", message="S3F5")
    assert event["values"] == {"Format": 2, "LotID": "L{Format}", "Sizes": [1, 2]}
    with pytest.raises(Aborted):
        await tool.ask(3, 5, L(B(2), L(A("L2"), U2(1))))
    await floor.mes.wait("message.unreadable", message="S3F5")


async def test_a_value_fills_one_item_of_a_message_and_a_no_is_failed(floor):
    tool = await floor.run(yaml=ALL + OWN)
    tool.handlers |= {(2, 27): lambda _: B(2), (64, 1): lambda _: L(U4(9), B(0))}
    values = {"place": 1, "recipe": '"> <A "{lot}', "lot": 7}
    assert (await floor.failure("message", name="Start", values=values))["meaning"] == "cannot be done now"
    assert sent_to(tool, "S2F27") == [L(B(1), A('"> <A "{lot}'), A("LOT-7"))]
    for wrong, error in (
        ({"place": [1, 2]}, "`place`"),
        ({"place": 256}, "`place`"),
        ({"lots": 1}, "Did you mean `lot`"),
    ):
        assert error in await floor.refusal("message", name="Start", values=values | wrong)
    assert "`level` is missing" in await floor.refusal("message", name="Count")
    assert "not declared" in await floor.refusal("message", name="Found")
    assert (await floor.do("message", name="Count", values={"level": 3}))["values"] == {"Total": 9, "Done": 0}
    assert len(heard(tool, "S2F27", "S64F1")) == 2


async def test_the_manuals_oven_runs_against_its_simulation(floor):
    profile, own = re.findall(r"```yaml\n(.*?)```", docs.page("dialects.md"), re.DOTALL)
    (floor.folder / "oven.yaml").write_text(profile)
    (floor.folder / "OVEN-1.yaml").write_text(own)
    oven = await floor.add(FileTool(load_tool(floor.folder / "OVEN-1.yaml")), "profile: oven.yaml")
    floor.launch()
    await floor.ready()
    assert (floor.state()["warnings"], oven["WBitS6"]) == ([], U1(1))
    assert (await floor.do("recipe_select", name="CURE-A"))["event"] == "Selected"
    lot = {"place": 1, "recipe": "CURE-A", "lot": "L7"}
    assert (await floor.do("message", name="StartLot", values=lot))["meaning"] == "queued"
    floor.spawn(oven.work(0.01))
    assert set((await floor.mes.wait("magazine.found"))[0]["values"]) == {"Format", "Quantity"}
    await floor.mes.wait("trace.sampled", name="heat")
    await floor.mes.wait("alarm.set", alid=501, severity="critical", text="Overheated")
    await until(lambda: sent_to(oven, "S10F3"))
    assert (sent_to(oven, "S2F21")[0], sent_to(oven, "S6F23")[0], sent_to(oven, "S2F13")[0]) == (
        A("FAN"),
        B(0),
        U2(201),
    )
    assert (heard(oven, "S2F23"), floor.mes.events("reaction.failed")) == ([], [])


@pytest.mark.parametrize(
    ("yaml", "problem"),
    [
        ("codes: {ACK7: {6: {ok: true}}}", "Did you mean `ACKC7`"),
        ("codes: {ACKC7: {600: {ok: true}}}", "at most 255"),
        ("formats: {arrays: [S1F4]}", "Did you mean `S1F3`"),
        ("spool: {rsdc: A}", "rsdc"),
        ("setup: {constants: {SoakTim: 1}}", "Did you mean `SoakTime`"),
        ("setup: {constants: {TargetTemp: 500}}", "above the maximum"),
        ("setup: {constants: {TargetTemp: hot}}", "is no number"),
        ("alarms: {severities: {1: fatal}}", "cannot be `fatal`"),
        ("traces: {t: {period: 1, variables: [LotID]}}", "`id` is missing"),
        ("traces: {t: {poll: true, period: 0.01, variables: [LotID]}}", "0.05 s or more"),
        ("commands: {START: {message: S2F21}}", "Remove its parameters"),
        ("commands: {START: {done: LotStarts}}", "Did you mean `LotStart`"),
        ("commands: {START: {failed: LotEnd}}", "Add `done`"),
        ("messages: {M: {receive: S3F6}}", "is no primary"),
        ("messages: {M: {receive: S9F1}}", "answers it itself"),
        ("messages: {M: {receive: S3F5, send: S1F1 W}}", "either `receive`"),
        ("messages: {M: {receive: S3F5}, N: {receive: s3f5}}", "`M` receives the same"),
        ("messages: {M: {receive: S3F5, values: [a, a]}}", "stands twice"),
        ("messages: {M: {receive: S3F5, values: [a], reply: '<U1 {b}>'}}", "not in `values`"),
        ("messages: {M: {receive: S3F5, reply: '<B 0'}}", "cannot be read"),
        ("messages: {M: {send: 'S2F19 W <L {x}>'}}", "but no L"),
        ("messages: {M: {send: 'S2F20 <B 0>'}}", "no primary that a host may send"),
        ("messages: {M: {send: 'S2F33 W <L>'}}", "Use `reports_setup`"),
        ("messages: {M: {send: 'S2F19 <B 0>', ack: RAC}}", "Add W"),
    ],
)
def test_check_names_the_mistake_and_its_line(floor, yaml, problem):
    floor.write_tool(f"profile: sim-sorter\n{yaml}", port=1)
    checked = invoke("check", floor.file)
    assert (checked.exit_code, "0.yaml:4:" in checked.output, problem in checked.output) == (2, True, True), (
        checked.output
    )


async def test_a_truth_as_the_code_is_yes_if_true(floor):
    tool = await floor.run(yaml="allow: [message]\nmessages: {Go: {send: 'S64F1 W.', ack: ACKA}}")
    for said, status in ((True, "ok"), (False, "failed")):
        tool.handlers[64, 1] = lambda _, said=said: L(BOOLEAN(said), L())
        assert (await floor.ask("message", name="Go"))["status"] == status


def test_a_tools_file_alone_finds_a_profile_beside_the_station_file(tmp_path):
    (tmp_path / "tools").mkdir()
    (tmp_path / "oven.yaml").write_text("description: Oven")
    (file := tmp_path / "tools" / "O.yaml").write_text(
        "{id: O, profile: oven.yaml, link: {host: localhost, port: 1}}"
    )
    assert load_tool(file).description == "Oven"
