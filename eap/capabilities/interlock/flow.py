"""The lot flow and the interlock of one tool, as a pure step."""

from typing import Any, Final

import msgspec

from eap.capabilities.interlock import guard
from eap.capabilities.interlock import lot as lots
from eap.capabilities.interlock.state import (
    Bypass,
    Hold,
    LotRefusal,
    LotRequest,
    NewBypass,
    NewHold,
    NewLot,
    Release,
    Sight,
    State,
    Violation,
)
from eap.capabilities.interlock.turn import Setting, Turn
from eap.events.arguments import Refusal
from eap.events.equipment import is_among
from eap.events.model import stamp_ms
from eap.events.reports import Reading
from eap.flows.evidence import QUESTION
from eap.flows.flow import Answered, Heard, Input, Order, Presence, Step

MAX_HOLDS: Final = 100
STOP_SENT, MATERIALS_MENDED = "a stop was sent", "the materials are right now"
_OF_LOTS: Final = ("lot.started", "lot.completed", "lot.requested")
_OF_RECIPES: Final = ("recipe.changed", "recipe.selected", "constant.changed")
_MAX_ROUNDS: Final = 10


def matters(setting: Setting, state: State, reading: Reading) -> bool:
    """Most of a tool's events change nothing here, and should cost nothing."""
    type, shown = reading.event.type, reading.first("process_state")
    if type in (*_OF_LOTS, *_OF_RECIPES):
        return True
    return shown is not None and (_tells_change(setting, reading) or str(shown) != state.process_state)


def _tells_change(setting: Setting, reading: Reading) -> bool:
    return reading.event.type == "process.changed" or reading.event.data.get("name") in setting.state_events


def step(setting: Setting, state: State, input: Input, now_ms: int) -> Step[State]:
    """Raises Refusal, for an Order."""
    turn, result = Turn(setting, state, now_ms), None
    if isinstance(input, Heard):
        _on_heard(turn, input)
    elif isinstance(input, Answered):
        _on_answered(turn, input)
    elif isinstance(input, Presence):
        _on_presence(turn, input)
    elif isinstance(input, Order) and input.op == STOP_SENT:
        lots.on_others_stop(turn)
    elif isinstance(input, Order) and input.op == MATERIALS_MENDED:
        turn.state.failure = state.failure and msgspec.structs.replace(state.failure, violations=[])
    elif isinstance(input, Order):
        result = _obey(turn, input)
    for _ in range(_MAX_ROUNDS):
        turn.waits.deadline_ms, before = None, msgspec.json.encode(turn.state)
        guard.advance(turn)
        if turn.state.lot:
            lots.advance(turn, turn.state.lot)
        if msgspec.json.encode(turn.state) == before:
            break
    turn.send_questions()
    turn.state.wake_ms = turn.waits.deadline_ms
    return Step(state if turn.state == state else turn.state, turn.events, turn.actions, result)


def _on_presence(turn: Turn, presence: Presence) -> None:
    state, was_ready = turn.state, turn.link.ready
    turn.note_presence(presence)
    if not presence.ready:
        state.running = state.process_state = None
        if state.check:
            state.check.sight = state.check.ticket = None
        lots.doubt(turn)
    elif not was_ready:
        turn.look()
        _look_again(turn)
        may_run = state.last_shown == "start" or (state.holds and state.last_shown != "stop")
        if may_run and not turn.setting.can_be_asked and not state.check:
            guard.begin_check(turn, "found")


def _on_heard(turn: Turn, heard: Heard) -> None:
    state, reading, type = turn.state, heard.reading, heard.reading.event.type
    named, lot = (reading.text("lot") or "").strip() or None, turn.state.lot
    recipes = [str(each) for each in reading.all("selected_recipe", 16) if each is not None]
    is_ours = lot is not None and named in (None, lot.id)
    if type == "lot.started" and is_ours:
        lots.begin(turn, told=True)
    elif (
        type == "lot.completed"
        and lot
        and is_ours
        and (lot.phase == "running" or lot.started_early or (named and lot.phase == "starting"))
    ):
        lots.end(turn)
    shown = reading.first("process_state") if turn.setting.running_states else None
    runs = shown is not None and is_among(shown, turn.setting.running_states)
    if shown is not None or (type in ("lot.started", "lot.completed") and not turn.setting.running_states):
        is_start = runs or (shown is None and type == "lot.started")
        state.last_shown = ("spooled start" if heard.spooled else "start") if is_start else "stop"
    if heard.spooled:  # history stops nothing
        if runs and lot and lot.phase == "starting":
            lots.begin(turn)
        return
    if shown is not None:
        # The same state, told as a change, means that we have missed one in between.
        is_again = _tells_change(turn.setting, reading) and str(shown) == state.process_state
        state.process_state = str(shown)
        if turn.is_asked(turn.setting.tool):
            turn.look()  # the answer on its way may be older than this
        is_answer = "reconciled" in reading.event.data
        _note_running(turn, runs, "found" if is_answer else "start", is_again, recipes)
    if type == "lot.started":
        guard.begin_check(turn, type, named, recipes)
    elif type == "lot.completed" and not turn.setting.running_states:
        guard.on_stopped(turn)
    elif type == "lot.requested" and turn.setting.lots:
        if problem := lots.request(turn, named[:200]) if named else "the tool has named no lot":
            turn.publish("lot.failed", lot=named, outcome="refused", problems=[problem])
            turn.show(f"Lot {named or ''} refused: {problem}")
    elif type in _OF_RECIPES:
        lots.doubt(turn)
        if turn.seems_to_run or state.check:
            guard.begin_check(turn, type)


