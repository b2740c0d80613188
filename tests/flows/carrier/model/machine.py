"""An EFEM and a process tool as they truly are. It shares no code with the simulator or the flow."""

from collections import defaultdict
from dataclasses import dataclass, field

OVER = ("completed", "stopped", "aborted", "cancelled", "lost")


@dataclass(eq=False)
class Carrier:
    id: str
    glass: dict
    readable: bool = True
    port: int | None = None
    id_status: str = "waiting"
    map_status: str = "not_read"
    accessing: str = "not_accessed"
    unloadable: bool = False

    @property
    def slot_map(self):
        return [0 if self.map_status == "not_read" else 3 if slot in self.glass else 1 for slot in (1, 2, 3)]


@dataclass(eq=False)
class ProcessJob:
    id: str
    recipe: str
    carrier: str
    slots: list
    state: str = "queued"
    done: int = 0


@dataclass(eq=False)
class ControlJob:
    id: str
    process_jobs: list
    carrier: str
    output: str | None
    go: bool
    state: str = "queued"
    ending: str | None = None
    outcome: str | None = None
    ran: bool = False


@dataclass
class Visit:
    """One glass in one process job."""

    job: str
    recipe: str
    finished: bool = False


@dataclass
class Robot:
    job: ControlJob
    process_job: ProcessJob | None = None
    step: str = "take"
    visit: Visit | None = None
    glass: str | None = None
    ended: list = field(default_factory=list)


