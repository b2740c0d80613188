"""One seeded sequence: a lot on a handler and a tester, faults in it, and a person who ends the holds."""

import heapq
import itertools
import random

from tests.flows.test_cell.model import faults
from tests.flows.test_cell.model.judge import Judge
from tests.flows.test_cell.model.machines import NOT_NOW, Handler, Tester, Unit
from tests.flows.test_cell.model.setup import RECIPES, SETUP_TIMEOUT, Setup
from tests.support.model_host import Host, No
from tests.support.model_runs import require, strikes

DEADLINES_MS = 2 * SETUP_TIMEOUT * 1000
"""Once nothing moves, no wait lasts longer."""
MAX_STEPS, MAX_RESUMES = 20_000, 4


class Sequence:
    def __init__(self, seed, log=lambda *what: None):
        self.random, self.log = random.Random(seed), log
        self.setup = setup = Setup.draw(self.random)
        self.judge = Judge(setup)
        self.judge.sequence = self
        self.host = Host(setup, self.judge, log, self._serve)
        self.host.tamper = self._lets_pass
        self.units = [Unit(number, self.random.random() < 0.3) for number in range(1, setup.units + 1)]
        self.handler = Handler(self, self.units)
        self.tester = Tester(self, self.handler)
        self.to_lose, self.steps, self.retested = {}, 0, False
        self._timers, self._order, self._faults = [], itertools.count(), []

    def run(self):
        self.log(self.setup)
        host, random = self.host, self.random
        host.boot()
        for link in host.links.values():
            host.switch(link, "remote")
        self.flush()
        span = 30 + 25 * self.setup.units // self.setup.sites
        for _ in range(random.choice((0, 1, 1, 1, 2, 2, 3, 5))):
            name = random.choices(list(faults.ALL), list(faults.ALL.values()))[0]
            self._faults.append(
                (0 if name == "wrong_program" else self.steps + random.randrange(span), name, 15)
            )
        recipes = {"handler_recipe": RECIPES["HD"], "tester_recipe": RECIPES["TS"]}
        host.order("lot", lot="L1", continuous=self.setup.retests, **recipes)
        for _ in range(MAX_RESUMES):
            self._until_still()
            self.judge.at_the_end()
            if self.judge.end:
                return self
            self.log("a person looks")
            self.person_resumes()
        host.order("stop")
        self._until_still()
        require(self.judge.end, "hang", "`stop` does not end the lot")
        return self

    def person_resumes(self):
        """They have looked, so they do not resume a held cell while its tester is still at work."""
        held = self.host.flow.public(self.host.state)["hold"]
        return not (held and self.tester.state == "EXECUTING") and self.host.order("resume")

    def after(self, ms, then):
        heapq.heappush(self._timers, (self.host.now + ms, next(self._order), then))

    def _until_still(self):
        host, still_since = self.host, self.host.now
        while self.judge.end is None and host.now - still_since < DEADLINES_MS:
            self.steps += 1
            require(self.steps < MAX_STEPS, "hang", "the flow never comes to rest")
            if self._strike() or self._move_message():
                continue
            state = host.flow.public(host.state)
            if state["phase"] == "empty" and self.handler.state == "READY" and not state["away"]:
                self._load_again_or_stop()
            elif state["phase"] == "empty" and self.handler.state == "IDLE" and not self.setup.handler_state:
                host.order("stop")  # `empty` awaits the MES, and this handler cannot show that it was stopped
                host.pass_time(1000)
            elif self._timers and self._timers[0][0] <= host.now:
                heapq.heappop(self._timers)[2]()
                still_since = host.now
            elif self._timers:
                host.pass_time(self._timers[0][0] - host.now)
                still_since = host.now
            elif state["hold"] and host.now - still_since > 10_000:
                return
            else:
                host.pass_time(20_000)

    def _load_again_or_stop(self):
        if self.retested:
            self.host.order("stop")
            self.host.pass_time(1000)
            return
        self.retested = True
        self.handler.inputs += [each for each in self.units if each.bin and each.bin >= 999]
        self.host.order("resume")

    def _strike(self):
        if (due := next((each for each in self._faults if each[0] <= self.steps), None)) is None:
            return False
        self._faults.remove(due)
        _, name, tries = due
        if not strikes(faults, name, self) and tries:
            self._faults.append((self.steps + 2, name, tries - 1))
        return True

    def _move_message(self):
        if not (links := self.host.busy_links()):
            return False
        link = self.random.choice(links)
        if link.to_tool and (not link.to_host or self.random.random() < 0.5):
            self.host.carry_out(link)
        else:
            self.host.deliver(link)
        return True

    def flush(self):
        """A person is slower than any message."""
        require(
            any(not self._move_message() for _ in range(MAX_STEPS)), "hang", "the flow never stops sending"
        )

    def _lets_pass(self, link, event):
        if link.id in self.to_lose and event[0].startswith(self.to_lose[link.id]):
            del self.to_lose[link.id]
            self.log("tampered", event)
            return False
        return True

    def _serve(self, link, action):
        tool = self.handler if link.id == "HD" else self.tester
        if action.op == "status":
            return tool.status(**action.arguments)
        if action.op == "recipe_check":
            return {"equal": None}
        if link.mode != "remote":
            raise No(code=NOT_NOW)
        name, parameters = action.arguments["name"], action.arguments["parameters"]
        getattr(tool, name.lower().replace("-", "_"))(*list(parameters.values())[:1])
        return {"code": 0}
