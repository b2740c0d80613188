"""What a carrier cell knows, and how far each carrier and job has come."""

from typing import Any, Final, Literal

from msgspec import Struct, field

from eap.flows.carrier.orders import Job
from eap.flows.evidence import Evidence, Fact
from eap.flows.flow import Action
from eap.flows.materials import Usage
from eap.flows.waits import Timer

FORMAT: Final = 2

CarrierStage = Literal[
    "arrived",
    "unread",
    "id_waiting",
    "id_accepted",
    "map_waiting",
    "map_accepted",
    "verified",
    "finished",
    "recreating",
    "rejecting",
    "rejected",
    "left",
]
RunStage = Literal["waiting", "process_jobs", "control_job", "starting", "running", "undoing", "ended"]

VERIFYING: Final = ("id_waiting", "id_accepted", "map_waiting", "map_accepted")
WAITS_FOR_HOST: Final = ("id_waiting", "map_waiting")
DONE_WITH: Final = ("finished", "rejected", "recreating", "left")
BEFORE_START: Final = ("waiting", "process_jobs", "control_job", "starting")
ACTIVE: Final = ("process_jobs", "control_job", "starting", "running", "undoing")
OPEN: Final = ("waiting", *ACTIVE)

CUT_SHORT: Final = ("stopped", "aborted", "cancelled")
MISSING: Final = ("gone", "lost")
"""The tool no longer lists the job, and has not said why. `lost`: it went while the tool was away."""
OVER: Final = ("completed", *CUT_SHORT, *MISSING)


class Refused(Struct, frozen=True):
    tool: str
    reason: str
    detail: str


class Progress(Struct, kw_only=True, omit_defaults=True):
    timer: Timer = field(default_factory=Timer)
    not_before_ms: int = 0
    setbacks: int = 0
    """Timeouts and "not now"s in this stage."""
    refusal: Refused | None = None
    """The tool said no. It counts once the tool has been asked, and that has not moved us on."""


class Reread(Struct):
    port: int | None
    slot_map: list[Any] | None


class Carrier(Progress):
    """One visit of a carrier to a port."""

    id: str
    """Empty if it could not be read."""
    visit: int
    stage: CarrierStage
    presence: Fact[str]
    """`present`; or how it left: `removed`, `ejected`, `replaced`, or just `absent`."""
    port: int | None = None
    slot_map: list[Any] | None = None
    access: Fact[str] | None = None
    shown: CarrierStage | None = None
    """Its stage by the tool's last answer, if we have not acted on it since."""
    reread: Reread | None = None
    """The tool has reported its id again: a new visit, unless it says otherwise."""
    by_port: bool = False
    """The tool has no object for it: its id is unread, typed in, or another carrier's."""
    run: str | None = None
    """The run that it was accepted for."""
    done: list[int] = []
    """Slots that have been run since it was loaded."""
    glass_read: dict[int, str | None] = {}
    """By slot, the ids that were read before it had a job."""
    touched: list[str] = []
    """The signs that someone else has worked on it."""
    unheard: bool = False
    """A link was away while its glass may have moved."""
    unwatched: bool = False
    """It may have been run again since our lot ended, and no event would have told us."""
    left_by_name: bool = False
    """An event has named it as it left. One that names only the port may be about the carrier before it."""
    left_early: bool = False
    """It was missing from the tool's answer while its control job still ran."""
    rejection: tuple[str, str] | None = None
    """Why it is sent back, until the MES is told."""
    announced: bool = False
    ready_to_unload: bool = False
    taken_over: bool = False
    """By a person, so we leave it alone."""
    may_stay_as_it_is: bool = False
    """A person has released its job. If the tool will not create it again, it is run without that."""
    stuck: bool = False

    @property
    def key(self) -> str:
        name = f"carrier {self.id}" if self.id else f"port {self.port}"
        return f"visit {self.visit}" if self.visit else name

    @property
    def accessing(self) -> str | None:
        return self.access.value if self.access else None

    @property
    def accessed(self) -> bool:
        return self.accessing not in (None, "not_accessed")


class Glass(Struct, omit_defaults=True):
    """What the tools have said of one glass."""

    begun: list[str] = []
    done: list[str] = []
    """By process job, both."""
    signs: list[str] = []
    """The events that have shown it on its way, since it last finished a job."""
    state: str | None = None
    """A state that its events have reported, and that is not `processed`."""
    answer: str | None = None
    """Its E90 state, if we have asked."""
    misplaced: bool = False
    """Another glass was in its slot, or it was found elsewhere."""
    unverified: bool = False
    """That, or its id was not read; and no person has looked since."""


