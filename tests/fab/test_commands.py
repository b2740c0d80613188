"""The fab's host commands, declared as docs/fab-interface.md shows."""

from eap.secs.codec import encode
from eap.secs.items import A, Format
from eap.sim.commands import DONE, LATER, NOT_NOW, Command
from eap.sim.gem300.line import Line
from tests.support import docs
from tests.support.floor import sent_to
from tests.support.glass import PROFILE

PAGE = docs.page("fab-interface.md")
DECLARED = PROFILE + PAGE.split("```yaml\n")[1].split("```")[0]


async def test_each_command_reaches_the_tool(floor):
    tool = await floor.run(Line(links=1).tool, DECLARED)
    commands = {
        "ACCESS-MODE": {"PORT": 1, "MODE": "AUTO"},
        "PORT_STATE": {"PORT": 2, "STATE": "DISABLE"},
        "BUZZER": {"ON": False},
        "SIGNAL-TOWER": {"COLOR": "YELLOW", "STATUS": "BLINK"},
        "PP-SELECT": {"PPID": "COAT-TOP"},
        **{name: {"PORT": 1} for name in ("START", "REPROCESS", "CANCEL")},
        **{name: {} for name in ("PAUSE", "RESUME", "STOP", "ABORT")},
    }
    formats = {str: Format.A, int: Format.U1, bool: Format.BOOLEAN}
    for name, parameters in commands.items():
        required = {key: formats[type(value)] for key, value in parameters.items()}
        tool.commands.known[name] = Command(lambda _: DONE, required, function=41)
        await floor.do("command", name=name, parameters=parameters)
    assert [name for name, _ in tool.commands.carried_out] == list(commands)


async def test_a_module_is_disabled_after_its_glass_and_enabled_again(floor):
    tool = Line(links=1).tool
    tool.dictionary.events["ModuleStateChange"] = 9001
    await floor.run(tool, DECLARED + "events: {ModuleStateChange: 9001}")
    hcacks = iter([LATER, NOT_NOW, DONE])
    tool.commands.known["MODULE-STATE"] = Command(
        lambda _: next(hcacks), {"MODULE": Format.A, "STATE": Format.A}
    )
    disable, enable = ({"MODULE": "PM1", "STATE": each} for each in ("DISABLE", "ENABLE"))

    assert (await floor.do("command", name="MODULE-STATE", parameters=disable))[
        "meaning"
    ] == "will finish later"
    assert encode(sent_to(tool, "S2F41")[0]) == (
        b"\x01\x02\x41\x0cMODULE-STATE\x01\x02"
        b"\x01\x02\x41\x06MODULE\x41\x03PM1"
        b"\x01\x02\x41\x05STATE\x41\x07DISABLE"
    )
    assert (await floor.failure("command", name="MODULE-STATE", parameters=enable))["code"] == 2
    await tool.report("ModuleStateChange", ModuleID=A("PM1"))
    await floor.mes.wait("equipment.module_changed", module="PM1")
    assert (await floor.do("command", name="MODULE-STATE", parameters=enable))["code"] == 0
    unknown = enable | {"MODULE": "PM9"}
    assert "not among PM1, PM2" in await floor.refusal("command", name="MODULE-STATE", parameters=unknown)
