"""The flow. An input only changes what is known; what to send then follows from the state alone."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Final

import msgspec

from eap.config.tool import ToolConfig
from eap.events.arguments import Arguments
from eap.flows.evidence import QUESTION, Source
from eap.flows.flow import Answered, Heard, Input, Order, Presence, Step
from eap.flows.test_cell import handler, lot, programs, sockets, tester
from eap.flows.test_cell.orders import ORDERS
from eap.flows.test_cell.settings import Part, TestCellConfig
from eap.flows.test_cell.state import State
from eap.flows.test_cell.tally import summary, tested
from eap.flows.test_cell.turn import Setting, Turn
from eap.flows.waits import Timer, Wait
from eap.models import MODELS

UNFORESEEN: Final = "nothing is left that would move the lot on."

_MAX_ROUNDS: Final = 8


class TestCellFlow:
    state_type, settings_type = State, TestCellConfig
    orders: Mapping[str, type[Arguments]] = {op: arguments for op, (arguments, _) in ORDERS.items()}

    def __init__(self, config: TestCellConfig, tools: Mapping[str, ToolConfig]) -> None:
        self._setting = Setting(config, tools)

    def restore(self, saved: bytes) -> State:
        state, fields = msgspec.json.decode(saved, type=State), msgspec.json.decode(saved)
        if fields.get("owed_until_ms"):  # release 0.1.0 did not keep the sites
            state.owed = tuple(range(1, state.sites + 1))
        return state

    def step(self, state: State, input: Input, now_ms: int) -> Step[State]:
        unnamed = isinstance(input, Heard) and state.lot and input.reading.event.data.get("lot") is None
        context: dict[str, Any] = {"lot": state.lot.id} if state.lot and unnamed else {}
        if isinstance(input, Heard) and input.reading.event.type in ("trace.sampled", "recipe.checked"):
            return Step(state, context=context)
        turn = Turn(self._setting, state, now_ms)
        if isinstance(input, Heard):
            context |= self._tested_only(state, input)
            _on_heard(turn, self._setting.part(input.tool), input)
        elif isinstance(input, Answered):
            _on_answered(turn, self._setting.part(input.action.tool), input)
        elif isinstance(input, Presence):
            _on_presence(turn, self._setting.part(input.tool), input)
        elif isinstance(input, Order):
            ORDERS[input.op][1](turn, input.arguments)
        result = {"lot": turn.lot_id}
        _advance(turn)
        return Step(state if turn.state == state else turn.state, turn.events, turn.actions, result, context)

    def _tested_only(self, state: State, heard: Heard) -> dict[str, Any]:
        """So that the tester's own figures count no site that was empty."""
        config, reading = self._setting.config, heard.reading
        sites = (state.run and state.run.sites) or (state.touchdown and state.touchdown.loaded)
        by_position = config.results_by_position and reading.first("site") is None
        if sites and by_position and heard.tool == config.tester and reading.event.type == "bin.result":
            return {"units": tested(reading.event.data["units"], sites)}
        return {}

    def deadline(self, state: State) -> int | None:
        return state.wake_ms

    def busy(self, state: State) -> bool:
        return state.lot is not None

    def keeps_time(self, state: State) -> bool:
        return state.lot is not None or state.wake_ms is not None

    def public(self, state: State) -> dict[str, Any]:
        """Nothing here changes within a touchdown, so a fast cell publishes it once for each."""
        return {
            "lot": state.lot.id if state.lot else None,
            "phase": _phase(state),
            "hold": state.hold and {"reason": state.hold.reason, "text": state.hold.text},
            "away": [part for part, tool in self._setting.config.parts.items() if not _is_ours(state, tool)],
            "alarms": [each.public() for each in state.alarms],
            "site_count": state.sites,
            "disabled_sites": state.disabled,
            "pass_bins": sorted(self._setting.passing),
            **summary(state.tally, self._setting.passing),
        }


def _is_ours(state: State, tool: str) -> bool:
    link = state.links.get(tool)
    return link is not None and link.is_ours


def _phase(state: State) -> str:
    if state.hold:
        return "held"
    if state.phase == "running" and state.handler.state in ("PAUSED", "ALARM PAUSED"):
        return "paused"
    if state.phase == "running" and state.pause_wanted:
        return "paused" if state.paused or (state.lot and state.lot.start == "wanted") else "pausing"
    return state.phase


def _on_presence(turn: Turn, part: Part, presence: Presence) -> None:
    state, side, period = turn.state, turn.side(part), turn.links[presence.tool].period
    turn.note_presence(presence)
    if turn.links[presence.tool].period == period:
        return
    side.status = side.refusing_since_ms = None
    turn.heard_from(part)
    turn.poll_now(part)
    if not turn.present(part) and part == "handler" and state.phase in ("running", "empty"):
        state.doubt, state.reject_wanted, state.resume_wanted = "gap", False, False
    state.timer = Timer()  # the time that it was away, or we were, does not count against it


def _note_state(turn: Turn, part: Part, value: Any, source: Source) -> None:
    side, known = turn.side(part), MODELS[part].known(value)
    before, side.status = side.state, turn.learn(turn.name(part), known, source) if known else None
    turn.state.indexed |= known == "LOADING"
    programs.on_state(turn, part, before)
    if source == "answer" and known == "LOADING" and before not in (None, known):
        sockets.on_loading(turn)