class Machine:
    def __init__(self, setup, emit, on_glass):
        self.setup, self._emit, self._on_glass = setup, emit, on_glass
        self.links = setup.tools
        self.efem, self.tool = self.links[0], "PR"
        self.ports = dict.fromkeys(range(1, setup.ports + 1))
        self.process_jobs = {}
        self.control_jobs = {link: {} for link in self.links}
        self.robot = None
        self.down = False
        self.edited = set()
        """Recipes that are not the approved version."""
        self.unreadable_glass = set()
        self.visits = defaultdict(list)
        self.forgotten = set()
        """Glass whose E90 state a reboot has reset."""
        self.all_control_jobs, self.all_process_jobs = {}, {}

    def emit(self, link, type, **roles):
        if type in self.setup.roles:
            self._emit(link, type, roles)

    def at_port(self, type, carrier, **more):
        self.emit(self.efem, type, carrier=carrier.id, port=carrier.port, **more)

    def carrier(self, id):
        return next((each for each in self.ports.values() if each and each.id == id and each.readable), None)

    def load(self, carrier, port):
        self.ports[port], carrier.port = carrier, port
        self.emit(self.efem, "carrier.arrived", port=port)
        self.read(carrier)

    def read(self, carrier):
        one = self.setup.one_event and carrier.readable
        carrier.id_status, carrier.map_status = "waiting", "waiting" if one else "not_read"
        carrier.accessing, carrier.unloadable = "not_accessed", False
        if carrier.readable:
            self.at_port("carrier.id_read", carrier, slot_map=carrier.slot_map)
        else:
            self.emit(self.efem, "carrier.id_failed", port=carrier.port)

    def proceed(self, carrier):
        if carrier.map_status == "waiting":
            carrier.id_status = carrier.map_status = "verified"
            self.at_port("carrier.verified", carrier)
        else:
            carrier.id_status, carrier.map_status = "verified", "waiting"
            type = "carrier.id_read" if self.setup.one_event else "carrier.slot_map_read"
            self.at_port(type, carrier, slot_map=carrier.slot_map)

    def give_back(self, carrier):
        carrier.unloadable = True
        self.emit(
            self.efem,
            "port.ready_to_unload",
            carrier=carrier.id if carrier.readable else "",
            port=carrier.port,
        )

    def unload(self, carrier):
        self.ports[carrier.port] = None
        self.emit(
            self.efem, "carrier.removed", carrier=carrier.id if carrier.readable else "", port=carrier.port
        )
        self.emit(self.efem, "port.ready_to_load", port=carrier.port)
        carrier.port = None

    def add_process_job(self, job):
        self.process_jobs[job.id] = self.all_process_jobs[job.id] = job
        self.emit(self.tool, "job.process_queued", process_job=job.id, recipe=job.recipe)

    def end_process_job(self, job, state):
        job.state = state
        del self.process_jobs[job.id]
        self.emit(self.tool, f"job.process_{state}", process_job=job.id)

    def add_control_job(self, link, job):
        self.control_jobs[link][job.id] = self.all_control_jobs[link, job.id] = job
        self.emit(link, "job.control_created", control_job=job.id)
        self.select(link)

    def head(self, link):
        return next((each for each in self.control_jobs[link].values() if each.state != "completed"), None)

    def select(self, link):
        if (head := self.head(link)) and head.state in ("queued", "waiting"):
            head.state = "executing" if head.go else "waiting"
            head.ran |= head.go

    def end_control_job(self, link, job, outcome):
        job.state, job.outcome = "completed", outcome
        if not self.setup.keeps_jobs or outcome == "cancelled":
            del self.control_jobs[link][job.id]
        if link == self.efem or outcome != "completed":
            known = f"job.control_{outcome}" in self.setup.roles or outcome == "cancelled"
            self.emit(link, f"job.control_{outcome if known else 'completed'}", control_job=job.id)
        if link == self.tool:
            for id in job.process_jobs:
                if (left := self.process_jobs.get(id)) and left.state == "queued":
                    self.end_process_job(left, "cancelled")
        self.select(link)

    def cut_short(self, link, job, outcome):
        """The other link knows nothing of it."""
        if self.robot and self.robot.job.id == job.id:
            job.ending = outcome if job.ending != "aborted" else "aborted"
        else:
            self.end_control_job(link, job, outcome)

    def reboot(self, link):
        for job in self.control_jobs[link].values():
            job.outcome = job.outcome or "lost"
        self.control_jobs[link].clear()
        if link == self.tool:
            for job in self.process_jobs.values():
                job.state = "lost"
            self.process_jobs.clear()
            self.forgotten |= set(self.visits)
            if self.robot:
                self.robot.process_job = self.robot.visit = None
        if link == self.efem and self.robot:
            if self.robot.process_job:
                self.end_process_job(self.robot.process_job, "aborted")
            self.robot = None

    def tick(self):
        """One movement. False if nothing can move."""
        if self.robot is None:
            return self._begin()
        robot, lead = self.robot, self.robot.job
        behind = self.control_jobs[self.tool].get(lead.id)
        ending = lead.ending or (behind and behind.ending)
        if robot.visit and ending != "aborted":
            robot.visit.finished, robot.visit, robot.step = True, None, "take"
            robot.process_job.done += 1
            self.emit(
                self.tool, "substrate.completed", substrate=robot.glass, process_job=robot.process_job.id
            )
        elif ending and robot.process_job:
            self._end_present_job(ending)
        elif behind and behind.ending and behind is not lead and behind.state != "completed":
            self.end_control_job(self.tool, behind, behind.ending)
        elif lead.ending:
            self._finish(lead.ending)
        elif robot.step == "return":
            self._finish("completed")
        elif behind is None or not (behind.state == lead.state == "executing") or self.down:
            return False
        else:
            return self._work(robot, behind)
        return True

    def abort_process_job(self):
        self._end_present_job("aborted")

    def _end_present_job(self, state):
        self.end_process_job(self.robot.process_job, state)
        self.robot.process_job, self.robot.visit, self.robot.step = None, None, "take"

    def _begin(self):
        lead = self.head(self.efem)
        if lead is None or lead.state != "executing" or self.down:
            return False
        carriers = [self.carrier(id) for id in (lead.carrier, lead.output) if id]
        if not all(each and each.map_status == "verified" for each in carriers):
            return False
        self.robot = Robot(lead)
        for each in carriers:
            each.accessing, each.unloadable = "in_access", False
            self.at_port("carrier.access_started", each)
        return True

    def _work(self, robot, behind):
        job, carrier = robot.process_job, self.carrier(robot.job.carrier)
        if job is None:
            left = [self.process_jobs[id] for id in robot.job.process_jobs if id in self.process_jobs]
            if left:
                robot.process_job, left[0].state = left[0], "processing"
                self.emit(self.tool, "job.process_started", process_job=left[0].id)
                return True
            if behind is not robot.job:
                self.end_control_job(self.tool, behind, "completed")
            robot.step = "return"
        elif job.done >= len(job.slots):
            self._end_present_job("completed")
        elif carrier is None:
            return False
        elif robot.step == "take":
            slot = job.slots[job.done]
            robot.glass, robot.step = carrier.glass.get(slot), "start"
            read = None if robot.glass in self.unreadable_glass else robot.glass
            self.emit(self.efem, "substrate.departed", slot=slot, carrier=carrier.id)
            self.emit(self.efem, "substrate.id_read", substrate=read, slot=slot, carrier=carrier.id)
        else:
            self._on_glass(robot.job, job, job.slots[job.done], robot.glass)
            robot.visit = Visit(job.id, job.recipe)
            self.visits[robot.glass].append(robot.visit)
            self.forgotten.discard(robot.glass)
            where = {"slot": job.slots[job.done], "process_job": job.id}
            self.emit(self.tool, "substrate.started", substrate=robot.glass, **where)
        return True

    def _finish(self, outcome):
        lead, self.robot = self.robot.job, None
        self.end_control_job(self.efem, lead, outcome)
        if (
            (behind := self.control_jobs[self.tool].get(lead.id))
            and behind.ending
            and behind.state != "completed"
        ):
            self.end_control_job(self.tool, behind, behind.ending)
        for id in (lead.carrier, lead.output):
            if id and (carrier := self.carrier(id)):
                carrier.accessing = "complete" if outcome == "completed" else "stopped"
                self.at_port("carrier.access_ended", carrier)
                self.give_back(carrier)

    def substrate_state(self, glass):
        if glass in self.forgotten or not self.visits[glass]:
            return "needs_processing"
        last = self.visits[glass][-1]
        return (
            "processed"
            if last.finished
            else "in_process"
            if self.robot and self.robot.visit is last
            else "aborted"
        )
