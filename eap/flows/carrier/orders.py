"""What the MES can ask of a carrier cell."""

from typing import Annotated, Any, Final, Literal

from msgspec import Meta

from eap.events.orders import Arguments

Id = Annotated[str, Meta(min_length=1, max_length=80, pattern=r"^\S(.*\S)?$")]
Slot = Annotated[int, Meta(ge=1, le=255)]


class ProcessJob(Arguments):
    id: Id
    recipe: Annotated[str, Meta(min_length=1, max_length=200)]
    slots: Annotated[list[Slot], Meta(min_length=1)]
    side: str | None = None
    inspect: list[Slot] = []
    parameters: dict[str, Any] = {}


class Job(Arguments):
    carrier: Id
    lot: Id
    substrates: Annotated[dict[Slot, Id], Meta(min_length=1)]
    jobs: Annotated[list[ProcessJob], Meta(min_length=1, max_length=100)]
    attributes: Annotated[dict[str, Any], Meta(max_length=100)] = {}
    control_job: Id | None = None
    output_carrier: Id | None = None
    recreate: bool | None = None

    @property
    def slots(self) -> list[int]:
        return sorted({slot for job in self.jobs for slot in job.slots})


class OfCarrier(Arguments):
    carrier: Id


class Release(OfCarrier):
    then: Literal["resume", "retry", "complete", "abort", "forget"]


class Material(Arguments):
    material: Id
    used: Annotated[float, Meta(ge=0)] = 0
    warning: float | None = None
    limit: float | None = None


ORDERS: Final[dict[str, type[Arguments]]] = {
    "job": Job,
    **dict.fromkeys(["pause", "resume", "stop", "abort", "cancel"], OfCarrier),
    "release": Release,
    "material": Material,
}
