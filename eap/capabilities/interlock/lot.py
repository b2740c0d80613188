"""A lot's way: asked for, prepared, read back, checked, started and ended."""

from functools import partial
from typing import Final

from eap.capabilities.interlock.settings import Lots
from eap.capabilities.interlock.state import Lot, LotFailure, LotRefusal, NewLot, Phase, Sight, Violation
from eap.capabilities.interlock.turn import Turn
from eap.events.arguments import Refusal
from eap.flows.flow import Answered
from eap.flows.waits import Timer

_POLL: Final = 0.25
_TRIES: Final = 3
"""For a download or a selection whose answer was lost. Neither moves the machine."""
_CHECK_OF: Final = {
    "waiting": "lot",
    "download": "recipe",
    "select": "recipe",
    "read_back": "recipe",
    "ready": "start",
    "starting": "start",
}
PREPARING: Final = ("looking", "download", "select", "read_back", "checking")


def take(turn: Turn, order: NewLot) -> None:
    before = turn.state.lot
    if before and before.phase != "waiting":
        raise Refusal(f"the lot {before.id} is under way. Wait for its end, or send `lot_end`.")
    if before and before.id != order.lot:
        fail(turn, f"the MES has sent {order.lot} in its place", outcome="refused", quietly=True)
    about = (order.recipe, order.quantity, order.materials, order.attributes)
    turn.state.lot = Lot(order.lot, "looking", *about, requested=before is not None)
    turn.state.failure = None
    turn.look()


def request(turn: Turn, id: str) -> str | None:
    """Gives why it cannot be asked for."""
    if (before := turn.state.lot) and before.phase != "waiting":
        return None if before.id == id else f"the lot {before.id} is under way"
    if before and before.id != id:
        fail(turn, f"{id} was asked for in its place", outcome="cancelled", quietly=True)
    turn.state.lot, turn.state.failure = Lot(id, "waiting", requested=True), None
    turn.publish("lot.waiting", timeout_s=_settings(turn).mes_timeout)
    return None


def refuse(turn: Turn, refusal: LotRefusal) -> None:
    if (lot := turn.state.lot) is None or (lot.id, lot.phase) != (refusal.lot, "waiting"):
        raise Refusal(f"nobody is waiting for {refusal.lot}")
    fail(turn, refusal.reason or "the MES has refused it", outcome="refused")


def fail(turn: Turn, *found: str | Violation, outcome: str = "failed", quietly: bool = False) -> None:
    """A bare text is about the check that the lot has come to."""
    if (lot := turn.state.lot) is None:
        return
    violations = [
        (_CHECK_OF.get(lot.phase, "unknown"), each) if isinstance(each, str) else each for each in found
    ]
    problems = [text for _, text in violations]
    if lot.requested and not quietly:
        turn.show(f"Lot {lot.id} refused: {'; '.join(problems)}")
    turn.publish("lot.failed", outcome=outcome, problems=problems)
    turn.state.lot = None
    turn.state.failure = (
        None if outcome == "cancelled" else LotFailure(lot.id, turn.now_ms, violations, lot.materials)
    )


def begin(turn: Turn, *, told: bool = False) -> None:
    """The tool works on it. `told`: by its own event of a lot's start."""
    if (lot := turn.state.lot) and told and lot.phase in PREPARING:
        lot.started_early = True
    elif lot and lot.phase not in ("waiting", "running"):
        _enter(lot, "running")
        if not told and not turn.setting.tells_lot_start:
            turn.publish("lot.started")


def is_own_start(turn: Turn) -> bool:
    since = turn.state.lot.own_start_ms if turn.state.lot else None
    return since is not None and 0 <= turn.now_ms - since <= _settings(turn).setup_timeout * 1000


def on_others_stop(turn: Turn) -> None:
    """Our start would undo it."""
    if (lot := turn.state.lot) and lot.phase in PREPARING and _settings(turn).start:
        fail(turn, "the tool has been sent a stop since")


def end(turn: Turn) -> None:
    turn.state.last_lot, turn.state.lot = turn.state.lot.id if turn.state.lot else None, None


def doubt(turn: Turn) -> None:
    """What was read or checked may no longer hold."""
    if lot := turn.state.lot:
        lot.own_start_ms = None
    if lot and lot.phase in PREPARING:
        if lot.phase == "checking":
            lot.phase, lot.ticket = "read_back", None
        lot.sight = None
        turn.look()


def on_answer(turn: Turn, answered: Answered) -> None:
    if (lot := turn.state.lot) is None or lot.ticket != answered.action.about:
        return
    is_ok = answered.status == "ok"
    is_lost = answered.status == "unknown" or (not is_ok and not turn.link.ready)
    lot.sight = None
    if lot.phase == "checking":
        if not is_ok:
            fail(turn, f"it could not be checked: {answered.error}")
        elif answered.result:
            fail(turn, *((check, text) for check, text in answered.result))
        else:
            _make_ready(turn, lot)
        return
    if lot.phase == "starting":
        lot.problem = (
            f"it was not started: {answered.error}" if answered.status in ("failed", "refused") else None
        )
    elif is_lost and lot.tries < _TRIES:
        lot.ticket = None
    elif lot.phase == "download" and is_ok:
        _enter(lot, "select")
    elif lot.phase == "download":
        fail(turn, f"the download of {lot.recipe} failed: {answered.error}")
    else:
        _enter(lot, "read_back")
        lot.problem = None if is_ok else f"{lot.recipe} was not selected: {answered.error}"
    turn.look()


