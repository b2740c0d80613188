"""Remote commands."""

from functools import partial

import pytest

from eap.secs.codec import encode
from eap.secs.items import BOOLEAN, F4, U1, U2, U4, A, B, Format, L
from eap.sim.commands import Command
from tests.support.floor import ALL, heard, sent_to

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


@pytest.mark.transports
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


LATE = """
events: {Selected: 1002, SelectFailed: 1001, LotStart: null, LotEnd: null}
commands: {PP-SELECT: {done: Selected, failed: SelectFailed, timeout: 2}, BLANK: {parameters: {"": U1}}}
"""


@pytest.mark.parametrize(
    ("event", "early", "status"),
    [
        ("LotEnd", False, "ok"),
        ("LotStart", False, "failed"),
        ("LotStart", True, "failed"),
        (None, False, "unknown"),
    ],
)
async def test_a_command_that_finishes_later_ends_with_its_event(floor, event, early, status):
    tool = await floor.run(yaml=ALL + LATE)

    def later(_):
        if early:
            tool.tell(6, 11, tool.reports.event_report(event))
        elif event:
            tool.announce(event)
        return L(B(4), L())

    tool.handlers[2, 41] = later
    response = await floor.ask("recipe_select", name="R1")
    assert response["status"] == status
    assert not event or response["result"]["event"] == {"ok": "Selected", "failed": "SelectFailed"}[status]


async def test_what_else_may_end_it_or_must_not(floor):
    tool = await floor.run(
        yaml=ALL
        + LATE.replace("1002", "{id: 1002, report: [PPExecName]}")
        + "codes: {HCACK: {64: {ok: true}}}"
    )

    async def status_after(code, *, early=None, then=()):
        def answer(_):
            if early:
                tool.tell(6, 11, tool.reports.event_report(early))
            for each in then:
                each()
            return L(B(code), L())

        tool.handlers[2, 41] = answer
        return (await floor.ask("recipe_select", name="R1"))["status"]

    stale = partial(tool.announce, "LotEnd", PPExecName=A("R0"))
    assert await status_after(0, early="LotStart") == "failed"
    assert await status_after(64, then=[stale, partial(tool.announce, "LotStart")]) == "failed"
    assert (
        await status_after(4, then=[stale, partial(tool.announce, "LotEnd", PPExecName=A("d/R1.rcp"))])
        == "ok"
    )
    assert (
        await status_after(
            4, then=[lambda: tool.tell(1, 13, tool.identity), partial(tool.announce, "LotEnd")]
        )
        == "unknown"
    )


async def test_a_blank_parameter_name_and_a_vendors_codes(floor):
    codes = "codes: {hcack: {64: {ok: true, meaning: queued}, 4: {ok: false}}}"
    tool = await floor.run(yaml=ALL + LATE + codes)
    replies = iter((64, 4))
    tool.handlers[2, 41] = lambda _: L(B(next(replies)), L())
    assert await floor.do("command", name="BLANK", parameters={"": 5}) == {"code": 64, "meaning": "queued"}
    assert await floor.failure("command", name="LOCAL") == {"code": 4, "meaning": "will finish later"}
    assert encode(sent_to(tool, "S2F41")[0]) == bytes.fromhex("0102 4105 424c414e4b 0101 0102 4100 a50105")
