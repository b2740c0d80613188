"""All that is known of one tool across connections and restarts, and the one way that it changes."""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any, Self

import structlog
from msgspec import Struct
from msgspec.structs import replace

from eap.config.tool import ToolConfig, Trace
from eap.events.alarms import Alarms, step_alarms
from eap.events.dictionary import Dictionary
from eap.events.equipment import equipment_state
from eap.events.meanings import MEANINGS
from eap.events.model import Event, to_json
from eap.events.programs import Program, step_program
from eap.events.redelivery import Doubt, Doubts
from eap.events.reports import Reading, ReportReader
from eap.events.traces import TraceLayout
from eap.gem.e10 import E10Tracker
from eap.gem.lot_reports import LotReports
from eap.gem.status import CONTROL_ROLES, CONTROL_STATES, MAX_WARNINGS, Status
from eap.meters import ToolMeters
from eap.secs.shapes import Id, id_key
from eap.store.datalogs import Datalogs
from eap.store.journal import Journal, now_ms
from eap.store.maps import MapShelf
from eap.store.queries import trace_layout
from eap.store.recipes import Library

ReportLayout = tuple[tuple[Id, str | None], ...]
"""Each variable's id and name. A filler has no name."""


class Installed(Struct, frozen=True):
    """The reports that we last left on the tool."""

    fingerprint: str = ""
    """Of the YAML and the tool's software; empty while a set-up is unfinished."""
    links: tuple[tuple[Id, Id | None], ...] = ()
    """Each enabled event, with its report if it has one."""
    warnings: tuple[str, ...] = ()


class Orders(Struct, frozen=True):
    """What the MES has changed at run time. A reconnect or restart must not undo it."""

    offline: bool = False
    all_alarms: bool | None = None
    alarms: tuple[tuple[Id, bool], ...] = ()
    traces: dict[str, dict[str, Any] | None] = {}
    """By name: the settings of a started trace, or None for a stopped one of the file."""


