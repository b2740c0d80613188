"""What every flow is: `step(state, input, now) -> (state, events, actions)`."""

from collections.abc import Mapping
from typing import Any, ClassVar, Generic, Literal, Protocol, TypeVar, runtime_checkable

from msgspec import Struct

from eap.config.tool import ToolConfig
from eap.events.arguments import Arguments
from eap.events.model import Event
from eap.events.reports import Reading
from eap.flows.settings import CellConfig

State = TypeVar("State")


class Action(Struct, frozen=True):
    """An op on one of the cell's tools. It is committed before it is sent, and is sent at most once."""

    tool: str
    op: str
    arguments: dict[str, Any] = {}
    about: str = ""
    """For the flow itself: it comes back with the outcome."""


class Heard(Struct, frozen=True):
    """A tool's event, alarm or trace. One that is `redelivered` is not passed on."""

    tool: str
    reading: Reading

    @property
    def spooled(self) -> bool:
        return "spooled" in self.reading.event.data


class Answered(Struct, frozen=True):
    """Every action gets exactly one. After a crash it is `unknown`: ask the tool, never just repeat."""

    action: Action
    status: Literal["ok", "refused", "failed", "unknown"]
    result: Any = None
    error: str | None = None


class Presence(Struct, frozen=True):
    """At the start, and at each change. What a tool did while it was not ready may be unknown."""

    tool: str
    ready: bool
    """On line and set up, with its spool read. Until then actions are `refused`."""
    local: bool = False
    spools: bool = True
    offline: bool = False
    """Its link is up, but it reports nothing, and spools nothing."""
    objections: tuple[str, ...] = ()
    """Why no lot may start on it: its holds, and its materials."""


class Order(Struct, frozen=True):
    """A request from the MES to the cell. The step may raise Refusal."""

    op: str
    arguments: Arguments


class Due(Struct, frozen=True):
    """The flow's deadline has come."""


Input = Heard | Answered | Presence | Order | Due


class Step(Struct, Generic[State]):
    state: State
    """The very same object, if nothing changed."""
    events: list[Event] = []
    """The cell's own. `tool` is filled in, and `lot` if it is missing."""
    actions: list[Action] = []
    result: Any = None
    """For an Order: the response's result."""
    context: dict[str, Any] = {}
    """For a Heard: what to add to the tool's own event."""


class Flow(Protocol[State]):
    state_type: type[State]
    """A msgspec struct, whose defaults are a new cell."""
    orders: Mapping[str, type[Arguments]]
    settings_type: ClassVar[type[CellConfig]]

    def __init__(self, config: Any, tools: Mapping[str, ToolConfig]) -> None:
        """From its cell's settings, and all tools' files."""

    def restore(self, saved: bytes) -> State:
        """From the JSON that this release, or an earlier one, has stored."""

    def step(self, state: State, input: Input, now_ms: int) -> Step[State]:
        """Must not change `state`."""

    def deadline(self, state: State) -> int | None:
        """When to get a Due."""

    def public(self, state: State) -> dict[str, Any]:
        """For the cell's retained state; with `lot`. It is published only when it changes."""

    def busy(self, state: State) -> bool:
        """Whether a lot is under way."""

    def keeps_time(self, state: State) -> bool:
        """Whether a step of its clock would cut a wait short, or prolong it."""


@runtime_checkable
class Drains(Protocol):
    """A flow that may never be idle by itself, since its next lot comes before the last has left."""

    def drain(self, on: bool) -> None:
        """While on, it sets up no further lot."""

    def drained(self, state: Any) -> bool:
        """Whether all that is left is waiting."""
