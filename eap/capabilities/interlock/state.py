"""What the flow keeps, and what it can be asked."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

from eap.events.arguments import Arguments
from eap.flows.evidence import Evidence
from eap.flows.flow import Action
from eap.flows.waits import Timer

Text = Annotated[str, Meta(min_length=1, max_length=200, pattern=r"\S")]
Phase = Literal[
    "waiting", "looking", "download", "select", "read_back", "checking", "ready", "starting", "running"
]
Violation = tuple[str, str]
"""The check, and its text."""


class NewLot(Arguments):
    lot: Text
    recipe: Text
    quantity: Annotated[int, Meta(ge=0, le=2**53)] | None = None
    materials: Annotated[dict[Text, Text], Meta(max_length=100)] = {}
    attributes: Annotated[dict[str, Any], Meta(max_length=200)] = {}


class LotRequest(Arguments):
    lot: Text


class LotRefusal(Arguments):
    lot: Text
    reason: Annotated[str, Meta(max_length=1000)]


class NewHold(Arguments):
    reason: Text
    text: Annotated[str, Meta(max_length=5000)] = ""


class Release(Arguments):
    reason: Text | None = None


class NewBypass(Arguments):
    minutes: Annotated[float, Meta(ge=0, le=1440)]
    reason: Text


class Sight(Struct, frozen=True):
    """What one look at the tool has shown."""

    running: bool | None = None
    recipes: list[str] = []
    """A tool with several programs selected may list them."""
    lot: str | None = None
    materials: list[str] = []
    """What is wrong with them."""
    problem: str | None = None


class Lot(Struct):
    id: str
    phase: Phase
    recipe: str | None = None
    """None for a lot that may run though the MES has not answered."""
    quantity: int | None = None
    materials: dict[str, str] = {}
    attributes: dict[str, Any] = {}
    requested: bool = False
    """Someone at the tool waits for the answer."""
    ticket: str | None = None
    """Of the action that this phase has sent. Any other's answer is out of date."""
    tries: int = 0
    problem: str | None = None
    """What the tool has refused. It fails the lot unless the tool shows that it was not needed."""
    sight: Sight | None = None
    timer: Timer = field(default_factory=Timer)
    started_early: bool = False
    """The tool has told its start while we were still preparing it."""
    started_by_us: bool = False
    own_start_ms: int | None = None
    """When we sent its start, on a full check, while nothing has put that check in doubt."""
    ready_ms: int = 0


class LotFailure(Struct, frozen=True):
    lot: str
    time_ms: int
    violations: list[Violation]
    materials: dict[str, str] = {}


class Hold(Struct, frozen=True):
    text: str
    since_ms: int


class Bypass(Struct, frozen=True):
    reason: str
    since_ms: int
    until_ms: int


class Check(Struct):
    """Of a start, or of a tool that runs."""

    cause: str
    lot: str | None = None
    recipes: list[str] = []
    """These two as the start's own event had them."""
    sight: Sight | None = None
    ticket: str | None = None
    timer: Timer = field(default_factory=Timer)
    earlier: list[str] = []
    """The tickets of starts that this one has followed before their answer came."""
    has_stop: bool = False
    """It is the second event of a start whose stop is on its way."""


class Stopping(Struct):
    reason: str
    since_ms: int
    lot: str | None = None
    """As the event of its start had it."""
    sent_ms: int | None = None
    wanted: bool = True
    """The last check calls for a stop that has not been sent."""
    ticket: str | None = None
    alarmed: bool = False
    timer: Timer = field(default_factory=Timer)


class Verdict(Struct, frozen=True):
    time_ms: int
    cause: str
    violations: list[Violation]
    enforced: bool = False
    skipped: bool = False
    same_run: bool = True
    """The tool has not been seen to stop since."""


class State(Evidence):
    lot: Lot | None = None
    last_lot: str | None = None
    failure: LotFailure | None = None
    """Of the last lot, until the next one comes. It has no violations once its materials are mended."""
    holds: dict[str, Hold] = {}
    bypass: Bypass | None = None
    running: bool | None = None
    process_state: str | None = None
    last_shown: Literal["start", "spooled start", "stop"] | None = None
    """Unlike `running`, it outlasts a gap, and a lot's own events count where the tool has no states."""
    check: Check | None = None
    stopping: Stopping | None = None
    verdict: Verdict | None = None
    sent: list[Action] = []
    """Actions without an outcome yet. Unlike those in `open`, they hold up no look at the tool."""
    serial: int = 0
    poll: Timer = field(default_factory=Timer)
    wake_ms: int | None = None

    def wants(self, ticket: str) -> bool:
        """Whether steps that are under way should go on."""
        kind = ticket.partition(" ")[0]
        if kind == "start":
            return bool(self.lot and self.lot.ticket == ticket and not self.holds)
        if kind == "stop":  # steps behind the stop itself, like LOCAL, follow even once it has stopped
            return not self.verdict or (
                bool(self.verdict.violations)
                and not (self.check and self.check.cause != "retry" and not self.check.has_stop)
            )
        return kind != "release" or not self.holds
