"""The pure flow against a true model of a tool, its operator, its link, and an MES.

python -m tests.capabilities.interlock.model 100000
python -m tests.capabilities.interlock.model show 42
"""

import random
from collections import Counter

import msgspec

from eap.capabilities.interlock import flow
from eap.capabilities.interlock.settings import InterlockKeys, Lots
from eap.capabilities.interlock.state import NewBypass, NewHold, NewLot, Release, Sight, State
from eap.capabilities.interlock.turn import Setting
from eap.events.arguments import Arguments, Refusal
from eap.events.model import Event
from eap.events.reports import Reading
from eap.flows.flow import Answered, Due, Heard, Order, Presence
from tests.support.model_runs import main, require

TICK, STOP_TIMEOUT, HEARTBEAT = 250, 6, 5
FAULTS = ("lose", "repeat", "drop", "crash", "ignore_stop", "local", "unreadable", "lose_reply")


class Sequence:
    def __init__(self, seed, log=lambda *_: None):
        self.random, self.log, self.judge = (chance := random.Random(seed)), log, self
        self.mode = chance.choice(["enforce"] * 4 + ["observe"])
        lots = Lots(
            recipe=chance.choice(["select", "download", "check"]),
            start=chance.choice([None, "START"]),
            setup_timeout=8,
        )
        interlock = InterlockKeys(mode=self.mode, stop_timeout=STOP_TIMEOUT, exempt="CLEAN*")
        self.setting = Setting("T", lots, interlock, ("RUN",), chance.random() < 0.5, True, 3, str.__eq__)
        self.spools, self.kinds = chance.random() < 0.5, chance.sample(FAULTS, chance.choice([0, 1, 2, 4]))
        self.now, self.state, self.told, self.faults = 10**12, State(), Counter(), set()
        # The truth.
        self.running, self.recipe, self.edited, self.worn = False, "A", False, False
        self.order, self.holds, self.bypass_until, self.serial = None, set(), 0, 0
        self.starts, self.run, self.last_wrong, self.wrong_since = Counter(), None, 0, None
        self.wrong_at, self.doubted_at = {}, 0
        self.until = dict.fromkeys(("drop", "ignore_stop", "local", "unreadable"), 0)
        self.to_tool, self.to_host, self.spool, self.is_up, self.tamper = [], [], [], False, None

    def counts(self):
        return self.told

    def is_on(self, fault):
        return self.now < self.until[fault]

    def wrong(self):
        """What is truly wrong with running now."""
        found = {"hold"} if self.holds else set()
        if self.now >= self.bypass_until:
            found |= {"material"} if self.worn else set()
            if not self.recipe.startswith("CLEAN"):
                found |= (
                    {"lot"}
                    if self.order is None
                    else {"recipe"}
                    if self.order.recipe != self.recipe
                    else set()
                )
                found |= {"parameter"} if self.edited and self.recipe == "A" else set()
        return found

    # The host.

    def feed(self, input):
        self.log("in", input)
        step = flow.step(self.setting, self.state, input, self.now)
        self.state = step.state
        for event in step.events:
            self.log("  MES", event, event.data.get("violations", ""))
            self.hear(event)
        for action in step.actions:
            self.log("  out", action)
            require(
                self.mode == "enforce" or action.op not in ("stop", "release", "terminal"),
                "observe sends",
                action,
            )
            self.to_tool.append(action)
            if not self.is_up:
                self.cut()

    def hear(self, event):
        self.told[event.type] += 1
        run = self.run
        if event.type in ("lot.failed", "lot.completed"):
            self.order = None
            self.watch()
        elif event.type == "interlock.passed" and run and self.running:
            require(run["was_right"] or self.now - run["since"] < 2000, "wrong start passed", self.wrong())
        elif event.type == "interlock.violated":
            said = {each["check"] for each in event.data["violations"]} - {"unknown"}
            lately = {kind for kind, at in self.wrong_at.items() if self.now - at <= 8 * TICK} | self.wrong()
            require(said <= lately or self.faults & {"crash", "drop", "lose_reply"}, "untrue", said)
        require(
            self.faults
            or self.mode == "observe"
            or not (self.state.stopping and self.state.stopping.alarmed),
            "alarm",
            "without a fault",
        )

    def ask(self, op, arguments):
        try:
            self.feed(Order(op, arguments))
        except Refusal:
            return False
        return True

    def cut(self):
        """All that is on the wires is lost."""
        lost = [*self.to_tool, *(each.action for each in self.to_host if isinstance(each, Answered))]
        unsent = {id(each) for each in self.to_tool} if not self.is_up else set()
        self.to_tool, self.to_host, self.is_up = [], [], False
        self.feed(Presence("T", False))
        for action in lost:
            self.feed(Answered(action, "refused" if id(action) in unsent else "unknown", error="lost"))

    # The tool.

    def emit(self, type, **roles):
        reading = Reading(Event(type, {}), {role: [value] for role, value in roles.items()})
        tamper, self.tamper = (
            (self.tamper, None) if self.tamper in ("lose", "repeat") else (None, self.tamper)
        )
        if not self.is_up and self.spools:
            reading.event.data["spooled"] = True
            self.spool.append(Heard("T", reading))
        elif self.is_up:
            self.to_host += [Heard("T", reading)] * {"lose": 0, "repeat": 2, None: 1}[tamper]

    def start(self):
        if not self.running:
            self.running, self.run = (
                True,
                {"since": self.now, "was_right": not self.wrong(), "was_wrong": bool(self.wrong())},
            )
            self.wrong_since = None
            self.log("TOOL starts", self.recipe, self.wrong())
            if self.setting.tells_lot_start and self.order and self.recipe == self.order.recipe:
                self.emit("lot.started", lot=self.order.lot)
            self.emit("process.changed", process_state="RUN")

    def stop(self):
        if self.running:
            self.running = False
            self.emit("process.changed", process_state="IDLE")

    def serve(self, action):
        op, arguments = action.op, action.arguments
        if op == "look":
            if self.is_on("unreadable"):
                self.doubted_at = self.now
                return "ok", Sight(problem="no answer")
            return "ok", Sight(self.running, [self.recipe], None, ["worn"] * self.worn)
        if op == "parameters":
            name = arguments["ordered"] or arguments["selected"]
            return "ok", [("parameter", "out")] * (self.edited and name == "A")
        if op in ("start", "stop", "release") and not self.state.wants(action.about):
            return "refused", None
        if self.is_on("local") and op != "terminal":
            return "failed", None
        if op == "stop":
            self.judge_stop()
            if not self.is_on("ignore_stop"):
                self.stop()
        elif op == "start":
            self.starts[arguments["lot"]] += 1
            require(self.starts[arguments["lot"]] == 1, "started twice", arguments["lot"])
            require(not self.holds, "started while held", arguments["lot"])
            self.start()
        elif op in ("recipe_select", "recipe_download") and self.running:
            return "failed", None
        elif op == "recipe_select":
            self.recipe = arguments["name"]
        elif op == "recipe_download":
            self.edited &= arguments["name"] != "A"
        return "ok", None

    def judge_stop(self):
        if self.running and not self.run["was_wrong"]:
            # One that was on its way may hit a start that followed at once.
            crossed = self.now - self.run["since"] <= 2 * TICK and self.now - self.last_wrong <= 6 * TICK
            require(crossed or self.now - self.doubted_at < 8000, "good start stopped", self.run)

    # People.

    def act(self):
        chance = self.random
        match chance.choice(
            ["start"] * 4
            + ["lot"] * 3
            + [
                "stop",
                "stop",
                "select",
                "edit",
                "wear",
                "mend",
                "mend",
                "hold",
                "release",
                "release",
                "end",
                "bypass",
            ]
        ):
            case "start":
                self.start()
            case "stop":
                self.stop()
            case "select" if not self.running:
                self.recipe = chance.choice(["A", "B", "CLEAN1"])
            case "edit" if not self.running:
                self.edited = True
                self.emit("recipe.changed")
            case "wear" if not self.running:
                self.worn = True
            case "mend" if not self.running:
                self.edited = self.worn = False
                self.recipe = self.order.recipe if self.order else self.recipe
            case "lot" if self.is_up and self.order is None:
                self.serial += 1
                self.order = NewLot(lot=f"L{self.serial}", recipe=chance.choice("AAB"))
                require(self.ask("lot", self.order), "hang", "a lot is refused though none is under way")
            case "end" if not self.running:
                self.ask("lot_end", Arguments())
            case "hold":
                self.holds.add(reason := chance.choice("xy"))
                self.ask("hold", NewHold(reason=reason))
            case "release":
                self.holds.clear()
                self.ask("release", Release())
            case "bypass" if chance.random() < 0.4:
                self.bypass_until = self.now + 6000
                self.ask("bypass", NewBypass(minutes=0.1, reason="test"))

    def strike(self, fault):
        self.faults.add(fault)
        self.log("FAULT", fault)
        if fault in self.until:
            self.until[fault] = self.now + self.random.choice([500, 3000, 12_000])
        if fault == "crash":
            self.state = msgspec.json.decode(msgspec.json.encode(self.state), type=State)
        if fault in ("crash", "drop"):
            self.cut()
        elif fault not in self.until:
            self.tamper = fault

    def tick(self):
        self.now += TICK
        self.watch()
        if not self.is_up and not self.is_on("drop"):
            spooled, self.spool = self.spool, []
            for each in spooled:
                self.feed(each)
            self.is_up = True
            self.feed(Presence("T", True))
        for _ in range(self.random.choice([1, 2, 6])):
            if self.to_tool:
                answered = Answered(action := self.to_tool.pop(0), *self.serve(action))
                if self.tamper == "lose_reply" and action.op != "look":
                    answered, self.tamper, self.doubted_at = (
                        Answered(action, "unknown", error="T3"),
                        None,
                        self.now,
                    )
                self.to_host.append(answered)
            while self.to_host:
                each = self.to_host.pop(0)
                if isinstance(each, Answered) or flow.matters(self.setting, self.state, each.reading):
                    self.feed(each)
        if self.is_up and self.now % (HEARTBEAT * 1000) == 0:
            reading = Reading(
                Event("", {"reconciled": True}), {"process_state": ["RUN" if self.running else "IDLE"]}
            )
            if flow.matters(self.setting, self.state, reading):
                self.feed(Heard("T", reading))
        if self.state.wake_ms is not None and self.now >= self.state.wake_ms:
            self.feed(Due())
        self.watch()

    def watch(self):
        self.wrong_at |= dict.fromkeys(self.wrong(), self.now)
        is_wrong = self.running and bool(self.wrong())
        if self.running:
            self.run["was_wrong" if is_wrong else "was_right"] = True
        self.last_wrong = self.now if is_wrong else self.last_wrong
        # A lot that fails under a running tool leaves a start that was right when it was made.
        answerable = (
            is_wrong
            and (not self.run["was_right"] or self.holds)
            and self.is_up
            and not self.is_on("unreadable")
        )
        self.wrong_since = (
            (self.wrong_since or self.now)
            if answerable and self.run["since"] <= (self.wrong_since or self.now)
            else None
        )
        # A stop and a start that are both lost cannot be known.
        if (
            self.mode == "enforce"
            and self.wrong_since
            and not (
                self.state.verdict
                and not self.state.verdict.violations
                and self.state.verdict.time_ms < self.run["since"]
                and self.state.verdict.same_run
                and "lose" in self.faults
            )
        ):
            allowed = (STOP_TIMEOUT + HEARTBEAT + 5) * 1000 if self.faults else 3000
            alarmed = self.state.stopping and self.state.stopping.alarmed
            require(alarmed or self.now - self.wrong_since <= allowed, "neither stop nor alarm", self.wrong())

    def play(self):
        for _ in range(160):
            if self.random.random() < 0.2:
                self.act()
                self.watch()
            if self.kinds and self.random.random() < 0.04:
                self.strike(self.random.choice(self.kinds))
            self.tick()
        for _ in range(130):
            self.tick()
        lot = self.state.lot
        require(not lot or lot.phase in ("ready", "running"), "hang", lot)
        require(
            not self.state.check and not self.state.stopping, "hang", (self.state.check, self.state.stopping)
        )
        return self


class Played:
    """As `model_runs` wants it."""

    def __init__(self, *arguments):
        self.run = Sequence(*arguments).play


if __name__ == "__main__":
    main(Played)
