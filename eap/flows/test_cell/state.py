"""What a test cell remembers. A step works on a copy, and replaces collections rather than changing them."""

from copy import copy
from typing import Any, Literal, Self

from msgspec import Struct, field

from eap.events.alarms import Alarms
from eap.flows.test_cell.tally import Tally

Outcome = Literal["completed", "stopped", "aborted", "failed"]


class Side(Struct):
    """One of the two tools."""

    present: bool = False
    state: str | None = None
    """Its processing state, if it tells one that its standard has."""
    program: Literal["none", "selected", "ready"] = "none"
    accepted: bool = False
    """It has taken our PP-SELECT, so READY means ready with our program."""
    command: str | None = None
    """The one that is under way."""
    ticket: str | None = None
    """Which answer belongs to that command..."""
    question: str | None = None
    """...and which to our question about its state. Any other is out of date."""
    poll_ms: int = 0
    retry_ms: int = 0
    refusing_since_ms: int | None = None


class Touchdown(Struct):
    """The units in the sockets. Whenever they may be other ones, this is a new touchdown, without results."""

    number: int
    sites: int
    loaded: tuple[int, ...]
    count: int | None = None
    """The handler's unit counter while they are there."""
    adopted: bool = False
    """Found by asking, so their UnitsReady may still come."""
    results: dict[int, dict[str, Any]] = {}
    stage: Literal["loaded", "recontacting", "binning", "unknown"] = "loaded"
    recontact: tuple[int, ...] = ()
    recontacts: int = 0
    recontact_until_ms: int = 0

    @property
    def untested(self) -> tuple[int, ...]:
        return tuple(site for site in self.loaded if site not in self.results)


class Run(Struct):
    """One START of the tester."""

    touchdown: int
    sites: tuple[int, ...]
    until_ms: int
    start: Literal["sent", "accepted", "unknown"] = "sent"
    results: dict[int, dict[str, Any] | None] = {}
    """None for a site whose result cannot be used."""
    answered: bool = False
    """The tester has shown that this run is over, so no result of it can come later."""


class Sighting(Struct, frozen=True):
    """What the handler says of its sockets. `loaded` is None if that cannot be read."""

    sites: int = 0
    loaded: tuple[int, ...] | None = None
    count: int | None = None


class Hold(Struct, frozen=True):
    reason: str
    text: str


class Lot(Struct):
    id: str
    handler_recipe: str
    tester_recipe: str
    continuous: bool = False
    until_ms: int = 0
    """For the set-up, and later for the end."""
    started_ms: int | None = None
    start: Literal["wanted", "sent", "fed"] = "wanted"
    """Of the handler. `fed`: it has brought units since."""
    outcome: Outcome | None = None
    counts_before: dict[str, int] | None = None
    counts: dict[str, int] | None = None
    closing: tuple[str, ...] = ()
    """What is left to do at the end."""
    problems: tuple[str, ...] = ()
    last_units: tuple[Any, ...] = ()
    """The ids of the units last binned."""
    rejects_in_a_row: int = 0


class State(Struct):
    phase: Literal["idle", "setup", "running", "empty", "ending"] = "idle"
    lot: Lot | None = None
    handler: Side = field(default_factory=Side)
    tester: Side = field(default_factory=Side)
    touchdown: Touchdown | None = None
    run: Run | None = None
    early: Sighting | None = None
    """What the handler announced before it answered BIN-UNITS. Without units, the last one is out."""
    tally: Tally = field(default_factory=Tally)
    hold: Hold | None = None
    alarms: Alarms = ()
    doubt: Literal["hitch", "gap", "resume"] | None = None
    """Why the handler must be asked before anything goes on. In a `hitch` we have heard all that it said."""
    owed_until_ms: int | None = None
    """A run was given up, and its result may still come."""
    owed_waived: bool = False
    """Someone has resumed the cell all the same."""
    last_count: int | None = None
    counter_moves: bool = False
    pause_wanted: bool = False
    paused: bool = False
    """By our PAUSE."""
    resume_wanted: bool = False
    reject_wanted: bool = False
    stop_wanted: bool = False
    site_changes: dict[int, bool] = {}
    disabled: tuple[int, ...] = ()
    sites: int = 0
    serial: int = 0
    wake_ms: int | None = None

    def sites_left(self, *disabling: int) -> bool:
        """Whether any site would still be enabled."""
        enabled = {site: site not in self.disabled for site in range(1, self.sites + 1)} | self.site_changes
        return not self.sites or any(on for site, on in enabled.items() if site not in disabling)

    def draft(self) -> Self:
        state = copy(self)
        for name in ("lot", "handler", "tester", "touchdown", "run"):
            setattr(state, name, copy(getattr(self, name)))
        return state
