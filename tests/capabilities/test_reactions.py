"""Steps, conditions and reactions."""

import asyncio
import re

import pytest

from eap.capabilities.reactions import loops
from eap.config.expressions import Unknown, read_condition
from eap.secs.items import F4, U2, A, B, L
from eap.sim.sorter import JAM
from tests.support import docs
from tests.support.commands import invoke
from tests.support.floor import SORTER, heard, sent_to
from tests.support.waiting import until


def reacting(*reactions, more=""):
    lines = "".join(f"  {each}\n" for each in reactions)
    return f"{SORTER}events: {{LotEnd: {{report: [LotID, ChuckTemp]}}}}\n{more}\nreactions:\n{lines}"


def shown(tool):
    return [each.items[1].data.decode() for each in sent_to(tool, "S10F3")]


def obeys(tool, then=lambda: None, code=0):
    def obey(_):
        then()
        return L(B(code), L())

    tool.handlers[2, 41] = obey


async def test_the_manuals_reaction_runs_its_steps_in_order_recorded_and_without_allow(floor):
    example = re.findall(r"```yaml\n(.*?)```", docs.page("reactions.md"), re.DOTALL)[0].replace(
        "wait: 1", "wait: 0.1"
    )
    own = "variables: {ChuckTemp: null, Temp: 111}\nevents: {LotEnd: null, Bonded: {id: 1002, report: [LotID, Temp]}}\n"
    tool, recorded = await floor.run(yaml=SORTER + own + example), []
    obeys(tool, lambda: recorded.extend(floor.query("SELECT op, started IS NOT NULL FROM requests")))
    for lot, heat in (("cold", 20), ("{values.Temp}", 190.5)):
        await tool.report("LotEnd", LotID=A(lot), ChuckTemp=F4(heat))
    await until(lambda: shown(tool))
    assert (heard(tool, "S2F41", "S10F3"), recorded) == (["S2F41", "S10F3"], [("command", 1)])
    assert shown(tool) == ["{values.Temp}: 190.5 C. Check the heater."]
    assert "is not allowed" in await floor.refusal("terminal", text="x")


async def test_values_get_the_declared_types(floor):
    steps = '[{op: command, name: START, parameters: {LOTID: 007, TOUCHDOWNS: "{alid}"}}, {op: terminal, text: 5}]'
    tool = await floor.run(yaml=reacting(f"r: {{when: eap.alarm.set, then: {steps}}}"))
    obeys(tool)
    await tool.alarm(JAM, set=True)
    await until(lambda: shown(tool) == ["5"])
    assert sent_to(tool, "S2F41") == [L(A("START"), L(L(A("LOTID"), A("007")), L(A("TOUCHDOWNS"), U2(JAM))))]


async def test_a_step_that_fails_ends_the_run_and_what_cannot_be_told_runs_nothing(floor):
    tool = await floor.run(
        yaml=reacting(
            "a: {when: LotEnd, if: values.ChuckTemp > 1, then: [PAUSE, RESUME]}",
            'b: {when: LotStart, then: [PAUSE, {op: recipe_select, name: "R-{values.LotID}"}]}',
            'c: {when: reaction.failed, then: [{op: terminal, text: "{reaction} {step} {status}"}]}',
        )
    )
    obeys(tool, code=2)
    await tool.report("LotEnd", ChuckTemp=F4(2))
    await tool.report("LotEnd", ChuckTemp=F4())
    await tool.report("LotStart", LotID=A(""))
    await until(lambda: len(shown(tool)) == 3)
    assert (sorted(shown(tool)), len(heard(tool, "S2F41"))) == (
        ["a 1 failed", "a ? refused", "b ? refused"],
        1,
    )