def _note_running(
    turn: Turn, runs: bool, cause: str, is_again: bool = False, recipes: list[str] | None = None
) -> None:
    state, ran = turn.state, turn.state.running
    state.running, state.last_shown = runs, "start" if runs else "stop"
    if runs and (not ran or is_again):
        guard.begin_check(turn, cause, None, recipes)
    elif not runs and (ran is not False or state.stopping):
        guard.on_stopped(turn)


def _on_answered(turn: Turn, answered: Answered) -> None:
    state = turn.state
    turn.note_outcome(answered)
    if answered.action.about != QUESTION:
        state.sent = [each for each in state.sent if each.about != answered.action.about]
        guard.on_answer(turn, answered)
        lots.on_answer(turn, answered)
    elif turn.close_question(answered):
        sight = answered.result if answered.status == "ok" else Sight(problem=answered.error)
        if sight.running is not None:
            state.process_state = state.process_state if sight.running == state.running else None
            _note_running(turn, sight.running, "found")
            turn.outdate(turn.setting.tool)  # this very answer serves a check that it has caused
        if state.check and state.check.sight is None:
            state.check.sight = sight
        if state.lot:
            state.lot.sight = sight


def _obey(turn: Turn, order: Order) -> dict[str, Any]:
    state = turn.state
    match order.arguments:
        case NewLot() as new:
            lots.take(turn, new)
            return {"lot": new.lot}
        case LotRequest(lot=id):
            if problem := lots.request(turn, id):
                raise Refusal(problem)
            return {"lot": id}
        case LotRefusal() as refusal:
            lots.refuse(turn, refusal)
            return {"lot": refusal.lot}
        case NewHold(reason=reason, text=text):
            _hold(turn, reason, text)
        case Release(reason=reason):
            _release(turn, reason)
        case NewBypass(minutes=minutes, reason=reason):
            until = turn.now_ms + round(minutes * 60_000)
            if minutes:
                state.bypass = Bypass(reason, turn.now_ms, until)
                turn.publish("interlock.bypassed", reason=reason, until=stamp_ms(until))
                _look_again(turn)
            else:
                guard.end_bypass(turn)
            return {"until": stamp_ms(until)}
        case _:
            return _end_lot(turn)
    return {"holds": list(state.holds)}


def _end_lot(turn: Turn) -> dict[str, Any]:
    state = turn.state
    was_unsure = state.running is None and state.last_shown in ("start", "spooled start")
    if was_unsure:
        state.last_shown = None  # whoever ends it has looked
    if (lot := state.lot) is None:
        if was_unsure and not turn.setting.can_be_asked:
            return {"lot": None}
        raise Refusal("no lot is under way")
    if lot.phase == "running":
        turn.publish("lot.completed")
        lots.end(turn)
    else:
        lots.fail(turn, "it was ended before its start", outcome="cancelled")
    return {"lot": lot.id}


def _hold(turn: Turn, reason: str, text: str) -> None:
    state, before = turn.state, turn.state.holds.get(reason)
    if before is None and len(state.holds) >= MAX_HOLDS:
        raise Refusal(f"the tool has {MAX_HOLDS} holds already")
    state.holds[reason] = Hold(text, before.since_ms if before else turn.now_ms)
    if before is None:
        turn.publish("interlock.held", reason=reason, text=text, holds=list(state.holds))
        # Where it cannot show whether it runs, it may.
        if state.running or (state.running is None and turn.link.ready):
            guard.begin_check(turn, "hold")
        elif turn.setting.enforces:
            turn.show(f"Held by the host: {reason}{f': {text}' if text else ''}")
            turn.look()


def _release(turn: Turn, reason: str | None) -> None:
    state = turn.state
    if reason is not None and reason not in state.holds:
        raise Refusal(f"there is no hold `{reason}`. There are: {', '.join(state.holds) or 'none'}")
    released = [reason] if reason else list(state.holds)
    for each in released:
        del state.holds[each]
        turn.publish("interlock.released", reason=each, holds=list(state.holds))
    if released and not state.holds:
        _look_again(turn)
        if turn.setting.enforces and turn.setting.interlock and turn.setting.interlock.release:
            turn.send_steps("release", released[-1])


def _look_again(turn: Turn) -> None:
    """A stop that is under way may have lost its reason."""
    if turn.state.stopping:
        guard.begin_check(turn, "retry")


def _listed(violations: list[Violation]) -> list[dict[str, str]]:
    return [{"check": check, "text": text} for check, text in violations]


def public(setting: Setting, state: State) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if setting.lots:
        lot = state.lot
        found["order"] = lot and {
            "lot": lot.id,
            "recipe": lot.recipe,
            "quantity": lot.quantity,
            "phase": lot.phase,
            "since": stamp_ms(lot.ready_ms) if lot.ready_ms else None,
        }
        failure = state.failure
        found["lot_failure"] = failure and {
            "lot": failure.lot,
            "time": stamp_ms(failure.time_ms),
            "violations": _listed(failure.violations),
        }
    if setting.interlock or state.holds:
        verdict, bypass = state.verdict, state.bypass
        found["holds"] = [
            {"reason": reason, "text": each.text, "since": stamp_ms(each.since_ms)}
            for reason, each in state.holds.items()
        ]
        found["interlock"] = {
            "mode": setting.interlock and setting.interlock.mode,
            "bypass": bypass and {"reason": bypass.reason, "until": stamp_ms(bypass.until_ms)},
            "stopping": state.stopping is not None,
            "verdict": verdict
            and {
                "time": stamp_ms(verdict.time_ms),
                "passed": None if verdict.skipped else not verdict.violations,
                "enforced": verdict.enforced,
                "violations": _listed(verdict.violations),
            },
        }
    return found
