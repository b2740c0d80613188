"""The EFEM and the tool as one machine, which moves glass when its jobs say so."""

import asyncio
import random
from collections import Counter
from typing import Literal, NoReturn

from eap.secs.items import U4, A, Format
from eap.secs.text import read_text
from eap.sim.commands import DONE, Command, Parameters
from eap.sim.control import State
from eap.sim.equipment import Equipment
from eap.sim.gem300 import control_jobs, ports
from eap.sim.gem300.control_jobs import ControlJob, ControlJobs
from eap.sim.gem300.dictionary import RECIPES, dictionary
from eap.sim.gem300.moments import Moments
from eap.sim.gem300.ports import Ports
from eap.sim.gem300.process_jobs import ProcessJobs
from eap.sim.gem300.run import Run, until
from eap.sim.gem300.substrates import substrate_type

__all__ = ["RECIPES", "Line"]


class Line:
    def __init__(
        self, *, links: int = 2, ports: int = 2, one_event: bool = True, t3: float = 45, seed: int = 0
    ) -> None:
        self.tool = Equipment(dictionary("COAT1"), t3=t3)
        self.efem = Equipment(dictionary("EFEM2"), t3=t3) if links == 2 else self.tool
        self.tool.recipes.stored = {name: A(name) for name in RECIPES}
        self.moments = Moments()
        self.ports = Ports(self.efem, ports, self.moments, one_event=one_event)
        self.tool.objects.types["Substrate"] = substrate_type(self.ports)
        self.process_jobs = ProcessJobs(self.tool, self._is_verified, self.moments)
        self.control_jobs = {
            each: ControlJobs(each, self.process_jobs, self.drop_process_jobs, self.moments)
            for each in (self.efem, self.tool)[-links:]
        }
        self.processed: Counter[tuple[str, str]] = Counter()
        """How often each glass has had each recipe."""
        self.to_eject: set[str] = set()
        self.to_skip: set[str] = set()
        """Glass that its job passes over without an event."""
        self.steps = 1
        self.reads_glass_ids = False
        """Whether the EFEM reports GlassIDRead, which the fab's process flow does not list."""
        self.ends_both_links = True
        """False: when one link's control job is cut short, the other's waits for a command of its own."""
        self.tells_state = False
        """Whether it reports RUN and IDLE, which the fab's process flow does not list."""
        self.gate = asyncio.Event()
        """Cleared, the robot waits before its next glass."""
        self.access_gate = asyncio.Event()
        """Cleared, a job that has begun waits before it opens its carrier."""
        self.step_gate = asyncio.Event()
        """Cleared, a glass stays in its recipe step."""
        for gate in (self.gate, self.access_gate, self.step_gate):
            gate.set()
        self.material: tuple[str, int] | None = None
        self.random = random.Random(seed)
        self._activity = "Idle"
        self._out_of_use: set[Equipment] = set()
        self.efem.commands.known |= {
            "BUZZER": Command(lambda _: DONE, {"ON": Format.BOOLEAN}),
            "SIGNAL-TOWER": Command(lambda _: DONE, {"COLOR": Format.A, "STATUS": Format.A}),
        }
        usage = dict.fromkeys(["WARNING", "LIMIT"], Format.U4)
        self.tool.commands.known["MATERIAL-USAGE"] = Command(
            self._on_usage, {"ID": Format.A, "USED": Format.U4}, usage
        )

    def mount(self, material: str | None) -> None:
        if self.material:
            self.tool.announce(
                "MaterialUnmounted", MaterialID=A(self.material[0]), MaterialUsage=U4(self.material[1])
            )
        self.material = (material, 0) if material else None
        if material:
            self.tool.announce("MaterialMounted", MaterialID=A(material), MaterialUsage=U4())

    async def work(self, pace: float = 0) -> NoReturn:
        """Carry out control jobs as they are started. `pace` is the seconds per recipe step."""
        while True:
            await until(self._next_jobs)
            jobs = self._next_jobs()
            self._enter("Run")
            await Run(self, jobs, pace).carry_out()
            self._enter("Idle")

    def set_state(self, link: Equipment, state: Literal["Down", "Maintenance"] | None) -> None:
        """None puts it back in use. The state stops no job: that is left to the host."""
        (self._out_of_use.add if state else self._out_of_use.discard)(link)
        _report_state(link, state or (self._activity if self.tells_state else "Idle"))

    def reboot(self, link: Equipment) -> None:
        """Its connection, jobs, spool and traces are gone. Its reports and recipes stay."""
        link.drop_link()
        link.control.state = State.HOST_OFFLINE
        link.spool.messages.clear()
        link.spool.active = False
        for trace in link.traces.running.values():
            trace.cancel()
        link.traces.running.clear()
        for job in self.control_jobs[link].jobs.values():
            job.lost = True
        self.control_jobs[link].jobs.clear()
        if link is self.tool:
            self.process_jobs.jobs.clear()
        for port in self.ports.ports.values() if link is self.efem else ():
            if port.carrier and port.carrier.accessing == ports.IN_ACCESS:
                self.ports.end_access(port, ports.STOPPED)

    def _next_jobs(self) -> dict[ControlJobs, ControlJob]:
        """Empty, unless every link has started a job for the same carrier."""
        heads = {link: link.head for link in self.control_jobs.values()}
        jobs = {link: job for link, job in heads.items() if job and job.state == control_jobs.EXECUTING}
        agreed = len(jobs) == len(heads) and len({job.carrier for job in jobs.values()}) == 1
        return jobs if agreed else {}

    def _enter(self, activity: str) -> None:
        self._activity = activity
        for link in self.control_jobs if self.tells_state else ():
            if link not in self._out_of_use:
                _report_state(link, activity)

    async def sent(self) -> None:
        """Until both links have had their say, so that the order of events is that of the machine."""
        await asyncio.sleep(0)
        for link in self.control_jobs:
            await link.spool.idle()

    def _is_verified(self, carrier: str, slots: list[int]) -> bool:
        port = self.ports.holding(carrier)
        found = port.carrier if port and port.state == ports.BLOCKED else None
        return found is not None and found.map_status == ports.VERIFIED and set(slots) <= set(found.glass)

    def drop_process_jobs(self, job: ControlJob) -> None:
        """Once neither link has a use for them."""
        if not any(
            job.id in link.jobs and link.jobs[job.id].state != control_jobs.COMPLETED and not job.at_work
            for link in self.control_jobs.values()
        ):
            for id in job.process_jobs:
                self.process_jobs.cancel(id)

    def _on_usage(self, parameters: Parameters) -> int:
        self.material = (read_text(parameters["ID"]), parameters["USED"].numbers[0])
        return DONE


def _report_state(link: Equipment, state: str) -> None:
    link.announce(f"Equipment{state}", EquipmentState=A(state.upper()))
