"""The control jobs of one link (E94)."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Final

from eap.secs.items import BOOLEAN, U1, U2, A, Format, Item, L
from eap.secs.shapes import elements, fields, read_int
from eap.secs.text import read_text
from eap.sim.control import State
from eap.sim.equipment import Equipment
from eap.sim.gem300.moments import Moment, Moments
from eap.sim.gem300.process_jobs import (
    BAD_PARAMETERS,
    ID_IN_USE,
    NO_SUCH_JOB,
    NOT_NOW,
    WRONG_STATE,
    ProcessJobs,
)
from eap.sim.objects import BAD_VALUE, MISSING_PARAMETERS, Attributes, ObjectError, ObjectType

QUEUED, SELECTED, WAITING, EXECUTING, PAUSED, COMPLETED = range(6)
START, PAUSE, RESUME, CANCEL, DESELECT, STOP, ABORT, FIRST = range(1, 9)
_REQUIRED: Final = (
    "ObjID",
    "ProcessingCtrlSpec",
    "CarrierInputSpec",
    "MtrlOutSpec",
    "ProcessOrderMgmt",
    "StartMethod",
)
_KEPT_COMPLETED: Final = 8


@dataclass
class ControlJob:
    id: str
    process_jobs: list[str]
    carrier: str
    output: str | None
    start_given: bool
    state: int = QUEUED
    ending: str | None = None
    """The event that will end it early."""
    at_work: bool = False
    lost: bool = False
    """Its link has restarted, and knows nothing of it."""
    moves: Item = field(default_factory=L)
    auto_start: bool = False


class ControlJobs:
    def __init__(
        self,
        link: Equipment,
        process_jobs: ProcessJobs,
        on_ended: Callable[[ControlJob], None],
        moments: Moments,
    ) -> None:
        self._link, self._process_jobs, self._on_ended = link, process_jobs, on_ended
        self._moments = moments
        self.jobs: dict[str, ControlJob] = {}
        self.created: Counter[str] = Counter()
        self.started: Counter[str] = Counter()
        self.refuses_to_create = False
        self.starts_only_at_head = False
        self.ignores_start: set[str] = set()
        """The carriers for whose jobs CJStart is accepted, and does nothing."""
        link.objects.types["ControlJob"] = ObjectType(
            (*_REQUIRED, "State"), self._instances, create=self._create
        )
        link.handlers[16, 27] = self._on_command

    @property
    def head(self) -> ControlJob | None:
        return next((each for each in self.jobs.values() if each.state != COMPLETED), None)

    def announce(self, event: str, job: ControlJob) -> None:
        self._link.announce(event, ControlJobID=A(job.id), CarrierID=A(job.carrier, "utf-8"))

    def complete(self, job: ControlJob, *, quietly: bool = False) -> None:
        job.state = COMPLETED
        if not quietly:
            self.announce(job.ending or "ControlJobCompleted", job)
        for id in [id for id, each in self.jobs.items() if each.state == COMPLETED][:-_KEPT_COMPLETED]:
            del self.jobs[id]
        self._select()

    def _select(self) -> None:
        if (head := self.head) and head.state in (QUEUED, WAITING):
            head.state = EXECUTING if head.start_given else WAITING

    def _instances(self) -> dict[str, Attributes]:
        return {
            id: {
                "ObjID": A(id),
                "State": U1(job.state),
                "ProcessingCtrlSpec": L(*(L(A(each), L(), L()) for each in job.process_jobs)),
                "CarrierInputSpec": L(A(job.carrier, "utf-8")),
                "MtrlOutSpec": job.moves,
                "ProcessOrderMgmt": U1(3),
                "StartMethod": BOOLEAN(job.auto_start),
            }
            for id, job in self.jobs.items()
        }

    def _create(self, given: Attributes) -> str:
        if missing := [name for name in _REQUIRED if name not in given]:
            raise ObjectError(MISSING_PARAMETERS, missing[0])
        id = read_text(given["ObjID"])
        self.created[id] += 1
        ids = [
            read_text(fields(each, 3, "a job")[0])
            for each in elements(given["ProcessingCtrlSpec"], "the jobs")
        ]
        (carrier,), moves = fields(given["CarrierInputSpec"], 1, "the carriers"), given["MtrlOutSpec"].items
        faults = {
            NOT_NOW: self._link.control.state is not State.REMOTE,
            ID_IN_USE: id in self.jobs,
            BAD_VALUE: given["StartMethod"].format is not Format.BOOLEAN
            or given["ProcessOrderMgmt"] != U1(3),
            BAD_PARAMETERS: self.refuses_to_create
            or not ids
            or bool(set(ids) - set(self._process_jobs.jobs)),
        }
        for errcode, found in faults.items():
            if found:
                raise ObjectError(errcode, id)
        output = read_text(fields(fields(moves[0], 2, "a move")[1], 2, "a map")[0]) if moves else None
        auto = given["StartMethod"] == BOOLEAN(True)
        self.jobs[id] = ControlJob(
            id, ids, read_text(carrier), output, auto, moves=L(*moves), auto_start=auto
        )
        self.announce("ControlJobCreated", self.jobs[id])
        self._select()
        return id

    def _on_command(self, item: Item | None) -> Item:
        id, code, action = fields(item, 3, "S16F27")
        job, command = self.jobs.get(read_text(id)), read_int(code, "CTLJOBCMD")
        if (command in (CANCEL, STOP, ABORT)) != (len(action.items) == 2):
            errcode = BAD_PARAMETERS
        elif self._link.control.state is not State.REMOTE:
            errcode = NOT_NOW
        else:
            errcode = NO_SUCH_JOB if job is None else 0 if self.obey(job, command) else WRONG_STATE
        return L(BOOLEAN(not errcode), L(U2(errcode), A("refused")) if errcode else L())

    def obey(self, job: ControlJob, command: int) -> bool:
        """A command of the host or of the operator. False if the job's state forbids it."""
        if command == START and not (self.starts_only_at_head and job.state == QUEUED):
            self.started[job.id] += 1
            self._moments.reach(Moment.START, job.carrier)
            if job.carrier in self.ignores_start:
                return True
            accepted, job.start_given = not job.start_given, True
            self._select()
            return accepted
        if (command, job.state) in ((PAUSE, EXECUTING), (RESUME, PAUSED)):
            job.state = PAUSED if command == PAUSE else EXECUTING
            self.announce("ControlJobPaused" if command == PAUSE else "ControlJobResumed", job)
        elif (command, job.state) == (CANCEL, QUEUED):
            self.announce("ControlJobCancelled", self.jobs.pop(job.id))
            self._on_ended(job)
        elif command in (STOP, ABORT) and job.state not in (QUEUED, COMPLETED):
            job.ending = "ControlJobStopped" if command == STOP else "ControlJobAborted"
            if not job.at_work:
                self.complete(job)
                self._on_ended(job)
        elif (command, job.state) == (FIRST, QUEUED):
            ahead = {id: each for id, each in self.jobs.items() if each.state != QUEUED}
            self.jobs = ahead | {job.id: job} | self.jobs
        else:
            return False
        return True
