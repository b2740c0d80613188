"""What a carrier cell knows. Actions follow from these facts, so a restart only has to refresh them."""

from typing import Any, Literal

from msgspec import Struct

from eap.flows.carrier.orders import Job
from eap.flows.flow import Action

CarrierStage = Literal[
    "id_waiting",
    "id_accepted",
    "map_waiting",
    "map_accepted",
    "verified",
    "finished",
    "recreating",
    "rejecting",
    "rejected",
]
RunStage = Literal["waiting", "process_jobs", "control_job", "starting", "running", "undoing", "ended"]


class Progress(Struct, kw_only=True):
    since_ms: int
    """When the present wait began."""
    not_before_ms: int = 0
    setbacks: int = 0
    """Timeouts and "not now"s in this stage."""


class Carrier(Progress):
    id: str
    """Empty if it could not be read."""
    stage: CarrierStage
    port: int | None = None
    slot_map: list[Any] | None = None
    run: str | None = None
    """The run that it was accepted for, on this visit."""
    done: list[int] = []
    """Slots that have been run on this visit."""
    announced: bool = False
    accessing: str | None = None
    ready_to_unload: bool = False

    @property
    def key(self) -> str:
        return f"carrier {self.id}" if self.id else f"port {self.port}"


class Run(Progress):
    """One `job` request. Its id is that of its control job."""

    id: str
    order: Job
    stage: RunStage = "waiting"
    port: int | None = None
    process_jobs: dict[str, str] = {}
    """Those that we have made, with their last known state."""
    control_jobs: dict[str, str] = {}
    """The same for the control job, by tool."""
    reported: list[str] = []
    """Process jobs, and tools, whose creation the tool has reported."""
    substrates: dict[str, str] = {}
    processed: dict[str, list[str]] = {}
    """By process job, the substrates that it has finished."""
    started_ms: int | None = None
    announced: bool = False
    finished: bool = False
    held: str | None = None
    ending: tuple[str, str] | None = None
    """Why it will not complete: a word and a sentence."""
    undo: str = "stop"
    tried: list[str] = []
    pause_wanted: bool = False
    paused_by_hold: bool = False
    gap: bool = False
    """A link was down meanwhile, so we may have missed events."""

    @property
    def key(self) -> str:
        return f"run {self.id}"


class Question(Struct):
    tool: str
    op: str
    gates: bool
    """Whether actions on that tool wait for the answer. Not when we only look for newcomers."""
    asked_gating: bool = False
    tries: int = 0


class Usage(Struct):
    used: float = 0
    warning: float | None = None
    limit: float | None = None
    mounted_on: str | None = None
    level: Literal["ok", "warning", "limit"] = "ok"
    told: bool = True


class State(Struct):
    ready: dict[str, bool] = {}
    local: dict[str, bool] = {}
    without_spool: list[str] = []
    carriers: list[Carrier] = []
    runs: list[Run] = []
    open: list[Action] = []
    doubts: list[Action] = []
    """Actions with an unknown outcome. Nothing more is sent for their carrier or run until we know."""
    questions: list[Question] = []
    objects: dict[str, str] = {}
    """The standards' state models, by `model/tool/id`."""
    materials: dict[str, Usage] = {}
    operator: str | None = None
    count: int = 0
    deadline_ms: int | None = None
