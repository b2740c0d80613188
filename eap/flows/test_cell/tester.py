"""The tester's side: one run at a time, and what is done when its results do not come."""

from functools import partial
from typing import Any, Final

from eap.flows.flow import Answered, Heard
from eap.flows.test_cell import handler, programs, results
from eap.flows.test_cell.lot import select
from eap.flows.test_cell.settings import TestCellConfig
from eap.flows.test_cell.sockets import note_watched, unit_without_bin
from eap.flows.test_cell.state import Run, Touchdown
from eap.flows.test_cell.turn import Turn, Verdict
from eap.flows.waits import Wait

_UNLOADED: Final = ("IDLE", "IDLE WITH ALARMS", "ABORTING", "GEM READY", "INIT", "INIT WITH ALARMS")
_LOG_OPTIONS: Final = {"passes": 1, "failures": 2, "all": 3}


def datalog_parameters(config: TestCellConfig, lot: str) -> dict[str, Any]:
    if (datalog := config.datalog) is None:
        return {}
    if datalog.plan:
        return {"DATALOGPLANNAME": datalog.plan}
    return {"DATALOGDATASETS": [[datalog.name_for(lot), []]], "DATALOGOPTION": _LOG_OPTIONS[datalog.log]}


def on_datalog(turn: Turn, heard: Heard) -> None:
    state, event = turn.state, heard.reading.event
    others = tuple(each for each in state.datalogs if each != event.data.get("datalog"))
    if event.type == "datalog.started" and event.data.get("live"):
        state.datalogs, state.datalog_due = (*others, event.data["datalog"]), False
    else:
        state.datalogs = others


def on_heard(turn: Turn, heard: Heard) -> None:
    state, type = turn.state, heard.reading.event.type
    if state.phase not in ("running", "empty"):
        return
    if type == "bin.result":
        results.on_result(turn, heard)
    elif type == "tester.aborted" and state.run:
        state.run.results, state.run.provisional, state.run.repeated, state.run.answered = {}, {}, {}, True
        _give_up(turn, state.run, "tester_aborted", "ended the test abnormally")
    elif type in ("tester.aborted", "tester.ready") and not state.run:
        state.owed = ()
    if "process_state" in heard.reading.roles:
        _follow_abort(turn)
        if state.tester.state == "READY" and (state.owed or (state.run and _has_doubts(state.run))):
            turn.poll_now("tester")


def _has_doubts(run: Run) -> bool:
    return bool(run.provisional or run.repeated)


def on_told(turn: Turn) -> None:
    state = turn.state
    if state.phase not in ("running", "empty"):
        return
    _follow_abort(turn)
    if state.run:
        state.run.answered = state.tester.state == "READY"
    elif state.owed and state.tester.state == "READY":
        # Its event may be just behind this answer, so that gets a little longer.
        state.owed, state.tester.retry_ms = (), turn.after(turn.setting.late_events)


def _follow_abort(turn: Turn) -> None:
    state = turn.state
    if state.tester.state in _UNLOADED and state.tester.program == "ready":
        state.tester.program, state.owed, state.run = "none", (), None
        text = f"has left its program ({state.tester.state}). `resume` selects it again."
        turn.hold("tester_aborted", f"{turn.name('tester')} {text}")


def on_start_answered(turn: Turn, verdict: Verdict, answer: Answered) -> None:
    state, run = turn.state, turn.state.run
    if run is None:
        return
    if verdict == "done":
        run.start = "accepted"
    elif verdict == "unknown":
        run.start = "unknown"
        turn.poll_now("tester")
    else:
        state.run, state.datalog_due = None, False
        if verdict == "no":
            turn.hold("tester_command", f"START on {turn.name('tester')}: {answer.error}")


def settle_run(turn: Turn) -> Wait | None:
    """A result counts only once START is answered: a tester that refuses it was testing something else."""
    state, run = turn.state, turn.state.run
    if run is None or run.start == "sent":
        return None
    if len(run.results) == len(run.sites):
        run.answered = True
        _end_run(turn, run)
        return None
    turn.watch("tester")
    earlier = state.touchdown.earlier if state.touchdown else {}
    expected = {site for site, id in run.repeated.items() if site in earlier and earlier[site]["unit"] == id}
    filled = set(run.sites) <= {*run.results, *run.provisional, *expected}
    # Without its state we cannot see that it is done. Results that are unlikely to be repeats are as good.
    done = run.answered or (filled and not run.owed and not turn.setting.tells_state["tester"])
    # The time that it was away does not count against it.
    what = f"test {run.touchdown} {len(run.sites)} {done} {turn.links[turn.name('tester')].period}"
    seconds = turn.setting.late_events if done else turn.config.result_timeout
    return Wait(what, min(seconds, turn.config.result_timeout), partial(_end_run, turn, run), asks=not done)


def _end_run(turn: Turn, run: Run) -> None:
    touchdown = _touchdown_of(turn, run)
    over = run.answered or (turn.present("tester") and not turn.setting.tells_state["tester"])
    # Where a test of other units was still open, nothing tells its result from this one's.
    heard = {*run.provisional, *run.results}
    mixed = heard.intersection(run.owed) if turn.state.owed_by != run.touchdown else set()
    still_owed = () if run.answered else tuple(sorted(mixed.difference(run.results)))
    if over and (run.start == "accepted" or not run.owed):
        run.results = run.provisional | run.results
    run.results = {site: each for site, each in run.results.items() if site not in mixed}
    missing = [site for site in run.sites if not run.results.get(site)]
    # A repeated one may be the new result of a retest, or the old one again. Testing once more will tell.
    again = [site for site in missing if over and site in {*run.repeated, *mixed} and site not in run.results]
    if missing != again:
        listed = ", ".join(str(site) for site in missing)
        _give_up(turn, run, "no_result", f"gave no usable result for site {listed}")
        return
    _close(turn, run)
    turn.state.owed, turn.state.owed_by, turn.lot.rejects_in_a_row = still_owed, run.touchdown, 0
    if touchdown:
        _keep(turn, touchdown, run)
        touchdown.named_once = {site: run.repeated[site] for site in again if site not in mixed}