async def test_history_starts_nothing_and_a_run_does_not_go_on_after_a_gap_or_a_crash(floor):
    tool = await floor.add(
        yaml=reacting(
            "r: {when: LotStart, then: [PAUSE, {wait: 600}, RESUME]}",
            "s: {when: LotEnd, then: [PAUSE, {wait: 0.5}, RESUME]}",
        )
    )
    obeys(tool)
    floor.launch()
    await floor.ready()
    await tool.report("LotStart")
    await until(lambda: heard(tool, "S2F41"))
    floor.kill()
    await until(lambda: not tool.communicating.is_set())
    await tool.report("LotStart")
    await floor.start()
    await floor.mes.wait("lot.started", spooled=True)
    await floor.mes.wait("reaction.failed", reaction="r", status="unknown")
    obeys(tool, lambda: tool.later(tool.ask(1, 13, tool.identity)))
    await tool.report("LotEnd")
    assert "has been away" in (await floor.mes.wait("reaction.failed", reaction="s", step=3))[0]["error"]
    assert [each.items[0] for each in sent_to(tool, "S2F41")] == [A("PAUSE")] * 2


async def test_a_pause_in_one_holds_up_no_other(floor):
    tool = await floor.run(
        yaml=reacting(
            "a: {when: LotStart, then: [{wait: 600}, PAUSE]}",
            "b: {when: LotStart, then: [{op: terminal, text: now}]}",
        )
    )
    await tool.report("LotStart")
    await until(lambda: shown(tool) == ["now"])


@pytest.mark.parametrize("echoes", [1, 2])
async def test_reactions_that_feed_each_other_are_stopped_until_the_alarm_is_forgotten(floor, echoes):
    tool = await floor.run(
        yaml=reacting(
            "a: {when: LotStart, then: RESUME}",
            "b: {when: LotEnd, then: RESUME}",
            more="allow: [alarm_forget]",
        )
    )
    events = ["LotStart", "LotEnd"]
    obeys(tool, lambda: [tool.announce(events[len(heard(tool, "S2F41")) % 2]) for _ in range(echoes)])
    await tool.report("LotStart")
    alarm, *_ = await floor.mes.wait("alarm.set", source="host")
    await until(lambda: floor.query("SELECT value FROM state WHERE name = 'reactions'") == [("[]",)])
    sent = len(heard(tool, "S2F41"))
    assert sent <= 60
    obeys(tool)
    await floor.do("alarm_forget", alid=alarm["alid"])
    await tool.report(events[alarm["reaction"] == "b"])
    await until(lambda: len(heard(tool, "S2F41")) == sent + 1)


async def test_another_reactions_events_do_not_hide_a_loop(floor):
    tool = await floor.run(
        yaml=reacting(
            "a: {when: LotStart, then: RESUME}", "b: {when: LotEnd, then: [{op: terminal, text: hi}]}"
        )
    )
    obeys(tool, lambda: tool.announce("LotStart"))
    await tool.report("LotStart")
    for _ in range(40):
        if not floor.mes.events("alarm.set"):
            await tool.report("LotEnd")
            await asyncio.sleep(0.7)
    assert [each["alid"] for each in await floor.mes.wait("alarm.set")] == ["reaction:a"]


@pytest.mark.parametrize("by", ["the MES", "a reaction", "itself"])
async def test_no_step_undoes_anothers_stop(floor, by):
    own = "PAUSE, " * (by == "itself")
    steps = f"a: {{when: LotStart, then: [{own}{{op: terminal, text: a}}, {{wait: 1}}, RESUME]}}"
    tool = await floor.run(yaml=reacting(steps, "b: {when: LotEnd, then: PAUSE}", more="allow: [command]"))
    obeys(tool)
    await tool.report("LotStart")
    if by == "itself":
        await until(lambda: len(heard(tool, "S2F41")) == 2)
        return
    await (floor.do("command", name="PAUSE") if by == "the MES" else tool.report("LotEnd"))
    [failed] = await floor.mes.wait("reaction.failed")
    assert (failed["step"], failed["error"]) == (3, "the tool has been sent a stop since")
    assert heard(tool, "S2F41") == ["S2F41"]