def _on_heard(turn: Turn, part: Part, heard: Heard) -> None:
    if "process_state" in heard.reading.roles:
        shown = heard.reading.first("process_state")
        loads = MODELS[part].known(shown) == "LOADING" != turn.side(part).state
        if loads and heard.reading.event.type != "handler.units_ready":
            sockets.on_loading(turn)
        if not heard.spooled:
            _note_state(turn, part, shown, "event")
    if turn.state.lot:
        programs.on_heard(turn, part, heard)
        if part == "tester" and heard.reading.event.type.startswith("datalog."):
            tester.on_datalog(turn, heard)
    if turn.state.phase == "ending":
        lot.on_closing_heard(turn, heard)
        return
    lot.on_setup_heard(turn, part, heard)
    (handler if part == "handler" else tester).on_heard(turn, heard)


def _on_answered(turn: Turn, part: Part, answer: Answered) -> None:
    side = turn.side(part)
    turn.note_outcome(answer)
    if answer.action.about == QUESTION:
        if turn.close_question(answer) and turn.state.lot and turn.present(part):
            _on_told(turn, part, answer)
    elif answer.action.about == side.ticket and (command := side.command):
        side.command = side.ticket = None
        verdict = turn.verdict(part, command, answer)
        if turn.state.phase == "ending":
            lot.on_closing_answered(turn, part, command, verdict, answer)
        elif command == "check":
            lot.on_check_answered(turn, part, answer)
        elif command == "PP-SELECT":
            lot.on_select_answered(turn, part, verdict, answer)
        elif part == "handler":
            handler.on_answered(turn, command, verdict, answer)
        else:
            tester.on_start_answered(turn, verdict, answer)


def _on_told(turn: Turn, part: Part, answer: Answered) -> None:
    side, roles = turn.side(part), turn.told(part, answer)
    side.poll = Timer()
    if answer.status in ("refused", "unknown"):
        return  # the wait that it was for has a deadline
    _note_state(turn, part, roles.get("process_state", [None])[0], "answer")
    programs.on_told(turn, part, answer, roles)
    if side.program == "selected" and side.accepted and side.state == "READY":
        side.program = "ready"
    elif side.program == "selected" and not side.accepted and side.state == "IDLE":
        side.program = "none"  # a crash or a lost link has swallowed PP-SELECT
    elif side.program == "selected" and side.state in ("SETTING UP", "READY"):
        side.accepted = True  # or only its reply
    if part == "handler":
        handler.on_told(turn, roles)
    else:
        tester.on_told(turn)


def _advance(turn: Turn) -> None:
    state = turn.state
    for _ in range(_MAX_ROUNDS):
        turn.waits.deadline_ms, before = None, (state.phase, turn.held)
        waits = _decide(turn)
        if (state.phase, turn.held) != before:
            continue
        if state.hold and state.hold.lifts and all(state.hold.text != each.what for each in waits if each):
            turn.release()
        if not _keep(turn, waits):
            break
    turn.send_questions()
    state.wake_ms = turn.waits.deadline_ms


def _decide(turn: Turn) -> list[Wait | None]:
    """Sends what is due. Gives the waits of the handler, the tester, and the lot."""
    state = turn.state
    testing = tester.settle_run(turn) if state.phase in ("running", "empty") else None
    if state.stop_wanted and state.phase != "ending" and _may_stop(turn):
        lot.end(turn, "completed" if state.phase == "empty" else "stopped")
    if state.phase == "setup":
        return [*map(lot.set_up(turn).get, lot.PARTS), None]
    if state.phase == "ending":
        return [None, None, lot.close(turn)]
    if state.phase == "idle":
        handler.change_sites(turn)
        return [None, None, None]
    _check_programs(turn)
    if turn.held:
        return [None, testing, None]
    if state.reject_wanted and not state.doubt:
        state.reject_wanted = False
        if state.touchdown:
            state.touchdown.results, state.touchdown.number = {}, turn.number()
            tester.reject(turn, state.touchdown, "ordered")
    waits = [handler.advance(turn), testing or tester.advance(turn)]
    # Whatever is neither moving, nor at rest by order, has a deadline, even if neither side has named one.
    moving = any(waits) or state.open or state.questions or state.pause_wanted or state.phase == "empty"
    moving = moving or turn.now_ms < max(state.handler.retry_ms, state.tester.retry_ms)
    hold = partial(turn.hold, "stalled", UNFORESEEN)
    return [*waits, None if moving else Wait(UNFORESEEN, turn.config.command_timeout, hold)]


def _check_programs(turn: Turn) -> None:
    for part in lot.PARTS:
        if turn.side(part).program == "ready" and (problem := programs.problem(turn, part)) and not turn.held:
            # We do not know since when, so no result that has not been sent can be trusted.
            if (touchdown := turn.state.touchdown) and touchdown.stage == "loaded":
                touchdown.results, touchdown.number = {}, turn.number()
            turn.hold("wrong_program", problem)


def _keep(turn: Turn, waits: list[Wait | None]) -> bool:
    """True if one has just expired. What follows from that may end the others."""
    state = turn.state
    for timer, wait in zip((state.handler.timer, state.tester.timer, state.timer), waits, strict=True):
        if wait is None:
            timer.what = ""
        elif turn.waits.keep(timer, wait):
            return True
    return False


def _may_stop(turn: Turn) -> bool:
    """Units in the sockets are tested and binned first, where that can be done."""
    state = turn.state
    if state.handler.command == "BIN-UNITS":
        return False
    stuck = (
        state.hold or state.paused or state.handler.state in handler.STANDING or not turn.present("handler")
    )
    return state.touchdown is None or bool(stuck) or not turn.present("tester")
