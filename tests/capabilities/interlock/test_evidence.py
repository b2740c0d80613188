"""Tools that show less than the bonder does, or lose some of it. On the pure flow."""

from dataclasses import replace

import pytest

from eap.capabilities.interlock import flow
from eap.capabilities.interlock.settings import InterlockKeys, Lots
from eap.capabilities.interlock.state import NewBypass, NewHold, NewLot, Sight, State
from eap.capabilities.interlock.turn import Setting
from eap.events.arguments import Arguments
from eap.events.model import Event
from eap.events.reports import Reading
from eap.flows.flow import Answered, Due, Heard, Order, Presence

LOTS, INTERLOCK = Lots(recipe="select", start="START"), InterlockKeys(mode="enforce", exempt="CLEAN*")
BY_VARIABLE = Setting("T", LOTS, INTERLOCK, ("RUN",), False, True, 3, str.__eq__, state_events={"State"})
BY_EVENTS = replace(BY_VARIABLE, can_be_asked=False)
BY_LOT_EVENTS = replace(BY_EVENTS, running_states=(), tells_lot_start=True)
UNASKABLE = pytest.mark.parametrize("setting", [BY_EVENTS, BY_LOT_EVENTS], ids=["states", "lots"])


class Bench:
    """It answers each action at once, but those in `slow`."""

    def __init__(self, setting, recipe="A"):
        self.setting, self.state, self.now = setting, State(), 10**12
        self.running, self.recipe, self.lot, self.findings = False, recipe, None, []
        self.sent, self.events, self.slow, self.pending = [], [], set(), []
        self.feed(Presence("T", True))

    def feed(self, input):
        step = flow.step(self.setting, self.state, input, self.now)
        self.state = step.state
        self.events += step.events
        self.sent += [each.op for each in step.actions if each.op not in ("look", "parameters", "terminal")]
        for action in step.actions:
            self.pending.append(action) if action.op in self.slow else self.answer(action)

    def answer(self, action, status="ok"):
        if action.op == "recipe_select" and status == "ok":
            self.recipe = action.arguments["name"]
        sight = Sight(self.running if self.setting.can_be_asked else None, [self.recipe], self.lot)
        self.feed(Answered(action, status, {"look": sight, "parameters": self.findings}.get(action.op)))

    def tell(self, type, spooled=False, **roles):
        event = Event(type, {"name": "State"} | ({"spooled": True} if spooled else {}))
        reading = Reading(event, {role: [value] for role, value in roles.items()})
        if flow.matters(self.setting, self.state, reading):
            self.feed(Heard("T", reading))

    def show(self, running, spooled=False):
        self.running = running
        if self.setting.running_states:
            self.tell("event.reported", spooled, process_state="RUN" if running else "IDLE")
        else:
            self.tell("lot.started" if running else "lot.completed", spooled)

    def order(self, lot="L1"):
        self.feed(Order("lot", NewLot(lot=lot, recipe="A")))

    def link(self, is_up):
        self.feed(Presence("T", is_up))

    def told(self, type):
        return [each.data for each in self.events if each.type == type]


@UNASKABLE
@pytest.mark.parametrize("meanwhile", ["hold", "other recipe", "nothing", "spooled stop"])
def test_a_tool_that_ran_before_a_gap_and_cannot_be_asked_is_checked_after_it(setting, meanwhile):
    bench = Bench(setting)
    bench.order()
    bench.show(True)
    bench.link(False)
    if meanwhile == "hold":
        bench.feed(Order("hold", NewHold(reason="qa")))
    bench.recipe = "A" if meanwhile in ("hold", "nothing") else "B"
    if meanwhile == "spooled stop":
        bench.show(False, spooled=True)
    bench.link(True)
    assert bench.sent.count("stop") == (meanwhile in ("hold", "other recipe"))


@UNASKABLE
def test_the_end_of_a_bypass_checks_it(setting):
    bench = Bench(setting)
    bench.feed(Order("bypass", NewBypass(minutes=1, reason="teaching")))
    bench.show(True)
    assert bench.sent == []
    bench.now += 61_000
    bench.feed(Due())
    assert bench.sent == ["stop"]


