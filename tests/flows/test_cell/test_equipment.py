"""The profiles and state models, and what `eap check` says of a cell."""

import pytest

from eap.config.problems import ConfigError
from eap.models import MODELS
from eap.models.handler import HANDLER
from eap.models.tester import TESTER
from eap.sim import handler, tester
from eap.station.load import load
from tests.support import cell as files
from tests.support.floor import heard
from tests.support.waiting import until


def test_the_models_have_every_transition_and_no_state_out_of_reach():
    assert list(HANDLER.transitions) == list(range(1, 31))
    assert list(TESTER.transitions) == list(range(30))
    assert (HANDLER.states, TESTER.states) == (set(handler.STATES), set(tester.STATES))
    for model in MODELS.values():
        triggers = {trigger for _, trigger, _ in model.transitions.values()}
        reached = {next(iter(model.transitions.values()))[0]}
        for _ in model.states:
            reached |= {model.after(state, each) for state in reached for each in triggers}
        assert reached >= model.states
        assert (
            set(model.within(*(name for names in model.commands.values() for name in names))) <= model.states
        )


async def test_all_15_handler_commands_go_by_the_right_message(floor):
    tool = await floor.run(handler.Handler(), files.HANDLER + "allow: [command]")
    tool.supply(12)
    sites = {"SITES": [2]}
    script = [
        ("IDLE", "RESET-TOOL-COUNTS", {"SVIDLIST": [104], "PROCESSSITEID": 1}, "S2F49"),
        ("IDLE", "DISABLE-SITE", sites, "S2F49"),
        ("IDLE", "ENABLE-SITE", {"SITES": []}, "S2F49"),
        ("IDLE", "PP-SELECT", {"PPID": "QFN32-85C", "LOTID": "L1"}, "S2F41"),
        ("READY", "PRELOAD-UNITS", {}, "S2F41"),
        ("READY", "START", {}, "S2F41"),
        ("AWAITING COMMAND", "BREAK-CONTACT", sites, "S2F49"),
        ("CONTACTOR OPEN", "MAKE-CONTACT", sites, "S2F49"),
        ("AWAITING COMMAND", "RECONTACT", sites, "S2F49"),
        ("AWAITING COMMAND", "BIN-UNITS", {"BINS": [1, 2, 3, 4]}, "S2F49"),
        ("AWAITING COMMAND", "PAUSE", {}, "S2F41"),
        ("PAUSED", "RESUME", {}, "S2F41"),
        ("AWAITING COMMAND", "STOP", {"CLOSELOT": True}, "S2F41"),
        ("IDLE", "PP-SELECT", {"PPID": "QFN32-85C"}, "S2F41"),
        ("READY", "ABORT", {"CLEANUP": False}, "S2F41"),
        ("ABORTED", "PURGE", {}, "S2F41"),
    ]
    for state, name, parameters, _ in script:
        await until(lambda state=state: tool.state == state)
        await floor.do("command", name=name, parameters=parameters)
    assert heard(tool, "S2F41", "S2F49") == [message for *_, message in script]
    assert {name for _, name, *_ in script} == set(HANDLER.commands)
    for category in range(1, 9):
        tool.set_alarm(500 + category, set=True)
    assert len({each["category_name"] for each in await floor.mes.wait("alarm.set", 8)} - {None}) == 8


async def test_a_command_is_refused_here_only_in_a_state_that_is_known_and_current(floor):
    more = "allow: [command]\nevents: {ProcessStateChange: null}\ncommands: {PURGE: {states: [idle]}}"
    tool = await floor.run(handler.Handler(), files.HANDLER + more)
    assert await floor.refusal("command", name="START") == "START is not valid while the tool is in IDLE"
    assert heard(tool, "S2F41") == []
    await floor.failure("command", name="PURGE")  # the file's word goes before the standard's
    tool.fire("PP-SELECT", "set up")
    await floor.do("command", name="START")


async def test_the_testers_commands(floor):
    tool = await floor.run(tester.Tester(), files.TESTER + "allow: [command]")
    for name in ("STOP-EXEC", "START-EXEC", "RESET-SITE-CNT"):
        await floor.do("command", name=name)
    await floor.do("command", name="PP-SELECT", parameters={"PPID": "FT1-REV3", "DEFINEDSITELIST": [1, 2]})
    await floor.mes.wait("tester.ready")
    await floor.do("command", name="DISABLE-SITE", parameters={"DISABLESITELIST": []})
    await floor.do("command", name="ENABLE-SITE", parameters={"ENABLESITELIST": [3]})
    await floor.do("command", name="START", parameters={"DATALOGBYTESTID": [[10, 3, 1]]})
    assert [each["site"] for each in (await floor.mes.wait("bin.result"))[0]["units"]] == [3]
    for name in ("PAUSE", "RESUME", "STOP"):
        await floor.do("command", name=name)
    assert tool.state == "IDLE"


@pytest.mark.parametrize(
    ("old", "new", "settings", "told"),
    [
        (", role: handler.last_unit", "", {}, "HD has no event with the role `handler.last_unit`"),
        (", role: sites_loaded", "", {}, "reports no variable with the role `sites_loaded`"),
        (", role: site}", "}", {}, "reports no variable with the role `site`"),
        (", role: site}", "}", {"results_by_position": True}, None),
        (", role: unit", "", {}, None),
        ("", "", {"reject_bin": 1, "pass_bins": [1]}, "bin 1 passes"),
        ("", "", {"rules": {"r": {"yield_below": 0.9}}}, "Set `pass_bins`"),
        ("", "", {"rules": {"r": {"yield_below": 90}}}, "at most 1"),
        ("", "", {"rules": {"r": {"then": "pause"}}}, "a rule tests one thing"),
        ("", "", {"tester": "HD"}, "the same tool"),
        ("events:", "commands: {STOP: {parameters: {WHY: A}}}\nevents:", {}, "no value for `WHY`"),
    ],
)
async def test_check_names_what_a_cell_lacks(floor, old, new, settings, told):
    yamls = {key: text.replace(old, new) for key, text in files.PLAIN.items()}
    await files.Cell.build(floor, start=False, **yamls, **settings)
    if told is None:
        assert "TC" in load(floor.file).cells
        return
    with pytest.raises(ConfigError, match=r"station\.yaml:3: ") as error:
        load(floor.file)
    assert told in str(error.value)


async def test_a_misspelt_state_is_reported(floor):
    await floor.add(handler.Handler(), files.HANDLER + "commands: {PURGE: {states: [pauzed]}}")
    with pytest.raises(ConfigError, match=r"no state `pauzed`\. Did you mean `PAUSED`"):
        load(floor.file)
