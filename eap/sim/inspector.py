"""A strict E30.1 tool. It inspects wafers, or reviews the defects of a table that its program names."""

import asyncio
import contextlib
import itertools
import math
import random
from typing import Final

from msgspec.structs import replace

from eap.link.errors import LinkError
from eap.models.inspection import INSPECTION
from eap.secs import tables
from eap.secs.errors import ShapeError
from eap.secs.items import F4, U2, U4, A, B, Format, Item, L
from eap.secs.tables import Table, TableError
from eap.sim.commands import BAD_PARAMETER, LATER, Parameters
from eap.sim.dictionary import Alarm, Dictionary, Variable
from eap.sim.machine import Machine

STATES: Final = (
    *("INIT", "IDLE", "SETTING UP", "READY", "LOAD", "ALIGN", "UNLOAD"),
    *("INSPECT SETUP", "INSPECT REGION", "INSPECT COMPLETE"),
    *("REVIEW SETUP", "ACQUIRE ANOMALY DATA", "ACQUIRE ANOMALY IMAGE", "CLASSIFY", "REVIEW COMPLETE"),
    *("PAUSING", "PAUSED", "CHECKING", "ALARM PAUSED", "STOPPING", "ABORTING", "ABORTED", "IDLE WITH ALARMS"),
)
ANOMALIES: Final = A("TableAnomalyDef")

_CLASSES: Final = ("particle", "scratch", "residue")
_LEVELS: Final = ("Run", "Substrate", "Group", "Region", "Anomaly")
_DATA: Final = (
    *("LotID", "SubstrateID", "SlotID", "GroupID", "AnomalyID", "Classification", "AnomalyTableName"),
    *("RunAnomalyCount", "RunSubstrateCount", "SubstrateAnomalyCount", "GroupAnomalyCount"),
)
_OVERRIDES: Final = {
    **{f"{each}LIST": Format.L for each in ("ALIGN", "ANOMALY", "AREA", "ELEMENT", "SLOT", "SUBSTRATE")},
    **{f"TABLE-{each}-DEF": Format.A for each in ("ALIGN", "ANOMALY", "AREA", "M21-ANOMALY")},
}


def inspector_dictionary() -> Dictionary:
    dictionary = Dictionary("INSPECT")
    dictionary.variables += [Variable(id, name, A(""), "data") for id, name in enumerate(_DATA, 101)]
    dictionary.events |= {f"{level}DataComplete": id for id, level in enumerate(_LEVELS, 1001)}
    dictionary.alarms.append(Alarm(701, 2, "Lamp failure"))
    return dictionary


def defect_table(lot: str, substrate: str, count: int, seed: int = 0) -> Table:
    """Scattered over a 300 mm wafer, in microns from its centre."""
    chance, rows, system = random.Random(f"{seed} {substrate}"), [], A("M20")
    for number in range(1, count + 1):
        radius, angle = 147_000 * math.sqrt(chance.random()), chance.uniform(0, math.tau)
        x, y = (F4(round(radius * each(angle), 1)) for each in (math.cos, math.sin))
        rows.append(
            L(A(f"D{number}"), x, y, system, F4(round(chance.expovariate(2), 2)), U2(chance.randrange(3)))
        )
    columns = tuple(map(A, ("ANOMALYID", "COORDX", "COORDY", "COORDSYS", "Size", "Class")))
    attributes = {
        "NumRows": U4(count),
        "NumCols": U4(len(columns)),
        "LotID": A(lot),
        "SubstrateID": A(substrate),
    }
    return Table(
        ANOMALIES,
        A(substrate),
        L(*(L(A(name), each) for name, each in attributes.items())),
        columns,
        tuple(rows),
    )


