"""How the machine answers the flow's ops."""

from tests.flows.carrier.model.machine import ControlJob, ProcessJob
from tests.support.model_host import No

NO_SUCH_OBJECT, ID_IN_USE, BAD_PARAMETERS, WRONG_STATE, CARRIER_MISSING, NOT_NOW = 3, 11, 12, 17, 50, 32769
MOVING = ("carrier_action", "process_job_create", "process_job_dequeue", "process_job")
MOVING += ("control_job_create", "control_job")
LISTS = (
    "carriers",
    "process_jobs",
    "control_jobs",
    "process_job_details",
    "control_job_details",
    "substrates",
)


def serve(machine, judge, link, action):
    if action.op in LISTS and not machine.setup.answers:
        raise No
    if link.mode == "local" and action.op in MOVING:
        raise No(NOT_NOW, code=2)
    judge.on_request(action)
    return globals()[action.op](machine, link.id, **action.arguments)


def carriers(machine, link):
    return {
        each.id: {
            "id_status": each.id_status,
            "slot_map_status": each.map_status,
            "accessing": each.accessing,
            "slot_map": each.slot_map,
            "location": f"LP{port}",
        }
        for port, each in machine.ports.items()
        if each and each.readable
    }


def process_jobs(machine, link):
    return {id: each.state for id, each in machine.process_jobs.items()}


def control_jobs(machine, link):
    return {id: each.state for id, each in machine.control_jobs[link].items()}


def process_job_details(machine, link):
    if not machine.setup.has_details:
        raise No
    return {
        id: {
            "recipe": each.recipe,
            "carriers": {each.carrier: each.slots},
            "substrates": [],
            "parameters": {},
        }
        for id, each in machine.process_jobs.items()
    }


def control_job_details(machine, link):
    if not machine.setup.has_details:
        raise No
    return {
        id: {"process_jobs": each.process_jobs, "carriers": [each.carrier], "output_carriers": []}
        for id, each in machine.control_jobs[link].items()
    }


def substrates(machine, link):
    if not machine.setup.has_substrates:
        raise No
    present = [glass for each in machine.ports.values() if each for glass in each.glass.values()]
    return {glass: machine.substrate_state(glass) for glass in present}


def states(machine, link):
    state = "DOWN" if machine.down and link == machine.tool else "IDLE"
    return {"equipment_state": state, "access_modes": {}}


def recipe_check(machine, link, name, if_approved):
    if name in machine.edited:
        raise No(recipe=name, equal=False)
    return {"recipe": name, "equal": True}


def carrier_action(machine, link, action, carrier, port, attributes):
    found = machine.carrier(carrier) if carrier else machine.ports.get(port)
    unread = machine.ports.get(port)
    if (
        action == "ProceedWithCarrier"
        and not found
        and unread
        and not unread.readable
        and not unread.unloadable
    ):
        found, unread.readable, unread.id = unread, True, carrier
    if found is None or port not in (None, found.port):
        raise No(CARRIER_MISSING, code=3)
    if action == "ProceedWithCarrier" and "waiting" in (found.id_status, found.map_status):
        machine.proceed(found)
    elif action == "CarrierReCreate" and found.unloadable:
        machine.read(found)
    elif action.startswith("Cancel") and found.accessing == "not_accessed" and not found.unloadable:
        found.id_status = "failed" if found.id_status == "waiting" else found.id_status
        found.map_status = "failed" if found.map_status == "waiting" else found.map_status
        machine.give_back(found)
    else:
        raise No(WRONG_STATE, code=5)
    return {"code": 0}


def process_job_create(machine, link, jobs):
    for at, each in enumerate(jobs):
        carrier, created = machine.carrier(each["carrier"]), [job["id"] for job in jobs[:at]]
        if each["id"] in machine.process_jobs:
            raise No(ID_IN_USE, created=created)
        if carrier is None:
            raise No(BAD_PARAMETERS, created=created)
        machine.add_process_job(ProcessJob(each["id"], each["recipe"], each["carrier"], each["slots"]))
    return {"created": [each["id"] for each in jobs]}


def process_job_dequeue(machine, link, jobs):
    job = machine.process_jobs.get(jobs[0])
    if job is None or job.state != "queued":
        raise No(WRONG_STATE if job else NO_SUCH_OBJECT)
    machine.end_process_job(job, "cancelled")
    return {}


def process_job(machine, link, job, command):
    found = machine.process_jobs.get(job)
    if found is None or found.state == "queued":
        raise No(WRONG_STATE if found else NO_SUCH_OBJECT)
    machine.abort_process_job()
    return {}


def control_job_create(machine, link, job, process_jobs, carrier, output, auto_start):
    if job in machine.control_jobs[link]:
        raise No(ID_IN_USE)
    if link == machine.tool and set(process_jobs) - set(machine.process_jobs):
        raise No(BAD_PARAMETERS)
    machine.add_control_job(
        link, ControlJob(job, process_jobs, carrier, output and output["carrier"], auto_start)
    )
    return {}


def control_job(machine, link, job, command):
    found = machine.control_jobs[link].get(job)
    if found is None:
        raise No(NO_SUCH_OBJECT)
    may_start = ("waiting",) if machine.setup.starts_only_at_head else ("queued", "waiting")
    if command == "start" and found.state in may_start and not found.go:
        found.go = True
        machine.select(link)
    elif (command, found.state) in (("pause", "executing"), ("resume", "paused")):
        found.state = "paused" if command == "pause" else "executing"
        machine.emit(link, f"job.control_{command}d", control_job=job)
    elif (command, found.state) == ("cancel", "queued"):
        machine.end_control_job(link, found, "cancelled")
    elif command in ("stop", "abort") and found.state not in ("queued", "completed"):
        machine.cut_short(link, found, "stopped" if command == "stop" else "aborted")
    else:
        raise No(WRONG_STATE)
    return {}
