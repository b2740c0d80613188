import copy
import re
from datetime import timedelta
from xml.etree import ElementTree

import pytest

from eap.commission.qualify import traces
from eap.commission.qualify.bench import Options
from eap.commission.qualify.documents import html_report
from eap.commission.qualify.required import REQUIRED
from eap.commission.qualify.run import CHECKS, qualify
from eap.secs.items import U1, U4, A, B, L
from eap.sim.control import State
from eap.sim.core import Abort
from eap.sim.dictionary import Variable
from eap.sim.sorter import Sorter
from eap.station.links import Links
from eap.station.load import load_tool
from tests.support.commands import link_of, run
from tests.support.floor import heard
from tests.support.secsgem_tool import SecsgemTool
from tests.support.waiting import free_port

LISTS = {"status-names", "data-names", "constant-names", "event-names", "alarm-list", "recipe-list"}
READING = {"S1F1", "S1F3", "S1F11", "S1F13", "S1F21", "S1F23", "S1F61", "S2F13", "S2F17", "S2F29", "S2F47"}
READING |= {"S5F5", "S5F7", "S6F15", "S7F19", "S7F25", "S63F1"}


async def good_tool(floor):
    """A sorter that also has the fab's events."""
    tool = Sorter()
    tool.dictionary.events |= {
        name.replace(" ", "_"): id for id, name in enumerate(list(REQUIRED["equipment"])[3:], 5000)
    }
    del tool.dictionary.events["Process_Program_Change"], tool.dictionary.events["Processing_State_Change"]
    tool.control.state = State.REMOTE
    return await floor.add(tool)


async def outcome_of(floor, only=None, but=(), progress=lambda news: None, **options):
    config = load_tool(floor.folder / "tools" / "0.yaml")
    checks = [each for each in CHECKS if each not in but and (only is None or each.id in LISTS | {only})]
    options = Options(**{"change_settings": True, "trace_seconds": 1, **options})
    return await qualify(config, Links().for_tool(config), options, progress, checks)


def verdicts(outcome, verdict):
    return {each.check.id for each in outcome.results if each.verdict == verdict}


def settings_of(tool):
    reports = tool.reports
    links = {ceid: each for ceid, each in reports.links.items() if each}
    values = [each.value for each in tool.variables.values() if each.kind == "constant"]
    found = (
        reports.defined,
        links,
        reports.enabled,
        tool.alarms.enabled,
        tool.recipes.stored,
        tool.spool.wanted,
    )
    return copy.deepcopy((*found, values, tool.control.state, list(tool.traces.running)))


@pytest.mark.transports("hsms", "pty")
async def test_a_good_tool_passes_every_check_and_is_left_as_it_was(floor):
    tool = await good_tool(floor)
    events = tool.dictionary.events
    tool.reports.defined, tool.reports.links = {127: [101], 9: [2]}, {events["ControlStateRemote"]: [9, 127]}
    tool.reports.enabled = {
        events[each] for each in ("ControlStateRemote", "ConstantChange", "ProcessProgramChange")
    }
    tool.variables[40] = Variable(40, "EventsEnabled", L())
    tool.computed["EventsEnabled"] = lambda: L(*map(U4, tool.reports.enabled))
    tool.alarms.enabled, tool.clock.ahead = {502}, timedelta(hours=2)
    before = settings_of(tool)

    async def operator():
        await tool.control.operator_switches_online()
        await tool.alarm(502, set=True)
        await tool.ask(10, 1, L(B(0), A("hello")))
        await tool.constants.operator_changes("SoakTime", tool["SoakTime"])
        await tool.recipes.operator_edits("HOT", tool.recipes.stored["HOT"])

    def progress(news):
        if isinstance(news, str):
            floor.spawn(operator())

    outcome = await outcome_of(floor, progress=progress, watch_seconds=20)
    assert [(each.check.id, each.detail) for each in outcome.results if each.verdict != "passed"] == []
    assert (settings_of(tool), outcome.unrestored) == (before, [])
    assert abs(tool.clock.ahead - timedelta(hours=2)) < timedelta(seconds=5)
    assert heard(tool, "S2F41", "S2F49", "S6F23") == []
    untested = [row.capability for rows in outcome.statement() for row in rows if not row.compliant]
    assert untested == ["Documentation", "Remote Control", "Material Movement"]


def answers(stream, function, reply):
    def handler(item):
        if isinstance(reply, type):
            raise reply
        return reply

    return lambda tool: tool.handlers.update({(stream, function): handler})


def alters(stream, function, change):
    """`change` gets the request, and the handler that would have answered it."""

    def defect(tool):
        proper = tool.handlers[stream, function]
        tool.handlers[stream, function] = lambda item: change(item, proper)

    return defect


def complains_with(wrong):
    def defect(tool):
        proper = tool._complain
        tool._complain = lambda function, about: wrong(tool, proper, function, about)

    return defect


def sends(stream, function, item, wait=True):
    """Right behind our first question."""

    def defect(tool):
        def change(request, proper):
            tool.session.channel.send(tool.session.primary(stream, function, item, wait=wait))
            return proper(request)

        alters(1, 11, change)(tool)

    return defect


