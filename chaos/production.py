"""The work that goes on under the faults: operators, and an MES that orders lots."""

import asyncio
import itertools
from collections import Counter

from eap.sim.gem300.dictionary import RECIPES
from eap.sim.gem300.operator import glass_in, keep_loading
from eap.tasks import cancel

_LOOK = 0.05
_TEST_LOT = {"handler_recipe": "QFN32-85C", "tester_recipe": "FT1-REV3"}


class Production:
    def __init__(self, fab):
        self._fab, self._mes, self._ledger = fab, fab.mes, fab.ledger
        self._open = True
        self.sorted = {}
        """By lot: the bin into which the handler put each unit."""
        self.carriers = set()
        """Those whose job the cell has accepted."""

    def start(self):
        fab, tools = self._fab, self._fab.tools
        self._lots = [
            fab.spawn(self._lot_after_lot(prefix, run))
            for prefix, run in {
                "F": lambda lot: tools["FAST"].run_lot(lot, touchdowns=40, pace=0.002),
                "S": lambda lot: tools["SERIAL"].run_lot(lot, touchdowns=4, pace=0.05),
                "D": self._order_sorter_lot,
                "B": self._bond_wafer,
                "T": self._order_test_lot,
            }.items()
        ]
        self._endless = [fab.spawn(tools["INS"].work(0.4)), fab.spawn(keep_loading(fab.line, 0.05))]
        tools["HD"].lot_size, tools["HD"].pace, tools["TS"].pace = 23, 0.02, 0.02
        for work in (fab.line.work(0.02), self._give_jobs(), self._end_holds()):
            fab.spawn(work)

    async def finish(self):
        """Every lot that has begun must come to its end."""
        self._open = False
        await cancel(*self._endless)

        def unfinished():
            busy = [id for id, tool in self._fab.tools.items() if getattr(tool, "in_lot", False)]
            busy += [f"worker {number}" for number, task in enumerate(self._lots) if not task.done()]
            lots = [*self._ledger.lots, *(("GL", f"G-{each}") for each in self.carriers)]
            return busy + [each for each in lots if each not in self._mes.ended_lots]

        await self._ledger.expect("all lots end", lambda: not unfinished(), unfinished)

    async def _lot_after_lot(self, prefix, run):
        for number in itertools.count(1):
            await asyncio.sleep(_LOOK)
            if not self._open:
                return
            await run(f"{prefix}{number:05}")

    async def _bond_wafer(self, lot):
        (self._fab.folder / "maps" / f"W-{lot}.txt").write_text(".111.\n11211\n.131.\n")
        await self._fab.tools["BOND"].run_lot(lot, f"W-{lot}", pace=0.02)

    async def _order_sorter_lot(self, lot):
        await self._mes.ask("DRIVEN", "command", name="START", parameters={"LOTID": lot, "TOUCHDOWNS": 2})
        while self._fab.tools["DRIVEN"].in_lot:
            await asyncio.sleep(_LOOK)

    async def _order_test_lot(self, lot):
        handler = self._fab.tools["HD"]
        before = handler.sorted
        answer = await self._mes.ask("TC", "lot", lot=lot, **_TEST_LOT)
        if answer["status"] == "refused":
            return
        while ("TC", lot) not in self._mes.ended_lots:
            await asyncio.sleep(_LOOK)
            if answer["status"] == "unknown" and not await self._began(lot):
                return
        if handler.sorted is not before and handler.sorted:
            self.sorted[lot] = handler.sorted
            self._ledger.lots["TC", lot] = Counter(handler.sorted.values())

    async def _began(self, lot):
        """After `unknown` the cell may have the lot, or not."""
        sql = "SELECT count(*) FROM state WHERE owner = 'TC' AND instr(value, ?)"
        return (await asyncio.to_thread(self._fab.query, sql, f'"{lot}"'))[0][0]

    async def _give_jobs(self):
        while True:
            await asyncio.sleep(_LOOK)
            while self._open and self._mes.waiting_carriers:
                carrier = self._mes.waiting_carriers.pop(0)
                if carrier in self.carriers or not self._fab.line.ports.holding(carrier):
                    continue
                glass = glass_in(carrier)
                jobs = [{"id": f"PJ-{carrier}", "recipe": RECIPES[0], "slots": list(glass)}]
                job = {"carrier": carrier, "lot": f"G-{carrier}", "substrates": glass, "jobs": jobs}
                if (await self._mes.ask("GL", "job", **job))["status"] == "ok":
                    self.carriers.add(carrier)
                else:
                    self._mes.waiting_carriers.append(carrier)
                    break

    async def _end_holds(self):
        """A test cell holds if it cannot know whether the tester got its START."""
        while True:
            await asyncio.sleep(4 * _LOOK)
            if self._mes.state("TC").get("phase") == "held":
                await self._mes.ask("TC", "resume")
