"""What goes wrong. Each takes the sequence."""

from tests.flows.carrier.model.machine import ControlJob, ProcessJob

ALL = {
    **dict.fromkeys(["lose", "repeat", "drop", "crash"], 5),
    **dict.fromkeys(["delay", "backlog", "time_out", "local", "offline", "reboot", "hand_run"], 3),
    **dict.fromkeys(["hand_abort", "hand_abort_process_job", "remove", "mes_end", "swap", "edit_recipe"], 2),
    **dict.fromkeys(["hand_start", "blank_id", "unreadable", "alter_job", "down", "mes_pause"], 1),
    **dict.fromkeys(["ignore_start", "release", "no_output", "skip_glass", "hand_proceed"], 1),
}
"""With their weights."""
WITHOUT_ANSWERS = {
    "drop",
    "crash",
    "time_out",
    "local",
    "offline",
    "mes_end",
    "mes_pause",
    "down",
    "swap",
}
"""What a host can survive on a tool that answers no question. It must believe every event of such a tool."""


class NotNow(Exception):
    """The fault cannot strike as things stand."""


def _subject(sequence, event):
    """Events are lost or delayed singly: no two of one glass, or of one carrier's arrival."""
    type, roles = event
    robot = sequence.machine.robot
    if type.startswith("substrate."):
        return robot and robot.glass
    return (
        ("port", roles["port"]) if "port" in roles else roles.get("process_job") or roles.get("control_job")
    )


def _once(sequence, tamper):
    def on_event(link, event):
        if (subject := _subject(sequence, event)) in sequence.lost:
            return True
        sequence.lost.add(subject)
        sequence.log("tampered", event)
        tamper(link, event)
        return False

    sequence.tamperings.append(on_event)


def lose(sequence):
    _once(sequence, lambda link, event: None)


def delay(sequence):
    def keep_back(link, event):
        def let_go():
            sequence.kept_back -= 1
            if link.online:
                link.to_host.append(event)

        sequence.kept_back += 1
        sequence.after(sequence.random.randrange(1, 25), let_go)

    _once(sequence, keep_back)


def backlog(sequence):
    """All events of a link come late, and in order."""
    link = sequence.random.choice(sequence.links)
    if not link.online or link.backlog is not None:
        raise NotNow

    def catch_up():
        sequence.pass_time(sequence.random.choice((0, 5000, 70_000)))
        sequence.kept_back -= 1
        sequence.host.end_backlog(link)

    link.backlog = []
    sequence.kept_back += 1
    sequence.after(sequence.random.randrange(5, 60), catch_up)


def repeat(sequence):
    link = sequence.random.choice(sequence.links)
    if not (link.sent and link.online):
        raise NotNow
    recent = link.sent[-sequence.random.choice((1, 5, 100)) :]
    link.to_host.append(sequence.random.choice(recent))


def time_out(sequence):
    busy = [each for each in sequence.links if each.to_tool]
    if not busy:
        raise NotNow
    sequence.host.carry_out(busy[0], lose=sequence.random.choice(("request", "reply")))


def _return_later(sequence, link):
    def come_back():
        sequence.flush()
        if sequence.random.random() < 0.1:
            sequence.pass_time(sequence.random.choice((70_000, 700_000)))
        sequence.host.switch(link, "remote")

    sequence.after(sequence.random.choice((1, 5, 15, 40)), come_back)


def _ours(sequence):
    return [each for each in sequence.links if each.mode == "remote"]


def drop(sequence, link=None):
    if not (links := _ours(sequence)):
        raise NotNow
    link = link or sequence.random.choice(links)
    sequence.host.drop(link)
    sequence.host.notice_drop(link)
    _return_later(sequence, link)


def crash(sequence):
    links = _ours(sequence)
    if len(links) < len(sequence.links):
        raise NotNow
    for link in links:
        if link.to_tool and sequence.random.random() < 0.5:
            sequence.host.carry_out(link)
        sequence.host.drop(link)
        _return_later(sequence, link)
    sequence.host.boot()


def _leave_host(sequence, mode, links):
    sequence.flush()
    for link in links:
        unheard = mode == "local" and not sequence.lost and sequence.random.random() < 0.2
        sequence.host.switch(link, mode, unheard=unheard)
        sequence.lost |= {"local"} if unheard else set()
        _return_later(sequence, link)
    sequence.flush()


def local(sequence):
    if not (links := _ours(sequence)):
        raise NotNow
    _leave_host(sequence, "local", [sequence.random.choice(links)])


