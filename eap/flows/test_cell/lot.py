"""A lot's beginning and end: selecting both programs, and closing both tools."""

from typing import Final

from eap.config.test_cell import Part
from eap.events.model import stamp_ms
from eap.events.programs import read_categories
from eap.flows.flow import Answered, Heard
from eap.flows.test_cell.sockets import lose
from eap.flows.test_cell.state import Outcome
from eap.flows.test_cell.tally import compared, summary
from eap.flows.test_cell.turn import Turn, Verdict

PARTS: Final[tuple[Part, ...]] = ("handler", "tester")


def select(turn: Turn, part: Part) -> str | None:
    """Bring the tool to READY with the lot's program. Gives the problem, once that has taken too long."""
    side, lot = turn.side(part), turn.lot
    if side.program == "none" and turn.free(part):
        side.program = "selected"
        fits = part == "handler" and not turn.setting.misfit(part, "PP-SELECT", "LOTID", lot.id)
        recipe = lot.handler_recipe if part == "handler" else lot.tester_recipe
        turn.send(part, "PP-SELECT", recipe, **({"LOTID": lot.id} if fits else {}))
    elif side.program == "selected":
        turn.watch(part)
    if side.program != "ready" and turn.reached(lot.until_ms):
        return f"{turn.name(part)} was not ready within {turn.config.setup_timeout:g} s."
    return None


def on_setup_heard(turn: Turn, part: Part, heard: Heard) -> None:
    side, type = turn.side(part), heard.reading.event.type
    if side.program == "selected" and type == f"{part}.ready":
        side.program = "ready"
    elif side.program == "selected" and type == "tester.setup_failed":
        _not_selected(turn, part, f"{turn.name(part)} could not load its program.")


def on_select_answered(turn: Turn, part: Part, verdict: Verdict, answer: Answered) -> None:
    side = turn.side(part)
    side.accepted = verdict == "done"
    if verdict == "later":
        side.program = "none"
    elif verdict == "no":
        _not_selected(turn, part, f"PP-SELECT on {turn.name(part)}: {answer.error}")


def _not_selected(turn: Turn, part: Part, problem: str) -> None:
    turn.side(part).program = "none"
    if turn.state.phase == "setup":
        end(turn, "failed", problem)
    else:
        turn.hold("tester_command", problem)


def set_up(turn: Turn) -> None:
    state, lot = turn.state, turn.lot
    if problems := [problem for part in PARTS if (problem := select(turn, part))]:
        end(turn, "failed", *problems)
    elif all(turn.side(part).program == "ready" and turn.free(part) for part in PARTS):
        state.phase, state.doubt, lot.started_ms = "running", None, turn.now_ms
        # What they told before they were ready is out of date.
        state.handler.state = state.tester.state = state.handler.question = state.tester.question = None
        turn.publish("lot.started", handler_recipe=lot.handler_recipe, tester_recipe=lot.tester_recipe)
    elif turn.reached(lot.until_ms):
        end(turn, "failed", "a tool went away during the set-up.")


def end(turn: Turn, outcome: Outcome, *problems: str) -> None:
    state, lot, datalog = turn.state, turn.lot, turn.config.datalog
    lose(turn, f"the lot was {outcome} with them in the sockets")
    turn.release()
    closing: list[str] = []
    if lot.started_ms and outcome != "aborted":
        closing += ["counts"] * (lot.counts is None and bool(turn.variables("handler", "category_counts")))
        closing += ["datalog"] * bool(datalog and datalog.mode == "buffered" and state.tally.units)
    # A tool that has refused our program may be running someone else's.
    closing += [part for part in PARTS if outcome != "failed" or turn.side(part).program != "none"]
    state.phase, state.run, state.early = "ending", None, None
    lot.outcome, lot.closing, lot.problems = outcome, tuple(closing), (*lot.problems, *problems)
    lot.until_ms = turn.after(turn.config.command_timeout)
    for side in (state.handler, state.tester):
        side.retry_ms, side.refusing_since_ms = 0, None
        if outcome == "aborted":
            side.command = side.ticket = None  # ABORT waits for nothing


def close(turn: Turn) -> None:
    lot, datalog, tester = turn.lot, turn.config.datalog, turn.state.tester
    command = "ABORT" if lot.outcome == "aborted" else "STOP"
    if "counts" in lot.closing and turn.free("handler"):
        turn.act("handler", "counts", "status", {"variables": turn.variables("handler", "category_counts")})
    if datalog and "datalog" in lot.closing and not tester.command and turn.reached(tester.retry_ms):
        turn.act("tester", "datalog", "datalog_fetch", {"name": datalog.name_for(lot.id)})
    fetching = datalog is not None and bool({"datalog", "fetching"} & set(lot.closing))
    for part in PARTS:
        if part not in lot.closing or (part == "tester" and fetching):
            continue
        if turn.free(part):
            turn.send(part, command)
        elif not turn.side(part).present and turn.reached(lot.until_ms):
            _closed(turn, part, f"{turn.name(part)} was away, and got no {command}")
    if not fetching and not set(PARTS) & set(lot.closing):
        _finish(turn)


def on_closing_heard(turn: Turn, heard: Heard) -> None:
    event, datalog = heard.reading.event, turn.config.datalog
    ours = datalog and event.data.get("name") == datalog.name_for(turn.lot.id)
    if ours and event.type in ("datalog.stored", "datalog.failed"):
        _closed(turn, "datalog", event.data.get("error") and f"the datalog: {event.data['error']}")
        _closed(turn, "fetching")
        turn.lot.until_ms = turn.after(turn.config.command_timeout)


def on_closing_answered(turn: Turn, part: Part, command: str, verdict: Verdict, answer: Answered) -> None:
    lot = turn.lot
    if command == "counts":
        lot.counts = read_categories(turn.told(part, answer))
        _closed(turn, "counts")
    elif command == "datalog" and verdict == "done":
        lot.closing = tuple("fetching" if each == "datalog" else each for each in lot.closing)
    elif command == "datalog" and verdict == "no":
        _closed(turn, "datalog", f"the datalog: {answer.error}")
    elif command in ("STOP", "ABORT") and verdict == "done":
        _closed(turn, part)
    # A second STOP or ABORT moves nothing, so one that a lost link may have swallowed is sent again.
    elif command in ("STOP", "ABORT") and (verdict != "unknown" or turn.now_ms >= lot.until_ms):
        _closed(turn, part, f"{command} on {turn.name(part)}: {answer.error}")


def _closed(turn: Turn, step: str, problem: str | None = None) -> None:
    turn.lot.closing = tuple(each for each in turn.lot.closing if each != step)
    turn.lot.problems += (problem,) if problem else ()


def _finish(turn: Turn) -> None:
    state, lot = turn.state, turn.lot
    for alarm in state.alarms:
        turn.clear_alarm(alarm.alid)
    if lot.started_ms is None:
        turn.publish("lot.failed", outcome=lot.outcome, problems=lot.problems)
    else:
        data = summary(state.tally, turn.setting.passing)
        if lot.counts is not None:
            data |= compared(state.tally, lot.counts_before or {}, lot.counts, turn.config.categories)
        turn.publish(
            "lot.completed",
            **data,
            outcome=lot.outcome,
            started=stamp_ms(lot.started_ms),
            problems=lot.problems,
        )
    state.phase, state.lot, state.doubt, state.owed_until_ms = "idle", None, None, None
    state.pause_wanted = state.paused = state.resume_wanted = state.reject_wanted = state.stop_wanted = False
    for side in (state.handler, state.tester):
        side.program, side.accepted, side.retry_ms, side.refusing_since_ms = "none", False, 0, None
