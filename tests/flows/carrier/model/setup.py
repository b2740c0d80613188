"""What differs from one sequence to the next: the kind of tool, the cell's settings, and the lots."""

import json
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from eap.flows.carrier.flow import CarrierFlow
from eap.flows.carrier.settings import CarrierCell
from eap.station.load import load_tool

EVENT_TIMEOUT, MES_TIMEOUT = 60, 300

_MINIMAL = "carrier.id_read carrier.slot_map_read carrier.verified job.control_created job.control_completed"
_JOBS = f"""{_MINIMAL} carrier.arrived carrier.id_failed carrier.removed carrier.access_started carrier.access_ended
    port.ready_to_load port.ready_to_unload job.control_stopped job.control_aborted job.control_cancelled
    job.control_paused job.control_resumed job.process_queued job.process_started job.process_completed
    job.process_stopped job.process_aborted job.process_cancelled equipment.down equipment.idle"""
ROLES = {
    "minimal": frozenset(_MINIMAL.split()),
    "jobs": frozenset(_JOBS.split()),
    "glass": frozenset(
        f"{_JOBS} substrate.id_read substrate.departed substrate.started substrate.completed".split()
    ),
}


@dataclass(frozen=True)
class Setup:
    links: int
    ports: int
    events: str
    one_event: bool
    """The slot map comes with the id."""
    spools: bool
    keeps_jobs: bool
    """A control job stays listed after its end."""
    starts_only_at_head: bool
    has_substrates: bool
    has_details: bool
    answers: bool
    """It has S14F1 and S16F19 at all."""
    approve_start: bool
    asks_for_ids: bool
    shapes: tuple[str, ...]
    """Of each carrier's work."""

    @classmethod
    def draw(cls, random):
        shapes = ("plain", "plain", "plain", "two_sides", "pilot", "two_lots", "output")
        return cls(
            links=random.choice((1, 2, 2)),
            ports=random.choice((2, 3)),
            events=random.choice(("glass", "glass", "glass", "jobs", "minimal")),
            one_event=random.random() < 0.5,
            spools=random.random() < 0.5,
            keeps_jobs=random.random() < 0.5,
            starts_only_at_head=random.random() < 0.3,
            has_substrates=random.random() < 0.3,
            has_details=random.random() < 0.7,
            answers=random.random() < 0.93,
            approve_start=random.random() < 0.15,
            asks_for_ids=random.random() < 0.5,
            shapes=tuple(random.choices(shapes, k=random.choice((1, 2, 2, 3)))),
        )

    @property
    def roles(self):
        return ROLES[self.events] - ({"carrier.slot_map_read"} if self.one_event else set())

    @property
    def tools(self):
        return ["EF", "PR"][-self.links :]

    def flow(self):
        settings = {"approve_start": True} if self.approve_start else {}
        settings |= {"unreadable": "ask"} if self.asks_for_ids else {}
        return _flow(self.links, self.roles, json.dumps(settings))


def jobs_for(shape, number):
    """The MES's requests for the carrier with this number."""
    id, lot = f"C{number}", f"L{number}"
    common = {"carrier": id, "lot": lot, "substrates": {1: f"G{number}1", 2: f"G{number}2"}}

    def request(name, *jobs, **more):
        listed = [{"id": f"PJ{number}{name}{at}", "recipe": "R1"} | each for at, each in enumerate(jobs)]
        return common | {"control_job": f"CJ{number}{name}", "jobs": listed} | more

    return {
        "plain": [request("", {"slots": [1, 2]})],
        "two_sides": [request("", {"slots": [1, 2]}, {"slots": [1, 2], "recipe": "R2"})],
        "pilot": [request("a", {"slots": [1]}), request("b", {"slots": [2]})],
        "two_lots": [request("", {"slots": [1]}, {"slots": [2], "lot": f"{lot}b"})],
        "output": [request("", {"slots": [1, 2]}, output_carrier=f"O{number}")],
    }[shape]


@cache
def _flow(links, roles, settings):
    ids = ["EF", "PR"][-links:]
    cell = {"flow": "carrier", "tool": "PR", "event_timeout": EVENT_TIMEOUT, "mes_timeout": MES_TIMEOUT}
    cell |= json.loads(settings) | ({"efem": "EF"} if links == 2 else {})
    return CarrierFlow(CarrierCell.model_validate(cell), {id: _tool(id, roles) for id in ids})


@cache
def _tool(id, roles):
    events = {f"E{ceid}": {"id": ceid, "role": role} for ceid, role in enumerate(sorted(roles), 1)}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "tool.yaml"
        link = {"host": "127.0.0.1", "port": 5000}
        file.write_text(json.dumps({"id": id, "link": link, "events": events}))
        return load_tool(file)
