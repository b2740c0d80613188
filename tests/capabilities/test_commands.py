"""Remote commands."""

import pytest

from eap.secs.codec import encode
from eap.secs.items import BOOLEAN, F4, U1, U2, U4, A, Format, L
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
