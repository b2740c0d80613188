"""What the MES can ask of a carrier cell."""

from typing import Annotated, Any, Final, Literal

from msgspec import Meta

from eap.events.arguments import Arguments
from eap.flows.materials import Material

Id = Annotated[str, Meta(min_length=1, max_length=80, pattern=r"^\S(.*\S)?$")]
Slot = Annotated[int, Meta(ge=1, le=255)]
Port = Annotated[int, Meta(ge=1, le=255)]


class ProcessJob(Arguments):
    id: Id
    recipe: Annotated[str, Meta(min_length=1, max_length=200)]
    slots: Annotated[list[Slot], Meta(min_length=1)]
    side: str | None = None
    inspect: list[Slot] = []
    parameters: dict[str, Any] = {}
    lot: Id | None = None


class Job(Arguments):
    carrier: Id
    lot: Id
    substrates: Annotated[dict[Slot, Id], Meta(min_length=1)]
    jobs: Annotated[list[ProcessJob], Meta(min_length=1, max_length=100)]
    attributes: Annotated[dict[str, Any], Meta(max_length=100)] = {}
    control_job: Id | None = None
    output_carrier: Id | None = None
    recreate: bool | None = None
    max_run_time: Annotated[float, Meta(gt=0, le=30 * 86400)] | None = None

    @property
    def slots(self) -> list[int]:
        return sorted({slot for job in self.jobs for slot in job.slots})

    @property
    def carriers(self) -> list[str]:
        return [self.carrier, self.output_carrier] if self.output_carrier else [self.carrier]

    @property
    def lots(self) -> list[str]:
        """Those that have a process job, in the order of their first."""
        return list(dict.fromkeys(job.lot or self.lot for job in self.jobs))

    def jobs_of(self, lot: str) -> list[ProcessJob]:
        return [job for job in self.jobs if (job.lot or self.lot) == lot]

    def jobs_in(self, slot: int | None) -> list[ProcessJob]:
        return [job for job in self.jobs if slot in job.slots]

    def lot_in(self, slot: int | None) -> str:
        return next((job.lot or self.lot for job in self.jobs if slot in job.slots), self.lot)

    def slot_of(self, substrate: str | None) -> int | None:
        return next((slot for slot, id in self.substrates.items() if id == substrate), None)

    def process_job(self, id: str | None) -> ProcessJob | None:
        return next((job for job in self.jobs if job.id == id), None)


class OfCarrier(Arguments):
    carrier: Id


class Cancel(Arguments):
    carrier: Id | None = None
    port: Port | None = None
    """For a carrier whose id could not be read."""


class Identify(OfCarrier):
    port: Port


class Release(OfCarrier):
    then: Literal["resume", "retry", "complete", "abort", "forget"]


ORDERS: Final[dict[str, type[Arguments]]] = {
    "job": Job,
    **dict.fromkeys(["start", "pause", "resume", "stop", "abort"], OfCarrier),
    "cancel": Cancel,
    "identify": Identify,
    "release": Release,
    "material": Material,
}
