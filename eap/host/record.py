"""All that is known of one tool across connections and restarts, and the one way that it changes."""

import contextlib
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeVar

import structlog

from eap.clock import now_ms
from eap.config.tool import ToolConfig
from eap.events.equipment import equipment_state
from eap.events.model import Event
from eap.events.reports import Reading
from eap.host.redelivery import Doubt, Doubts
from eap.host.state import Gap, ToolState
from eap.host.status import CONTROL_ROLES, CONTROL_STATES, MAX_WARNINGS, Status
from eap.mes.publisher import Publisher
from eap.meters import ToolMeters
from eap.secs.shapes import id_key
from eap.store.journal import Journal
from eap.store.requests import Request

if TYPE_CHECKING:
    from eap.host.arrival import Handler
    from eap.host.capability import Capability
    from eap.host.tool import Tool

Ask = Callable[[Request, Callable[[], str | None]], Awaitable[Any]]
"""Gives the response to a request that the tool's own file makes, and so allows. It may object at the last moment."""
T = TypeVar("T")
S = TypeVar("S", bound=ToolState)


class ToolRecord:
    def __init__(
        self, config: ToolConfig, capabilities: "Capability", journal: Journal, publisher: Publisher, ask: Ask
    ) -> None:
        self.config, self.capabilities, self.id = config, capabilities, config.id
        self.journal, self.store, self.publisher = journal, journal.store, publisher
        self.ask = ask
        self.log = structlog.get_logger().bind(tool=config.id)
        self.show: Callable[[], None] = lambda: None
        """Publishes the tool's state again."""
        self.listeners: dict[str, tuple[Callable[[Reading], None], Callable[[], None]]] = {}
        """Who follows this tool: each hears its readings, within their commit, and its changes of status."""
        self.connection: Tool | None = None
        self.on_data_set: Callable[[str], bool] | None = None
        """Who takes a data set that the tool offers unasked. False means: not now."""
        self.own_messages: dict[tuple[int, int], Handler] = {}
        """Those that its file declares. They go before the standard's."""
        self.cell: Mapping[str, Any] | None = None
        """Its cell's public state."""
        self.partners: Sequence[ToolRecord] = ()
        """The other tools of that cell."""
        self.status, self.meters, self.doubts = Status(), ToolMeters(), Doubts([])
        self.stops = 0
        """The urgent commands that it has been sent."""
        self.orders: dict[str, Any] = {}
        """What the MES has changed at run time. A reconnect or restart must not undo it."""
        self._book = journal.ledger.book(config.id)
        self._states = [each(self) for each in capabilities.states]
        self._by_type: dict[type, Any] = {base: each for each in self._states for base in type(each).__mro__}
        self._on_reading, self._after_reading = self._hooks("on_reading"), self._hooks("after_reading")
        self._holds_back, self._on_change = self._hooks("holds_back"), self._hooks("on_change")
        self.asks_first = self._hooks("asks_first")

    def _hooks(self, name: str) -> list[Callable[..., Any]]:
        """Only those that do something, since these run for each message."""
        unchanged = getattr(ToolState, name)
        return [getattr(each, name) for each in self._states if getattr(type(each), name) is not unchanged]

    def __getitem__(self, state: type[S]) -> S:
        """A capability's own state; or another's by its interface, which does nothing if that one is absent."""
        found: S = self._by_type.get(state) or self._by_type.setdefault(state, state(self))
        return found

    async def load(self) -> Self:
        self.doubts = Doubts(await self.recall("doubts", list[Doubt], []))
        self.orders = await self.recall("orders", dict, {})
        for each in self._states:
            await each.load()
        return self

    @contextlib.contextmanager
    def serving(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            for each in self._states:
                each.start()
                stack.callback(each.stop)
            yield

    @property
    def lot(self) -> str | None:
        """The one that is running."""
        return self._book.position.running

    def state(self) -> dict[str, Any]:
        state = {"tool": self.id, **vars(self.status), "warnings": list(self.status.warnings.values())}
        state |= {"lot": None, "alarms": []}  # the contract has these, whoever fills them
        for each in self._states:
            state |= each.public()
        return state

    async def recall(self, name: str, type: Any, default: T) -> T:
        return await self.store.recall(self.id, name, type, default)

    def remember(self, name: str, value: object) -> None:
        self.store.remember(self.id, name, value)

    def order(self, **changes: Any) -> None:
        self.orders |= changes
        self.remember("orders", self.orders)

    def note_stop(self) -> None:
        self.stops += 1
        for hook in self._on_change:
            hook()

    def changed(self) -> None:
        self.show()
        for hook in self._on_change:
            hook()

    def follow_cell(self, state: Mapping[str, Any] | None, partners: Sequence["ToolRecord"] = ()) -> None:
        self.cell, self.partners = state, partners
        for hook in self._on_change:
            hook()

    def note_gap(self, gap: Gap) -> None:
        for each in self._states:
            each.on_gap(gap)

    def update(self, **changes: Any) -> None:
        if any(getattr(self.status, name) != value for name, value in changes.items()):
            vars(self.status).update(changes)
            self.changed()
            self.tell_listeners()

    def tell_listeners(self) -> None:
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
            self.changed()

    def withdraw(self, key: str) -> None:
        if self.status.warnings.pop(key, None):
            self.changed()

    def event(self, type: str, /, **data: Any) -> Event:
        return Event(type, {"tool": self.id, "lot": self.lot, **data})

    def publish(self, type: str, /, **data: Any) -> None:
        """An event of the host's own, which no single message carries."""
        self.publish_all([self.event(type, **data)])

    def publish_all(self, events: list[Event]) -> None:
        if events:
            self.journal.events(self.id, events, now_ms())

    def set_control(self, control: str) -> None:
        self.publish_all(self._control_change(control))

    def apply(self, reading: Reading, time_ms: int, *, repeat: bool = False) -> list[Event]:
        """Step the tool's state. The caller must journal the events before its next await."""
        event, events = reading.event, [reading.event]
        self.add_meaning(reading)
        for hook in self._on_reading:
            events = hook(reading, time_ms, repeat=repeat) or events
        if not repeat:
            events += self.observe(reading, time_ms)
            self.pass_on(reading, events)
        for hook in self._holds_back:
            if hook(event, time_ms):
                return events[1:]
        return events

    def add_meaning(self, reading: Reading) -> None:
        if meaning := self.capabilities.meanings.get(reading.event.type):
            reading.event.data.update(meaning(reading, self.config))

    def pass_on(self, reading: Reading, copies: Sequence[Event] = ()) -> None:
        """To the tool's cell, which may add the lot to the event, and to those that were made from it."""
        event = reading.event
        for on_reading, _ in self.listeners.values():
            lot = event.data["lot"]
            on_reading(reading)
            for each in copies if event.data["lot"] != lot else ():
                if each.data.get("lot") == lot:
                    each.data["lot"] = event.data["lot"]

    def observe(self, reading: Reading, time_ms: int) -> list[Event]:
        """Follow the states that a message shows. A spooled one is history, and says nothing of the present."""
        events = [] if "spooled" in reading.event.data else self._follow_status(reading)
        for hook in self._after_reading:
            events += hook(reading, time_ms)
        return events

    def _follow_status(self, reading: Reading) -> list[Event]:
        if "process_state" in reading.roles:
            self.update(process_state=reading.first("process_state"))
        if (equipment := equipment_state(reading)) is not None:
            self.update(equipment_state=equipment)
        control = CONTROL_ROLES.get(reading.event.type)
        if control == self.status.control != "offline" and self.status.stage == "ready":
            self.note_gap("unseen")  # it enters the state that we thought it had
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
            self.note_gap("offline")
        return [self.event("control.changed", control=control, before=before)]
