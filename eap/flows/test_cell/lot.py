"""A lot's beginning and end: selecting both programs, and closing both tools."""

from functools import partial
from typing import Final

from eap.events.bins import read_categories
from eap.events.model import stamp_ms
from eap.flows.flow import Answered, Heard
from eap.flows.test_cell import programs
from eap.flows.test_cell.settings import Part
from eap.flows.test_cell.sockets import lose, read_sighting, settle_unannounced, unit_without_bin, write_off
from eap.flows.test_cell.state import Outcome, Sighting
from eap.flows.test_cell.tally import compared, summary
from eap.flows.test_cell.turn import Turn, Verdict
from eap.flows.waits import Timer, Wait

PARTS: Final[tuple[Part, ...]] = ("handler", "tester")
ENDED: Final = ("IDLE", "IDLE WITH ALARMS", "INIT", "ABORTING", "ABORTED")
"""The handler's states without a lot."""


def select(turn: Turn, part: Part) -> Wait:
    """Bring the tool to READY with the lot's program."""
    side, lot = turn.side(part), turn.lot
    if side.program == "none" and turn.free(part):
        side.program, side.recipe, side.checked = "selected", None, False
        spelled = (
            turn.setting.tools[part]
            .setting("recipes.names.select", "{name}")
            .replace("{name}", programs.ordered(turn, part))
        )
        fits = part == "handler" and not turn.setting.misfit(part, "PP-SELECT", "LOTID", lot.id)
        turn.send(part, "PP-SELECT", spelled, **({"LOTID": lot.id} if fits else {}))
    elif side.program == "selected":
        turn.watch(part)
    problem = f"{turn.name(part)} was not ready within {turn.config.setup_timeout:g} s."
    return Wait(
        problem, turn.config.setup_timeout, partial(_not_selected, turn, part, problem, selecting=True)
    )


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


def on_check_answered(turn: Turn, part: Part, answer: Answered) -> None:
    """One whose answer was lost is asked again. A program that cannot be uploaded passes, unless it has limits."""
    result = answer.result if isinstance(answer.result, dict) else {}
    if result.get("equal") is False or result.get("has_limits"):
        end(turn, "failed", f"{programs.ordered(turn, part)} on {turn.name(part)}: {answer.error}")
    elif answer.status in ("ok", "failed"):
        turn.side(part).checked = True
    else:
        turn.side(part).retry_ms = turn.after(0.1)


def _not_selected(turn: Turn, part: Part, problem: str, *, selecting: bool = False) -> None:
    """`selecting`: it may still be at it, and so gets its STOP."""
    if not (selecting and turn.state.phase == "setup"):
        turn.side(part).program = "none"
    if turn.state.phase == "setup":
        end(turn, "failed", problem)
    else:
        turn.hold("tester_command", problem)


def set_up(turn: Turn) -> dict[Part, Wait | None]:
    state, lot = turn.state, turn.lot
    waits: dict[Part, Wait | None] = {}
    for part in PARTS:
        ready = turn.side(part).program == "ready" and turn.present(part) and not turn.side(part).command
        if ready and (problem := programs.problem(turn, part)):
            end(turn, "failed", problem)
            return {}
        is_right = ready and programs.is_right(turn, part)
        if is_right and not turn.side(part).checked and turn.free(part):
            turn.order(
                part, "check", "recipe_check", {"name": programs.ordered(turn, part), "if_approved": True}
            )
        if not (is_right and turn.side(part).checked):
            waits[part] = select(turn, part)
    if not waits and (objections := turn.objections()):
        end(turn, "failed", *objections)
    elif not waits:
        state.phase, state.doubt, lot.started_ms = "running", None, turn.now_ms
        for part in PARTS:  # what they told before they were ready is out of date
            turn.side(part).status = None
            turn.heard_from(part)
        turn.publish("lot.started", handler_recipe=lot.handler_recipe, tester_recipe=lot.tester_recipe)
    return waits


