"""A die bonder: it fetches a wafer's map, bonds the good dies, jams now and then, and returns the map."""

import asyncio
import contextlib
import itertools
import random
from typing import Final

from eap.link.errors import LinkError
from eap.secs.items import F4, I2, U1, U2, U4, A, B, Format, Item, L
from eap.secs.shapes import read_code, read_int
from eap.sim.commands import BAD_PARAMETER, DONE, NOT_NOW, Command, Parameters
from eap.sim.control import State
from eap.sim.dictionary import Dictionary, Variable
from eap.sim.equipment import Equipment

NOT_READY, READY, EXECUTING = 1, 2, 3
CLASSES: Final = ("MaterialWarning", "MaterialStop", "EquipmentStop", "SoftwareError", "HardwareError")
JAM: Final = "Leadframe jam at the indexer"
RECIPE: Final = "DA-01"
GOOD, PICKED, NO_DIE = "1", "P", " "
_WAFER, _ARRAY, _UPPER_LEFT, _ROWS_FROM_TOP = B(0), B(1), B(2), B(0)
STRIP_COLUMNS, STRIP_DIES = 20, 80
_NOTCH_LEFT: Final = U2(90)
_INPUT, _OUTPUT = U1(1), U1(2)


def bonder_dictionary() -> Dictionary:
    dictionary = Dictionary("BOND07")
    dictionary.variables += [
        Variable(101, "LotID", A("")),
        Variable(102, "HardBin", U1(), "data"),
        Variable(103, "BondForce", F4(1.2), unit="N"),
        Variable(104, "ErrorText", A(""), "data"),
        Variable(105, "MagazineID", A(""), "data"),
        Variable(106, "PortID", U1(), "data"),
        Variable(107, "WaferID", A("")),
        Variable(108, "MapData", A(""), "data"),
        Variable(7311, "StripID", A(""), "data"),
        Variable(7312, "StripX", I2(), "data"),
        Variable(7313, "StripY", I2(), "data"),
        Variable(7314, "SourceWaferID", A(""), "data"),
        Variable(7315, "WaferX", I2(), "data"),
        Variable(7316, "WaferY", I2(), "data"),
        Variable(7320, "PPExecName", A(RECIPE)),
        Variable(7301, "UnitCount", U4(0)),
        Variable(7302, "GoodCount", U4(0)),
    ]
    dictionary.events |= {"LotStart": 1001, "DieBonded": 1002, "LotEnd": 1003, "StripMapped": 1004}
    dictionary.events |= {"DiesPlaced": 7310}
    moves = ("ReadyToLoad", "MagazineLoaded", "ReadyToUnload", "MagazineUnloaded")
    dictionary.events |= {name: ceid for ceid, name in enumerate(moves, 2001)}
    for index, name in enumerate(CLASSES):
        dictionary.events |= {name: 3001 + 10 * index, f"{name}Cleared": 3002 + 10 * index}
    return dictionary


def _recipe(force: float) -> Item:
    return B(*f"[Bond]\nForce = {force} N\nTime = 35 ms\n[Epoxy]\nPressure = 180 kPa\n".encode())