@UNASKABLE
@pytest.mark.parametrize("spooled", [False, True])
def test_no_lot_is_started_on_a_tool_whose_last_word_was_a_start(setting, spooled):
    bench = Bench(setting, "CLEAN1")
    bench.link(not spooled)
    bench.show(True, spooled)
    bench.link(False)
    bench.link(True)
    bench.order()
    assert (bench.sent, "no stop since" in bench.told("lot.failed")[0]["problems"][0]) == ([], True)
    bench.feed(Order("lot_end", Arguments()))
    bench.order()
    assert bench.sent == ["recipe_select", "start"]


@pytest.mark.parametrize("setting", [BY_VARIABLE, BY_EVENTS])
def test_a_lost_stop_does_not_hide_the_next_start(setting):
    bench = Bench(setting, "CLEAN1")
    bench.show(True)
    bench.recipe = "B"
    bench.show(True)
    assert bench.sent == ["stop"]


@pytest.mark.parametrize(("recipe", "stops"), [("P/CLEAN1", 0), ("P\\CLEAN1", 0), ("CLEANROOM/B", 1)])
def test_a_folder_makes_no_recipe_exempt(recipe, stops):
    bench = Bench(BY_VARIABLE, recipe)
    bench.show(True)
    assert bench.sent == ["stop"] * stops


def test_we_start_no_lot_only_to_stop_it():
    bench = Bench(BY_VARIABLE)
    bench.lot = "L1"
    bench.order("L0")
    assert (bench.sent, bench.told("lot.failed")[0]["problems"]) == ([], ["the tool has the lot L1"])
    for lot in ("L1", "L2"):  # it goes on showing the first
        bench.order(lot)
        bench.findings = [("unknown", "it uploads only when idle")]
        bench.show(True)
        bench.show(False)
        bench.findings = []
        bench.feed(Order("lot_end", Arguments()))
    assert (len(bench.told("interlock.passed")), "stop" in bench.sent) == (2, False)


def test_a_later_start_that_cannot_be_read_is_no_pass():
    bench = Bench(BY_VARIABLE)
    bench.order()
    bench.findings = [("unknown", "it uploads only when idle")]
    for running in (True, False, True):
        bench.show(running)
    assert (len(bench.told("interlock.passed")), bench.sent[-1]) == (1, "stop")


def test_runs_that_are_shorter_than_an_upload_are_judged():
    bench = Bench(replace(BY_VARIABLE, lots=None))
    bench.slow, bench.findings = {"parameters"}, [("parameter", "Force is out")]
    for running in (True, False, True):
        bench.show(running)
    bench.answer(bench.pending[0])
    assert bench.sent == ["stop"]


def test_a_lot_that_is_started_by_hand_on_another_recipe_before_ours_is_selected_fails():
    bench = Bench(replace(BY_VARIABLE, tells_lot_start=True), "B")
    bench.slow = {"recipe_select"}
    bench.order()
    bench.tell("lot.started", lot="L1")
    bench.show(True)
    bench.answer(bench.pending[0], "failed")
    assert (bench.state.lot, "start" in bench.sent, "stop" in bench.sent) == (None, False, True)


@pytest.mark.parametrize(("status", "stops"), [("ok", 1), ("failed", 2)])
def test_the_two_events_of_one_start_give_one_verdict(status, stops):
    bench = Bench(replace(BY_VARIABLE, tells_lot_start=True))
    bench.slow = {"stop"}
    bench.tell("lot.started")
    bench.show(True)
    bench.answer(bench.pending[0], status)
    assert (len(bench.told("interlock.violated")), bench.sent) == (1, ["stop"] * stops)


def test_without_a_stop_command_nothing_is_called_enforced():
    bench = Bench(replace(BY_VARIABLE, can_stop=False))
    bench.show(True)
    assert (bench.told("interlock.violated")[0]["enforced"], bench.state.stopping.alarmed) == (False, True)
