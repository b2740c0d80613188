"""A strict E122 tester. It measures whatever is in the sockets at the time."""

import asyncio
import contextlib
import itertools
import random
from collections.abc import Callable
from typing import Final

from eap.link.errors import LinkError
from eap.models.tester import TESTER
from eap.secs.codec import encode
from eap.secs.errors import ShapeError
from eap.secs.items import BOOLEAN, F4, U4, A, B, Format, Item, L
from eap.secs.shapes import fields
from eap.sim.commands import BAD_PARAMETER, LATER, NOT_NOW, Parameters
from eap.sim.datalogs import Datalogs
from eap.sim.dictionary import Alarm, Dictionary, Variable
from eap.sim.machine import Machine, numbers, read_numbers

STATES: Final = (
    *("GEM READY", "INIT", "IDLE", "SETTING UP", "READY", "EXECUTING", "PAUSING", "PAUSED", "STOPPING"),
    *("ABORTING", "ALARM PAUSED", "CHECKING", "IDLE WITH ALARMS", "INIT WITH ALARMS"),
)
PASS, LEAKAGE, FUNCTION, OPEN = 1, 2, 3, 5

_BINS: Final = {PASS: "Good", LEAKAGE: "Leakage", FUNCTION: "Function", OPEN: "Open"}
_DATA: Final = (
    *("SiteID", "UnitID", "HardBinID", "SoftBinID", "ClassID", "HardBinName", "SoftBinName", "ClassName"),
    *("TestID", "TestName", "TestType", "LowLimit", "HighLimit", "Units"),
)
_EVENTS: Final = ("SetupComplete", "TestComplete", "TestAborted", "EnableSite", "DisableSite")
_LOG_PARAMETERS: Final = {"DATALOGOPTION": Format.U4} | dict.fromkeys(
    ("DATALOGDATASETS", "DATALOGBYTESTTYPE", "DATALOGBYTESTID"), Format.L
)
_LISTS: Final = {
    "HardBinID": numbers(list(_BINS)),
    "HardBinName": L(*map(A, _BINS.values())),
    "SoftBinID": numbers([100 * each for each in _BINS]),
    "SoftBinName": L(*(A(f"{each} at 85C") for each in _BINS.values())),
    "ClassID": numbers([1, 2]),
    "ClassName": L(A("Pass"), A("Fail")),
    "TestID": numbers([10, 20, 30]),
    "TestName": L(A("Input leakage"), A("Scan"), A("Die id")),
    "TestType": numbers([1, 2, 4]),
    "LowLimit": L(F4(-1.0), F4(), F4()),
    "HighLimit": L(F4(1.0), F4(), F4()),
    "Units": L(A("uA"), A(""), A("")),
}


def tester_dictionary() -> Dictionary:
    dictionary = Dictionary("TESTER")
    dictionary.variables += [Variable(id, name, L(), "data") for id, name in enumerate(_DATA, 101)]
    dictionary.variables += [
        Variable(115, "PPExecName", A("")),
        Variable(116, "EnabledSites", L()),
        Variable(117, "DatalogPlanName", A("NONE")),
    ]
    dictionary.events |= {name: id for id, name in enumerate(_EVENTS, 1001)}
    dictionary.alarms.append(Alarm(601, 2, "Test head too hot"))
    return dictionary


def true_bin(unit: str) -> int:
    """A unit always tests the same."""
    return random.Random(unit).choices(list(_BINS), [85, 7, 5, 3])[0]


def unit_records(site: int, unit: str, bin: int) -> list[Item]:
    """A parametric, a functional and a text record."""
    leakage = 2.5 if bin == LEAKAGE else round(random.Random(unit).uniform(-0.5, 0.5), 3)
    details = {
        10: (bin != LEAKAGE, L(L(U4(7), F4(leakage), F4(10.0)))),
        20: (bin != FUNCTION, L(L(A("scan_1"), U4(64), U4(128), B(bin == FUNCTION)))),
        30: (True, L(A(unit))),
    }
    return [
        L(U4(site), U4(test), U4(1), BOOLEAN(ok), F4(0.002), more) for test, (ok, more) in details.items()
    ]


