"""One step in the making: a private copy of the state, and the events and actions so far."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Final

from eap.config.carrier_cell import CarrierCell
from eap.config.tool import ToolConfig
from eap.events.model import Event
from eap.flows.carrier.state import Carrier, CarrierStage, Progress, Question, Run, RunStage, State
from eap.flows.flow import Action

MAX_SETBACKS: Final = 10
ACTIVE: Final = ("process_jobs", "control_job", "starting", "running", "undoing")


@dataclass(frozen=True)
class Layout:
    settings: CarrierCell
    configs: Mapping[str, ToolConfig]

    @property
    def efem(self) -> str:
        return self.settings.efem or self.settings.tool

    @property
    def tool(self) -> str:
        return self.settings.tool

    @property
    def links(self) -> list[str]:
        return list(dict.fromkeys([self.efem, self.tool]))

    @cached_property
    def roles(self) -> dict[str, frozenset[str]]:
        return {
            id: frozenset(each.role or "" for each in self.configs[id].events.values()) for id in self.links
        }


def context(state: State, run: Run | None, carrier: Carrier | None = None) -> dict[str, Any]:
    """What every event of a lot says, whether or not the tool's message did."""
    found: dict[str, Any] = dict.fromkeys(
        ["lot", "carrier", "port", "slot", "substrate", "control_job", "process_job", "recipe"]
    )
    found |= {"attributes": {}, "operator": state.operator}
    if run:
        order, only = run.order, run.order.jobs[0] if len(run.order.jobs) == 1 else None
        found |= {"lot": order.lot, "carrier": order.carrier, "port": run.port, "control_job": run.id}
        found |= {
            "process_job": only and only.id,
            "recipe": only and only.recipe,
            "attributes": order.attributes,
        }
        found["process_jobs"] = [job.id for job in order.jobs]
    return found | ({"carrier": carrier.id or None, "port": carrier.port} if carrier else {})


class Work:
    def __init__(self, layout: Layout, state: State, now_ms: int) -> None:
        self.layout, self.settings, self.state, self.now = layout, layout.settings, state, now_ms
        self.events: list[Event] = []
        self.actions: list[Action] = []

    def run(self, id: str | None) -> Run | None:
        return next((each for each in self.state.runs if each.id == id), None)

    def carrier(self, id: str | None) -> Carrier | None:
        return next((each for each in self.state.carriers if id and each.id == id), None)

    def runs(self, *stages: str) -> list[Run]:
        return [each for each in self.state.runs if each.stage in stages]

    def publish(self, type: str, run: Run | None = None, at: Carrier | None = None, /, **data: Any) -> None:
        self.events.append(Event(type, context(self.state, run, at) | data))

    def enter(self, subject: Carrier | Run, stage: CarrierStage | RunStage) -> None:
        if subject.stage != stage:
            subject.stage = stage
            subject.since_ms, subject.not_before_ms, subject.setbacks = self.now, 0, 0

    def usable(self, *tools: str) -> bool:
        """Ready, under our control, and with no question of ours still to answer."""
        asked = {each.tool for each in self.state.questions if each.gates}
        return all(
            self.state.ready.get(each) and not self.state.local.get(each) and each not in asked
            for each in tools
        )

    def unsettled(self, subject: Carrier | Run, kind: str = "") -> list[Action]:
        """Its actions whose outcome we do not know yet."""
        return [each for each in self.state.open + self.state.doubts if is_about(each, subject, kind)]

    def may_act(self, subject: Carrier | Run, *tools: str) -> bool:
        return self.usable(*tools) and not self.unsettled(subject) and self.passed(subject.not_before_ms)

    def send(self, tool: str, kind: str, subject: Carrier | Run | None, op: str, /, **arguments: Any) -> None:
        action = Action(tool, op, arguments, f"{kind}|{subject.key if subject else ''}")
        self.actions.append(action)
        self.state.open.append(action)

    def passed(self, moment_ms: float) -> bool:
        """Whether it is that late. If not, the flow is woken when it is."""
        if self.now < moment_ms:
            self.state.deadline_ms = min(self.state.deadline_ms or 2**62, int(moment_ms) + 1)
        return self.now >= moment_ms

    def waited(self, subject: Progress, seconds: float) -> bool:
        return self.passed(subject.since_ms + seconds * 1000)

    def put_off(self, subject: Progress) -> bool:
        """Try again later. False if that has happened too often."""
        subject.setbacks += 1
        subject.not_before_ms = self.now + int(self.settings.retry * 1000)
        return subject.setbacks <= MAX_SETBACKS

    def ask(self, tool: str, *, gates: bool = True) -> None:
        """Have the tool say what exists."""
        layout = self.layout
        ops = ["carriers"] * (tool == layout.efem)
        if gates and self.runs(*ACTIVE):
            ops += ["process_jobs"] * (tool == layout.tool) + ["control_jobs"]
        for op in ops:
            known = next((each for each in self.state.questions if (each.tool, each.op) == (tool, op)), None)
            if known:
                known.gates |= gates
            else:
                self.state.questions.append(Question(tool, op, gates))

    def hold(self, run: Run, why: str) -> None:
        if run.held is None and run.stage != "ended":
            run.held = why
            self.publish("job.held", run, reason=why)

    def give_up(self, run: Run, reason: str, detail: str, *, undo: str = "stop") -> None:
        """The lot will not complete: take back from both links whatever we have made for it."""
        if run.stage not in ("undoing", "ended") and not run.finished:
            run.ending, run.undo = (reason, detail), undo
            run.held = (
                run.held
                if self.unsettled(run) and any(each in self.state.doubts for each in self.unsettled(run))
                else None
            )
            self.enter(run, "undoing")

    def reject(self, carrier: Carrier, reason: str, detail: str) -> None:
        if carrier.stage in ("rejecting", "rejected"):
            return
        run = self.run(carrier.run)
        # Whatever became of them, it goes back.
        self.state.doubts = [each for each in self.state.doubts if not is_about(each, carrier)]
        self.enter(carrier, "rejecting")
        self.publish("carrier.rejected", run, carrier, reason=reason, detail=detail)
        if run:
            self.give_up(run, reason, detail)

    def started(self, run: Run) -> None:
        """By our CJStart, or by what the tools report."""
        self.state.doubts = [each for each in self.state.doubts if not is_about(each, run, "start")]
        run.started_ms = run.started_ms or self.now
        if run.stage in ("control_job", "starting"):
            self.enter(run, "running")

    def announce(self, run: Run) -> None:
        if not run.announced:
            run.announced = True
            self.publish("lot.started", run, substrates=run.order.substrates)


def is_about(action: Action, subject: Carrier | Run, kind: str = "") -> bool:
    its_kind, _, key = action.about.partition("|")
    return key == subject.key and kind in ("", its_kind)
