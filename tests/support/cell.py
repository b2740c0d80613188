"""A test cell on the floor: a handler docked to a tester."""

import json

from eap.sim import handler, tester
from tests.support.waiting import until

HANDLER, TESTER = "profile: sim-handler\n", "profile: sim-tester\n"
# Only the roles of the contract: no profile, no commands, no `allow`, and no way to know a state.
PLAIN_HANDLER = """
variables:
  Loaded: {id: 101, role: sites_loaded}
events:
  Ready: {id: 1001, role: handler.ready}
  Units: {id: 1002, role: handler.units_ready, report: [Loaded]}
  Last: {id: 1004, role: handler.last_unit}
"""
PLAIN_TESTER = """
variables:
  Site: {id: 101, role: site}
  Unit: {id: 102, role: unit}
  Hard: {id: 103, role: hard_bin}
  Soft: {id: 104, role: soft_bin}
events:
  Ready: {id: 1001, role: tester.ready}
  Done: {id: 1002, role: bin.result, report: [Site, Unit, Hard, Soft]}
"""
PLAIN = {"handler_yaml": PLAIN_HANDLER, "tester_yaml": PLAIN_TESTER}
RECIPES = {"handler_recipe": "QFN32-85C", "tester_recipe": "FT1-REV3"}


def commands(tool, name=None):
    """The names of all that a tool has carried out, or the parameters of each with this name."""
    done = tool.commands.carried_out
    return [given for each, given in done if each == name] if name else [each for each, _ in done]


def values(item):
    return [each.numbers[0] for each in item.items]


def before(tool, name, number, act):
    """Call `act(obey)` in place of this command, the `number`th time that it comes."""
    command, seen = tool.commands.known[name], []
    run = command.run

    def intercept(parameters):
        seen.append(name)
        return act(lambda: run(parameters)) if len(seen) == number else run(parameters)

    command.run = intercept


class Cell:
    def __init__(self, floor, sites):
        self.floor, self.mes = floor, floor.mes
        self.handler, self.tester = handler.Handler(sites), tester.Tester(sites)
        self.tester.unit_at = lambda site: self.handler.sockets.get(site)

    @classmethod
    async def build(cls, floor, sites=4, handler_yaml=HANDLER, tester_yaml=TESTER, start=True, **settings):
        cell = cls(floor, sites)
        await floor.add(cell.handler, handler_yaml, "HD")
        await floor.add(cell.tester, tester_yaml, "TS")
        settings = {"flow": "test_cell", "handler": "HD", "tester": "TS", "poll": 0.2} | settings
        floor.write_station(f"cells: {json.dumps({'TC': settings})}")
        if start:
            await floor.start()
        return cell

    @property
    def state(self):
        return self.mes.last(f"{self.floor.prefix}/TC/state")

    async def phase(self, name):
        await until(lambda: self.state.get("phase") == name)

    async def do(self, op, **arguments):
        return await self.floor.do(op, "TC", **arguments)

    async def lot(self, units=0, lot="L1", **more):
        supplied = self.handler.supply(units)
        await self.do("lot", lot=lot, **RECIPES | more)
        return supplied

    async def event(self, type, count=1, **data):
        return (await self.mes.wait(type, count, tool="TC", **data))[count - 1]

    async def completed(self, lot="L1"):
        return await self.event("lot.completed", lot=lot)

    def assert_true_bins(self, units, **others):
        assert self.handler.sorted == {unit: others.get(unit, tester.true_bin(unit)) for unit in units}

    def on_result(self, number, act):
        """Call `act(results)` in place of the tester's `number`th report."""
        seen, finish = [], self.tester.finish

        def intercept(results):
            seen.append(results)
            (act if len(seen) == number else finish)(results)

        self.tester.finish = intercept


class Repeated:
    """A data set of any size that takes no memory."""

    def __init__(self, record, times):
        self.record, self.times = record, times

    def __len__(self):
        return len(self.record) * self.times

    def __getitem__(self, span):
        start, size = span.start % len(self.record), min(span.stop, len(self)) - span.start
        return (self.record * (size // len(self.record) + 2))[start : start + size]
