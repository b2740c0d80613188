"""A carrier cell on a floor."""

import json

from eap.sim.gem300.injection import Injection, read_fault
from eap.sim.gem300.line import Line
from eap.sim.gem300.ports import Carrier
from tests.support.waiting import until

PROFILE = "profile: sim-gem300\n"


def glass_of(id, slots=(1, 2)):
    return {slot: f"{id}-G{slot}" for slot in slots}


class Glass:
    def __init__(self, floor, **options):
        self.floor, self.mes, self.line = floor, floor.mes, Line(**options)
        self.efem, self.tool, self.ports = self.line.efem, self.line.tool, self.line.ports
        self.links = {"EF": self.efem, "PR": self.tool} if self.efem is not self.tool else {"PR": self.tool}

    async def add(self, yaml=PROFILE, link=(), **settings):
        for id, tool in self.links.items():
            await self.floor.add(tool, yaml, id, **dict(link))
        cell = {
            "flow": "carrier",
            "tool": "PR",
            "retry": 0.05,
            **({"efem": "EF"} if len(self.links) == 2 else {}),
        }
        self.floor.write_station(f"cells: {json.dumps({'GL': cell | settings})}")
        self.floor.spawn(self.line.work())
        return self

    async def start(self, *yaml, **settings):
        await self.add(*yaml, **settings)
        await self.floor.start()
        await until(lambda: not self.floor.station.cells["GL"].flow_state.questions)
        return self

    async def launch(self, *yaml, **settings):
        """Like `start`, with the real `eap run`."""
        await self.add(*yaml, **settings)
        self.floor.launch()
        for id in self.links:
            await self.floor.ready(id)
        await until(lambda: self.state().get("ready"))
        return self

    def fault(self, text, seconds=None):
        """As `--fault` takes it. One that lasts does so until its `end()`, or for `seconds`."""
        return Injection(self.line, read_fault(text), seconds)

    def without(self, *object_types):
        for tool in self.links.values():
            for name in object_types:
                tool.objects.types.pop(name, None)
        return self

    def request(self, id="C1", slots=(1, 2), **more):
        jobs = [{"id": f"{id}-PJ", "recipe": "COAT-TOP", "slots": list(slots)}]
        substrates = {str(slot): name for slot, name in glass_of(id, slots).items()}
        return {"carrier": id, "lot": f"LOT-{id}", "substrates": substrates, "jobs": jobs} | more

    async def job(self, *what, **more):
        return (await self.floor.do("job", "GL", **self.request(*what, **more)))["control_job"]

    def load(self, id="C1", slots=(1, 2), port=1, **more):
        self.ports.load(port, carrier := Carrier(id, glass_of(id, slots), **more))
        return carrier

    async def event(self, type, count=1, **data):
        return (await self.mes.wait(type, count, tool="GL", **data))[count - 1]

    def events(self, type=None, **data):
        return [each["data"] | {"type": each["type"]} for each in self.mes.events(type, tool="GL", **data)]

    async def given_back(self, port=1):
        await until(self.ports.ports[port].unloadable.is_set)

    def state(self):
        return self.mes.last(f"{self.floor.prefix}/GL/state")

    def jobs_left(self):
        control = [
            id
            for link in self.line.control_jobs.values()
            for id, each in link.jobs.items()
            if each.state != 5
        ]
        return control + list(self.line.process_jobs.jobs)

    def starts(self):
        return self.line.control_jobs[self.efem].started


def tap(tool, listener):
    """Calls `listener(direction, message)` at each message. If it gives True, an incoming one is lost."""
    handle, ask = tool._handle, tool._converse

    async def handle_tapped(received):
        if not listener("in", received.message):
            await handle(received)

    async def converse_tapped(channel):
        send = channel.send
        channel.send = lambda message: (send(message), listener("out", message))[0]
        await ask(channel)

    tool._handle, tool._converse = handle_tapped, converse_tapped
