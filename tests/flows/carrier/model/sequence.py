"""One seeded sequence: an operator, an MES and a machine at work, faults among them, and then calm."""

import random

from tests.flows.carrier.model import faults, services
from tests.flows.carrier.model.judge import Judge
from tests.flows.carrier.model.machine import Carrier, Machine
from tests.flows.carrier.model.setup import EVENT_TIMEOUT, MES_TIMEOUT, Setup, jobs_for
from tests.support.model_host import Host
from tests.support.model_runs import require, strikes

DEADLINES_MS = (MES_TIMEOUT + 12 * EVENT_TIMEOUT) * 1000
"""Once nothing moves, no wait lasts longer."""
MAX_STEPS = 5000


class Sequence:
    def __init__(self, seed, log=lambda *what: None):
        self.random, self.log = random.Random(seed), log
        self.setup = setup = Setup.draw(self.random)
        self.judge = judge = Judge()
        self.host = judge.host = Host(
            setup, judge, log, lambda *what: services.serve(self.machine, judge, *what)
        )
        self.machine = judge.machine = Machine(setup, self.host.emit, judge.on_glass)
        self.to_load, self.to_order = [], {}
        for number, shape in enumerate(setup.shapes, 1):
            jobs = self.to_order[f"C{number}"] = jobs_for(shape, number)
            self.to_load.append(Carrier(f"C{number}", dict(jobs[0]["substrates"])))
            self.to_load += [Carrier(f"O{number}", {})] * (shape == "output")
        self.later = []
        """What a fault still has to do, as (the step at which, a function)."""
        self.steps = 0
        self.operator_is_busy = self.random.random() < 0.5
        """Then carriers stay on their ports for as long as a link is not the host's."""
        self.lost, self.kept_back = set(), 0
        self.tamperings = []
        self.host.tamper = lambda link, event: not self.tamperings or self.tamperings.pop()(link, event)

    def run(self):
        self.log(self.setup)
        self.host.boot()
        for link in self.host.links.values():
            self.host.switch(link, "remote")
        span = 45 * len(self.to_load)
        for _ in range(self.random.choice((0, 1, 1, 1, 2, 2, 3, 5, 8))):
            name = self.random.choices(list(faults.ALL), list(faults.ALL.values()))[0]
            if self.setup.answers or name in faults.WITHOUT_ANSWERS:
                self.after(self.random.randrange(span), lambda name=name: self._strike(name, 20))
        while self.later:
            if not self.step():
                self.pass_time(self.random.choice((100, 1000, 5000)))
                self.steps = max(self.steps, min(at for at, _ in self.later)) if self.later else self.steps
        self.calm_down()
        self.judge.at_the_end()
        if (held := self.judge.held()) and self.random.random() < 0.3:
            self._end_holds(held)
        return self

    def after(self, steps, then):
        self.later.append((self.steps + steps, then))

    def _strike(self, name, tries):
        if not strikes(faults, name, self) and tries:
            self.after(3, lambda: self._strike(name, tries - 1))

    def step(self):
        """False if nothing is left to do but wait."""
        self.steps += 1
        require(self.steps < MAX_STEPS, "hang", "the flow never comes to rest")
        if due := next((each for each in self.later if each[0] <= self.steps), None):
            self.later.remove(due)
            due[1]()
            return True
        if self.host.told:
            self._answer_as_mes(self.host.told.popleft())
            return True
        if self.host.busy_links() and self.random.random() < 0.85:
            return self._move_message()
        return self._work() or (bool(self.host.busy_links()) and self._move_message())

    def _move_message(self):
        link = self.random.choice(self.host.busy_links())
        if link.to_tool and (not link.to_host or self.random.random() < 0.5):
            self.host.carry_out(link)
        else:
            self.host.deliver(link)
        return True

    def flush(self):
        """A person is slower than any message."""
        for _ in range(MAX_STEPS):
            if not self.host.busy_links():
                break
            self._move_message()
        require(not self.host.busy_links(), "hang", "the flow never stops sending")
        if all(each.mode == "remote" and each.shown.ready and not each.shown.local for each in self.links):
            self.judge.quiet()

    @property
    def links(self):
        return list(self.host.links.values())

    def pass_time(self, ms):
        until = self.host.now + ms
        while ms > 5000 and self._order():
            pass  # the MES is not that slow
        while self.host.now < until:
            self.flush()
            self.host.pass_time(until - self.host.now)
        self.flush()

    def _work(self):
        machine, robot = self.machine, self.machine.robot
        if robot and robot.step == "start" and not robot.visit:
            self.flush()  # the glass is on its way to the chamber
        elif robot and robot.visit and self.random.random() < 0.05:
            self.pass_time(self.random.choice((1000, EVENT_TIMEOUT * 1500)))
        elif robot and robot.visit and not self.judge.faults and self.random.random() < 0.3:
            self._report_alarm_or_trace(robot)
        doers = [machine.tick, self._load, self._unload, self._order]
        self.random.shuffle(doers)
        return any(each() for each in doers)

    def _report_alarm_or_trace(self, robot):
        self.flush()
        order = self.judge.orders[robot.job.id]
        job = next(each for each in order["jobs"] if each["id"] == robot.visit.job)
        context = self.host.hear("PR", (self.random.choice(("alarm.set", "trace.sampled")), {})).context
        self.judge.check_lot(context.get("lot"), job.get("lot", order["lot"]))

    def _load(self):
        free = [port for port, each in self.machine.ports.items() if each is None]
        if not (free and self.to_load):
            return False
        carrier = self.to_load.pop(0)
        self.judge.on_ports.add(carrier.id)
        self.machine.load(carrier, self.random.choice(free))
        return True

    def _unload(self):
        """A carrier stays while the MES has more work for it."""
        if self.operator_is_busy and not all(each.mode == "remote" for each in self.links):
            return False
        for each in self.machine.ports.values():
            if each and each.unloadable and not (self.kept_back and self.setup.events == "minimal"):
                rest = [
                    id
                    for id, order in self.judge.orders.items()
                    if order["carrier"] == each.id and id.endswith("b")
                ]
                waits = self.to_order.get(each.id) or (rest and not self.judge.ends[rest[0]])
                ran = each.accessing != "not_accessed"
                if waits and ran and not self.judge.harmed:
                    continue
                self.flush()
                if each.unloadable and each.port:
                    self.to_order.pop(each.id, None)
                    self.machine.unload(each)
                return True
        return False

    def _order(self):
        ready = [id for id, jobs in self.to_order.items() if jobs and self._may_order(jobs[0])]
        if not ready:
            return False
        job = self.to_order[self.random.choice(ready)].pop(0)
        self.judge.orders[job["control_job"]] = job
        if not self.host.order("job", **job):
            del self.judge.orders[job["control_job"]]
        return True

    def _may_order(self, job):
        """The rest of a lot is ordered once its pilot has started."""
        name = job["control_job"]
        return not name.endswith("b") or self.judge.starts[name[:-1] + "a", job["lot"]]

    def _answer_as_mes(self, event):
        data = event.data
        if event.type == "job.awaiting_start":
            self.judge.approved.add(data["control_job"])
            self.host.order("start", carrier=data["carrier"])
        elif event.type == "carrier.waiting" and data["carrier"] is None:
            carrier = self.machine.ports.get(data["port"])
            if carrier and not carrier.readable:
                self.host.order("identify", port=data["port"], carrier=carrier.id)

    def calm_down(self):
        """Until nothing has moved for as long as the longest deadline."""
        self.tamperings.clear()
        still_since, holds = self.host.now, 0
        while self.host.now - still_since < DEADLINES_MS:
            moved = False
            while self.step():
                moved = True
            if self._all_done():
                return
            if (moved and (self.machine.robot or self.to_load)) or holds != self.judge.holds.total():
                still_since, holds = self.host.now, self.judge.holds.total()
            self.flush()
            self.host.pass_time(DEADLINES_MS)
            self.flush()
            if self.machine.robot is None and not self.host.told and self._all_held():
                return

    def _open(self):
        return [id for id, order in self.judge.orders.items() if not self.judge.ends[id]]

    def _all_done(self):
        return not (self._open() or self.to_load or any(self.machine.ports.values()))

    def _all_held(self):
        held = self.judge.held()
        cared_for = {self.judge.orders[id].get(key) for id in held for key in ("carrier", "output_carrier")}
        idle = all(each is None or each.id in cared_for for each in self.machine.ports.values())
        return idle and all(id in held for id in self._open()) and not self.step()

    def _end_holds(self, held):
        """A person aborts what is held, and then that too must come to an end."""
        self.judge.harmed = True
        for id in held:
            self.host.order("release", carrier=self.judge.orders[id]["carrier"], then="abort")
        self.calm_down()
        self.judge.at_the_end()
