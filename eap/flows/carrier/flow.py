"""The step: note what the input says, then do whatever the facts now call for."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Final

import msgspec

from eap.config.tool import ToolConfig
from eap.events.arguments import Arguments
from eap.flows.carrier import (
    event_handling,
    materials,
    pausing,
    preparation,
    running,
    undoing,
    verification,
    view,
)
from eap.flows.carrier.answers import on_answer
from eap.flows.carrier.ending import announce_starts
from eap.flows.carrier.layout import Layout
from eap.flows.carrier.orders import ORDERS
from eap.flows.carrier.requests import obey
from eap.flows.carrier.settings import CarrierCell
from eap.flows.carrier.state import ACTIVE, DONE_WITH, OPEN, Carrier, Run, State
from eap.flows.carrier.tracking import at_work, describe, find_run
from eap.flows.carrier.upgrade import from_first_format
from eap.flows.carrier.work import Work
from eap.flows.flow import Answered, Heard, Input, Order, Presence, Step
from eap.flows.waits import Wait

UNFORESEEN: Final = "nothing is left that would move it on"

_ENCODE: Final = msgspec.json.Encoder().encode
_DECODE: Final = msgspec.json.Decoder(State).decode
_MAX_ROUNDS: Final = 12


class CarrierFlow:
    state_type, settings_type = State, CarrierCell
    orders: Mapping[str, type[Arguments]] = ORDERS

    def __init__(self, settings: CarrierCell, tools: Mapping[str, ToolConfig]) -> None:
        self._layout = Layout(settings, tools)

    def restore(self, saved: bytes) -> State:
        fields = msgspec.json.decode(saved)
        return _DECODE(saved) if "format" in fields else from_first_format(self._layout, fields)

    def step(self, state: State, input: Input, now_ms: int) -> Step[State]:
        if isinstance(input, Heard) and not event_handling.changes_facts(input):
            return Step(state, context=self._lot_of(state, input))
        work = Work(self._layout, _DECODE(_ENCODE(state)), now_ms)
        step = Step(work.state, work.events, work.actions)
        if isinstance(input, Heard):
            about = event_handling.hear(work, input)
            step.context = self._lot_of(state, input) if about is None else _for_the_tool(input, about)
        elif isinstance(input, Answered):
            on_answer(work, input)
        elif isinstance(input, Presence):
            _on_presence(work, input)
        elif isinstance(input, Order):
            step.result = obey(work, input)
        _advance(work)
        step.state = state if work.state == state else work.state
        return step

    def _lot_of(self, state: State, heard: Heard) -> dict[str, Any]:
        """For an alarm, a trace or any other event that says nothing of carriers and jobs."""
        layout, reading = self._layout, heard.reading
        working, lot = at_work(layout, state, heard.tool)
        if reading.event.type == "trace.sampled":
            return {"lot": lot} if lot else {}
        if (run := find_run(layout, state, reading, heard.tool)) is None:
            return {}
        about = describe(layout, state, reading, run)
        if run is working and not reading.roles.keys() & {"lot", "substrate", "process_job"}:
            about["lot"] = lot
        return _for_the_tool(heard, about)

    def deadline(self, state: State) -> int | None:
        return state.deadline_ms

    def busy(self, state: State) -> bool:
        return any(each.stage in ACTIVE for each in state.runs) or any(
            each.stage not in DONE_WITH for each in state.carriers
        )

    def drain(self, on: bool) -> None:
        self._layout.draining = on

    def drained(self, state: State) -> bool:
        return self._layout.draining and not any(each.stage in ACTIVE for each in state.runs)

    def keeps_time(self, state: State) -> bool:
        return self.busy(state) or any(each.stage in OPEN for each in state.runs)

    def public(self, state: State) -> dict[str, Any]:
        return view.public(self._layout, state)


def _for_the_tool(heard: Heard, about: dict[str, Any]) -> dict[str, Any]:
    """The tool's own event keeps what it has."""
    data = heard.reading.event.data
    return {key: value for key, value in about.items() if data.get(key) is None or (key == "lot" and value)}