async def test_what_comes_ahead_of_the_tools_yes_to_s6f23_moves_nothing(floor):
    tool = await floor.run(yaml=reacting("a: {when: LotStart, then: RESUME}"))
    spooled = ["LotStart"]

    def early(_):
        if not spooled:
            return B(2)
        tool.tell(6, 11, tool.reports.event_report(spooled.pop()))
        return B(0)

    tool.handlers[6, 23] = early
    await tool.ask(1, 1)
    assert "spooling" in (await floor.mes.wait("reaction.failed"))[0]["error"]
    assert heard(tool, "S2F41") == []


async def test_a_burst_of_events_is_no_loop(floor):
    tool = await floor.run(yaml=reacting('r: {when: LotStart, then: [{op: terminal, text: "{lot}"}]}'))
    for number in range(150):
        tool["LotID"] = A(str(number))
        tool.tell(6, 11, tool.reports.event_report("LotStart"))
    await until(lambda: len(shown(tool)) == 150, 60)
    assert shown(tool) == list(map(str, range(150)))


def watched(events, echoes=0, delay=0.0, step=0.0, seconds=900):
    """Plays a tool's own events, and each step's echoes. Gives the steps, the holds, and whether it was stopped."""
    watch, coming = loops.LoopWatch(of_all := loops.Activity()), sorted(events)
    waiting = sent = holds = 0
    busy_until, held = None, False
    for now in (tick / 50 for tick in range(seconds * 50)):
        while coming and coming[0] <= now:
            coming.pop(0)
            if watch.on_event(now, waiting):
                return sent, holds, True
            waiting += 1
        if busy_until is not None and now >= busy_until:
            watch.own.end(now)
            of_all.end(now)
            busy_until = None
        if waiting and busy_until is None:
            was_held, held = held, watch.holds(now)
            holds += held and not was_held
            if not held:
                watch.own.begin()
                of_all.begin()
                waiting, sent, busy_until = waiting - 1, sent + 1, now + step
                coming = sorted([*coming, *[now + delay] * echoes])
    return sent, holds, False


@pytest.mark.parametrize(("period", "step"), [(0.05, 0), (0.2, 0), (0.9, 0), (1.5, 0.6), (2, 1.5), (5.5, 5)])
def test_a_steady_stream_of_events_is_no_loop(period, step):
    _, holds, stopped = watched([period * n for n in range(int(880 / period))], step=step)
    assert holds
    assert not stopped


@pytest.mark.parametrize("pause", [1.3, 1.5, 2, 3, 6])
@pytest.mark.parametrize("dies", [1, 3, 25, 26, 27, 40])
def test_a_tool_that_pauses_between_strips_is_no_loop(dies, pause):
    each = dies * 0.4 + pause
    events = [strip * each + die * 0.4 for strip in range(int(880 / each)) for die in range(dies)]
    assert watched(events)[::2] == (len(events), False)


@pytest.mark.parametrize(("echoes", "delay"), [(1, 0), (1, 0.9), (2, 0), (2, 0.5), (5, 0.9)])
def test_an_echo_is_a_loop(echoes, delay):
    sent, _, stopped = watched([1], echoes, delay)
    assert stopped
    assert sent < 400


DATA = {
    "lot": "L1",
    "text": "Jam",
    "values": {"T": 5, "items": 2, "Said": "0", "Head 1": None},
    "units": [{"site": 3}],
}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 < values.T <= 5 and not lot == 'L2'", True),
        ("values.items * 2 + units[-1].site in [6, 7]", True),
        ("'am' in text and len(units) == abs(-1) and values.T & 4", True),
        ("values['Head 1'] != null and values['Head 1'] > 1", False),
        ("values['Head 1'] > 1", Unknown),
        ("values['Head 1']", Unknown),
        ("values['Head 1'] != 0", Unknown),
        ("not values['Head 1']", Unknown),
        ("values['Head 1'] not in [1, 2]", Unknown),
        ("values.Said != 0 or values.Said > 1 or values.Said not in [0]", False),
        ("units[1].site", Unknown),
        ("lot.upper", Unknown),
        ("values.__class__", Unknown),
        ("text * 1000000000", Unknown),
        ("'%9999999999d' % values.T", Unknown),
        ("values.T / 0", Unknown),
    ],
)
def test_conditions(text, expected):
    if expected is Unknown:
        with pytest.raises(Unknown):
            read_condition(text).holds(DATA)
    else:
        assert read_condition(text).holds(DATA) is expected


