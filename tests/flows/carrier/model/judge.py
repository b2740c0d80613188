"""Holds what the flow says and does against what is true of the machine."""

from collections import Counter, defaultdict

from eap.flows.carrier.flow import UNFORESEEN
from eap.flows.flow import Heard
from tests.flows.carrier.model.machine import OVER
from tests.support.model_runs import Wrong, require

GAPS = {"drop", "crash", "offline", "reboot"}
HARMLESS = {"repeat", "delay", "mes_pause"}
"""After only these, every lot must still complete without a hold."""


class Judge:
    def __init__(self):
        self.machine = self.host = None
        self.orders = {}
        """Each accepted job, by its control job."""
        self.faults = set()
        self.harmed = False
        """Something happened for which a lot may be ended early."""
        self.vouched = set()
        """Control jobs that a person has told to go on, or has taken over."""
        self.vouched_carriers = set()
        """Carriers that a person has let go on after they were run by hand."""
        self.ran_before_down = None
        """Once the tool has gone down: the control jobs that had begun by then."""
        self.approved = set()
        self.hazards = set()
        """What forbids work, once the host has had time to learn of it and to act."""
        self.fresh_hazards = set()
        self.ends = defaultdict(dict)
        self.starts, self.holds, self.stuck = Counter(), Counter(), set()
        self.on_ports = set()
        """Carriers that have been on a port lately."""

    def held(self):
        return {
            job["control_job"]: job["held"]
            for job in self.host.flow.public(self.host.state)["jobs"]
            if job["held"]
        }

    def counts(self):
        counts = Counter(type for lots in self.ends.values() for type in lots.values())
        return counts + Counter({"job.held": self.holds.total()})

    def quiet(self):
        """Nothing is on its way, and all links are the host's."""
        self.hazards |= self.fresh_hazards
        self.fresh_hazards = set()
        self.on_ports = {each.id for each in self.machine.ports.values() if each}

    def clear(self, hazard):
        self.hazards.discard(hazard)
        self.fresh_hazards.discard(hazard)

    def on_heard(self, type, roles):
        if type == "substrate.id_read" and roles["substrate"] != f"G{roles['carrier'][1]}{roles['slot']}":
            self.fresh_hazards.add(("glass", roles["carrier"], roles["slot"]))

    def check_lot(self, told, true):
        """A tool with only the events of control jobs cannot show which of a carrier's two lots it works on."""
        unknowable = told is None and self.machine.setup.events == "minimal"
        require(told == true or unknowable, "false books", f"an alarm or trace during {true} carries {told}")

    def on_action(self, action):
        ends = action.arguments.get("command") in ("stop", "abort", "cancel") or "dequeue" in action.op
        done = self.ends[action.arguments.get("job")]
        # Where nobody can say how a job has fared, a stop may go to one that is over. It moves nothing.
        over = self._missed_for_good() and not _open(self.machine, action.tool, action.arguments.get("job"))
        if ends and self._would_begin_down(action.arguments.get("job")):
            self.harmed = True
        require(self.harmed or done or over or not ends, "good work stopped", action)
        named = action.arguments.get("job")
        require(not str(named).startswith("HAND"), "another's job touched", action)

    def on_request(self, action):
        """As it reaches the tool."""
        id, machine = action.arguments.get("job"), self.machine
        if action.op == "process_job_create":
            for each in action.arguments["jobs"]:
                owner = next(id for id, order in self.orders.items() if each["id"] in _ids(order))
                touched = self._is_touched(each["carrier"]) and owner not in self.vouched
                require(not touched, "stale knowledge", f"a job is made for {each['carrier']}, run by hand")
        if action.arguments.get("command") != "start" or id not in machine.control_jobs[action.tool]:
            return
        order, job = self.orders[id], machine.control_jobs[action.tool][id]
        require(not job.ran or id in self.vouched or "hand_start" in self.faults, "started twice", id)
        require(id in self.approved or not machine.setup.approve_start, "not approved", id)
        require("down" not in self.hazards, "started while down", id)
        for each in order["jobs"]:
            require(("edited", each["recipe"]) not in self.hazards, "wrong recipe", f"{id} is started")
            require(("altered", each["id"]) not in self.hazards or id in self.vouched, "wrong recipe", id)
        if id not in self.vouched:
            require(not self._is_touched(order["carrier"]), "stale knowledge", f"{id} is started")
            pilot = self.orders.get(id[:-1] + "a") if id.endswith("b") else None
            well = pilot is None or any(each.finished for each in machine.visits[pilot["substrates"][1]])
            require(well, "stale knowledge", f"{id} starts after a pilot that was not processed")

    def on_glass(self, control_job, job, slot, glass):
        """As its processing begins."""
        if (order := self.orders.get(control_job.id)) is None or control_job.id in self.vouched:
            return
        again = any(each.recipe == job.recipe for each in self.machine.visits[glass])
        # A person who lets a carrier go on after a run by hand does so for the rest of its lot too.
        again = again and job.carrier not in self.vouched_carriers
        if again and ("touched", job.carrier) not in self.fresh_hazards and "swap" not in self.faults:
            raise Wrong("processed twice", f"{glass} in {job.id}")
        require(("glass", job.carrier, slot) not in self.hazards, "wrong glass", f"{glass} in {job.id}")
        require(("edited", job.recipe) not in self.hazards, "wrong recipe", f"{glass} in {job.id}")
        require(
            glass is not None or "swap" in self.faults, "wrong glass", f"slot {slot} of {order['carrier']}"
        )

    def on_event(self, event, input):
        type, data = event.type, event.data
        id = data.get("control_job")
        require(UNFORESEEN not in (data.get("reason"), data.get("detail")), "hang", "a stage names no wait")
        if type == "lot.started":
            job = self.machine.all_control_jobs.get((self.machine.efem, id))
            require(
                (job and job.ran) or id in self.vouched or self._said_complete(id),
                "untrue",
                f"{id} has not started",
            )
            self.starts[id, data["lot"]] += 1
            require(self.starts[id, data["lot"]] == 1, "untrue", f"{id} has started twice")
        elif type in ("lot.completed", "lot.aborted"):
            self._on_end(type, id, data)
        elif type == "job.held":
            self.holds[id] += 1
            require(data["reason"] and self.faults - HARMLESS, "good work stopped", data["reason"])
        elif type == "carrier.waiting" and data["carrier"]:
            # Then it was true when the tool said it, and nothing has told of the removal.
            silent = self.machine.setup.events == "minimal" and {"delay", "repeat"} & self.faults
            late = "backlog" in self.faults or (silent and "remove" in self.faults)
            require(data["carrier"] in self.on_ports or late, "untrue", f"{data['carrier']} is on no port")
        elif type == "carrier.rejected":
            require(self.harmed or self._missed_for_good(), "good work stopped", data["detail"])
        elif type == "carrier.stuck":
            self.stuck.add(data["port"])
        elif type == "substrate.id_read" and isinstance(input, Heard):
            require(data["substrate"] == input.reading.first("substrate"), "untrue", "an id is filled in")

    def _on_end(self, type, id, data):
        machine, order, lot = self.machine, self.orders[id], data["lot"]
        require(lot not in self.ends[id], "untrue", f"{lot} has ended twice")
        self.ends[id][lot] = type
        jobs = [each for each in order["jobs"] if each.get("lot", order["lot"]) == lot]
        lead = machine.all_control_jobs.get((machine.efem, id))
        if type == "lot.aborted":
            # Run and taken away, all in a gap without a spool: nobody can say how it went.
            unseen = (id in self.vouched or self._missed_for_good()) and self.faults & GAPS
            unseen = unseen and not machine.setup.spools
            unseen = unseen and set(data["substrates"].values()) == {"unknown"}
            require(self.harmed or unseen, "good work stopped", data["detail"])
        elif id not in self.vouched and not self._said_complete(id):
            made = [machine.all_process_jobs.get(each["id"]) for each in jobs]
            done = all(each and each.done >= len(each.slots) for each in made)
            require(done or (lead and lead.outcome == "completed"), "untrue", f"{lot} is not complete")
            require(self.starts[id, lot], "untrue", f"{lot} completes without a start")
        if id not in self.vouched and not self._said_complete(id):
            left = [each["id"] for each in jobs if each["id"] in machine.process_jobs]
            left = [each for each in left if ("altered", each) not in self.hazards | self.fresh_hazards]
            left += [link for link in machine.links if _open(machine, link, id)]
            # After a lot whose glass is all done, the stop for what is left goes out with the news.
            require(
                not left or (type == "lot.completed" and set(left) <= set(machine.links)),
                "untrue",
                f"{lot} has ended, yet {left} still has a job of it",
            )
        slots = {slot for each in jobs for slot in each["slots"]}
        require(
            set(data["substrates"]) == {order["substrates"][slot] for slot in slots}, "untrue", "its glass"
        )
        for slot in slots:
            glass = order["substrates"][slot]
            self._check_glass(
                glass, data["substrates"][glass], [each["id"] for each in jobs if slot in each["slots"]]
            )
        require(data["units"] == list(data["substrates"].values()).count("processed"), "untrue", "units")

    def _would_begin_down(self, id):
        return self.ran_before_down is not None and id in self.orders and id not in self.ran_before_down

    def _is_touched(self, carrier):
        return ("touched", carrier) in self.hazards and carrier not in self.vouched_carriers

    def _missed_for_good(self):
        """A tool that answers no question may have had a carrier arrive unheard."""
        return not self.machine.setup.answers and self.faults & GAPS

    def _said_complete(self, id):
        """A tool with the fewest events has only that word for a job that was stopped."""
        job = self.machine.all_control_jobs.get((self.machine.efem, id))
        return self.machine.setup.events == "minimal" and job and job.outcome in ("stopped", "aborted")

    def _check_glass(self, glass, told, jobs):
        visits = self.machine.visits[glass]
        finished = {each.job for each in visits if each.finished} & set(jobs)
        true = {
            "processed": finished == set(jobs),
            "partial": 0 < len(finished) < len(jobs),
            "aborted": any(each.job in jobs for each in visits),
            "not_processed": not visits or self._unknowable(glass, jobs),
            "unknown": bool(self.faults - HARMLESS) or "delay" in self.faults,
        }
        true["needs_processing"], true["in_process"] = true["not_processed"], true["aborted"]
        require(true.get(told), "false books", f"{glass} is `{told}`, after {visits}")

    def _unknowable(self, glass, jobs):
        """No host can know what befell a glass outside its carrier, or on a visit that left no trace."""
        unheard = ("touched", f"C{glass[1]}") not in self.hazards
        return all(each.job not in jobs for each in self.machine.visits[glass]) and (
            unheard or "swap" in self.faults
        )

    def at_the_end(self):
        held, machine = self.held(), self.machine
        for id, order in self.orders.items():
            lots = {each.get("lot", order["lot"]) for each in order["jobs"]}
            came = (machine.efem, id) in machine.all_control_jobs or (
                machine.carrier(order["carrier"]) and not self._missed_for_good()
            )
            require(
                set(self.ends[id]) == lots or id in held or not came, "hang", f"{id} has no end and no hold"
            )
            if not self.faults - HARMLESS:
                require(set(self.ends[id].values()) == {"lot.completed"}, "hang", f"{id} is not complete")
        cared_for = {
            order[key] for id in held for order in [self.orders[id]] for key in order if "carrier" in key
        }
        taken_over = {
            self.orders[id].get(key) for id in self.vouched for key in ("carrier", "output_carrier")
        }
        for port, each in machine.ports.items():
            if each and not each.unloadable and port not in self.stuck:
                by_hand = ("touched", each.id) in self.hazards
                # Without an event or an object for it, an unread carrier cannot be known of.
                unseen = self._missed_for_good() or (not each.readable and self.faults & GAPS)
                seen_to = each.id in cared_for | taken_over or by_hand or unseen
                require(seen_to, "hang", f"{each.id} sits on port {port} without a word")


def _ids(order):
    return [each["id"] for each in order["jobs"]]


def _open(machine, link, id):
    job = machine.control_jobs[link].get(id)
    return job is not None and job.state not in OVER
