"""One step in the making: a private copy of the state, and the events and actions so far."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Final

from eap.capabilities.gem300.settings import Gem300
from eap.events.model import Event
from eap.flows.carrier.context import context
from eap.flows.carrier.layout import MAX_SETBACKS, Layout
from eap.flows.carrier.state import BEFORE_START, OPEN, Carrier, CarrierStage, Progress, Run, RunStage, State
from eap.flows.evidence import Inquiry
from eap.flows.flow import Action
from eap.flows.waits import Timer, Wait, Waits

MAX_OBJECTIONS: Final = 50
_SCREEN: Final = 120
"""The longest text that E5 lets a terminal message have."""


class Work(Inquiry):
    def __init__(self, layout: Layout, state: State, now_ms: int) -> None:
        super().__init__(state, layout.links)
        self.layout, self.settings, self.state, self.now = layout, layout.settings, state, now_ms
        self.events: list[Event] = []
        self.waits = Waits(self, now_ms)

    def questions_for(self, tool: str) -> Iterator[str]:
        """Jobs before carriers: a job that is found to be over then has a carrier that shows how."""
        self.state.poll.what = ""
        yield "control_jobs"
        if tool == self.layout.tool:
            yield "process_jobs"
        if tool == self.layout.efem:
            yield "carriers"
        if not self.links[tool].local:
            yield "states"

    def may_ask(self, tool: str, op: str) -> bool:
        return op not in self.layout.configs[tool].of(Gem300).do_not_ask

    def run(self, id: str | None) -> Run | None:
        return next((each for each in self.state.runs if each.id == id), None)

    def runs(self, *stages: str) -> list[Run]:
        return [each for each in self.state.runs if each.stage in stages]

    def on_ports(self) -> list[Carrier]:
        return [each for each in self.state.carriers if each.stage != "left"]

    def carrier(self, id: str | None) -> Carrier | None:
        """The first to come, if two claim the id."""
        return next((each for each in self.state.carriers if each.id == id and each.stage != "left"), None)

    def carriers_of(self, run: Run) -> list[Carrier]:
        """Also those that have left it."""
        return [each for each in self.state.carriers if each.run == run.id]

    def followers(self, carrier: Carrier) -> list[Run]:
        """The runs that wait for this carrier to run again without unloading."""
        waiting = self.runs("waiting") if carrier is self.carrier(carrier.id) else ()
        return [each for each in waiting if each.order.recreate and each.order.carrier == carrier.id]

    def subject_of(self, action: Action) -> Carrier | Run | None:
        subjects: list[Carrier | Run] = [*self.state.carriers, *self.state.runs]
        return next((each for each in subjects if is_about(action, each)), None)

    def publish(self, type: str, run: Run | None = None, at: Carrier | None = None, /, **data: Any) -> None:
        self.events.append(Event(type, context(self.state, run, at, data.get("lot")) | data))

    def enter(self, subject: Carrier | Run, stage: CarrierStage | RunStage) -> None:
        if subject.stage != stage:
            subject.stage = stage
            start_afresh(subject)
            if isinstance(subject, Run):
                self.lift_hold(subject)

    def send(self, tool: str, kind: str, subject: Carrier | Run | None, op: str, /, **arguments: Any) -> None:
        if subject and kind != "passed_on":
            subject.timer = Timer()
        self.act(Action(tool, op, arguments, f"{kind}|{subject.key if subject else ''}"))

    def sent(self, subject: Carrier | Run, kind: str = "") -> list[Action]:
        return [each for each in self.state.open if is_about(each, subject, kind)]

    def doubts(self, subject: Carrier | Run, kind: str = "") -> list[Action]:
        return [each for each in self.state.doubts if is_about(each, subject, kind)]

    def unsettled(self, subject: Carrier | Run, kind: str = "") -> list[Action]:
        """Its actions whose outcome we do not know yet."""
        return self.sent(subject, kind) + self.doubts(subject, kind)

    def settle(self, doubts: list[Action]) -> None:
        self.state.doubts = [each for each in self.state.doubts if each not in doubts]

    def put_off(self, subject: Progress) -> bool:
        """Try again later. False if that has happened too often."""
        subject.setbacks += 1
        subject.not_before_ms = self.now + int(self.settings.retry * 1000)
        return subject.setbacks <= MAX_SETBACKS

    def await_retry(self, subject: Progress) -> Wait | None:
        if not subject.not_before_ms:
            return None

        def retry() -> None:
            subject.not_before_ms = 0

        return Wait("the next try", 0, retry, since_ms=subject.not_before_ms, asks=False)

    def confirm(self, what: str, then: Callable[[], object]) -> Wait:
        """For what answers alone suggest: an event that explains it may still be on its way."""
        return Wait(what, self.layout.late_events, then)

    def await_or_hold(self, run: Run, why: str, seconds: float, **options: Any) -> Wait:
        """A wait that holds the job when it is overdue, and ends that hold when it ends after all."""
        return Wait(why, seconds, partial(self.hold, run, why, until=why), **options)

    def await_links(self, run: Run, *, local_will_do: bool = False) -> Wait | None:
        usable = (lambda tool: self.links[tool].ready) if local_will_do else self.is_ours
        if not (missing := [tool for tool in self.layout.links if not usable(tool)]):
            return None
        why = f"we do not have {' and '.join(missing)} back under our control"
        return self.await_or_hold(run, why, self.layout.patience, asks=False)

    def hold(self, run: Run, why: str, *, until: str | None = None, replace: bool = False) -> None:
        """The first cause stands, unless it would end by itself."""
        if run.stage == "ended" or run.held == why or (run.held and not (run.held_until or replace)):
            return
        run.held, run.held_until, run.hold_lifted = why, until, False
        self.publish("job.held", run, reason=why)
        for tool in self.layout.links if self.settings.show_holds else ():
            if self.links[tool].ready:
                self.send(tool, "notice", None, "terminal", text=f"{run.order.lot} held: {why}"[:_SCREEN])

    def lift_hold(self, run: Run) -> None:
        if run.held and run.held_until:
            run.held, run.held_until, run.hold_lifted = None, None, True
            run.timer.what = ""
            self.publish("job.released", run, then="resume", automatic=True)

    def object_to(self, run: Run, why: str) -> None:
        known = why in run.objections or why in run.waived
        if not known and run.stage in OPEN and len(run.objections) < MAX_OBJECTIONS:
            run.objections.append(why)

    def touch(self, carrier_id: str, why: str) -> None:
        """Someone else has worked on this carrier, or is about to."""
        carrier = self.carrier(carrier_id)
        if carrier and why not in carrier.touched and len(carrier.touched) < MAX_OBJECTIONS:
            carrier.touched.append(why)
        for run in self.runs(*OPEN):
            if carrier_id in run.order.carriers:
                run.touched = True
                self.object_to(run, why)

    def give_up(self, run: Run, reason: str, detail: str, *, undo: str = "stop") -> None:
        """The lot will not complete: take back from both links whatever we have made for it."""
        if run.stage not in ("undoing", "ended"):
            run.ending, run.undo, run.held, run.held_until, run.to_pass_on = (
                (reason, detail),
                undo,
                None,
                None,
                {},
            )
            self.enter(run, "undoing")

    def reject(self, carrier: Carrier, reason: str, detail: str) -> None:
        if carrier.stage in ("rejecting", "rejected"):
            return
        self.settle(self.doubts(carrier))  # whatever became of them, it goes back
        self.enter(carrier, "rejecting")
        carrier.rejection = (reason, detail)
        if not carrier.by_port:  # else only the tool's reply will show that a carrier is there at all
            self.announce_rejection(carrier)
        for run in [self.run(carrier.run), *self.followers(carrier)]:
            if run:
                self.give_up(run, reason, detail)

    def announce_rejection(self, carrier: Carrier) -> None:
        if carrier.rejection:
            (reason, detail), carrier.rejection = carrier.rejection, None
            self.publish("carrier.rejected", self.run(carrier.run), carrier, reason=reason, detail=detail)

    def report_stuck(self, carrier: Carrier, detail: str) -> None:
        if not carrier.stuck:
            carrier.stuck = True
            self.announce_rejection(carrier)
            self.publish("carrier.stuck", self.run(carrier.run), carrier, detail=detail)

    def started(self, run: Run) -> None:
        """The tool has a CJStart for it: ours, or its operator's."""
        self.settle(self.doubts(run, "start"))
        run.started_ms = run.started_ms or self.now
        if run.stage in BEFORE_START:
            self.enter(run, "running")

    def begun(self, run: Run) -> None:
        """The tool has shown that it runs."""
        if run.begun_ms is None and run.stage != "ended":
            self.started(run)
            run.begun_ms = run.timed_from_ms = run.heard_ms = self.now
            # Without events of process jobs or glass, we would never hear of the next lot's start.
            tells = {
                "job.process_started",
                "job.process_changed",
                "substrate.started",
            } & self.layout.all_roles
            for lot in run.order.lots[: 1 if tells else None]:
                self.lot_begun(run, lot)

    def lot_begun(self, run: Run, lot: str) -> None:
        if lot not in run.lots_started and run.stage != "ended":
            run.lots_started[lot] = self.now
            run.to_announce.append(lot)


def start_afresh(subject: Progress) -> None:
    subject.timer, subject.not_before_ms, subject.setbacks, subject.refusal = Timer(), 0, 0, None


def kind_of(action: Action) -> str:
    return action.about.partition("|")[0]


def is_about(action: Action, subject: Carrier | Run, kind: str = "") -> bool:
    its_kind, _, key = action.about.partition("|")
    return key == subject.key and kind in ("", its_kind)