class ToolRecord:
    def __init__(self, config: ToolConfig, journal: Journal) -> None:
        self.config, self.journal, self.id = config, journal, config.id
        self.log = structlog.get_logger().bind(tool=config.id)
        self.on_change: Callable[[], None] = lambda: None
        self.listeners: dict[str, tuple[Callable[[Reading], None], Callable[[], None]]] = {}
        """Who follows this tool: each hears its readings, within their commit, and its changes of status."""
        self.detect: Callable[[Reading, int], list[Event]] = lambda reading, time_ms: []
        self.maps = MapShelf(journal.store, config.id)
        self.status = Status()
        self.e10 = E10Tracker(config, journal.store)
        self.meters = ToolMeters()
        self.lots = LotReports(config, journal)
        self.alarms: Alarms = ()
        self.program = Program()
        self.datalogs = Datalogs(journal.store, config.id)
        self.doubts = Doubts([])
        self.installed: Installed | None = None
        self.running_traces: tuple[Id, ...] = ()
        self.orders = Orders()
        self.wanted_traces: dict[str, Trace] = {}
        self.library = Library(journal.store, config.recipes.library or config.id)
        self.alarm_ids_as_list = False
        self.dictionary: Dictionary | None = None
        self.on_dictionary: Callable[[], Awaitable[None]] | None = None
        self.reader = ReportReader(config)
        self.reports: dict[Id, ReportLayout] = {}
        self.traces: dict[Id, tuple[int, TraceLayout]] = {}
        self._committed: tuple[str | None, Alarms] = (None, ())
        journal.ledger.on_running[config.id] = self._show_after_commit

    @classmethod
    async def load(cls, config: ToolConfig, journal: Journal) -> Self:
        record, recall, id = cls(config, journal), journal.store.recall, config.id
        await record.lots.load()
        record.alarms = await recall(id, "alarms", Alarms, ())
        record.program = await recall(id, "program", Program, Program())
        await record.datalogs.load()
        await record.e10.load()
        record.doubts = Doubts(await recall(id, "doubts", list[Doubt], []))
        record.installed = await recall(id, "installed", Installed | None, None)
        record.dictionary = await recall(id, "dictionary", Dictionary | None, None)
        record.running_traces = await recall(id, "traces", tuple[Id, ...], ())
        record._follow(await recall(id, "orders", Orders, Orders()))
        record.traces = await journal.definitions(id, "trace", TraceLayout)
        for rptid, (_, layout) in (await journal.definitions(id, "report", ReportLayout)).items():
            record.reports[rptid] = layout
            record.reader.define(rptid, layout)
        record._committed = (record.lots.running, record.alarms)
        return record

    def state(self) -> dict[str, Any]:
        lot, alarms = self._committed
        status = vars(self.status) | {"warnings": list(self.status.warnings.values())} | self.e10.public()
        return {"tool": self.id, **status, "lot": lot, "alarms": [each.public() for each in alarms]}

    def remember(self, name: str, value: object) -> None:
        self.journal.store.remember(self.id, name, value)

    def order(self, **changes: Any) -> None:
        self._follow(replace(self.orders, **changes))
        self.remember("orders", self.orders)

    def _follow(self, orders: Orders) -> None:
        self.orders = orders
        wanted = {
            name: each
            for name, each in self.config.traces.items()
            if each.start and name not in orders.traces
        }
        for name, settings in orders.traces.items():
            # The file may have changed since, and then it wins.
            taken = [id_key(each.id) for other, each in self.config.traces.items() if other != name]
            known = settings and set(settings["variables"]) <= set(self.config.variables)
            if settings and known and id_key(settings["id"]) not in taken:
                wanted[name] = Trace.model_validate(settings)
        self.wanted_traces = wanted

    def define_report(self, rptid: Id, layout: ReportLayout) -> None:
        if self.reports.get(rptid) != layout:
            self.reports.pop(rptid, None)
            self.reports[rptid] = layout
            self.journal.define(self.id, "report", rptid, layout)
        self.reader.define(rptid, layout)

    def define_trace(self, trid: Id, layout: TraceLayout) -> None:
        if trid not in self.traces or self.traces[trid][1] != layout:
            shared = trace_layout(to_json(layout).decode())
            self.traces[trid] = (self.journal.define(self.id, "trace", trid, layout), shared)

    def update(self, **changes: Any) -> None:
        if any(getattr(self.status, name) != value for name, value in changes.items()):
            vars(self.status).update(changes)
            self.on_change()
            for _, on_status in self.listeners.values():
                on_status()

    def show_line(self, faults: dict[str, int]) -> None:
        self.update(line=faults)

    def warn(self, text: str, key: str | None = None) -> None:
        """Log it and show it in the tool's state, once per connection."""
        warnings = self.status.warnings
        if (key or text) not in warnings and len(warnings) < MAX_WARNINGS:
            warnings[key or text] = text
            self.log.warning(text)
            self.on_change()

    def withdraw(self, key: str) -> None:
        if self.status.warnings.pop(key, None):
            self.on_change()

    def event(self, type: str, /, **data: Any) -> Event:
        return Event(type, {"tool": self.id, "lot": self.lots.running, **data})

    def publish(self, type: str, /, **data: Any) -> None:
        """An event of the host's own, which no single message carries."""
        self.journal.events(self.id, [self.event(type, **data)], now_ms())

    def publish_all(self, events: list[Event]) -> None:
        self.journal.events(self.id, events, now_ms())

    def set_control(self, control: str) -> None:
        for event in self._control_change(control):
            self.journal.events(self.id, [event], now_ms())

    def apply(self, reading: Reading, time_ms: int, *, repeat: bool = False) -> list[Event]:
        """Step the tool's state. The caller must journal the events before its next await."""
        event = reading.event
        self.lots.name(reading)
        alarms, events = self.alarms, [event]
        if event.type in ("alarm.set", "alarm.cleared"):
            alarms, events = step_alarms(alarms, reading, self.config, time_ms, repeat=repeat)
        elif event.type in MEANINGS:
            event.data.update(MEANINGS[event.type](reading, self.config))
        if event.type == "bin.result" and not repeat:
            self.datalogs.last_result = self.journal.sequence + 1
        if (program := step_program(self.program, reading)) is not self.program:
            self.program = program
            self.remember("program", program)
        if alarms is not self.alarms:
            self.alarms = alarms
            self.remember("alarms", alarms)
            self._show_after_commit()
        settled = not repeat and self.e10.hear(reading, alarms)
        # A spooled message is history, and says nothing of the present.
        if "spooled" not in event.data:
            events += self.observe(reading)
        if settled:
            self.on_change()
        if not repeat:
            events += self.detect(reading, time_ms)
        if not repeat:
            self.pass_on(reading, events)
        if event.type.startswith("lot.") and self.lots.holds(event, time_ms):
            return events[1:]
        return events

    def pass_on(self, reading: Reading, copies: Sequence[Event] = ()) -> None:
        """To the tool's cell, which may add the lot to the event, and to those that were made from it."""
        event = reading.event
        for on_reading, _ in self.listeners.values():
            lot = event.data["lot"]
            on_reading(reading)
            for each in copies if event.data["lot"] != lot else ():
                if each.data.get("lot") == lot:
                    each.data["lot"] = event.data["lot"]

    def observe(self, reading: Reading) -> list[Event]:
        """Follow the states that a message shows."""
        if "process_state" in reading.roles:
            self.update(process_state=reading.first("process_state"))
        if (equipment := equipment_state(reading)) is not None:
            self.update(equipment_state=equipment)
        control = CONTROL_ROLES.get(reading.event.type)
        if control == self.status.control != "offline" and self.status.stage == "ready":
            self.lots.ask_again()  # it enters the state that we thought it had, so it was off line unseen
        if "control_state" in reading.roles:
            code = id_key(reading.first("control_state"))
            control = CONTROL_STATES.get(code, control) if isinstance(code, int) else control
        return self._control_change(control) if control else []

    def _control_change(self, control: str) -> list[Event]:
        before = self.status.control
        # "online" adds nothing to "online_remote".
        if control == before or (control == "online" and self.status.online):
            return []
        if control == "offline" and before.endswith("offline"):
            return []
        # An off-line tool reports nothing, so its last states will not be true when it is back.
        gone = self.status.online and not control.startswith("online")
        self.update(control=control, **({"process_state": None, "equipment_state": None} if gone else {}))
        if control.endswith("offline") or control == "attempt_online":
            self.lots.note_gap("offline")
        return [self.event("control.changed", control=control, before=before)]

    def _show_after_commit(self) -> None:
        self.journal.store.writer.after_commit(partial(self._show, self.lots.running, self.alarms))

    def _show(self, lot: str | None, alarms: Alarms) -> None:
        self._committed = (lot, alarms)
        self.on_change()