class Run(Progress):
    """One `job` request. Its id is that of its control job."""

    id: str
    order: Job
    accepted_ms: int
    stage: RunStage = "waiting"
    port: int | None = None
    position: int = 0
    """Rises in the order in which control jobs join the tool's queue."""
    process_jobs: dict[str, Fact[str]] = {}
    control_jobs: dict[str, Fact[str]] = {}
    """By tool."""
    made: list[str] = []
    """The process jobs, and the tools' control jobs, whose creation the tool has accepted."""
    not_ours: list[str] = []
    """Those that only have the same id."""
    reported_complete: list[str] = []
    """Tools whose event has said that the control job ran to its end."""
    ends_heard: list[str] = []
    """The process jobs, and the tools' control jobs, whose end has come as an event."""
    glass: dict[str, Glass] = {}
    recipes: dict[str, Fact[str]] = {}
    """`approved`, `differs`, `unchecked`, or `unmanaged` if the library has no approved version."""
    misnamed: dict[str, str] = {}
    """Process jobs that the tool has with another recipe. No person can waive that."""
    to_recheck: dict[str, str] = {}
    """Those, after a release, until the tool has described them again."""
    named: list[str] = []
    """Process jobs whose recipe the tool has named, or has been asked for."""
    objections: list[str] = []
    """Why it must not run. They last until a person has waived them."""
    waived: list[str] = []
    touched: bool = False
    approval: Literal["unasked", "asked", "given"] = "unasked"
    states_read: bool = False
    refused_in_queue: bool = False
    """Some tools take CJStart only from the head of their queue."""
    started_ms: int | None = None
    """The tool has its CJStart."""
    only_ours: bool = False
    """That was ours, and no job of another's has been heard of since."""
    begun_ms: int | None = None
    """The tool has shown that it runs."""
    timed_from_ms: int = 0
    heard_ms: int = 0
    lots_started: dict[str, int] = {}
    to_announce: list[str] = []
    """Of those, the ones whose `lot.started` waits for the end of the lot before."""
    held: str | None = None
    held_until: str | None = None
    """The wait whose end also ends the hold. Else only a person does, or the lot's end."""
    hold_lifted: bool = False
    ending: tuple[str, str] | None = None
    """Why it will not complete: a word and a sentence."""
    undo: str = "stop"
    tried: dict[str, str] = {}
    """Each way of taking a job back, with the state in which the tool refused it."""
    taken_back: list[str] = []
    """Jobs whose end the tool has accepted."""
    to_pass_on: dict[str, str] = {}
    """By tool, a `pause` or `resume` that it has yet to take."""
    commands_in_doubt: bool = False
    paused_for: list[str] = []
    """Any of `mes`, `hold` and `down`."""
    gap: bool = False
    """A link was away meanwhile, so the order of its events cannot be judged."""
    unopened: bool = False
    """Its control job was over, and its carrier still not accessed."""
    told: bool = False
    """The MES has heard its end. What the tools still have of it is being taken back."""
    ended_ms: int = 0
    ended_well: bool = False

    @property
    def key(self) -> str:
        return f"run {self.id}"

    def job_state(self, id: str) -> str | None:
        return fact.value if (fact := self.process_jobs.get(id)) else None

    def control_state(self, tool: str) -> str | None:
        return fact.value if (fact := self.control_jobs.get(tool)) else None


class State(Evidence):
    format: int = FORMAT
    carriers: list[Carrier] = []
    runs: list[Run] = []
    doubts: list[Action] = []
    """Actions with an unknown outcome. Nothing more is sent for their carrier or run until we know."""
    departed: list[str] = []
    """The last carriers that left. An event about one of them may be an old one."""
    other_jobs: dict[str, dict[str, bool]] = {}
    """By tool and question: the jobs that are not ours, and whether each is still open."""
    has_shown_access: bool = False
    old_jobs: list[str] = []
    """Ids of our own jobs from earlier runs, which a tool may still list."""
    suspect_recipes: dict[str, str] = {}
    """Changed on the tool, and not since found to be the approved version."""
    equipment: dict[str, Fact[str]] = {}
    access_modes: dict[int, Fact[str]] = {}
    port_types: dict[int, Fact[str]] = {}
    objects: dict[str, str] = {}
    """The standards' state models, by `model/tool/id`."""
    materials: dict[str, Usage] = {}
    operator: str | None = None
    count: int = 0
    poll: Timer = field(default_factory=Timer)
    deadline_ms: int | None = None