def lacks_recipe_events(tool):
    tool.dictionary.events = {
        name: id for name, id in tool.dictionary.events.items() if "Program" not in name
    }


def is_stop(s2f23):
    return s2f23.items[2] == U4(0)


def slows_down(item, proper):
    return proper(L(item.items[0], A("000005"), *item.items[2:]))


TWICE = L(*[L(U4(900), A("Name"), A(""))] * 2)
DEFECTS = [
    ("establish", alters(1, 13, lambda item, proper: L(proper(item).items[0], L())), "list of 2, not of 0"),
    ("identify", answers(1, 1, L(A("M"), A(""))), "lacks the model or the revision"),
    ("status-names", answers(1, 11, TWICE), "listed twice: 900"),
    ("data-names", lambda tool: tool.handlers.pop((1, 21)), "S9F5"),
    ("constant-names", answers(2, 29, L(TWICE.items[0])), "list of 6, not of 3"),
    ("event-names", answers(1, 23, L(L(U4(1), A(""), L()))), "no name: 1"),
    ("alarm-list", answers(5, 5, Abort), "abort"),
    ("distinct-ids", answers(1, 21, L(L(U4(101), A("Other"), A("")))), "two lists.*101"),
    ("tool-file", lambda tool: tool.variables.pop(112), r"ContactForce \(112\)"),
    ("status-values", answers(1, 3, L(U4(1))), "not of 1"),
    ("status-unknown", answers(1, 3, L(U4(0))), "gives a value"),
    ("constant-values", answers(2, 13, L()), "not of 0"),
    ("control-state", lambda tool: tool.computed.update(ControlState=lambda: U1(1)), "says 1, not 4 or 5"),
    ("process-state", lambda tool: tool.variables.pop(3), "has no value"),
    ("event-request", answers(6, 15, L(U4(1), U4(77), L())), "not about the event"),
    ("alarms-enabled", answers(5, 7, L(U4(1))), "should be a list"),
    ("recipe-list", answers(7, 19, L(A(""))), "no name"),
    ("recipe-upload", answers(7, 25, L()), "S7F26 is empty"),
    ("clock-read", answers(2, 17, A("02/01/2030")), "none of GEM's time forms"),
    ("limits", answers(2, 47, L(L(U4(1)))), "list of 2"),
    (
        "required-events",
        lambda tool: tool.dictionary.events.pop("Glass_Start"),
        r"1 of 22 are missing: Glass Start\.",
    ),
    ("report-setup", answers(2, 35, B(0)), "accepted the link, but"),
    ("report-refusals", answers(2, 33, B(0)), "should say DRACK 3"),
    ("report-request", answers(6, 19, L()), "list of 1, not of 0"),
    ("host-control", answers(1, 15, B(0)), "still answers S1F1"),
    ("event-sent", answers(2, 37, B(0)), "sent no S6F11"),
    ("constant-set", answers(2, 15, B(0)), "should say EAC 1"),
    ("alarm-switch", answers(5, 3, B(0)), "shows no change"),
    ("clock-set", answers(2, 31, B(0)), "but moved -?0 s"),
    ("terminal-show", answers(10, 3, B(2)), "terminal not available"),
    ("recipe-download", answers(7, 23, B(0)), "no verification"),
    ("recipe-download", answers(7, 17, B(0)), "still lists the recipe"),
    ("spool-setup", answers(2, 43, L(B(0), L())), "agrees to spool stream 1"),
    (
        "trace",
        alters(2, 23, lambda item, proper: B(0) if is_stop(item) else proper(item)),
        "goes on sampling",
    ),
    (
        "trace-four",
        alters(2, 23, lambda item, proper: B(2) if item.items[0] == U4(124) else proper(item)),
        "trace 4 of 4",
    ),
    (
        "trace-load",
        alters(2, 23, lambda item, proper: B(1) if item.items[4].count > 100 else proper(item)),
        "too many",
    ),
    ("trace-load", alters(2, 23, slows_down), "only 0 of 2 samples"),
    ("s9f1", complains_with(lambda tool, proper, function, about: None), "got no answer"),
    ("s9f3", complains_with(lambda tool, proper, function, about: proper(5, about)), "should be S9F3"),
    (
        "s9f5",
        complains_with(lambda tool, proper, function, about: tool.session.channel.send(about.abort())),
        "abort",
    ),
    ("s9f7", answers(1, 3, L()), "as if nothing were wrong"),
    ("tool-establishes", sends(1, 13, L()), "list of 2"),
    ("operator-online", sends(1, 1, L()), "no body"),
    ("event-report", sends(6, 11, L(U4(1), U4(1), L()), wait=False), "asks for no reply"),
    ("alarm-report", sends(5, 1, L(U4(128), U4(1), A("x"))), "ALCD should be one byte"),
    ("terminal-request", sends(10, 1, L(B(0), U4(1))), "holds no text"),
    ("constant-event", lambda tool: tool.dictionary.events.pop("ConstantChange"), "lists no such event"),
    ("recipe-event", lacks_recipe_events, "lists no such event"),
]


