"""A strict E123 test handler. It knows which unit it has put where, which is what a host must get right."""

import itertools
from collections import Counter, deque
from collections.abc import Iterable
from typing import Final

from eap.events.alarms import CATEGORIES
from eap.models.handler import HANDLER
from eap.secs.errors import ShapeError
from eap.secs.items import F8, U4, A, Format, L
from eap.sim.commands import BAD_PARAMETER, LATER, NOT_NOW, Parameters
from eap.sim.dictionary import Alarm, Dictionary, Variable
from eap.sim.machine import Machine, numbers, read_numbers

STATES: Final = (
    *("INIT", "IDLE", "SETTING UP", "READY", "PRELOADING", "LOADING", "AWAITING COMMAND", "CONTACTOR OPEN"),
    *("STOPPING", "ALARM PAUSED", "PAUSING", "PAUSED", "CHECKING", "ABORTING", "ABORTED", "IDLE WITH ALARMS"),
)
JAM: Final = 505
"""Alarm 500 + n has the category n."""

_SPC_INTERVAL: Final = 100
_EVENTS: Final = (
    *("SetupComplete", "UnitsReady", "SortComplete", "LastUnitCompleted"),
    *("InputsEmpty", "PreloadComplete", "UnitCntInterval"),
)


def handler_dictionary() -> Dictionary:
    dictionary = Dictionary("HANDLER")
    dictionary.variables += [
        Variable(101, "ProcessSiteLoaded", L()),
        Variable(102, "ProcessSiteStatus", L(), "data"),
        Variable(103, "ProcessSiteCount", U4(0)),
        Variable(104, "UnitCount", U4(0)),
        Variable(105, "CategoryCount", L()),
        Variable(106, "PPExecName", A("")),
        Variable(107, "KitID", A("KIT-QFN32")),
        Variable(108, "MediaID", A("TRAY-001")),
        Variable(109, "ProcessSiteTemp", F8(85.0), unit="degC"),
    ]
    dictionary.events |= {name: id for id, name in enumerate(_EVENTS, 1001)}
    for category, name in CATEGORIES.items():
        text = "Jam at the input shuttle" if 500 + category == JAM else name.replace("_", " ").capitalize()
        dictionary.alarms.append(Alarm(500 + category, category, text))
    return dictionary


