"""Checks each start, and stops a tool that must not run until it shows that it has stopped."""

from functools import partial
from typing import Final

from msgspec.structs import replace

from eap.capabilities.interlock import lot as lots
from eap.capabilities.interlock.state import Check, Sight, Stopping, Verdict, Violation
from eap.capabilities.interlock.turn import Turn
from eap.flows.flow import Answered

MAX_VIOLATIONS: Final = 50
_TRIES: Final = 3
"""Within `stop_timeout`. After the alarm there is one in each."""
_SURE_SECONDS: Final = 1
"""How long a stop that is certain waits for the other findings."""
_EARLIER_KEPT: Final = 20
_STARTS: Final = {"start", "lot.started"}


def begin_check(turn: Turn, cause: str, lot: str | None = None, recipes: list[str] | None = None) -> None:
    """One that is under way starts afresh, and keeps its deadline: what it has read may have changed."""
    state, before = turn.state, turn.state.check
    state.check = Check(cause, lot, recipes or [])
    if before:
        state.check.lot, state.check.timer = lot or before.lot, before.timer
        state.check.cause = before.cause if before.cause in _STARTS and cause not in _STARTS else cause
        if cause in _STARTS:  # or runs that are shorter than an upload would never be judged
            state.check.earlier = [*before.earlier, *filter(None, [before.ticket])][:_EARLIER_KEPT]
    if stopping := state.stopping:
        stopping.wanted = False
        state.check.has_stop = bool(stopping.ticket) and _is_same_start(state.verdict, cause)
    turn.look()


def _is_same_start(verdict: Verdict | None, cause: str) -> bool:
    """A lot's start and the state that goes with it are one start."""
    return bool(verdict and verdict.same_run and {verdict.cause, cause} == _STARTS)


def on_stopped(turn: Turn) -> None:
    state = turn.state
    if state.lot and state.lot.phase == "running":
        state.lot.own_start_ms = None
    if state.verdict and state.verdict.same_run:
        state.verdict = replace(state.verdict, same_run=False)
    if state.check and state.check.cause not in _STARTS:
        state.check = None
    # A stop that follows a lot's start is sent though the tool does not run yet.
    if (stopping := state.stopping) and not (
        stopping.wanted and state.verdict and state.verdict.cause == "lot.started"
    ):
        state.stopping = None
        turn.publish("interlock.stopped", after_s=(turn.now_ms - stopping.since_ms) / 1000)


def on_answer(turn: Turn, answered: Answered) -> None:
    state, action = turn.state, answered.action
    check, is_ok = state.check, answered.status == "ok"
    if check and action.about in (check.ticket, *check.earlier):
        found = [(kind, text) for kind, text in answered.result] if is_ok else []
        found += [] if is_ok else [("unknown", f"the recipe could not be checked: {answered.error}")]
        if action.about != check.ticket:
            is_same = check.sight and check.sight.recipes[:1] == [action.arguments["selected"]]
            if is_same and (out := [each for each in found if each[0] == "parameter"]):
                _decide(turn, check, out)
        elif is_ok or turn.link.ready:
            # Some tools upload only when idle. For our own start we have read it a moment ago.
            is_read = (
                lots.is_own_start(turn) and state.lot and action.arguments["ordered"] == state.lot.recipe
            )
            _decide(turn, check, [each for each in found if not (is_read and each[0] == "unknown")])
    elif action.op in ("stop", "release"):
        if not is_ok:
            turn.publish(
                "interlock.steps_failed", steps=action.op, status=answered.status, error=answered.error
            )
        if state.stopping and state.stopping.ticket == action.about:
            state.stopping.ticket = None
            turn.look()
            if is_ok and not turn.setting.running_states:
                state.last_shown = None  # it will never show more than this
            elif not is_ok and check:
                check.has_stop = False
            elif not is_ok and state.verdict and state.verdict.cause == "both":
                begin_check(turn, "retry")  # it may have come before the tool ran


def advance(turn: Turn) -> None:
    state = turn.state
    if (bypass := state.bypass) and (
        turn.waits.passed(bypass.until_ms) or turn.now_ms < bypass.since_ms - 60_000
    ):
        end_bypass(turn)  # also where the clock was set back, which would prolong it
    if state.check:
        _check(turn, state.check)
    if state.stopping:
        _enforce(turn, state.stopping)


def end_bypass(turn: Turn) -> None:
    if bypass := turn.state.bypass:
        turn.state.bypass = None
        turn.publish("interlock.bypass_ended", reason=bypass.reason)
        if turn.seems_to_run and turn.link.ready:
            begin_check(turn, "bypass_ended")


def _check(turn: Turn, check: Check) -> None:
    state, setting, sight = turn.state, turn.setting, check.sight
    if state.bypass or setting.interlock is None:
        if state.lot and state.lot.phase in (("starting",) if state.bypass else ("ready", "starting")):
            lots.begin(turn)
        _decide(turn, check, [])
    elif sight is None:
        is_sure = state.holds or (_wrong_lot(turn, check.lot) and not setting.interlock.exempt)
        seconds = _SURE_SECONDS if is_sure else setting.t3 + 1
        turn.keep(check.timer, "a look", seconds, partial(_give_up, turn, check, seconds))
    elif check.ticket is None:
        _judge(turn, check, sight)
    else:
        turn.keep(
            check.timer,
            "its parameters",
            setting.check_timeout,
            partial(_give_up, turn, check, setting.check_timeout),
        )