def offline(sequence):
    if not (links := _ours(sequence)):
        raise NotNow
    _leave_host(sequence, "offline", [sequence.random.choice(links)])


def reboot(sequence):
    if not (links := _ours(sequence)):
        raise NotNow
    link = sequence.random.choice(links)
    sequence.judge.harmed = True
    drop(sequence, link)
    link.spool.clear()
    sequence.machine.reboot(link.id)


def hand_run(sequence):
    """The operator takes the tools, and runs a waiting carrier with jobs of their own."""
    machine = sequence.machine
    sequence.flush()
    idle = [each for each in machine.ports.values() if each and each.glass and each.readable]
    idle = [
        each
        for each in idle
        if each.accessing in ("not_accessed", "complete")
        and "failed" not in (each.id_status, each.map_status)
    ]
    idle = [each for each in idle if each.accessing == "complete" or not each.unloadable]
    heads = [machine.head(link) for link in machine.links]
    if not idle or machine.robot or len(_ours(sequence)) < len(sequence.links) or machine.down:
        raise NotNow
    if heads[0] and heads[0].state not in ("queued", "waiting"):
        raise NotNow
    carrier, name = sequence.random.choice(idle), f"HAND{sequence.steps}"
    mode = sequence.random.choice(("local", "offline"))
    sequence.judge.harmed = True
    sequence.judge.faults.add(mode)
    sequence.tamperings.clear()
    for link in sequence.links:
        sequence.host.switch(link, mode)
        _return_later(sequence, link)
    sequence.flush()
    if carrier.unloadable:
        machine.read(carrier)
    while carrier.map_status != "verified":
        machine.proceed(carrier)
    machine.add_process_job(ProcessJob(f"{name}-PJ", "R1", carrier.id, sorted(carrier.glass)))
    for link in machine.links:
        jobs = machine.control_jobs[link]
        for each in jobs.values():
            each.state = "queued" if each.state in ("waiting", "executing") else each.state
        job = ControlJob(name, [f"{name}-PJ"], carrier.id, None, True)
        machine.control_jobs[link] = {name: job} | jobs
        machine.add_control_job(link, job)
    for _ in range(sequence.random.choice((1, 4, 20))):
        if machine.robot is None or machine.robot.job.id == name:
            machine.tick()
    sequence.judge.fresh_hazards.add(("touched", carrier.id))
    sequence.flush()


def hand_proceed(sequence):
    """The operator goes local, and proceeds with a carrier in the host's place."""
    machine, link = sequence.machine, sequence.links[0]
    sequence.flush()
    waiting = [
        each for each in machine.ports.values() if each and "waiting" in (each.id_status, each.map_status)
    ]
    if not (waiting and waiting[0].readable and link.mode == "remote"):
        raise NotNow
    sequence.judge.faults.add("local")
    _leave_host(sequence, "local", [link])
    while "waiting" in (waiting[0].id_status, waiting[0].map_status):
        machine.proceed(waiting[0])


def hand_start(sequence):
    machine, link = sequence.machine, sequence.links[0]
    sequence.flush()
    job = machine.head(machine.efem)
    if not job or job.state != "waiting" or link.mode == "away" or not machine.control_jobs["PR"].get(job.id):
        raise NotNow
    sequence.judge.vouched.add(job.id)
    job.go = True
    machine.select(machine.efem)


def hand_abort(sequence):
    machine = sequence.machine
    link = sequence.random.choice(machine.links)
    if not (job := machine.head(link)):
        raise NotNow
    sequence.judge.harmed = True
    machine.cut_short(link, job, sequence.random.choice(("stopped", "aborted")))


def hand_abort_process_job(sequence):
    robot = sequence.machine.robot
    # A tool without events of process jobs cannot tell one that was aborted from one that completed.
    if not (robot and robot.process_job) or sequence.setup.events == "minimal":
        raise NotNow
    sequence.judge.harmed = True
    sequence.machine.abort_process_job()


def skip_glass(sequence):
    robot = sequence.machine.robot
    if not (robot and robot.process_job and robot.step == "take") or sequence.setup.events != "glass":
        raise NotNow
    robot.process_job.done += 1


def remove(sequence):
    present = [each for each in sequence.machine.ports.values() if each]
    if not present:
        raise NotNow
    sequence.judge.harmed = True
    carrier = sequence.random.choice(present)
    sequence.to_order.pop(carrier.id, None)
    sequence.machine.unload(carrier)


def _open_orders(sequence):
    return [order for id, order in sequence.judge.orders.items() if not sequence.judge.ends[id]]