class Handler(Machine):
    def __init__(self, sites: int = 4, *, device_id: int = 0, seed: int = 0) -> None:
        super().__init__(handler_dictionary(), HANDLER, STATES, device_id)
        self.inputs: deque[str | None] = deque()
        """None is an empty pocket."""
        self.sockets: dict[int, str] = {}
        self.sorted: dict[str, int] = {}
        """The bin of each unit of this lot."""
        self.categories: Counter[int] = Counter()
        self.disabled: set[int] = set()
        self.programs = {"QFN32-85C"}
        self.lot_size = 0
        """Units that appear at the input with each program."""
        self._sites = range(1, sites + 1)
        self._serials = itertools.count(seed * 1_000_000 + 1)
        self["ProcessSiteCount"] = U4(sites)
        self.computed |= {
            "ProcessSiteLoaded": lambda: numbers([each in self.sockets for each in self._sites]),
            "ProcessSiteStatus": lambda: numbers([each not in self.disabled for each in self._sites]),
            "CategoryCount": lambda: L(
                *(L(A(str(bin)), U4(n)) for bin, n in sorted(self.categories.items()))
            ),
        }
        site, listed = {"PROCESSSITEID": Format.U4}, {"SITES": Format.L}
        self.offer("ABORT", 41, self._on_abort, optional=site | {"CLEANUP": Format.BOOLEAN})
        self.offer("BIN-UNITS", 49, self._on_bins, {"BINS": Format.L})
        self.offer("BREAK-CONTACT", 49, lambda _: self.fire("contact broken"), listed)
        self.offer("DISABLE-SITE", 49, lambda given: self.disabled.update(self._listed(given)), listed)
        self.offer(
            "ENABLE-SITE", 49, lambda given: self.disabled.difference_update(self._listed(given)), listed
        )
        self.offer("MAKE-CONTACT", 49, lambda _: self._contact("contact made"), listed)
        self.offer("PAUSE", 41, lambda _: self.fire("PAUSE", "safe"), optional=site)
        self.offer("PP-SELECT", 41, self._on_select, {"PPID": Format.A}, site | {"LOTID": Format.A})
        self.offer("PRELOAD-UNITS", 41, self._on_preload)
        self.offer("PURGE", 41, self._on_purge)
        self.offer("RECONTACT", 49, lambda _: self._contact("contact broken", "contact made"), listed)
        self.offer("RESET-TOOL-COUNTS", 49, self._on_reset, {"SVIDLIST": Format.L}, site)
        self.offer("RESUME", 41, lambda _: self.resume(), optional=site)
        self.offer("START", 41, lambda _: self.start(), optional=site)
        self.offer("STOP", 41, self._on_stop, optional=site | {"CLOSELOT": Format.BOOLEAN})

    async def work(self, pace: float) -> None:
        self.lot_size = 12 * len(self._sites) - 1
        await super().work(pace)

    def supply(self, count: int) -> list[str]:
        units = [f"U{next(self._serials):06}" for _ in range(count)]
        self.inputs += units
        return units

    def start(self) -> None:
        self.fire("START")
        self.begin(self._load())

    def resume(self) -> None:
        self.fire("RESUME", "checked")

    def _listed(self, parameters: Parameters) -> Iterable[int]:
        sites = read_numbers(parameters["SITES"])
        if not set(sites) <= set(self._sites):
            raise ShapeError("no such site")
        return sites or self._sites

    def _on_select(self, parameters: Parameters) -> int:
        if parameters["PPID"].data.decode("latin-1") not in self.programs:
            return BAD_PARAMETER
        self["PPExecName"], self.sorted = parameters["PPID"], {}
        self.supply(self.lot_size)
        self.fire("PP-SELECT")
        self.begin(self._set_up())
        return LATER

    async def _set_up(self) -> None:
        await self.spend()
        self.fire("set up")
        self.announce("SetupComplete")

    def _on_preload(self, parameters: Parameters) -> None:
        self.fire("PRELOAD-UNITS", "preloaded")
        self.announce("PreloadComplete")

    async def _load(self) -> None:
        await self.spend()
        while self.inputs and not self.sockets and len(self.disabled) < len(self._sites):
            for site in self._sites:
                if site not in self.disabled and self.inputs and (unit := self.inputs.popleft()):
                    self.sockets[site] = unit
            if not self.inputs:
                self.announce("InputsEmpty")
        if self.sockets:
            self._contact("loaded")
        else:
            self.fire("empty")
            self.announce("LastUnitCompleted")

    def _contact(self, *triggers: str) -> None:
        self.fire(*triggers)
        self.announce("UnitsReady")

    def _on_bins(self, parameters: Parameters) -> int | None:
        bins = read_numbers(parameters["BINS"])
        if self.state != "AWAITING COMMAND":
            return NOT_NOW
        if len(bins) != len(self._sites):
            return BAD_PARAMETER
        before = self["UnitCount"].numbers[0]
        count, sockets, self.sockets = before + len(self.sockets), self.sockets, {}
        for site, unit in sockets.items():
            self.sorted[unit] = bins[site - 1]
            self.categories[bins[site - 1]] += 1
        self["UnitCount"] = U4(count)
        self.fire("BIN-UNITS")
        self.announce("SortComplete")
        if count // _SPC_INTERVAL > before // _SPC_INTERVAL:
            self.announce("UnitCntInterval")
        self.begin(self._load())
        return None

    def _on_reset(self, parameters: Parameters) -> None:
        svids = read_numbers(parameters["SVIDLIST"])
        if 104 in svids:
            self["UnitCount"] = U4(0)
        if 105 in svids:
            self.categories.clear()

    def _on_purge(self, parameters: Parameters) -> None:
        self.inputs.clear()
        self.sockets = {}
        if self.state == "ABORTED":
            self.fire("verified")

    def _on_stop(self, parameters: Parameters) -> None:
        self.inputs.extendleft(reversed(self.sockets.values()))
        self.sockets = {}
        self.break_off("STOP", "stopped")

    def _on_abort(self, parameters: Parameters) -> None:
        self.break_off("ABORT", "safe")