def _judge(turn: Turn, check: Check, sight: Sight) -> None:
    """What one look can tell comes first, so that such a stop waits for no upload."""
    state, recipes = turn.state, sight.recipes or check.recipes
    lot, found = None if turn.setting.is_exempt(recipes) else state.lot, []
    # A tool may still show the lot before: until its own event of a lot's start, or if we have started it.
    may_be_stale = turn.setting.tells_lot_start or bool(lot and lot.started_by_us)
    named = check.lot or (None if may_be_stale and sight.lot == state.last_lot else sight.lot)
    wrong_lot = [] if turn.setting.is_exempt(recipes) else _wrong_lot(turn, named)
    # Without its recipe we cannot tell whether it needs a lot.
    may_be_exempt = not (recipes or named) and turn.setting.interlock and turn.setting.interlock.exempt
    found += turn.wrong_recipe("", recipes, sight) if wrong_lot and may_be_exempt else wrong_lot
    if lot and lot.recipe:
        found += turn.wrong_recipe(lot.recipe, recipes, sight)
    if lot and not found and lot.phase in ("ready", "starting") and state.running:
        lots.begin(turn)
    elif lot and lot.phase == "starting" and state.running:
        lot.phase, lot.ticket = "ready", None  # our start has had its effect, and is not sent again
    found += [("material", each) for each in sight.materials]
    if found or state.holds:
        _decide(turn, check, found)
    else:
        check.ticket = turn.send("parameters", ordered=lot and lot.recipe, selected=next(iter(recipes), None))


def _wrong_lot(turn: Turn, named: str | None) -> list[Violation]:
    if turn.setting.lots is None:
        return []
    if (lot := turn.state.lot) is None or lot.phase == "waiting":
        return [("lot", f"the MES has not sent the lot {named}" if named else "the MES has sent no lot")]
    return (
        [("lot", f"the tool has the lot {named}, and the MES has sent {lot.id}")]
        if named and named != lot.id
        else []
    )


def _give_up(turn: Turn, check: Check, seconds: float) -> None:
    exempt = turn.setting.interlock and turn.setting.interlock.exempt
    found = [] if exempt else _wrong_lot(turn, check.lot)
    why = f"the tool has not answered within {seconds:g} s" if turn.link.ready else "the tool is away"
    _decide(turn, check, [*found, ("unknown", f"the start could not be checked: {why}")])


def _decide(turn: Turn, check: Check, found: list[Violation]) -> None:
    state, setting, before = turn.state, turn.setting, turn.state.verdict
    state.check, found = None, [*turn.held(), *found][:MAX_VIOLATIONS]
    if setting.interlock is None:
        return
    is_told = bool(before and before.violations == found) and (
        check.has_stop
        or _is_same_start(before, check.cause)
        or (check.cause == "retry" and before and before.same_run)
    )
    enforced = bool(found) and setting.enforces
    if not is_told:
        recipes = (check.sight and check.sight.recipes) or check.recipes
        about = {"cause": check.cause, "recipe": next(iter(recipes), None)} | (
            {"lot": check.lot} if check.lot else {}
        )
        if found:
            violations = [{"check": kind, "text": text} for kind, text in found]
            turn.publish(
                "interlock.violated", **about, enforced=enforced and setting.can_stop, violations=violations
            )
        else:
            turn.publish("interlock.skipped" if state.bypass else "interlock.passed", **about)
    state.verdict = Verdict(
        turn.now_ms,
        "both" if is_told and check.cause != "retry" else check.cause,
        found,
        enforced and setting.can_stop,
        bool(state.bypass and not found),
    )
    reason = "; ".join(text for _, text in found)
    if not enforced:
        state.stopping = None
    elif check.has_stop and (state.stopping or not state.running):
        pass
    elif state.running is False and check.cause != "lot.started":
        turn.show(f"Do not run: {reason}")  # it has stopped by itself
        on_stopped(turn)
    elif state.stopping:
        state.stopping.reason, state.stopping.wanted = reason, True
    else:
        state.stopping = Stopping(reason, turn.now_ms, check.lot)


def _enforce(turn: Turn, stopping: Stopping) -> None:
    state, seconds = turn.state, turn.setting.interlock.stop_timeout if turn.setting.interlock else 0
    turn.keep(
        stopping.timer, "its stop", seconds, partial(setattr, stopping, "alarmed", True), stopping.since_ms
    )
    stopping.alarmed |= not turn.setting.can_stop
    if not turn.link.ready or state.check:
        return
    if stopping.wanted:
        is_first = stopping.sent_ms is None or (state.verdict and state.verdict.cause != "retry")
        stopping.wanted, stopping.sent_ms = False, turn.now_ms
        stopping.ticket = turn.send_steps("stop", stopping.reason) if turn.setting.can_stop else None
        if is_first:
            turn.show(
                f"{'Stopped by the host' if turn.setting.can_stop else 'Do not run'}: {stopping.reason}"
            )
    elif stopping.ticket is None and (turn.setting.running_states or not stopping.alarmed):
        pause = seconds if stopping.alarmed else seconds / _TRIES
        # It is checked afresh first: it may have stopped and started unheard, and rightly so.
        if turn.waits.passed((stopping.sent_ms or 0) + pause * 1000) or turn.now_ms < (stopping.sent_ms or 0):
            begin_check(turn, "retry", None if turn.setting.running_states else stopping.lot)
        elif turn.setting.running_states:
            turn.poll(min(1, seconds / 10) * (10 if stopping.alarmed else 1))