def end(turn: Turn, outcome: Outcome, *problems: str) -> None:
    state, lot, datalog = turn.state, turn.lot, turn.config.datalog
    lot.wrote_off |= state.touchdown is not None or state.unannounced is not None
    if state.unannounced:
        state.last_count = state.unannounced.count
    settle_unannounced(turn, Sighting(loaded=()))
    lose(turn, f"the lot was {outcome} with them in the sockets")
    if state.early and state.early.loaded:
        lot.wrote_off = False
        _write_off_last(turn, state.early)
    turn.release()
    closing: list[str] = []
    if lot.started_ms and outcome != "aborted":
        closing += ["counts"] * (lot.counts is None and bool(turn.variables("handler", "category_counts")))
        closing += ["datalog"] * bool(datalog and datalog.mode == "buffered" and state.tally.units)
    # A tool that has refused our program may be running someone else's.
    closing += [part for part in PARTS if outcome != "failed" or turn.side(part).program != "none"]
    state.phase, state.run, state.early = "ending", None, None
    lot.outcome, lot.closing, lot.problems = outcome, tuple(closing), (*lot.problems, *problems)
    state.timer = Timer()
    for side in (state.handler, state.tester):
        side.retry_ms, side.refusing_since_ms = 0, None
        if outcome == "aborted":
            side.command = side.ticket = None  # ABORT waits for nothing


def close(turn: Turn) -> Wait | None:
    lot, config, tester = turn.lot, turn.config, turn.state.tester
    command = "ABORT" if lot.outcome == "aborted" else "STOP"
    if "counts" in lot.closing and turn.free("handler"):
        turn.order("handler", "counts", "status", {"variables": turn.variables("handler", "category_counts")})
    if (
        config.datalog
        and "datalog" in lot.closing
        and not tester.command
        and turn.waits.passed(tester.retry_ms)
    ):
        turn.order("tester", "datalog", "datalog_fetch", {"name": config.datalog.name_for(lot.id)})
    # The tester's STOP may discard what has not been read.
    fetching = {"datalog", "fetching"} & set(lot.closing) or (turn.state.datalogs and command == "STOP")
    for part in PARTS:
        if part in lot.closing and not (part == "tester" and fetching) and turn.free(part):
            turn.send(part, command)
    if fetching:
        return Wait("the datalog", config.setup_timeout, partial(_leave_datalog, turn), asks=False)
    if set(PARTS) & set(lot.closing):
        return Wait(command, config.command_timeout, partial(_leave_tools, turn, command), asks=False)
    if _may_have_loaded(turn):
        return Wait("a last UnitsReady", turn.setting.late_events, partial(_finish, turn), asks=False)
    _finish(turn)
    return None


def _may_have_loaded(turn: Turn) -> bool:
    """It may have brought units just before our STOP. Its event of the stop comes behind theirs."""
    lot, status = turn.lot, turn.state.handler.status
    feeding = lot.outcome != "completed" and lot.start != "wanted" and not lot.wrote_off
    stopped = status is not None and status.source == "event" and status.value in ENDED
    return feeding and turn.present("handler") and not stopped


def _leave_datalog(turn: Turn) -> None:
    turn.state.datalogs = ()
    _closed(turn, "datalog")
    _closed(turn, "fetching", f"the datalog was not read within {turn.config.setup_timeout:g} s")


def _leave_tools(turn: Turn, command: str) -> None:
    for part in PARTS:
        if part in turn.lot.closing:
            what = "did not answer" if turn.present(part) else "was away, and got no"
            _closed(turn, part, f"{turn.name(part)} {what} {command}")


def on_closing_heard(turn: Turn, heard: Heard) -> None:
    event, datalog = heard.reading.event, turn.config.datalog
    ours = datalog and event.data.get("name") == datalog.name_for(turn.lot.id)
    if ours and event.type in ("datalog.stored", "datalog.failed"):
        _closed(turn, "datalog", event.data.get("error") and f"the datalog: {event.data['error']}")
        _closed(turn, "fetching")
    elif event.type == "handler.units_ready" and turn.lot.started_ms:
        _write_off_last(turn, read_sighting(heard.reading.roles))


def _write_off_last(turn: Turn, seen: Sighting) -> None:
    """Units that came as the lot was ending."""
    if not turn.lot.wrote_off or (seen.count is not None and seen.count != turn.state.last_count):
        turn.lot.wrote_off, turn.state.last_count = True, seen.count
        write_off(
            turn, [unit_without_bin(site) for site in seen.loaded or ()], "they were loaded as the lot ended"
        )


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
    elif command in ("STOP", "ABORT") and verdict != "unknown":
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
    state.phase, state.lot, state.doubt, state.owed = "idle", None, None, ()
    state.datalogs, state.datalog_due, state.questions = (), False, []
    state.pause_wanted = state.paused = state.resume_wanted = state.reject_wanted = state.stop_wanted = False
    for side in (state.handler, state.tester):
        side.program, side.accepted, side.retry_ms, side.refusing_since_ms = "none", False, 0, None
        side.command = side.ticket = None
