"""The flow. An input only changes what is known; what to send then follows from the state alone."""

from collections.abc import Mapping
from typing import Any

import msgspec

from eap.config.test_cell import Part, TestCellConfig
from eap.config.tool import ToolConfig
from eap.events.orders import Arguments
from eap.flows.flow import Answered, Heard, Input, Order, Presence, Step
from eap.flows.test_cell import handler, lot, tester
from eap.flows.test_cell.orders import ORDERS
from eap.flows.test_cell.state import State
from eap.flows.test_cell.tally import summary, tested
from eap.flows.test_cell.turn import Setting, Turn
from eap.models import MODELS


class TestCellFlow:
    state_type = State
    orders: Mapping[str, type[Arguments]] = {op: arguments for op, (arguments, _) in ORDERS.items()}

    def __init__(self, config: TestCellConfig, tools: Mapping[str, ToolConfig]) -> None:
        self._setting = Setting(config, tools)

    def restore(self, saved: bytes) -> State:
        return msgspec.json.decode(saved, type=State)

    def step(self, state: State, input: Input, now_ms: int) -> Step[State]:
        if isinstance(input, Heard) and input.reading.event.type in ("trace.sampled", "recipe.checked"):
            unnamed = input.reading.event.data.get("lot") is None
            return Step(state, context={"lot": state.lot.id} if state.lot and unnamed else {})
        turn = Turn(self._setting, state, now_ms)
        context: dict[str, Any] = {}
        if isinstance(input, Heard):
            if state.lot and input.reading.event.data.get("lot") is None:
                context["lot"] = state.lot.id
            context |= self._tested_only(state, input)
            _on_heard(turn, self._part(input.tool), input)
        elif isinstance(input, Answered):
            _on_answered(turn, self._part(input.action.tool), input)
        elif isinstance(input, Presence):
            _on_presence(turn, self._part(input.tool), input.ready and not input.local)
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

    def _part(self, tool: str) -> Part:
        return "handler" if tool == self._setting.config.handler else "tester"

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
            "away": [
                part
                for part, side in zip(lot.PARTS, (state.handler, state.tester), strict=True)
                if not side.present
            ],
            "alarms": [each.public() for each in state.alarms],
            "site_count": state.sites,
            "disabled_sites": state.disabled,
            "pass_bins": sorted(self._setting.passing),
            **summary(state.tally, self._setting.passing),
        }


def _phase(state: State) -> str:
    if state.hold:
        return "held"
    if state.phase == "running" and state.handler.state in ("PAUSED", "ALARM PAUSED"):
        return "paused"
    if state.phase == "running" and state.pause_wanted:
        return "paused" if state.paused or (state.lot and state.lot.start == "wanted") else "pausing"
    return state.phase


def _on_presence(turn: Turn, part: Part, present: bool) -> None:
    state, side = turn.state, turn.side(part)
    side.present, side.question, side.poll_ms, side.refusing_since_ms = present, None, 0, None
    if not present:
        side.state = None
        if part == "handler" and state.phase in ("running", "empty"):
            state.doubt, state.reject_wanted, state.resume_wanted = "gap", False, False
    # The time that it was away, or we were, does not count against it.
    if part == "tester" and state.run:
        state.run.until_ms = turn.after(turn.config.result_timeout)
    if state.phase == "ending":
        turn.lot.until_ms = turn.after(turn.config.command_timeout)


def _on_heard(turn: Turn, part: Part, heard: Heard) -> None:
    if "process_state" in heard.reading.roles and not heard.spooled:
        turn.side(part).state = MODELS[part].known(heard.reading.first("process_state"))
    if turn.state.phase == "ending":
        lot.on_closing_heard(turn, heard)
        return
    lot.on_setup_heard(turn, part, heard)
    (handler if part == "handler" else tester).on_heard(turn, heard)


def _on_answered(turn: Turn, part: Part, answer: Answered) -> None:
    side = turn.side(part)
    if answer.action.about == side.question:
        _on_told(turn, part, answer)
    elif answer.action.about == side.ticket and (command := side.command):
        side.command = side.ticket = None
        verdict = turn.verdict(part, command, answer)
        if turn.state.phase == "ending":
            lot.on_closing_answered(turn, part, command, verdict, answer)
        elif command == "PP-SELECT":
            lot.on_select_answered(turn, part, verdict, answer)
        elif part == "handler":
            handler.on_answered(turn, command, verdict, answer)
        else:
            tester.on_start_answered(turn, verdict, answer)


def _on_told(turn: Turn, part: Part, answer: Answered) -> None:
    side, roles = turn.side(part), turn.told(part, answer)
    side.question, side.poll_ms = None, turn.after(turn.config.poll)
    if answer.status in ("refused", "unknown"):
        return  # it is asked again
    side.state = MODELS[part].known(roles.get("process_state", [None])[0])
    if side.program == "selected" and side.accepted and side.state == "READY":
        side.program = "ready"
    elif side.program == "selected" and not side.accepted and side.state == "IDLE":
        side.program = "none"  # a crash or a lost link has swallowed PP-SELECT
    if part == "handler":
        handler.on_told(turn, roles)
    else:
        tester.on_told(turn)


def _advance(turn: Turn) -> None:
    state = turn.state
    if state.phase in ("running", "empty"):
        tester.settle_run(turn)
    if state.stop_wanted and state.phase != "ending" and _may_stop(turn):
        lot.end(turn, "completed" if state.phase == "empty" else "stopped")
    if state.phase == "setup":
        lot.set_up(turn)
    if state.phase in ("running", "empty") and not state.hold:
        if state.reject_wanted and not state.doubt:
            state.reject_wanted = False
            if state.touchdown:
                state.touchdown.results, state.touchdown.number = {}, turn.number()
                tester.reject(turn, state.touchdown, "ordered")
        handler.advance(turn)
        if not state.hold:
            tester.advance(turn)
    if state.phase == "ending":
        lot.close(turn)
    if state.phase == "idle":
        handler.change_sites(turn)


def _may_stop(turn: Turn) -> bool:
    """Units in the sockets are tested and binned first, where that can be done."""
    state = turn.state
    if state.handler.command == "BIN-UNITS":
        return False
    stuck = state.hold or state.paused or state.handler.state in handler.STANDING or not state.handler.present
    return state.touchdown is None or bool(stuck) or not state.tester.present