class Bonder(Equipment):
    def __init__(self, *, device_id: int = 0, t3: float = 45, seed: int = 0) -> None:
        super().__init__(bonder_dictionary(), device_id=device_id, t3=t3)
        self._random, self._seed = random.Random(seed), seed
        self.pace = 0.0
        """Seconds per die, in a lot that the host starts."""
        self.bonded: list[tuple[int, int]] = []
        """Column and row of each die of the last wafer, as the bonder holds it: with the notch to the left."""
        # Only its operator decides the control state, and it has no alarm reports.
        self.control.state = State.EQUIPMENT_OFFLINE
        self.refuses = lambda message: not self.control.online and message.name != "S1F13"
        for message in [(1, 15), (1, 17), (5, 3), (5, 5), (5, 7)]:
            del self.handlers[message]
        self._started = asyncio.Event()
        self._awaits_host = False
        self._lot_task: asyncio.Task[None] | None = None
        self.recipes.stored |= {RECIPE: _recipe(1.2), "DA-02": _recipe(2.5)}
        self.commands.known = {
            "PP-SELECT": Command(self._on_select, {"PPID": Format.A}),
            "START": Command(self._on_start, optional={"LOTID": Format.A}),
            "STOP": Command(lambda _: self._switch(EXECUTING, READY)),
        }

    async def work(self, pace: float) -> None:
        """Its operator puts it on line, and runs lot after lot. `pace` is the seconds per die."""
        for number in itertools.count(1):
            await self.put_online()
            while not self.reports.enabled:
                await asyncio.sleep(0.1)
            await asyncio.sleep(2 * pace)
            with contextlib.suppress(LinkError):
                await self.run_lot(f"B{self._seed:02}{number:04}", f"W{self._seed:02}{number:04}", pace=pace)

    async def await_host(self, pace: float) -> None:
        """Its operator puts it on line, and leaves the starts to the host."""
        self.pace, self._awaits_host = pace, True
        self._set_state(READY)
        while True:
            await self.put_online()
            await asyncio.sleep(0.5)

    async def put_online(self) -> None:
        while not self.control.online:
            await self.communicating.wait()
            await self.control.operator_switches_online()

    async def run_lot(self, lot: str, wafer: str, *, pace: float = 0) -> None:
        """Raises LinkError if the link fails during a map."""
        await self.report("ReadyToLoad", PortID=_INPUT)
        await self.report("MagazineLoaded", MagazineID=A(f"IN-{lot}"))
        await self.report("LotStart", LotID=A(lot), WaferID=A(wafer))
        while (rows := await self.fetch_map(wafer)) is None:
            await asyncio.sleep(2 * pace + 0.05)
        dies = [
            (column, row) for row, text in enumerate(rows) for column, bin in enumerate(text) if bin == GOOD
        ]
        jam_at, self.bonded = self._random.randrange(len(dies) or 1), []
        await self.enter(READY)
        await self.enter(EXECUTING)
        for index, (column, row) in enumerate(dies):
            await asyncio.sleep(pace)
            await self._started.wait()
            if index == jam_at:
                await self.halt("EquipmentStop", JAM)
                await asyncio.sleep(pace and max(5 * pace, 1))
                await self.recover("EquipmentStop", JAM)
            rows[row][column] = PICKED
            self.bonded.append((column, row))
            for counter in ("UnitCount", "GoodCount"):
                self[counter] = U4((self[counter].numbers[0] + 1) % 2**32)
            await self.report(
                "DieBonded", HardBin=U1(1), BondForce=F4(round(self._random.gauss(1.2, 0.03), 2))
            )
            if len(self.bonded) % STRIP_DIES == 0 or len(self.bonded) == len(dies):
                strip, on_it = divmod(index, STRIP_DIES)
                await self._report_strip(f"{lot}-S{strip + 1:03}", wafer, self.bonded[-on_it - 1 :])
        await self.enter(READY)
        await self.return_map(wafer, rows)
        await self.report("LotEnd")
        await self.report("ReadyToUnload", PortID=_OUTPUT, MagazineID=A(f"OUT-{lot}"))
        await self.report("MagazineUnloaded")
        self["LotID"] = A("")

    async def _report_strip(self, strip: str, wafer: str, dies: list[tuple[int, int]]) -> None:
        """The wafer's coordinates are those of its S12F3: from the upper left, with Y growing upward."""
        places = range(len(dies))
        await self.report(
            "DiesPlaced",
            StripID=A(strip),
            StripX=I2(*(at % STRIP_COLUMNS for at in places)),
            StripY=I2(*(at // STRIP_COLUMNS for at in places)),
            SourceWaferID=A(wafer),
            WaferX=I2(*(column for column, _ in dies)),
            WaferY=I2(*(-row for _, row in dies)),
        )

    async def enter(self, state: int) -> None:
        if self["ProcessState"] != U1(state):
            self._set_state(state)
            await self.report("ProcessStateChange")

    async def halt(self, error_class: str, text: str) -> None:
        await self.report(error_class, ErrorText=A(text))
        await self.enter(NOT_READY)

    async def recover(self, error_class: str, text: str) -> None:
        await self.report(f"{error_class}Cleared", ErrorText=A(text))
        await self.enter(READY)
        await self.enter(EXECUTING)

    async def fetch_map(self, wafer: str) -> list[list[str]] | None:
        names = (A(wafer), _WAFER)
        wanted = L(*names, _ARRAY, _NOTCH_LEFT, U2(0), _UPPER_LEFT, _ROWS_FROM_TOP, A(GOOD), A(NO_DIE))
        set_up = await self.ask(12, 3, wanted)
        data = await self.ask(12, 15, L(*names)) if set_up and set_up.items else None
        if not (set_up and data and data.items):
            return None
        width, bins = read_int(set_up.items[10], "COLCT"), data.items[3].data.decode("latin-1")
        return [list(bins[at : at + width]) for at in range(0, len(bins), width)]

    async def return_map(self, wafer: str, rows: list[list[str]]) -> bool:
        names, bins = (A(wafer), _WAFER), A("".join(map("".join, rows)), "latin-1")
        place, die = (_NOTCH_LEFT, U2(0), _UPPER_LEFT, U1(0), L()), (A("mm"), F4(), F4())
        messages: list[tuple[int, Item]] = [
            (1, L(*names, *place, *die, U2(len(rows)), U2(len(rows[0])), A(NO_DIE), U4(), _ROWS_FROM_TOP)),
            (5, L(*names, _ARRAY, U4(bins.count))),
            (9, L(*names, I2(0, 0), bins)),
        ]
        for function, item in messages:
            if read_code(await self.ask(12, function, item), "the acknowledge"):
                return False
        return True

    def operator_starts(self, recipe: str | None = None) -> None:
        """At the machine, whatever the host says."""
        self["PPExecName"] = A(recipe) if recipe else self["PPExecName"]
        self._set_state(EXECUTING)
        self.announce("ProcessStateChange")

    def _on_select(self, parameters: Parameters) -> int:
        if self["ProcessState"] == U1(EXECUTING):
            return NOT_NOW
        if parameters["PPID"].data.decode("latin-1") not in self.recipes.stored:
            return BAD_PARAMETER
        self["PPExecName"] = parameters["PPID"]
        return DONE

    def _on_start(self, parameters: Parameters) -> int:
        """With a lot's id it runs that lot, from the wafer `<lot>-W1`. Without, it goes on."""
        if "LOTID" not in parameters:
            return self._switch(READY, EXECUTING) if self["LotID"].data or not self._awaits_host else NOT_NOW
        if self["ProcessState"] == U1(EXECUTING) or (self["LotID"].data and self._lot_task is None):
            return NOT_NOW
        if self._lot_task:  # a lot that was stopped, and given up
            self._lot_task.cancel()
        lot = parameters["LOTID"].data.decode("latin-1")

        async def run() -> None:
            with contextlib.suppress(LinkError):
                await self.run_lot(lot, f"{lot}-W1", pace=self.pace)

        self._lot_task = self.later(run())
        return DONE

    def _set_state(self, state: int) -> None:
        self["ProcessState"] = U1(state)
        (self._started.set if state == EXECUTING else self._started.clear)()

    def _switch(self, before: int, after: int) -> int:
        if self["ProcessState"] != U1(before):
            return NOT_NOW
        self._set_state(after)
        self.announce("ProcessStateChange")
        return DONE