def advance(turn: Turn, lot: Lot) -> None:
    settings, phase = _settings(turn), lot.phase
    if phase == "waiting":
        turn.keep(lot.timer, phase, settings.mes_timeout, partial(_unanswered, turn, lot))
    elif phase == "running":
        if not turn.state.running:
            turn.keep(lot.timer, "its end", settings.idle_timeout, partial(turn.publish, "lot.overdue"))
        else:
            lot.timer = Timer()
    elif phase == "ready":
        text = f"it was not started within {settings.idle_timeout:g} s"
        turn.keep(lot.timer, phase, settings.idle_timeout, partial(fail, turn, text, outcome="expired"))
    elif phase == "starting":
        _await_start(turn, lot)
    else:
        seconds = (
            max(settings.setup_timeout, turn.setting.check_timeout)
            if lot.ticket and phase != "select" and turn.link.ready
            else settings.setup_timeout
        )
        turn.keep(lot.timer, phase, seconds, partial(_too_late, turn, lot, seconds))
        if turn.state.lot and turn.link.ready and lot.sight and not lot.ticket:
            _prepare(turn, lot, lot.sight)


def _prepare(turn: Turn, lot: Lot, sight: Sight) -> None:
    state, setting, mode = turn.state, turn.setting, _settings(turn).recipe
    runs, starts = state.running or lot.started_early, bool(_settings(turn).start and lot.recipe)
    # Our start would leave the tool with that lot, and so be stopped.
    keeps_lot = starts and not (setting.start_names_lot or setting.tells_lot_start)
    wrong = turn.wrong_recipe(lot.recipe, sight.recipes, sight) if lot.recipe else []
    if problems := [*turn.held(), *(("material", each) for each in sight.materials)]:
        fail(turn, *problems)
    elif runs and wrong:
        fail(turn, ("recipe", "the tool is running"), wrong[0])
    elif (
        not (runs or setting.can_be_asked)
        and state.last_shown in ("start", "spooled start")
        and (starts or mode != "check")
    ):
        fail(turn, "the tool has shown a start, and no stop since. If it stands still, send `lot_end` first")
    elif keeps_lot and sight.lot not in (None, lot.id, state.last_lot):
        fail(turn, f"the tool has the lot {sight.lot}")
    elif lot.phase == "looking":
        # A tool that runs the right recipe already is left as it is.
        _enter(lot, "read_back" if mode == "check" or runs or not lot.recipe else mode)
    elif lot.phase in ("download", "select") and runs:
        _enter(lot, "read_back")
    elif lot.phase in ("download", "select"):
        lot.tries, lot.ticket = lot.tries + 1, turn.send(f"recipe_{lot.phase}", name=lot.recipe)
    elif lot.problem and (wrong or mode == "download"):
        fail(turn, lot.problem)
    elif wrong:
        turn.poll(min(_POLL, _settings(turn).setup_timeout / 4))
    else:
        _enter(lot, "checking")
        lot.ticket = turn.send("parameters", ordered=lot.recipe, selected=next(iter(sight.recipes), None))


def _too_late(turn: Turn, lot: Lot, seconds: float) -> None:
    wrong = turn.wrong_recipe(lot.recipe, lot.sight.recipes, lot.sight) if lot.recipe and lot.sight else []
    why = wrong[0][1] if wrong and lot.phase == "read_back" else f"it came no further than `{lot.phase}`"
    fail(turn, f"after {seconds:g} s, {why if turn.link.ready else 'the tool is still away'}")


def _make_ready(turn: Turn, lot: Lot) -> None:
    if held := turn.held():
        fail(turn, *held)
        return
    _enter(lot, "ready")
    lot.ready_ms = turn.now_ms
    turn.publish("lot.ready", recipe=lot.recipe)
    if turn.state.running or lot.started_early:
        begin(turn)
    elif _settings(turn).start and lot.recipe:
        _enter(lot, "starting")
        lot.ticket, lot.started_by_us, lot.own_start_ms = turn.send_steps("start"), True, turn.now_ms


def _await_start(turn: Turn, lot: Lot) -> None:
    """Whatever happens here, the steps are not sent again."""
    seconds = _settings(turn).setup_timeout
    if lot.problem and lot.sight:
        fail(turn, lot.problem)
    elif any(each.about == lot.ticket for each in turn.state.sent):
        lot.timer = Timer()  # each step has its own deadline
    elif not turn.link.ready:
        # It may be running, and to fail it would have us stop it on its return.
        text = "the tool has stayed away since its start was sent"
        turn.keep(lot.timer, "its return", _settings(turn).idle_timeout, partial(fail, turn, text))
    else:
        text = f"the tool has not shown its start within {seconds:g} s. The start is not sent again"
        turn.poll(min(1, seconds / 4))
        turn.keep(lot.timer, "its start", seconds, partial(fail, turn, text))


def _unanswered(turn: Turn, lot: Lot) -> None:
    if _settings(turn).unanswered == "refuse":
        fail(turn, f"the MES did not answer within {_settings(turn).mes_timeout:g} s", outcome="refused")
    else:
        _enter(lot, "looking")
        doubt(turn)


def _enter(lot: Lot, phase: Phase) -> None:
    lot.phase, lot.ticket, lot.tries, lot.problem, lot.timer = phase, None, 0, None, Timer()


def _settings(turn: Turn) -> Lots:
    return turn.setting.lots or Lots()
