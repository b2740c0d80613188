"""The EFEM and the tool as one machine, which moves glass when its jobs say so."""

import asyncio
import random
from collections import Counter
from collections.abc import Callable
from typing import Final, NoReturn

from eap.secs.items import F4, U1, U4, A, Format, Item
from eap.secs.shapes import read_ids
from eap.secs.text import read_text
from eap.sim.commands import DONE, Command, Parameters
from eap.sim.equipment import Equipment
from eap.sim.gem300 import control_jobs, ports, process_jobs
from eap.sim.gem300.control_jobs import ControlJob, ControlJobs
from eap.sim.gem300.dictionary import dictionary
from eap.sim.gem300.ports import Port, Ports
from eap.sim.gem300.process_jobs import ProcessJob, ProcessJobs

RECIPES: Final = ("COAT-TOP", "COAT-BOTTOM")
_ENDINGS: Final = {process_jobs.STOPPING: "ProcessStop", process_jobs.ABORTING: "ProcessAbort"}
_POLL: Final = 0.005


class Line:
    def __init__(
        self, *, links: int = 2, ports: int = 2, one_event: bool = True, t3: float = 45, seed: int = 0
    ) -> None:
        self.tool = Equipment(dictionary("COAT1"), t3=t3)
        self.efem = Equipment(dictionary("EFEM2"), t3=t3) if links == 2 else self.tool
        self.tool.recipes.stored = {name: A(name) for name in RECIPES}
        self.ports = Ports(self.efem, ports, one_event=one_event)
        self.process_jobs = ProcessJobs(self.tool, self._is_verified)
        self.control_jobs = {
            each: ControlJobs(each, self.process_jobs, self._drop_jobs)
            for each in (self.efem, self.tool)[-links:]
        }
        self.processed: Counter[tuple[str, str]] = Counter()
        """How often each glass has had each recipe."""
        self.to_eject: set[str] = set()
        self.steps = 1
        self.tells_state = False
        """Whether it reports RUN and IDLE, which the fab's process flow does not list."""
        self.gate = asyncio.Event()
        """Cleared, the robot waits before its next glass."""
        self.gate.set()
        self.material: tuple[str, int] | None = None
        self._random = random.Random(seed)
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
            await _until(
                lambda: all(
                    each.head and each.head.state == control_jobs.EXECUTING
                    for each in self.control_jobs.values()
                )
            )
            jobs = {link: link.head for link in self.control_jobs.values() if link.head}
            for job in jobs.values():
                job.at_work = True
            self._enter("Run")
            await self._run(list(jobs.values()), pace)
            self._enter("Idle")

    def _enter(self, state: str) -> None:
        for link in self.control_jobs if self.tells_state else ():
            link.announce(f"Equipment{state}", EquipmentState=A(state.upper()))

    async def _run(self, jobs: list[ControlJob], pace: float) -> None:
        lead = jobs[0]
        used = [port for id in (lead.carrier, lead.output or "") if (port := self.ports.holding(id))]
        for position, id in enumerate(lead.process_jobs):
            if (job := self.process_jobs.jobs.get(id)) and used and not any(each.ending for each in jobs):
                await self._run_process_job(job, jobs, used, position, pace)
        self._drop_jobs(lead)
        # In the fab's scenario only the EFEM reports the end; the tool's own job ends without a word.
        for link, each in reversed(list(zip(self.control_jobs.values(), jobs, strict=True))):
            await self._sent()
            link.complete(each, quietly=each is not lead and not each.ending)
        for port in used:
            if port.carrier and port.carrier.id in (lead.carrier, lead.output):
                port.carrier.accessing = ports.STOPPED if lead.ending else ports.COMPLETE
                self.ports.announce("CarrierAccessEnd", port)
                self.ports.release(port)

    async def _run_process_job(
        self, job: ProcessJob, jobs: list[ControlJob], used: list[Port], position: int, pace: float
    ) -> None:
        job.state = process_jobs.SETTING_UP if job.auto_start else process_jobs.WAITING
        self.process_jobs.announce("ProcessJobSetup", job)
        for port in used:
            if port.carrier and port.carrier.accessing == ports.NOT_ACCESSED:
                await self._sent()
                port.carrier.accessing = ports.IN_ACCESS
                self.ports.announce("CarrierAccessStart", port)
        await self._sent()
        await _until(lambda: job.state != process_jobs.WAITING or any(each.ending for each in jobs))
        job.state = process_jobs.PROCESSING if job.state == process_jobs.SETTING_UP else job.state
        self.process_jobs.announce("ProcessStart", job)
        for slot in job.slots:
            await _until(lambda: any(each.ending for each in jobs) or self._may_go_on(job, jobs, used[0]))
            if ending := next((each.ending for each in jobs if each.ending), None):
                job.state = process_jobs.STOPPING if ending == "ControlJobStopped" else process_jobs.ABORTING
            if job.state in _ENDINGS or used[0].carrier is None:
                break
            await self._process(used[0].carrier.glass[slot], slot, job, "bottom" if position else "top", pace)
            last_use = job.id == jobs[0].process_jobs[-1]
            if last_use and used[0].carrier and (output := used[-1].carrier) and len(used) > 1:
                output.glass[slot] = used[0].carrier.glass.pop(slot)
        self.process_jobs.announce(
            _ENDINGS.get(job.state, "ProcessComplete"), self.process_jobs.jobs.pop(job.id)
        )

    def _may_go_on(self, job: ProcessJob, jobs: list[ControlJob], port: Port) -> bool:
        paused = job.state == process_jobs.PAUSED or any(each.state == control_jobs.PAUSED for each in jobs)
        return self.gate.is_set() and not paused and port.carrier is not None

    async def _process(self, glass: str, slot: int, job: ProcessJob, side: str, pace: float) -> None:
        tool = self.tool

        async def report(event: str, **values: Item) -> None:
            tool.announce(event, SubstrateID=A(glass), SlotID=U1(slot), ProcessJobID=A(job.id), **values)
            await self._sent()

        if self.processed[glass, RECIPES[0]] and side == "bottom":
            await report("FlipStart", Side=A("top"))
            await report("FlipEnd", Side=A(side))
        await report("GlassStart")
        if glass in self.to_eject:
            await report("GlassEjected")
            return
        thickness = F4(round(self._random.gauss(12, 0.1), 3))
        await report("ModuleStart", ModuleID=A("PM1"))
        for step in range(1, self.steps + 1):
            await report("RecipeStepStart", RecipeStep=U1(step))
            await asyncio.sleep(pace)
            await report("RecipeStepComplete", Thickness=thickness)
        await report("ModuleComplete")
        if slot in read_ids(job.parameters.get("InspectSlots"), "the slots"):
            await report("GlassInspection")
        self.processed[glass, job.recipe] += 1
        await report("GlassComplete")
        if self.material:
            self.material = (self.material[0], self.material[1] + 1)
            await report("MaterialUsed", MaterialID=A(self.material[0]), MaterialUsage=U4(self.material[1]))

    async def _sent(self) -> None:
        """Until both links have had their say, so that the order of events is that of the machine."""
        await asyncio.sleep(0)
        for link in self.control_jobs:
            await link.spool.idle()

    def _is_verified(self, carrier: str, slots: list[int]) -> bool:
        port = self.ports.holding(carrier)
        found = port.carrier if port and port.state == ports.BLOCKED else None
        return found is not None and found.map_status == ports.VERIFIED and set(slots) <= set(found.glass)

    def _drop_jobs(self, job: ControlJob) -> None:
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


async def _until(condition: Callable[[], object]) -> None:
    while not condition():
        await asyncio.sleep(_POLL)
