"""The simulators as the campaign needs them: they keep their own counts, and work on through faults."""

import asyncio
import itertools
from collections import Counter

from eap.link.errors import LinkError, ReplyTimeout
from eap.secs.items import U4
from eap.sim.bonder import Bonder
from eap.sim.dictionary import Variable
from eap.sim.sorter import Sorter

_SPOOL_AHEAD = 12


class Counting:
    def __init__(self, id, ledger, **options):
        super().__init__(**options)
        self._id, self._ledger = id, ledger
        self.timeouts = 0
        self.in_lot = False

    async def report(self, event, **values):
        # A tool that works faster than its spool is read would never get to the end of it.
        if event != "SpoolingDeactivated" and len(self.spool.messages) > _SPOOL_AHEAD:
            while self.spool.active:
                await asyncio.sleep(0.01)
        return await super().report(event, **values)

    async def ask(self, stream, function, item=None):
        try:
            return await super().ask(stream, function, item)
        except ReplyTimeout:
            self.timeouts += (stream, function) == (6, 11)
            raise

    async def count(self, lot, work):
        before, self.in_lot = self.timeouts, True
        bins = await work
        self.in_lot = False
        # The simulator gives up an event that runs into T3, and then no host can know the lot's total.
        if self.timeouts == before:
            self._ledger.lots[self._id, lot] = bins
        else:
            self._ledger.notes["lots not compared, since the tool gave up an event at T3"] += 1


class CountingSorter(Counting, Sorter):
    async def run_lot(self, lot, **options):
        await self.count(lot, super().run_lot(lot, **options))


class CountingBonder(Counting, Bonder):
    """It numbers its dies: two equal events in a row cannot be told from a redelivery."""

    YAML = """
variables: {DieID: {id: 109, role: unit}}
events: {DieBonded: {report: [DieID, WaferID, HardBin, BondForce]}}
"""

    def __init__(self, id, ledger, **options):
        super().__init__(id, ledger, **options)
        dies = itertools.count(1)
        self.variables[109] = Variable(109, "DieID", U4(0), "data")
        self.computed["DieID"] = lambda: U4(next(dies))

    async def run_lot(self, lot, wafer, **options):
        async def bond(run):
            await run
            return Counter({1: len(self.bonded)})

        await self.count(lot, bond(super().run_lot(lot, wafer, **options)))

    async def fetch_map(self, wafer):
        return await self._until_through(super().fetch_map, wafer)

    async def return_map(self, wafer, rows):
        return await self._until_through(super().return_map, wafer, rows)

    async def _until_through(self, exchange, *arguments):
        while True:
            await self.communicating.wait()
            try:
                return await exchange(*arguments)
            except LinkError:
                await asyncio.sleep(0.02)
