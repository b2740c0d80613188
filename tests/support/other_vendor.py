"""A carrier tool that shares nothing with our simulator but the codec, and differs from it in legal ways.

It has only the events that the flow needs, sends them before the reply to what caused them, says
`Verified` after the id as well, has no spool, and deletes a job once it is complete.
"""

import itertools
import json

from eap.secs.codec import ANY_SIZE, decode, encode
from eap.secs.items import BOOLEAN, U1, U2, A, B, L
from tests.support.waiting import until
from tests.support.wire import WireServer, control, data, frame

VARIABLES = {"Carrier": "carrier", "Port": "port", "Map": "slot_map", "Job": "control_job"}
EVENTS = {
    "IdRead": ("carrier.id_read", ["Carrier", "Port"]),
    "MapRead": ("carrier.slot_map_read", ["Carrier", "Map"]),
    "Verified": ("carrier.verified", ["Carrier"]),
    "Created": ("job.control_created", ["Job"]),
    "Completed": ("job.control_completed", ["Job"]),
}
NAMES = [*VARIABLES, *EVENTS, "Queued"]
OK, TAKEN = L(U1(0), L()), L(BOOLEAN(True), L())


def text(item):
    return item.data.decode()


class OtherVendor:
    def __init__(self, *, before_reply=True, **events):
        self.events, self.before_reply = EVENTS | events, before_reply
        self.carriers, self.process_jobs, self.control_jobs = {}, [], {}
        self.behind = None
        """Of an EFEM: its process tool."""
        self.made, self._carrier_of, self._jobs_of = [], {}, {}
        self.heard, self._reports, self._links = [], {}, {}
        self._wire, self._held, self._systems = None, None, itertools.count(1)
        self.handlers = {
            (1, 1): lambda _: L(A("OTHER"), A("1")),
            (1, 13): lambda _: L(B(0), L(A("OTHER"), A("1"))),
            (1, 17): lambda _: B(2),
            (2, 33): lambda item: self._note(self._reports, item),
            (2, 35): lambda item: self._note(self._links, item),
            (2, 37): lambda _: B(0),
            (3, 17): self._carrier_action,
            (14, 1): self._get,
            (14, 9): self._create,
            (16, 11): lambda item: L(*self._queue([item.items[1]]), TAKEN),
            (16, 15): lambda item: L(L(*self._queue([job.items[0] for job in item.items[1].items])), TAKEN),
            (16, 17): self._dequeue,
            (16, 19): lambda _: L(*(L(A(id), U2(0)) for id in self.process_jobs)),
            (16, 27): self._command,
        }

    async def join(self, floor, id, **link):
        server = await floor._stack.enter_async_context(WireServer())
        floor.spawn(self._serve(server))
        variables = {name: {"id": NAMES.index(name) + 1, "role": role} for name, role in VARIABLES.items()}
        events = {
            name: {"id": NAMES.index(name) + 1, "role": role, "report": report}
            for name, (role, report) in self.events.items()
        }
        yaml = f"variables: {json.dumps(variables)}\nevents: {json.dumps(events)}\n"
        floor.write_tool(yaml, id, port=server.port, **link)

    def count(self, name):
        return [each for each, _ in self.heard].count(name)

    def actions(self):
        return [text(item.items[1]) for name, item in self.heard if name == "S3F17"]

    def load(self, id, port=1, slot_map=None, at_first=None):
        self.carriers[id] = {"status": [1, 0], "Port": U2(port), "Map": slot_map or L(U1(3), U1(3), U1(1))}
        self.report("IdRead", id, **{"Map": at_first} if at_first else {})

    async def started(self, job):
        await until(lambda: self.control_jobs.get(job) == 3)

    def complete(self, job):
        del self.control_jobs[job]
        if self._carrier_of[job] in self.carriers:
            self.carriers[self._carrier_of[job]]["accessing"] = 2
        for each in (self, self.behind) if self.behind else (self,):
            each.process_jobs = [id for id in each.process_jobs if id not in self._jobs_of[job]]
        self.report("Completed", Job=A(job))

    def report(self, event, carrier="", **values):
        values = {"Carrier": A(carrier), **self.carriers.get(carrier, {}), **values}
        ceid = NAMES.index(event) + 1
        reports = (
            L(U2(rptid), L(*(values.get(NAMES[vid - 1], L()) for vid in self._reports[rptid])))
            for rptid in self._links.get(ceid, ())
        )
        message = data(6, 11, next(self._systems), encode(L(U1(0), U2(ceid), L(*reports))).hex(), wait=True)
        if event in self.events:
            self._wire.send(message) if self._held is None else self._held.append(message)

    async def _serve(self, server):
        while True:
            self._wire = wire = await server._arrivals.get()
            while got := await wire.read():
                if got.stype in (1, 5):
                    wire.send(control(got.stype + 1, got.system))
                elif got.stype == 0 and got.byte3 % 2:
                    self._answer(got.byte2 & 127, got.byte3, got)

    def _answer(self, stream, function, got):
        item = decode(got.body, ANY_SIZE)
        self.heard.append((f"S{stream}F{function}", item))
        if (stream, function) not in self.handlers:
            header = frame(got.session, got.byte2, got.byte3, 0, got.system)[4:]
            self._wire.send(data(9, 5, next(self._systems), encode(B(*header)).hex()))
            return
        self._held = []
        reply = self.handlers[stream, function](item)
        events, self._held = b"".join(self._held), None
        reply = data(
            stream, 0 if reply is None else function + 1, got.system, encode(reply).hex() if reply else ""
        )
        self._wire.send(events + reply if self.before_reply else reply + events)

    def _note(self, table, item):
        for key, values in (each.items for each in item.items[1].items):
            table[key.numbers[0]] = [each.numbers[0] for each in values.items]
        return B(0)

    def _carrier_action(self, item):
        id = text(item.items[2])
        status = self.carriers[id]["status"]
        if 1 not in status:
            return L(U1(5), L())
        if text(item.items[1]) == "CancelCarrier":
            status[status.index(1)] = 3
            return OK
        self.report("Verified", id)
        if status[0] == 1:
            self.report("MapRead", id)
        status[:] = [2, status[1] + 1]
        return OK

    def _get(self, item):
        if text(item.items[1]) == "Carrier":
            found = {
                id: {
                    "CARRIERIDSTATUS": U2(each["status"][0]),
                    "SlotMapStatus": U2(each["status"][1]),
                    "Slotmap": each["Map"],
                    "CarrierAccessingStatus": U2(each.get("accessing", 0)),
                }
                for id, each in self.carriers.items()
            }
        else:
            found = {id: {"STATE": U2(state)} for id, state in self.control_jobs.items()}
        objects = (
            L(A(id), L(L(A("ObjID"), A(id)), *(L(A(name), value) for name, value in each.items())))
            for id, each in found.items()
        )
        return L(L(*objects), OK)

    def _queue(self, ids):
        for id in ids:
            self.process_jobs.append(text(id))
            self.made.append(text(id))
            self.report("Queued")
        return ids

    def _dequeue(self, item):
        self.process_jobs.remove(text(item.items[0]))
        return L(item, TAKEN)

    def _create(self, item):
        id = item.items[2].items[0].items[1]
        given = {text(each.items[0]): each.items[1] for each in item.items[2].items}
        self._carrier_of[text(id)] = text(given["CarrierInputSpec"].items[0])
        self._jobs_of[text(id)] = [text(each.items[0]) for each in given["ProcessingCtrlSpec"].items]
        self.control_jobs[text(id)] = 0
        self.report("Created", Job=id)
        return L(id, L(), OK)

    def _command(self, item):
        id, command = text(item.items[0]), item.items[1].numbers[0]
        if (command, self.control_jobs.get(id)) == (1, 0):
            self.control_jobs[id] = 3
        elif (command, self.control_jobs.get(id)) == (4, 0):
            del self.control_jobs[id]
        elif command in (6, 7) and self.control_jobs.get(id) == 3:
            self.complete(id)
        else:
            return L(BOOLEAN(False), L(U2(17), A("wrong state")))
        return TAKEN
