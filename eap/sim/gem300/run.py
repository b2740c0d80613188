"""One control job at work: its process jobs, glass by glass."""

import asyncio
from collections.abc import Callable
from typing import TYPE_CHECKING, Final

from eap.secs.items import F4, U1, U4, A, Item
from eap.secs.shapes import read_ids
from eap.sim.gem300 import control_jobs, ports, process_jobs, substrates
from eap.sim.gem300.control_jobs import ControlJob, ControlJobs
from eap.sim.gem300.dictionary import RECIPES
from eap.sim.gem300.moments import Moment
from eap.sim.gem300.ports import Carrier
from eap.sim.gem300.process_jobs import ProcessJob

if TYPE_CHECKING:
    from eap.sim.gem300.line import Line

_ENDINGS: Final = {process_jobs.STOPPING: "ProcessStop", process_jobs.ABORTING: "ProcessAbort"}
_POLL: Final = 0.005


class Run:
    def __init__(self, line: "Line", jobs: dict[ControlJobs, ControlJob], pace: float) -> None:
        """`jobs` has the control job of each link, the EFEM's first."""
        self._line, self._by_link, self._pace = line, jobs, pace
        self._jobs = list(jobs.values())
        self._lead = self._jobs[0]
        found = (line.ports.holding(id) for id in (self._lead.carrier, self._lead.output or ""))
        self._used = [(port, port.carrier) for port in found if port and port.carrier]

    @property
    def _ending(self) -> str | None:
        """A job that one link has lost only stands still, until the other's is ended too."""
        if all(each.lost for each in self._jobs):
            return "ControlJobAborted"
        return next((each.ending for each in self._jobs if each.ending), None)

    async def carry_out(self) -> None:
        line = self._line
        for each in self._jobs:
            each.at_work = True
        for id in self._lead.process_jobs:
            if (job := line.process_jobs.jobs.get(id)) and self._used and not self._ending:
                await self._run_process_job(job)
        line.drop_process_jobs(self._lead)
        for link, each in reversed(self._by_link.items()):
            if each.ending or not self._ending or line.ends_both_links:
                await self._complete(link, each)
        for link, each in self._by_link.items():
            if each.state != control_jobs.COMPLETED:
                await self._await_ending(each)
                await self._complete(link, each)
        for port, carrier in self._used:
            # One that was never opened stays clamped until the host sends it back.
            if port.carrier is carrier and carrier.accessing == ports.IN_ACCESS:
                line.ports.end_access(port, ports.STOPPED if self._ending else ports.COMPLETE)

    async def _await_ending(self, job: ControlJob) -> None:
        await until(lambda: job.ending or job.lost)

    async def _complete(self, link: ControlJobs, job: ControlJob) -> None:
        await self._line.sent()
        # In the fab's scenario only the EFEM reports the end; the tool's own job ends without a word.
        link.complete(job, quietly=job.lost or (job is not self._lead and not job.ending))

    async def _run_process_job(self, job: ProcessJob) -> None:
        line = self._line
        job.state = process_jobs.SETTING_UP if job.auto_start else process_jobs.WAITING
        line.process_jobs.announce("ProcessJobSetup", job)
        await self._open_carriers()
        await until(lambda: job.state != process_jobs.WAITING or self._ending)
        if not self._ending:
            job.state = process_jobs.PROCESSING if job.state == process_jobs.SETTING_UP else job.state
            line.process_jobs.announce("ProcessStart", job)
        for position, slot in enumerate(job.slots):
            if position == len(job.slots) // 2:
                line.moments.reach(Moment.MID_LOT, job.carrier)
            if not await self._may_go_on(job) or not await self._take_glass(job, slot):
                break
        if line.process_jobs.jobs.get(job.id) is job:
            del line.process_jobs.jobs[job.id]
            line.process_jobs.announce(_ENDINGS.get(job.state, "ProcessComplete"), job)

    async def _open_carriers(self) -> None:
        line = self._line
        await line.sent()
        line.moments.reach(Moment.SETUP, self._lead.carrier)
        await until(lambda: line.access_gate.is_set() or self._ending)
        for port, carrier in self._used:
            if port.carrier is carrier and carrier.accessing != ports.IN_ACCESS and not self._ending:
                carrier.accessing = ports.IN_ACCESS
                line.ports.announce("CarrierAccessStart", port)
                await line.sent()

    async def _may_go_on(self, job: ProcessJob) -> bool:
        """Waits while the job stands still. False if it is to end."""
        port, carrier = self._used[0]

        def can_move() -> bool:
            halted = any(each.state == control_jobs.PAUSED or each.lost for each in self._jobs)
            paused = halted or job.state == process_jobs.PAUSED
            return self._line.gate.is_set() and not paused and port.carrier is carrier

        await until(lambda: self._ending or can_move())
        if self._ending:
            stopped = self._ending == "ControlJobStopped"
            job.state = process_jobs.STOPPING if stopped else process_jobs.ABORTING
        return job.state not in _ENDINGS

    async def _take_glass(self, job: ProcessJob, slot: int) -> bool:
        """False if the job ends here."""
        line, source, target = self._line, self._used[0][1], self._used[-1][1]
        if source.glass[slot] in line.to_skip:
            source.processing[slot] = substrates.SKIPPED
            return True
        if line.reads_glass_ids:
            id = "" if slot in source.unreadable_slots else source.glass[slot]
            line.efem.announce(
                "GlassIDRead", SubstrateID=A(id), SlotID=U1(slot), CarrierID=A(source.id, "utf-8")
            )
            await line.sent()
            await asyncio.sleep(self._pace)  # on its way to the module: the host's time to pause
            if not await self._may_go_on(job):
                return False
        source.processing[slot] = substrates.IN_PROCESS
        await self._process(job, source, slot)
        if source.processing[slot] == substrates.ABORTED:
            return await self._may_go_on(job)
        if job.id == self._lead.process_jobs[-1] and target is not source:
            target.glass[slot], target.processing[slot] = source.glass.pop(slot), source.processing.pop(slot)
        return True

    async def _process(self, job: ProcessJob, carrier: Carrier, slot: int) -> None:
        line, glass = self._line, carrier.glass[slot]
        about = {"SubstrateID": A(glass), "SlotID": U1(slot), "ProcessJobID": A(job.id)}

        async def report(event: str, **values: Item) -> None:
            line.tool.announce(event, CarrierID=A(carrier.id, "utf-8"), **about, **values)
            await line.sent()

        def aborted() -> bool:
            cut_off = self._ending == "ControlJobAborted" or self._jobs[-1].lost
            return cut_off or job.state == process_jobs.ABORTING

        if line.processed[glass, RECIPES[0]] and job.id != self._lead.process_jobs[0]:
            await report("FlipStart", Side=A("top"))
            await report("FlipEnd", Side=A("bottom"))
        await report("GlassStart")
        if glass in line.to_eject:
            carrier.processing[slot] = substrates.REJECTED
            await report("GlassEjected")
            return
        thickness = F4(round(line.random.gauss(12, 0.1), 3))
        await report("ModuleStart", ModuleID=A("PM1"))
        for step in range(1, line.steps + 1):
            await report("RecipeStepStart", RecipeStep=U1(step))
            line.moments.reach(Moment.IN_GLASS, carrier.id)
            await asyncio.sleep(self._pace)
            await until(lambda: line.step_gate.is_set() or aborted())
            if aborted():
                carrier.processing[slot] = substrates.ABORTED
                return
            await report("RecipeStepComplete", Thickness=thickness)
        await report("ModuleComplete")
        if slot in read_ids(job.parameters.get("InspectSlots"), "the slots"):
            await report("GlassInspection")
        line.processed[glass, job.recipe] += 1
        carrier.processing[slot] = self._state_after(job, slot)
        await report("GlassComplete")
        if line.material:
            line.material = (line.material[0], line.material[1] + 1)
            await report("MaterialUsed", MaterialID=A(line.material[0]), MaterialUsage=U4(line.material[1]))

    def _state_after(self, job: ProcessJob, slot: int) -> int:
        """E90 transition 13: a glass that another job still lists needs processing again."""
        others = (self._line.process_jobs.jobs.get(id) for id in self._lead.process_jobs if id != job.id)
        again = any(each and slot in each.slots for each in others)
        return substrates.NEEDS_PROCESSING if again else substrates.PROCESSED


async def until(condition: Callable[[], object]) -> None:
    while not condition():
        await asyncio.sleep(_POLL)