def test_every_check_has_its_defect():
    assert {id for id, _, _ in DEFECTS} == {each.id for each in CHECKS}


@pytest.mark.parametrize(("id", "defect", "detail"), DEFECTS, ids=[id for id, _, _ in DEFECTS])
async def test_a_defect_fails_its_check(floor, id, defect, detail):
    defect(await good_tool(floor))
    outcome = await outcome_of(
        floor, id, patience=0.3 if id in ("s9f1", "event-sent") or "verif" in detail else 5
    )
    [result] = [each for each in outcome.results if each.check.id == id]
    assert result.verdict == "failed", result.detail
    assert re.search(detail, result.detail)


async def test_a_lost_link_fails_one_check_and_the_rest_go_on(floor):
    tool = await good_tool(floor)
    tool.handlers[2, 29] = lambda item: tool.drop_link()
    outcome = await outcome_of(floor, "clock-read")
    assert verdicts(outcome, "failed") == {"constant-names"}
    assert "clock-read" in verdicts(outcome, "passed")


async def test_what_cannot_be_put_back_is_said(floor):
    answers(7, 17, B(1))(await good_tool(floor))
    outcome = await outcome_of(floor, "recipe-download")
    assert "the recipe EAPQUALIFY is still on the tool" in html_report(outcome)


async def test_by_default_it_only_reads_and_writes_both_reports(floor):
    tool = await floor.add()
    tool.control.state, tool.dictionary.model = State.REMOTE, "<script>\x01"
    result = await run("qualify", "tools/0.yaml", "--junit", "out.xml", cwd=floor.folder)
    assert set(heard(tool)) <= READING
    cases = {each.get("name"): each for each in ElementTree.parse(floor.folder / "out.xml").iter("testcase")}
    assert [name for name, case in cases.items() if case.find("failure") is not None] == ["required-events"]
    assert "--change-settings" in cases["trace-load"].find("skipped").get("message")
    assert result.returncode == 1
    page = (floor.folder / "qualify.html").read_text()
    assert not re.search('<script|src=|href="[^#]', page)
    assert "&lt;script&gt;" in page
    assert "--&gt; S63F1 W" in page
    assert re.search(r"Error Messages</td><td[^>]*>Yes</td>\s*<td[^>]*>Yes, as far as tested", page)

    tool = await good_tool(floor)
    passing = await run("qualify", "--host", "127.0.0.1", "--port", link_of(floor).port, cwd=floor.folder)
    assert passing.returncode == 0, passing.stdout


async def test_the_report_on_secsgems_tool_is_true(floor):
    port = free_port()
    floor.write_tool("events: {LotStart: 2001}", port=port, t3=2)
    with SecsgemTool(port) as theirs:
        await theirs.do(listening=True)
        outcome = await outcome_of(floor, but=traces.CHECKS, patience=0.3)  # its traces are our stand-in
    # By its source: it has no handler for these, and drops what it cannot decode without a word.
    lacking = {"data-names", "event-names", "recipe-list", "clock-read", "clock-set", "limits"}
    lacking |= {"report-request", "spool-setup"}
    wrong = {"alarm-list", "control-state", "process-state", "host-control", "s9f1", "s9f3", "s9f5", "s9f7"}
    assert verdicts(outcome, "failed") == lacking | wrong
    assert {each.check.id for each in outcome.results if each.lacking} == lacking
    assert verdicts(outcome, "passed") == {
        *("establish", "identify", "status-names", "constant-names", "distinct-ids", "status-values"),
        *("status-unknown", "constant-values", "event-request", "alarms-enabled", "report-setup"),
        *("report-refusals", "constant-set", "alarm-switch", "terminal-show", "tool-establishes"),
    }
    rows = {row.capability: (row.implemented, row.compliant) for rows in outcome.statement() for row in rows}
    assert (rows["On-Line Identification"], rows["Clock"]) == ((True, True), (False, False))
    assert rows["Equipment Constants"] == (True, False)  # since a fundamental requirement fails


async def test_required_events_count_by_their_role_if_the_tool_lists_their_id(floor):
    tool = Sorter()
    tool.control.state = State.REMOTE
    tool.dictionary.events |= {"EV_77": 77, "CarrierIDVerified": 78}
    await floor.add(tool, "events: {A: {id: 77, role: carrier.arrived}, B: {id: 79, role: carrier.removed}}")
    detail = (await outcome_of(floor, "required-events", side="efem")).results[-1].detail
    assert detail.startswith("15 of 22 are missing: Ready To Load")
    assert "Carrier Removed" in detail


async def test_events_outside_the_fabs_table_are_named_and_fail_nothing(floor):
    tool = await good_tool(floor)
    tool.dictionary.events["Unit_State_Changed"] = 77
    detail = (await outcome_of(floor, "required-events")).results[-1].detail
    assert detail.startswith("all 22 are listed. Also ask the supplier for: Operator Change")
    assert "Maintenance Limit Reached" in detail
    assert "Module State Change" not in detail
