"""What a test cell remembers. A step works on a copy, and replaces collections rather than changing them."""

from copy import copy
from typing import Any, Literal, Self

from msgspec import Struct, field

from eap.events.alarms import Alarms
from eap.flows.evidence import Evidence, Fact
from eap.flows.test_cell.tally import Tally
from eap.flows.waits import Timer

Outcome = Literal["completed", "stopped", "aborted", "failed"]
Result = dict[str, Any]


class Side(Struct):
    """One of the two tools."""

    status: Fact[str] | None = None
    """Its processing state, if it tells one that its standard has."""
    recipe: Fact[str] | None = None
    """The program that it says it has. Empty if it will not say."""
    program: Literal["none", "selected", "ready"] = "none"
    checked: bool = False
    """The program has been compared with its approved version and its limits, if it has any."""
    accepted: bool = False
    """It has taken our PP-SELECT, so READY means ready."""
    command: str | None = None
    """The one that is under way."""
    ticket: str | None = None
    """Which answer belongs to that command. Any other is out of date."""
    retry_ms: int = 0
    refusing_since_ms: int | None = None
    timer: Timer = field(default_factory=Timer)
    poll: Timer = field(default_factory=Timer)

    @property
    def state(self) -> str | None:
        return self.status.value if self.status else None


class Touchdown(Struct, omit_defaults=True):
    """The units in the sockets. Whenever they may be other ones, this is a new touchdown, without results."""

    number: int
    sites: int
    loaded: tuple[int, ...]
    count: int | None = None
    """The handler's unit counter while they are there."""
    adopted: bool = False
    """Found by asking, so their UnitsReady may still come."""
    watched: Fact[int] | None = None
    """When we last knew that nobody had been at the sockets."""
    reloaded: bool = False
    """The handler has shown LOADING since. Whatever its counter says, it may have other units."""
    results: dict[int, Result] = {}
    stage: Literal["loaded", "recontacting", "binning", "unknown"] = "loaded"
    recontact: tuple[int, ...] = ()
    recontacts: int = 0
    named: dict[int, Any] = {}
    """By site, the id that the tester has given while these units were there."""
    named_once: dict[int, Any] = {}
    """The same from a result that may have been a repeat. If the next test gives that id too, it was not."""
    replaces: int | None = None
    earlier: dict[int, Result] = {}
    """What was in its sites before we had to start over. The ids will show whether it still is."""
    earlier_may_be_gone: bool = False
    """The handler may have binned those, so they count as gone unless the ids show otherwise."""

    @property
    def untested(self) -> tuple[int, ...]:
        return tuple(site for site in self.loaded if site not in self.results)


class Run(Struct, omit_defaults=True):
    """One START of the tester."""

    touchdown: int
    sites: tuple[int, ...]
    start: Literal["sent", "accepted", "unknown"] = "sent"
    results: dict[int, Result | None] = {}
    """None for a site whose result cannot be used."""
    provisional: dict[int, Result | None] = {}
    """Results that may be older than this run. They count if no other comes."""
    repeated: dict[int, Any] = {}
    """By site, the id in a result that we have had before, to the letter."""
    owed: tuple[int, ...] = ()
    """Sites that may still bring the result of a test that was given up."""
    missed: tuple[int, ...] = ()
    """Sites whose last result never came, though its test is over. Some testers send it with the next."""
    answered: bool = False
    """The tester has shown that this run is over, so no result of it can come much later."""


class Sighting(Struct, frozen=True):
    """What the handler says of its sockets. `loaded` is None if that cannot be read."""

    sites: int = 0
    loaded: tuple[int, ...] | None = None
    count: int | None = None


class Hold(Struct, frozen=True):
    reason: str
    text: str
    lifts: bool = False
    """It ends by itself, with the wait that was overdue."""


class Lot(Struct):
    id: str
    handler_recipe: str
    tester_recipe: str
    continuous: bool = False
    started_ms: int | None = None
    start: Literal["wanted", "sent", "fed"] = "wanted"
    """Of the handler. `fed`: it has brought units since."""
    outcome: Outcome | None = None
    counts_before: dict[str, int] | None = None
    counts: dict[str, int] | None = None
    closing: tuple[str, ...] = ()
    """What is left to do at the end."""
    problems: tuple[str, ...] = ()
    recent: tuple[str, ...] = ()
    """The last results that named a unit."""
    echo: int = 0
    """A result was taken that may have been a repeat. For so many more STARTs, the true one may still come."""
    wrote_off: bool = False
    """Its end has counted what was in the sockets."""
    announces_datalogs: bool = True
    rejects_in_a_row: int = 0


class State(Evidence):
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
    seen: Sighting = Sighting()
    """The handler's last answer."""
    unannounced: Sighting | None = None
    """Units that an answer has shown, and that are in no touchdown yet."""
    jammed: bool = False
    """It has stood with an alarm or open since we last knew its units, so hands may have been in it."""
    indexed: bool = False
    """It has shown LOADING since our last bins."""
    doubt: Literal["alarm", "hitch", "gap", "resume"] | None = None
    """Why the handler must be asked before anything goes on. In a `hitch` we have heard all that it said."""
    owed: tuple[int, ...] = ()
    """A run was given up, and these sites' results may still come."""
    missed: tuple[int, ...] = ()
    """For the next run."""
    owed_by: int | None = None
    """The touchdown that they were measured on."""
    owed_waived: bool = False
    """Someone has resumed the cell all the same."""
    datalogs: tuple[int, ...] = ()
    """Live ones that are being read."""
    datalog_due: bool = False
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
    timer: Timer = field(default_factory=Timer)
    """For the lot's end."""
    wake_ms: int | None = None

    def sites_left(self, *disabling: int) -> bool:
        """Whether any site would still be enabled."""
        enabled = {site: site not in self.disabled for site in range(1, self.sites + 1)} | self.site_changes
        return not self.sites or any(on for site, on in enabled.items() if site not in disabling)

    def draft(self) -> Self:
        state = copy(self)
        for name in ("lot", "handler", "tester", "touchdown", "run", "timer", "open"):
            setattr(state, name, copy(getattr(self, name)))
        for side in (state.handler, state.tester):
            side.timer, side.poll = copy(side.timer), copy(side.poll)
        state.links = {tool: copy(each) for tool, each in self.links.items()}
        state.questions = [copy(each) for each in self.questions]
        return state