class Inspector(Machine):
    def __init__(self, *, device_id: int = 0, seed: int = 0, tblcmd: bool = True) -> None:
        super().__init__(inspector_dictionary(), INSPECTION, STATES, device_id)
        self.tables: dict[tuple[bytes, bytes], Table] = {}
        self.overrides: Parameters = {}
        self._tblcmd, self._seed = tblcmd, seed
        self._lots = itertools.count(1)
        self.handlers |= {(13, 11): lambda _: B(0), (13, 13): self._on_table, (13, 15): self._on_request}
        self.offer("PP-SELECT", 49, self._on_select, {"PPID": Format.A}, _OVERRIDES)
        self.offer("PP-UPDATE", 49, self._on_update, optional=_OVERRIDES)
        self.offer("START", 41, lambda _: self._start())
        self.offer("PAUSE", 41, lambda _: self.fire("PAUSE", "safe"))
        self.offer("RESUME", 41, lambda _: self.fire("RESUME"))
        self.offer("STOP", 41, lambda _: self.break_off("STOP", "stopped"))
        self.offer("ABORT", 41, lambda _: self.break_off("ABORT", "safe"))
        self.offer("CLEANUP", 41, lambda _: self.fire("CLEANUP"))

    async def work(self, pace: float) -> None:
        """As with an operator who starts lot after lot."""
        self.pace = pace
        while True:
            await asyncio.sleep(2 * pace + 0.1)
            if self.state == "IDLE" and self.reports.enabled and self.communicating.is_set():
                self._on_select({})
                self._start()

    async def send_table(self, table: Table, command: int = tables.WHOLE) -> Item | None:
        head = tables.head(U4(1), table.type, table.name, with_command=False)
        tblcmd = [Item(Format.U1, bytes([command]))] if self._tblcmd else []
        return await self.ask(13, 13, L(*head, *tblcmd, *tables.content(table)))

    async def ask_for_table(self, type: Item, name: Item, *keys: Item) -> Item | None:
        return await self.ask(13, 15, L(*tables.head(U4(1), type, name, self._tblcmd), L(), L(*keys)))

    def _strict(self, item: Item | None, length: int) -> Item | None:
        if item is None or len(item.items) != length + self._tblcmd:
            raise ShapeError("this tool has the other form")
        return item

    def _on_table(self, item: Item | None) -> Item:
        try:
            table, _ = tables.read_sent(self._strict(item, 7))
        except TableError as error:
            return tables.acknowledge(error)
        self.tables[table.type.data, table.name.data] = table
        return tables.acknowledge()

    def _on_request(self, item: Item | None) -> Item:
        type, name, columns, keys = tables.read_request(self._strict(item, 6))
        try:
            if (type.data, name.data) not in self.tables:
                raise TableError(tables.UNKNOWN_TABLE, "no such table")
            table = tables.select(self.tables[type.data, name.data], columns, keys)
        except TableError as error:
            return L(type, name, L(), L(), L(), tables.acknowledge(error))
        return L(type, name, *tables.content(table), tables.acknowledge())

    def _lacks_tables(self, parameters: Parameters) -> bool:
        names = {name for _, name in self.tables}
        return any(each.data not in names for key, each in parameters.items() if key.startswith("TABLE-"))

    def _on_select(self, parameters: Parameters) -> int:
        if self._lacks_tables(parameters):
            return BAD_PARAMETER
        self.overrides = parameters
        self.fire("PP-SELECT", "set up")
        return LATER

    def _on_update(self, parameters: Parameters) -> int:
        if self._lacks_tables(parameters):
            self.fire("PP-UPDATE", "check failed")
            return BAD_PARAMETER
        self.overrides = self.overrides | parameters
        self.fire("PP-UPDATE", "checked")
        return LATER

    def _start(self) -> None:
        self.fire("START")
        self.begin(self._run())

    async def _step(self, *triggers: str) -> None:
        await self.spend(0.25)
        self.fire(*triggers)

    async def _run(self) -> None:
        lot, found = f"W{self._seed:02}{next(self._lots):04}", 0
        named = self.overrides.get("TABLE-ANOMALY-DEF")
        reviewed = named and next(each for (_, name), each in self.tables.items() if name == named.data)
        slots = (
            [1]
            if reviewed
            else [each.numbers[0] for each in self.overrides.get("SLOTLIST", L(U2(1), U2(2))).items]
        )
        for slot in slots:
            self["LotID"], self["SubstrateID"], self["SlotID"] = A(lot), A(f"{lot}.{slot:02}"), U2(slot)
            await self._step("loaded")
            table = await (self._review(reviewed) if reviewed else self._inspect(lot, f"{lot}.{slot:02}"))
            count, found = U2(len(table.rows)), found + len(table.rows)
            await self._step("group done")
            self.announce("GroupDataComplete", GroupID=U2(1), GroupAnomalyCount=count)
            self.tables = dict(list(self.tables.items())[-100:]) | {(table.type.data, table.name.data): table}
            with contextlib.suppress(LinkError):  # the host can still ask for it
                await self.send_table(table)
            await self._step("substrate done", "unloaded")
            self.announce("SubstrateDataComplete", SubstrateAnomalyCount=count, AnomalyTableName=table.name)
        await self._step("empty", "stopped")
        self.announce("RunDataComplete", RunAnomalyCount=U2(found), RunSubstrateCount=U2(len(slots)))

    async def _inspect(self, lot: str, substrate: str) -> Table:
        await self._step("inspect")
        for _ in self.overrides.get("AREALIST", L(A("all"))).items:
            await self._step("next region", "region done")
            self.announce("RegionDataComplete")
        return defect_table(lot, substrate, random.Random(substrate).randrange(20, 120), self._seed)

    async def _review(self, table: Table) -> Table:
        await self._step("review", "data needed", "data acquired")
        rows = []
        for number, row in enumerate(table.rows):
            verdict = A("")
            if "ANOMALYLIST" not in self.overrides or row.items[0] in self.overrides["ANOMALYLIST"].items:
                await self._step("next anomaly", "image acquired", "classified")
                verdict = A(_CLASSES[number % len(_CLASSES)])
                self.announce("AnomalyDataComplete", AnomalyID=row.items[0], Classification=verdict)
            rows.append(L(*row.items, verdict))
        return replace(table, columns=(*table.columns, A("rev1_Class")), rows=rows)