def _on_presence(work: Work, presence: Presence) -> None:
    state, tool = work.state, presence.tool
    was_ours, period = work.is_ours(tool), work.links[tool].period
    work.note_presence(presence)
    if work.links[tool].period == period:
        return
    if not presence.ready:
        # What it did meanwhile may never reach us, so its next word cannot be judged.
        state.objects = {key: each for key, each in state.objects.items() if f"/{tool}/" not in key}
        for run in work.runs(*ACTIVE):
            run.gap = True
        for carrier in state.carriers:
            carrier.unheard |= carrier.stage != "left"
    subjects: list[Carrier | Run] = [*state.carriers, *state.runs]
    for subject in subjects:  # being local or off line may be why it said no
        subject.not_before_ms = 0
        if subject.refusal and subject.refusal.tool == tool:
            subject.refusal = None
    if was_ours != work.is_ours(tool):
        why = {"reason": "local" if presence.ready else "away"} if was_ours else {}
        for run in work.runs(*ACTIVE):
            work.publish("job.interrupted" if was_ours else "job.continued", run, **{"from": tool}, **why)
    if presence.ready and not was_ours:
        work.reconcile(blocks=bool(work.runs(*OPEN) or state.carriers))


def _advance(work: Work) -> None:
    """One thing makes way for the next: an ended run frees its carrier, and the queue."""
    state = work.state
    for _ in range(_MAX_ROUNDS):
        work.waits.deadline_ms = None
        announce_starts(work)
        # These cannot wait for the tools' answers. They stop things, and start nothing.
        for run in work.runs("running"):
            running.stop_what_is_wrong(work, run)
        for run in work.runs("undoing"):
            undoing.take_back(work, run)
        before = _progress(work)
        subjects: list[Carrier | Run] = [*state.carriers, *work.runs(*OPEN)]
        expired = [_decide(work, each) for each in subjects if not work.reconciling and not work.sent(each)]
        if not any(expired) and _progress(work) == before:
            break
    for run in work.runs("running"):
        pausing.pass_on(work, run)
    materials.tell_tools(work)
    if not any(work.links[each.tool].ready for each in state.questions if each.tool in work.links):
        # Any one event may be lost, even the first of a carrier. So we look, whatever we are waiting for.
        look = partial(work.reconcile, blocks=False)
        work.waits.keep(state.poll, Wait("a routine look", work.settings.event_timeout, look, asks=False))
    work.send_questions()
    state.deadline_ms = work.waits.deadline_ms


def _decide(work: Work, subject: Carrier | Run) -> bool:
    """Moves it on, or keeps its wait. True if that has just expired."""
    before = _progress(work)
    if isinstance(subject, Carrier):
        if subject not in work.state.carriers:
            return False
        wait, tell = verification.advance(work, subject), partial(work.report_stuck, subject, UNFORESEEN)
        rests = wait is None and verification.may_rest(work, subject)
    else:
        if subject.stage == "ended":
            return False
        stage = {"running": running, "undoing": undoing}.get(subject.stage, preparation)
        wait, tell = stage.advance(work, subject), partial(work.hold, subject, UNFORESEEN)
        rests = bool(subject.held)
    if work.reconciling or (wait is None and (work.sent(subject) or _progress(work) != before)):
        return False
    if wait is None and rests:
        subject.timer.what = ""
        return False
    # Whatever is neither moving, nor with a person, has a deadline, even if its stage has named none.
    wait = wait or Wait(UNFORESEEN, work.settings.event_timeout, tell)
    timer = subject.timer
    if isinstance(subject, Run) and (
        subject.held_until != wait.what or (timer.what and not timer.times(wait))
    ):
        work.lift_hold(subject)
    if (
        timer.expired
        and timer.times(wait)
        and not (subject.held if isinstance(subject, Run) else _is_told(work, subject))
    ):
        tell()
    return work.waits.keep(timer, wait)


def _is_told(work: Work, carrier: Carrier) -> bool:
    runs = [work.run(carrier.run), *work.followers(carrier)]
    return carrier.stuck or any(each and each.held for each in runs)


def _progress(work: Work) -> tuple[Any, ...]:
    state = work.state
    return (
        [(each.stage, each.run, each.presence, each.unwatched) for each in state.carriers],
        [
            (each.stage, each.held, each.begun_ms, each.states_read, len(each.objections))
            for each in state.runs
        ],
        len(state.doubts),
    )
