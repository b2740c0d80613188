"""A handler and a tester as they truly are. They share no code with the simulators or the flow."""

from dataclasses import dataclass, field

from tests.flows.test_cell.model.setup import FIRST_FAIL
from tests.support.model_host import No

NOT_NOW = 2


@dataclass(eq=False)
class Unit:
    number: int
    fails: bool
    measured: set = field(default_factory=set)
    bin: int | None = None

    @property
    def id(self):
        return f"u{self.number}"

    def measure(self):
        self.measured.add(bin := FIRST_FAIL + self.number if self.fails else self.number)
        return bin


class Machine:
    def __init__(self, sequence, id):
        self.sequence, self.id, self.roles = sequence, id, (*sequence.setup.variables(id), "serial")
        self.state, self.program, self.loads = "IDLE", "OLD", None
        self.job = 0
        """Whatever was to happen under an earlier number is called off."""

    def emit(self, type, **roles):
        self.sequence.host.emit(
            self.id, type, {role: each for role, each in roles.items() if role in self.roles}
        )

    def enter(self, state):
        self.state = state
        if "process_state" in self.roles:
            self.emit("process.changed", process_state=state)

    def later(self, least, most, then):
        job = self.job
        self.sequence.after(self.sequence.random.randint(least, most), lambda: job == self.job and then())

    def need(self, *states):
        if self.state not in states:
            raise No(code=NOT_NOW)

    def status(self, variables):
        values = self.values()
        return {name: values.get(name) for name in variables}

    def values(self):
        return {"process_state": self.state, "selected_recipe": self.program}

    def pp_select(self, program):
        self.need("IDLE")
        self.program, self.loads = self.loads or program, None
        self.enter("SETTING UP")
        self.later(10, 3000, self.set_up)

    def set_up(self):
        self.enter("READY")
        named = {"selected_recipe": self.program} if self.sequence.random.random() < 0.5 else {}
        self.emit("handler.ready" if self.id == "HD" else "tester.ready", **named)

    def stop(self):
        self.job += 1
        self.enter("IDLE")

    abort = stop


class Handler(Machine):
    def __init__(self, sequence, units):
        super().__init__(sequence, "HD")
        self.inputs, self.sockets, self.count = list(units), {}, sequence.random.randrange(1000)
        self.touchdown, self.before_pause, self.to_finish = 0, None, None

    def values(self):
        loaded = [int(site in self.sockets) for site in range(1, self.sequence.setup.sites + 1)]
        return super().values() | {"sites_loaded": loaded, "unit_count": self.count}

    def status(self, variables):
        if "sites_loaded" in variables:
            self.sequence.judge.on_sighting(self)
        return super().status(variables)

    def start(self):
        self.need("READY")
        self._index()

    def _index(self):
        self.enter("LOADING")
        self.later(10, 1500, self._load)

    def _load(self):
        if self.state != "LOADING":
            self.to_finish = self._load
            return
        for site in range(1, self.sequence.setup.sites + 1):
            if self.inputs and (site == 1 or self.sequence.random.random() < 0.9):
                self.sockets[site] = self.inputs.pop(0)
        self.touchdown += 1
        self.enter("AWAITING COMMAND" if self.sockets else "READY")
        self.announce() if self.sockets else self.emit("handler.last_unit", unit_count=self.count)

    def announce(self):
        loaded, serial = self.values()["sites_loaded"], self.sequence.judge.on_announcement(self)
        self.emit("handler.units_ready", sites_loaded=loaded, unit_count=self.count, serial=serial)

    def bin_units(self, bins):
        self.need("AWAITING COMMAND")
        self.sequence.judge.on_bins(self.sockets, bins)
        for site, unit in self.sockets.items():
            unit.bin = bins[site - 1]
        self.count, self.sockets = self.count + len(self.sockets), {}
        self._index()

    def recontact(self, sites):
        self.need("AWAITING COMMAND")
        self.enter("CONTACTOR OPEN")
        self.enter("AWAITING COMMAND")
        self.announce()

    def pause(self):
        self.need("READY", "LOADING", "AWAITING COMMAND")
        self.before_pause = self.state
        self.enter("PAUSED")

    def jam(self):
        self.before_pause = self.state
        self.emit("alarm.set")
        self.enter("ALARM PAUSED")

    def give_up_units(self):
        """All are taken out in a jam, so it loads the next. Its counter is of sorted units, and stands still."""
        self.sequence.judge.on_giving_up(self)
        self.sockets, self.before_pause, self.to_finish = {}, "LOADING", self._load

    def resume(self):
        self.need("PAUSED")
        self.enter(self.before_pause)
        finish, self.to_finish = self.to_finish, None
        if finish:
            self.later(10, 500, finish)

    def stop(self):
        self.sockets = {}
        super().stop()

    abort = stop


class Tester(Machine):
    def __init__(self, sequence, handler):
        super().__init__(sequence, "TS")
        self.handler, self.to_report = handler, 0
        self.tamperings = []
        """Each takes one test's results, and gives them with their delays."""
        self.unread, self.reading_ms = set(), 200

    def start(self, sites):
        self.need("READY")
        sequence, random = self.sequence, self.sequence.random
        sequence.judge.on_test(self)
        self.enter("EXECUTING")
        results = [self._measure(site) for site in sites]
        random.shuffle(results)
        groups = [[each] for each in results] if sequence.setup.per_site else [results]
        timed = [(random.randint(50, 6000), each) for each in groups]
        timed = self.tamperings.pop()(timed) if self.tamperings else timed
        self.to_report = len(timed)
        for ms, group in timed:
            self.later(ms, ms, lambda group=group: self._report(group))
        if sequence.setup.datalog:
            self.later(5, 40, self._offer_datalog)

    def _measure(self, site):
        unit = self.handler.sockets.get(site)
        if unit is None:
            return site, None, FIRST_FAIL
        if unit.measured and self.sequence.random.random() < 0.6:
            unit.fails = False
        return site, unit.id, unit.measure()

    def _report(self, results):
        self.to_report -= 1
        ready_first = not self.to_report and self.sequence.random.random() < 0.5
        if ready_first:
            self.enter("READY")
        if results == "aborted":
            self.emit("tester.aborted")
        elif results:
            sites, units, bins = map(list, zip(*results, strict=True))
            self.emit("bin.result", site=sites, unit=units, hard_bin=bins)
        if not self.to_report and not ready_first:
            self.enter("READY")

    def _offer_datalog(self):
        """These two are the host's own events, so no link can lose them."""
        host, id = self.sequence.host, self.sequence.steps
        if not host.links["TS"].online:
            return
        self.unread.add(id)
        host.hear("TS", ("datalog.started", {"datalog": id, "name": "L1.DLG", "live": True}))

        def read():
            if self.state == "EXECUTING" or not host.links["TS"].online:
                self.sequence.after(500, read)
                return
            self.unread.discard(id)
            host.hear("TS", ("datalog.stored", {"datalog": id, "name": "L1.DLG"}))

        self.sequence.after(self.reading_ms, read)