@pytest.mark.parametrize(
    ("reaction", "problem"),
    [
        ("when: LotEnds, then: PAUSE", "Did you mean `LotEnd`"),
        ("when: link.upp, then: PAUSE", "Did you mean `link.up`"),
        ("when: LotEnd, then: PAUS", "Did you mean `PAUSE`"),
        ("when: LotEnd, then: START", "`parameters.LOTID` is missing"),
        ("when: LotEnd, then: []", "1 to 50 steps"),
        ("when: LotEnd, then: [{wait: soon}]", "number of seconds"),
        ("when: LotEnd, then: [{op: termnal}]", "Did you mean `terminal`"),
        ("when: LotEnd, then: [{op: terminal}]", "needs `text`"),
        ("when: LotEnd, then: [{op: terminal, txt: a}]", "Did you mean `text`"),
        ("when: LotEnd, then: [{op: terminal, text: a, terminal: 300}]", "<= 255"),
        ("when: LotEnd, then: [{op: terminal, text: {lot}}]", "Put it in quotes"),
        ("when: LotEnd, then: [{op: terminal, text: '{values.Temp}'}]", "does not report `Temp`"),
        ("when: LotEnd, then: [{op: terminal, text: 'a { b'}]", "brace without a name"),
        ("when: LotEnd, then: [{op: command, name: '{lot}'}]", "must not choose the command"),
        ("when: LotEnd, then: [{op: sml, text: 'S1F1 W <A \"{lot}\">'}]", "nothing is filled into SML"),
        ("when: LotEnd, then: [{op: message, name: M}]", "is not declared"),
        ("when: LotEnd, if: null, then: PAUSE", "`if` is blank"),
        ("when: LotEnd, if: values.ChuckTemp == 1 or 2, then: PAUSE", "`2` is the same for every event"),
        ("when: LotEnd, then: [{op: sml, text: 'S1F1 W <A'}]", "no SML message"),
        ("when: LotEnd, iff: 1, then: PAUSE", "Did you mean `if`"),
        ("when: LotEnd, if: ChuckTemp > 1, then: PAUSE", "Write values.ChuckTemp"),
        ("when: LotEnd, if: valeus.ChuckTemp > 1, then: PAUSE", "Did you mean `values`"),
        ("when: LotEnd, if: lot == L1, then: PAUSE", "Put a text in quotes"),
        ("when: LotEnd, if: lot = 1, then: PAUSE", "Compare with =="),
        ("when: LotEnd, if: 9 ** 9 ** 9, then: PAUSE", "cannot have"),
        ("when: LotEnd, if: '[x for x in lot]', then: PAUSE", "cannot have"),
        ("when: LotEnd, if: open(lot), then: PAUSE", "`open` is no function"),
        ("when: LotEnd, if: lot.upper(), then: PAUSE", "is no function"),
        ("when: LotEnd, if: ().__class__, then: PAUSE", "no value of the event"),
        (f"when: LotEnd, if: {'-' * 400}1, then: PAUSE", "too many parts"),
    ],
)
def test_check_names_the_mistake_and_its_line(floor, reaction, problem):
    floor.write_tool(reacting(f"r: {{{reaction}}}"), port=1)
    checked = invoke("check", floor.file)
    assert (checked.exit_code, "0.yaml:8:" in checked.output, problem in checked.output) == (2, True, True), (
        checked.output
    )