class Tester(Machine):
    def __init__(self, sites: int = 4, *, device_id: int = 0, seed: int = 0) -> None:
        super().__init__(tester_dictionary(), TESTER, STATES, device_id)
        serials = itertools.count(seed * 1_000_000 + 1)
        self.unit_at: Callable[[int], str | None] = lambda site: f"U{next(serials):06}"
        """The test head's view of the sockets. Dock a handler by replacing it."""
        self.judge: Callable[[int, str], int] = lambda site, unit: true_bin(unit)
        self.finish: Callable[[list[tuple[int, str, int]]], None] = self.report_results
        self.programs = {"FT1-REV3"}
        self.datalogs = Datalogs(self)
        self._sites = set(range(1, sites + 1))
        self._enabled = set(self._sites)
        self._plans: dict[bytes, Parameters] = {b"NONE": {}}
        self._random = random.Random(seed)
        self.computed["EnabledSites"] = lambda: numbers(sorted(self._enabled))
        text = {"PROCESSPARAMETER": Format.A}
        plan = {"DATALOGPLANNAME": Format.A}
        self.offer("ABORT", 41, lambda _: self.break_off("ABORT", "safe"))
        self.offer("STOP", 41, lambda _: self.break_off("STOP", "stopped"))
        self.offer("PAUSE", 41, lambda _: self.fire("PAUSE", "safe"))
        self.offer("RESUME", 41, lambda _: self.fire("RESUME", "checked"), optional=text)
        self.offer("START-EXEC", 41, lambda _: self.fire("START-EXEC", "initialised"))
        self.offer("STOP-EXEC", 41, lambda _: self.fire("STOP-EXEC"))
        self.offer("RESET-SITE-CNT", 41, lambda _: None)  # it keeps no counts
        self.offer("PP-SELECT", 49, self._on_select, {"PPID": Format.A}, text | {"DEFINEDSITELIST": Format.L})
        self.offer("ENABLE-SITE", 49, self._on_sites, {"ENABLESITELIST": Format.L})
        self.offer("DISABLE-SITE", 49, self._on_sites, {"DISABLESITELIST": Format.L})
        self.offer(
            "START", 49, self._on_start, optional={"SELECTEDSITELIST": Format.L} | plan | _LOG_PARAMETERS
        )
        self.offer("DEFINE-DATALOG-PLAN", 49, self._on_plan, plan, _LOG_PARAMETERS)

    def report_results(self, results: list[tuple[int, str, int]]) -> None:
        """In no particular order, as the standard allows."""
        results = self._random.sample(results, len(results))
        self.announce(
            "TestComplete",
            SiteID=numbers([site for site, _, _ in results]),
            UnitID=L(*(A(unit) for _, unit, _ in results)),
            HardBinID=numbers([bin for _, _, bin in results]),
            SoftBinID=numbers([100 * bin for _, _, bin in results]),
            ClassID=numbers([1 if bin == PASS else 2 for _, _, bin in results]),
        )

    def _on_select(self, parameters: Parameters) -> int:
        if parameters["PPID"].data.decode("latin-1") not in self.programs:
            return BAD_PARAMETER
        self["PPExecName"], self["DatalogPlanName"] = parameters["PPID"], A("NONE")
        self.datalogs.unread.clear()
        self.fire("PP-SELECT")
        self.begin(self._set_up())
        return LATER

    async def _set_up(self) -> None:
        await self.spend()
        self.fire("set up")
        self.announce("SetupComplete", **_LISTS)

    def _on_sites(self, parameters: Parameters) -> None:
        [(name, listed)] = parameters.items()
        sites = set(read_numbers(listed)) or self._sites
        if not sites <= self._sites:
            raise ShapeError("no such site")
        self._enabled = self._enabled | sites if name == "ENABLESITELIST" else self._enabled - sites
        self.announce("EnableSite" if name == "ENABLESITELIST" else "DisableSite")

    def _on_plan(self, parameters: Parameters) -> None:
        self._plans[parameters["DATALOGPLANNAME"].data] = parameters

    def _on_start(self, parameters: Parameters) -> int:
        sites = set(read_numbers(parameters.get("SELECTEDSITELIST", L()))) or self._enabled
        named = parameters.get("DATALOGPLANNAME")
        plan = self._plans.get(named.data) if named else parameters
        if plan is None or not sites <= self._enabled:
            return BAD_PARAMETER
        if self.datalogs.unread:
            return NOT_NOW
        self["DatalogPlanName"] = named or A("NONE")
        option = plan.get("DATALOGOPTION", U4(0)).numbers[0]
        names = [fields(each, 2, "a data set")[0].data for each in plan.get("DATALOGDATASETS", L()).items]
        self.fire("START")
        self.begin(self._test(sorted(sites), names[0] if names and option else None, option))
        return LATER

    async def _test(self, sites: list[int], data_set: bytes | None, option: int) -> None:
        logs, log = self.datalogs, bytearray()
        if data_set and data_set.startswith(b"file:"):
            kept = logs.data.setdefault(data_set, log)
            log = kept if isinstance(kept, bytearray) else log
        elif data_set:
            logs.data[data_set] = log
            logs.growing.add(data_set)
            logs.unread.add(data_set)
            self.later(self._offer_data_set(data_set))
        try:
            await self.spend()
            units = [(site, self.unit_at(site)) for site in sites]
            results = [(site, unit or "", self.judge(site, unit) if unit else OPEN) for site, unit in units]
            for record in (each for result in results if data_set for each in unit_records(*result)):
                if option & (1 if record.items[3].numbers[0] else 2):
                    log += encode(record)
        finally:
            logs.growing.discard(data_set or b"")
        self.fire("tested")
        self.finish(results)

    async def _offer_data_set(self, name: bytes) -> None:
        while name in self.datalogs.unread:
            await self.communicating.wait()
            with contextlib.suppress(LinkError):
                await self.ask(13, 1, L(Item(Format.A, name)))
                return
            await asyncio.sleep(0.05)