def mes_end(sequence):
    if not (orders := _open_orders(sequence)):
        raise NotNow
    sequence.judge.harmed = True
    op = sequence.random.choice(("stop", "abort", "cancel"))
    sequence.host.order(op, carrier=sequence.random.choice(orders)["carrier"])


def mes_pause(sequence):
    robot = sequence.machine.robot
    if not robot or not sequence.host.order("pause", carrier=robot.job.carrier):
        raise NotNow

    def resume(tries=30):
        if not sequence.host.order("resume", carrier=robot.job.carrier) and tries:
            sequence.after(5, lambda: resume(tries - 1))

    sequence.after(10, resume)


def release(sequence):
    if not (held := sequence.judge.held()):
        raise NotNow
    id, then = (
        sequence.random.choice(list(held)),
        sequence.random.choice(("resume", "retry", "abort", "forget", "complete")),
    )
    order = sequence.judge.orders[id]
    sequence.judge.harmed = True
    if then != "abort":
        sequence.judge.vouched |= {
            each for each, other in sequence.judge.orders.items() if other["carrier"] == order["carrier"]
        }
        if ("touched", order["carrier"]) in sequence.judge.hazards | sequence.judge.fresh_hazards:
            sequence.judge.vouched_carriers.add(order["carrier"])
    sequence.host.order("release", carrier=order["carrier"], then=then)


def _wrong_glass(sequence, change):
    """Only a tool that reads glass ids can show it."""
    if sequence.setup.events != "glass" or not (fresh := [each for each in sequence.to_load if each.glass]):
        raise NotNow
    sequence.judge.harmed = True
    change(fresh[0], sequence.random.choice((1, 2)))


def swap(sequence):
    def change(carrier, slot):
        others = [each for each in sequence.to_load if each.glass]
        other, other_slot = sequence.random.choice(others), sequence.random.choice((1, 2))
        if (other, other_slot) == (carrier, slot):
            carrier.glass[slot] = "X99"
        else:
            carrier.glass[slot], other.glass[other_slot] = other.glass[other_slot], carrier.glass[slot]

    _wrong_glass(sequence, change)


def blank_id(sequence):
    _wrong_glass(sequence, lambda carrier, slot: sequence.machine.unreadable_glass.add(carrier.glass[slot]))


def unreadable(sequence):
    if not sequence.to_load or sequence.setup.events == "minimal":
        raise NotNow
    sequence.judge.harmed = True
    sequence.to_load[0].readable = False


def no_output(sequence):
    if not (outputs := [each for each in sequence.to_load if not each.glass]):
        raise NotNow
    sequence.to_load.remove(outputs[0])


def edit_recipe(sequence):
    link, name = sequence.host.links["PR"], sequence.random.choice(("R1", "R2"))
    if link.mode == "away":
        raise NotNow
    sequence.judge.harmed = True
    sequence.machine.edited.add(name)
    if link.online:
        link.to_host.append(("recipe.changed", {"recipe": name, "change": "edited"}))
        link.to_host.append(("recipe.checked", {"recipe": name, "equal": False}))
    # An edit off line is found before the next job begins, not in the middle of one.
    robot = sequence.machine.robot
    if link.online or not robot:
        sequence.judge.fresh_hazards.add(("edited", name))


def alter_job(sequence):
    """The operator gives one of our queued jobs another recipe."""
    machine, link = sequence.machine, sequence.host.links["PR"]
    sequence.flush()
    queued = [each for each in machine.process_jobs.values() if each.state == "queued"]
    if not (queued and sequence.setup.has_details and link.mode == "remote"):
        raise NotNow
    _leave_host(sequence, "offline", [link])
    sequence.judge.harmed = True
    sequence.judge.faults.add("offline")
    queued[0].recipe = "OTHER"
    sequence.judge.fresh_hazards.add(("altered", queued[0].id))


def down(sequence):
    machine = sequence.machine
    if machine.down:
        raise NotNow

    def mended():
        machine.down = False
        sequence.judge.clear("down")
        machine.emit("PR", "equipment.idle")

    machine.down = True
    sequence.judge.ran_before_down = {
        id for (link, id), job in machine.all_control_jobs.items() if job.ran and link == machine.efem
    }
    machine.emit("PR", "equipment.down")
    sequence.judge.fresh_hazards.add("down")
    sequence.after(sequence.random.choice((10, 40)), mended)


def ignore_start(sequence):
    link = sequence.links[0]
    if not (link.to_tool and link.to_tool[0].arguments.get("command") == "start"):
        raise NotNow
    sequence.host.pretend(link)
