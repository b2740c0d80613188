"""A simulated tool's process jobs (E40)."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Final

from eap.secs.errors import ShapeError
from eap.secs.items import BOOLEAN, U1, U2, A, B, Format, Item, L
from eap.secs.shapes import elements, fields, read_ids
from eap.secs.text import read_text
from eap.sim.control import State
from eap.sim.equipment import Equipment
from eap.sim.gem300.moments import Moment, Moments
from eap.sim.objects import Attributes, ObjectType, read_pairs

SPACE: Final = 16
QUEUED, SETTING_UP, WAITING, PROCESSING, COMPLETE = range(5)
PAUSED, STOPPING, ABORTING = 7, 8, 9
NO_SUCH_JOB, ID_IN_USE, BAD_PARAMETERS, BUSY, WRONG_STATE, BAD_RECIPE, NOT_NOW = 3, 11, 12, 15, 17, 21, 32769
_ATTRIBUTES: Final = ("ObjID", "PRJobState", "RecID", "PRMtlNameList", "RecVariableList", "PRProcessStart")

# For each command: the states that allow it, the next state, and the event.
_COMMANDS: Final = {
    "START": ({WAITING}, PROCESSING, None),
    "PAUSE": ({PROCESSING}, PAUSED, "ProcessPause"),
    "RESUME": ({PAUSED}, PROCESSING, "ProcessResume"),
    "STOP": ({SETTING_UP, WAITING, PROCESSING, PAUSED}, STOPPING, None),
    "ABORT": ({SETTING_UP, WAITING, PROCESSING, PAUSED, STOPPING}, ABORTING, None),
}


@dataclass
class ProcessJob:
    id: str
    carrier: str
    slots: list[int]
    recipe: str
    parameters: dict[str, Item]
    auto_start: bool
    state: int = QUEUED


def status(*errors: tuple[int, str]) -> Item:
    failed = [L(U2(code), A(text, "utf-8")) for code, text in errors if code]
    return L(BOOLEAN(not failed), L(*failed))


class ProcessJobs:
    def __init__(
        self, tool: Equipment, is_verified: Callable[[str, list[int]], bool], moments: Moments
    ) -> None:
        self._tool, self._is_verified, self._moments = tool, is_verified, moments
        self.jobs: dict[str, ProcessJob] = {}
        self.created: Counter[str] = Counter()
        """How often the host asked to create each, refusals included."""
        tool.objects.types["ProcessJob"] = ObjectType(_ATTRIBUTES, self._instances)
        tool.handlers |= {
            (16, 1): lambda _: B(0),
            (16, 5): self._on_command,
            (16, 11): self._on_create,
            (16, 15): self._on_create_many,
            (16, 17): lambda item: self._for_each(
                elements(item, "S16F17") or [A(id) for id in self.jobs], self.cancel
            ),
            (16, 19): lambda _: L(*(L(A(id), U1(job.state)) for id, job in self.jobs.items())),
            (16, 21): lambda _: U2(SPACE - len(self.jobs)),
            (16, 23): self._on_variables,
            (16, 25): self._on_start_method,
        }

    def announce(self, event: str, job: ProcessJob) -> None:
        self._tool.announce(
            event, ProcessJobID=A(job.id), PPID=A(job.recipe), CarrierID=A(job.carrier, "utf-8")
        )

    def cancel(self, id: str) -> int:
        if errcode := self._queued(id):
            return errcode
        self.announce("ProcessCancel", self.jobs.pop(id))
        return 0

    def _instances(self) -> dict[str, Attributes]:
        return {
            id: {
                "ObjID": A(id),
                "PRJobState": U1(job.state),
                "RecID": A(job.recipe, "utf-8"),
                "PRMtlNameList": L(L(A(job.carrier, "utf-8"), L(*map(U1, job.slots)))),
                "RecVariableList": L(*(L(A(name, "utf-8"), each) for name, each in job.parameters.items())),
                "PRProcessStart": BOOLEAN(job.auto_start),
            }
            for id, job in self.jobs.items()
        }

    def _queued(self, id: str) -> int:
        return NO_SUCH_JOB if id not in self.jobs else WRONG_STATE if self.jobs[id].state != QUEUED else 0

    def _create(self, *specification: Item) -> int:
        id_item, mf, material, recipe, start, _ = specification
        if mf != B(13) or start.format is not Format.BOOLEAN or len(material.items) != 1:
            raise ShapeError("a job needs MF 13, one carrier, and a boolean start")
        (carrier, slots), (_, name, parameters) = (
            fields(material.items[0], 2, "MTRL"),
            fields(recipe, 3, "the recipe"),
        )
        id, numbers = read_text(id_item), [int(each) for each in read_ids(slots, "SLOTID")]
        job = ProcessJob(
            id, read_text(carrier), numbers, read_text(name), read_pairs(parameters), start.numbers[0]
        )
        self.created[id] += 1
        faults = {
            NOT_NOW: self._tool.control.state is not State.REMOTE,
            ID_IN_USE: id in self.jobs,
            BUSY: len(self.jobs) >= SPACE,
            BAD_RECIPE: job.recipe not in self._tool.recipes.stored,
            BAD_PARAMETERS: not self._is_verified(job.carrier, job.slots),
        }
        if not (errcode := next((code for code, found in faults.items() if found), 0)):
            self.jobs[id] = job
            self._moments.reach(Moment.JOB_CREATED, job.carrier)
            self.announce("ProcessJobQueued", job)
        return errcode

    def _on_create(self, item: Item | None) -> Item:
        _, id, *rest = fields(item, 7, "S16F11")
        return L(id, status((self._create(id, *rest), read_text(id))))

    def _on_create_many(self, item: Item | None) -> Item:
        jobs = {
            job.items[0]: fields(job, 6, "a job")
            for job in elements(fields(item, 2, "S16F15")[1], "the jobs")
        }
        return self._for_each(list(jobs), lambda id: self._create(*jobs[A(id)]))

    def _for_each(self, ids: Sequence[Item], act: Callable[[str], int]) -> Item:
        errcodes = {id: act(read_text(id)) for id in ids}
        errors = ((errcode, read_text(id)) for id, errcode in errcodes.items())
        return L(L(*(id for id, errcode in errcodes.items() if not errcode)), status(*errors))

    def _on_command(self, item: Item | None) -> Item:
        _, id_item, name, _ = fields(item, 4, "S16F5")
        id, command = read_text(id_item), read_text(name)
        job = self.jobs.get(id)
        if command == "CANCEL" or job is None:
            return L(id_item, status((self.cancel(id), id)))
        allowed, after, event = _COMMANDS.get(command, ((), job.state, None))
        if job.state not in allowed:
            return L(id_item, status((WRONG_STATE if allowed else BAD_PARAMETERS, command)))
        job.state = after
        if event:
            self.announce(event, job)
        return L(id_item, status())

    def _on_variables(self, item: Item | None) -> Item:
        id_item, parameters = fields(item, 2, "S16F23")
        if not (errcode := self._queued(id := read_text(id_item))):
            self.jobs[id].parameters |= read_pairs(parameters)
        return status((errcode, id))

    def _on_start_method(self, item: Item | None) -> Item:
        ids, start = fields(item, 2, "S16F25")

        def change(id: str) -> int:
            if not (errcode := self._queued(id)):
                self.jobs[id].auto_start = start == BOOLEAN(True)
            return errcode

        return self._for_each(elements(ids, "the jobs"), change)
