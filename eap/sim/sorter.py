"""A four-site test sorter: it runs lots, bins units, and jams now and then."""

import asyncio
import itertools
import random
from collections import Counter
from typing import Final

from eap.secs.items import F4, U1, U2, U4, A, Format, L
from eap.secs.text import read_text
from eap.sim.commands import BAD_PARAMETER, DONE, LATER, NOT_NOW, Command, Parameters
from eap.sim.dictionary import Alarm, Dictionary, Variable
from eap.sim.equipment import Equipment
from eap.sim.objects import plain_type

SITES: Final = 4
IDLE, EXECUTING, PAUSED = 1, 4, 5
JAM, LOW_AIR = 501, 502


def sorter_dictionary() -> Dictionary:
    dictionary = Dictionary("SORT4")
    dictionary.variables += [
        Variable(101, "LotID", A("")),
        Variable(102, "Sites", L(), "data"),
        Variable(103, "UnitIDs", L(), "data"),
        Variable(104, "HardBins", L(), "data"),
        Variable(105, "SoftBins", L(), "data"),
        Variable(111, "ChuckTemp", F4(85.0), unit="degC", span=(-60, 200)),
        Variable(112, "ContactForce", F4(12.5), unit="N", span=(0, 100)),
        Variable(113, "UnitsTested", U4(0)),
        Variable(114, "PPExecName", A("")),
        Variable(121, "SoakTime", U2(30), "constant", "s", (0, 600)),
        Variable(122, "TargetTemp", F4(85.0), "constant", "degC", (-40, 150)),
    ]
    dictionary.events |= {"LotStart": 1001, "LotEnd": 1002, "UnitsBinned": 1003}
    dictionary.alarms += [Alarm(JAM, 6, "Jam at the input shuttle"), Alarm(LOW_AIR, 3, "Air pressure low")]
    return dictionary


class Sorter(Equipment):
    def __init__(self, *, device_id: int = 0, t3: float = 45, seed: int = 0) -> None:
        super().__init__(sorter_dictionary(), device_id=device_id, t3=t3)
        self._random = random.Random(seed)
        self._seed = seed
        self._resumed = asyncio.Event()
        self._resumed.set()
        self.recipes.stored = {
            "HOT": A("temp=85\nsoak=30\n"),
            "COLD": L(L(A("TEMP"), L(F4(-40))), L(A("SOAK"), L(U2(90)))),
        }
        self.objects.types["Kit"] = plain_type("Pitch", "Uses")
        self.commands.known |= {
            "PP-SELECT": Command(self._on_select, {"PPID": Format.A}),
            "START": Command(self._on_start, {"LOTID": Format.A}, {"TOUCHDOWNS": Format.U2}),
            "PAUSE": Command(lambda _: self._on_pause(EXECUTING, PAUSED)),
            "RESUME": Command(lambda _: self._on_pause(PAUSED, EXECUTING)),
        }

    async def work(self, pace: float) -> None:
        """Lot after lot, from the moment that a host has set it up. `pace` is the seconds per touchdown."""
        while not (self.reports.enabled and self.communicating.is_set()):
            await asyncio.sleep(0.1)
        for number in itertools.count(1):
            await asyncio.sleep(2 * pace)
            if self["ProcessState"] == U1(IDLE):
                await self.run_lot(f"L{self._seed:02}{number:04}", touchdowns=8, pace=pace)

    async def run_lot(self, lot: str, *, touchdowns: int, pace: float = 0) -> Counter[int]:
        """Gives the tool's own count of each hard bin."""
        counts: Counter[int] = Counter()
        jam_at = self._random.randrange(touchdowns)
        self["ProcessState"] = U1(EXECUTING)
        await self.report("LotStart", LotID=A(lot, "utf-8"))
        await self._enter(EXECUTING)
        for touchdown in range(touchdowns):
            await asyncio.sleep(pace)
            await self._resumed.wait()
            counts.update(await self._test(touchdown * SITES))
            if touchdown == jam_at:
                await self._jam(2 * pace)
        await self.report("LotEnd")
        await self._enter(IDLE)
        self["LotID"] = A("")
        return counts

    def _on_select(self, parameters: Parameters) -> int:
        if read_text(parameters["PPID"]) not in self.recipes.stored:
            return BAD_PARAMETER
        self["PPExecName"] = parameters["PPID"]
        return DONE

    def _on_start(self, parameters: Parameters) -> int:
        if self["ProcessState"] != U1(IDLE):
            return NOT_NOW
        self["ProcessState"] = U1(EXECUTING)
        touchdowns = max((*parameters.get("TOUCHDOWNS", U2(8)).numbers, 1))
        self.later(self.run_lot(read_text(parameters["LOTID"]), touchdowns=touchdowns, pace=0.05))
        return LATER

    def _on_pause(self, before: int, after: int) -> int:
        if self["ProcessState"] != U1(before):
            return NOT_NOW
        (self._resumed.clear if after == PAUSED else self._resumed.set)()
        self.announce("ProcessStateChange", ProcessState=U1(after))
        return DONE

    async def _test(self, first_unit: int) -> list[int]:
        bins = self._random.choices([1, 2, 5], [88, 8, 4], k=SITES)
        self["ChuckTemp"] = F4(round(self._random.gauss(85, 0.3), 2))
        self["ContactForce"] = F4(round(self._random.gauss(12.5, 0.2), 2))
        self["UnitsTested"] = U4(self["UnitsTested"].numbers[0] + SITES)
        await self.report(
            "UnitsBinned",
            Sites=U1(*range(1, SITES + 1)),
            UnitIDs=L(*(A(f"U{first_unit + site + 1:05}") for site in range(SITES))),
            HardBins=U1(*bins),
            SoftBins=U2(*(each * 100 + self._random.randrange(3) for each in bins)),
        )
        return bins

    async def _jam(self, seconds: float) -> None:
        await self.alarm(JAM, set=True)
        await self._enter(PAUSED)
        await asyncio.sleep(seconds)
        await self.alarm(JAM, set=False)
        await self._enter(EXECUTING if self._resumed.is_set() else PAUSED)

    async def _enter(self, state: int) -> None:
        await self.report("ProcessStateChange", ProcessState=U1(state))