def _close(turn: Turn, run: Run) -> None:
    """The ids count even where the results do not."""
    state, touchdown = turn.state, turn.state.touchdown
    heard = [each for each in (*run.provisional.values(), *run.results.values()) if each]
    results.remember(turn, heard)
    named = {site: each for site, each in run.results.items() if each and each["unit"] is not None}
    if touchdown and touchdown.number == run.touchdown:
        touchdown.named = touchdown.named | {site: each["unit"] for site, each in named.items()}
    elif touchdown and touchdown.replaces == run.touchdown and not touchdown.earlier_may_be_gone:
        touchdown.earlier = touchdown.earlier | {
            site: named[site] for site in touchdown.earlier if site in named
        }
    state.missed = tuple(
        site for site in sorted({*state.missed, *run.sites}) if site not in {*run.results, *run.provisional}
    )
    state.run, state.tester.timer.what = None, ""


def _touchdown_of(turn: Turn, run: Run) -> Touchdown | None:
    touchdown = turn.state.touchdown
    return touchdown if touchdown and touchdown.number == run.touchdown else None


def _keep(turn: Turn, touchdown: Touchdown, run: Run) -> None:
    usable = {site: each for site, each in run.results.items() if each}
    touchdown.results = touchdown.results | usable
    if turn.present("handler") and not turn.state.doubt:
        note_watched(turn, touchdown)
    recontact = turn.config.recontact
    if recontact.bins and touchdown.recontacts < recontact.times:
        again = (site for site, each in usable.items() if each["hard_bin"] in recontact.bins)
        touchdown.recontact = tuple(sorted({*touchdown.recontact, *again}))


def _give_up(turn: Turn, run: Run, reason: str, what: str) -> None:
    """The test is not over until every site of it has reported, or the tester shows that it is ready."""
    state, config = turn.state, turn.config
    _close(turn, run)
    turn.heard_from("tester")
    state.owed = () if run.answered else tuple(site for site in run.sites if site not in run.results)
    same_units = not run.owed or state.owed_by == run.touchdown
    state.owed_by, state.owed_waived = run.touchdown if same_units else None, False
    if (touchdown := _touchdown_of(turn, run)) is None:
        return
    turn.lot.rejects_in_a_row += 1
    if config.reject_bin is not None and turn.lot.rejects_in_a_row <= config.rejects_in_a_row:
        if not turn.held:
            _keep(turn, touchdown, run)
            reject(turn, touchdown, reason)
    else:
        turn.hold(reason, f"{turn.name('tester')} {what}.")


def reject(turn: Turn, touchdown: Touchdown, reason: str) -> None:
    rejected = {"hard_bin": turn.config.reject_bin, "rejected": reason}
    touchdown.results = touchdown.results | {
        site: unit_without_bin(site) | rejected for site in touchdown.untested
    }


def advance(turn: Turn) -> Wait | None:
    state, touchdown = turn.state, turn.state.touchdown
    if state.tester.program != "ready":
        return select(turn, "tester")
    if not touchdown or not touchdown.untested or touchdown.stage != "loaded" or touchdown.recontact:
        return None
    interrupted = (state.pause_wanted or state.site_changes) and handler.between_units(turn)
    if state.run or state.doubt or state.paused or interrupted or state.resume_wanted:
        return None
    if not turn.present("handler") or state.handler.command or state.handler.state in handler.STANDING:
        return None
    if wait := _await_tester(turn):
        return wait
    right = [programs.is_right(turn, part) for part in ("handler", "tester")]
    if all(right) and turn.free("tester"):
        _start(turn, touchdown)
    return None


def _await_tester(turn: Turn) -> Wait | None:
    state, config, name = turn.state, turn.config, turn.name("tester")
    if not turn.present("tester"):
        return turn.await_return("tester")
    if state.owed and not state.owed_waived:
        turn.watch("tester")
        text = f"{name} may still be testing earlier units."
        return Wait(text, config.result_timeout, partial(turn.hold, "no_result", text))
    # Without a buffer, the next test would overwrite what the last one has logged.
    if state.datalogs:
        text = f"the datalog of {name}'s last test has not been read within {config.setup_timeout:g} s."
        return turn.await_or_hold("datalog", text, config.setup_timeout)
    if state.datalog_due:
        return Wait("its datalog", turn.setting.late_events, partial(_expect_no_datalogs, turn), asks=False)
    return None


def _expect_no_datalogs(turn: Turn) -> None:
    turn.state.datalog_due = turn.lot.announces_datalogs = False


def _start(turn: Turn, touchdown: Touchdown) -> None:
    state, mapped, datalog = turn.state, turn.config.tester_sites, turn.config.datalog
    state.run = Run(touchdown.number, touchdown.untested, owed=state.owed, missed=state.missed)
    turn.lot.echo = max(turn.lot.echo - 1, 0)
    always_logs = datalog is not None and (datalog.mode, datalog.log, datalog.plan) == ("live", "all", None)
    state.datalog_due = always_logs and turn.lot.announces_datalogs
    sites = [mapped[site - 1] if mapped else site for site in touchdown.untested]
    turn.send("tester", "START", sites, **datalog_parameters(turn.config, turn.lot.id))
