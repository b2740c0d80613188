"""For the model tests: a flow with its links, as the daemon runs it. A crash keeps only the state."""

from collections import deque
from dataclasses import dataclass, field

import msgspec

from eap.events.arguments import Refusal, read_arguments
from eap.events.bins import read_units
from eap.events.model import Event
from eap.events.reports import Reading
from eap.flows.flow import Answered, Due, Heard, Order, Presence


class No(Exception):
    """The tool refuses."""

    def __init__(self, errcode=None, **more):
        self.result = {"errors": [{"code": errcode}], **more} if errcode else more or None


@dataclass
class Link:
    id: str
    mode: str = "remote"
    """Or `local`, `offline` or `away`."""
    shown: Presence | None = None
    to_tool: deque = field(default_factory=deque)
    to_host: deque = field(default_factory=deque)
    spool: list = field(default_factory=list)
    backlog: list | None = None
    """Events that wait in the tool while its answers go by."""
    sent: list = field(default_factory=list)
    """Events so far, to repeat one from."""

    @property
    def online(self):
        return self.mode in ("remote", "local")


class Host:
    def __init__(self, setup, judge, log, serve):
        """`serve(link, action)` gives the tool's result, or raises No."""
        self.setup, self.flow, self.judge, self.log, self.serve = setup, setup.flow(), judge, log, serve
        self.state, self.now = self.flow.state_type(), 1_700_000_000_000
        self.links = {id: Link(id) for id in setup.tools}
        self.open, self.told = [], deque()
        self.tamper = lambda link, event: True
        """Whether an event goes its way untouched."""

    def boot(self):
        self.state = self.flow.restore(msgspec.json.encode(self.state))
        left, self.open = self.open, []
        for link in self.links.values():
            link.shown = None
            self.show(link, Presence(link.id, False))
        for action in left:
            self.feed(Answered(action, "unknown", error="the daemon stopped"))

    def feed(self, input):
        self.now += 1
        step = self.flow.step(self.state, input, self.now)
        self.state = step.state
        self.log("in", input)
        for event in step.events:
            if "from" not in event.data or "reason" in event.data:
                self.log("  MES", event)
            self.judge.on_event(event, input)
            self.told.append(event)
        for action in step.actions:
            if not action.about.startswith("ask"):
                self.log("  out", action)
            self.judge.on_action(action)
        self.open += step.actions
        for action in step.actions:
            link = self.links[action.tool]
            if link.shown.ready and link.mode != "away":
                link.to_tool.append(action)
            else:
                self.answer(Answered(action, "refused", error="not ready"))
        return step

    def answer(self, answered):
        self.open.remove(answered.action)
        self.feed(answered)

    def order(self, op, **arguments):
        """Whether it was accepted."""
        try:
            self.feed(Order(op, read_arguments(self.flow.orders[op], arguments)))
        except Refusal as refusal:
            self.log("refused", op, refusal)
            return False
        return True

    def show(self, link, presence):
        if presence != link.shown:
            link.shown = presence
            self.feed(presence)

    def presence(self, link):
        spools = self.setup.spools or not link.online
        return Presence(link.id, link.online, link.mode == "local", spools, link.mode == "offline")

    def emit(self, id, type, roles):
        link, event = self.links[id], (type, roles)
        if link.online:
            link.sent.append(event)
            if self.tamper(link, event):
                (link.to_host if link.backlog is None else link.backlog).append(event)
        elif link.mode == "away" and self.setup.spools:
            link.spool.append(event)

    def hear(self, id, event, **flags):
        type, roles = event
        reading = Reading(Event(type, {"tool": id, "lot": None, **flags}), {k: [v] for k, v in roles.items()})
        if type == "bin.result":
            reading.event.data["units"] = read_units(reading.roles)["units"]
        elif type.startswith(("recipe.", "datalog.")):
            reading.event.data |= roles
        self.judge.on_heard(type, roles)
        return self.feed(Heard(id, reading))

    def deliver(self, link):
        message = link.to_host.popleft()
        if isinstance(message, Answered):
            if message.action.op == "states":  # the control state is read with them
                self.show(link, self.presence(link))
            self.answer(message)
        elif isinstance(message, Presence):
            self.show(link, message)
        else:
            self.hear(link.id, message)

    def carry_out(self, link, *, lose=None):
        """`lose` is the `request` or the `reply`."""
        action = link.to_tool.popleft()
        try:
            answered = Answered(action, "ok", None if lose == "request" else self.serve(link, action))
        except No as no:
            answered = Answered(action, "failed", no.result, "no")
        link.to_host.append(Answered(action, "unknown", error="T3") if lose else answered)

    def pretend(self, link):
        """The tool says yes, and does nothing."""
        link.to_host.append(Answered(link.to_tool.popleft(), "ok", {}))

    def end_backlog(self, link):
        link.to_host += link.backlog or ()
        link.backlog = None

    def drop(self, link):
        self.end_backlog(link)
        link.spool += [each for each in link.to_host if isinstance(each, tuple) and self.setup.spools]
        link.mode = "away"
        link.to_host.clear()
        link.to_tool.clear()

    def notice_drop(self, link):
        self.show(link, self.presence(link))
        for action in [each for each in self.open if each.tool == link.id]:
            self.answer(Answered(action, "unknown", error="the link went down"))

    def switch(self, link, mode, *, unheard=False):
        """Between the tool's control states, or back from `away`."""
        self.end_backlog(link)
        while mode == "offline" and link.to_host:
            self.deliver(link)
        spool, link.spool = link.spool, []
        for event in spool:
            self.hear(link.id, event, spooled=True)
        link.mode = mode
        if not unheard:
            self.show(link, self.presence(link))

    def pass_time(self, ms):
        """Up to the flow's next deadline, if that comes sooner."""
        deadline = self.flow.deadline(self.state)
        self.now = max(self.now, min(self.now + ms, deadline or self.now + ms))
        if deadline and self.now >= deadline:
            self.feed(Due())

    def busy_links(self):
        return [each for each in self.links.values() if each.to_host or each.to_tool]
