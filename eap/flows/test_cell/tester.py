"""The tester's side: one run at a time, and which results belong to it."""

from typing import Any, Final

from eap.config.test_cell import TestCellConfig
from eap.events.reports import Reading
from eap.flows.flow import Answered, Heard
from eap.flows.test_cell import handler
from eap.flows.test_cell.lot import select
from eap.flows.test_cell.sockets import unit_without_bin
from eap.flows.test_cell.state import Run, Touchdown
from eap.flows.test_cell.turn import Turn, Verdict

_UNLOADED: Final = ("IDLE", "IDLE WITH ALARMS", "ABORTING", "GEM READY", "INIT", "INIT WITH ALARMS")
_LOG_OPTIONS: Final = {"passes": 1, "failures": 2, "all": 3}


def datalog_parameters(config: TestCellConfig, lot: str) -> dict[str, Any]:
    if (datalog := config.datalog) is None:
        return {}
    if datalog.plan:
        return {"DATALOGPLANNAME": datalog.plan}
    return {"DATALOGDATASETS": [[datalog.name_for(lot), []]], "DATALOGOPTION": _LOG_OPTIONS[datalog.log]}


def on_heard(turn: Turn, heard: Heard) -> None:
    state, type = turn.state, heard.reading.event.type
    if state.phase not in ("running", "empty"):
        return
    if type == "bin.result":
        _on_result(turn, heard)
    elif type == "tester.aborted" and state.run:
        state.run.results, state.run.answered = {}, True
        _give_up(turn, state.run, "tester_aborted", "ended the test abnormally")
    elif type in ("tester.aborted", "tester.ready") and not state.run:
        state.owed_until_ms = None
    if "process_state" in heard.reading.roles:
        _follow_abort(turn)


def on_told(turn: Turn) -> None:
    state = turn.state
    if state.phase not in ("running", "empty"):
        return
    _follow_abort(turn)
    if state.tester.state == "READY":
        # Its event may be just behind this answer, so that gets a little longer.
        soon = turn.after(turn.config.poll)
        if state.run:
            state.run.until_ms, state.run.answered = min(state.run.until_ms, soon), True
        elif state.owed_until_ms:
            state.owed_until_ms = None
            state.tester.retry_ms = soon


def _follow_abort(turn: Turn) -> None:
    state = turn.state
    if state.tester.state in _UNLOADED and state.tester.program == "ready":
        state.tester.program, state.owed_until_ms = "none", None
        state.run = None
        text = f"has left its program ({state.tester.state}). `resume` selects it again."
        turn.hold("tester_aborted", f"{turn.name('tester')} {text}")


def _on_result(turn: Turn, heard: Heard) -> None:
    state, run, units = turn.state, turn.state.run, heard.reading.event.data["units"]
    named = [unit["unit"] for unit in units if unit["unit"] is not None]
    if any(each in turn.lot.last_units for each in named):
        why = "it names a unit that is binned already"
    elif run is None:
        why, state.owed_until_ms = "no test was under way", None
    elif run.start == "sent" and state.owed_until_ms:
        why, state.owed_until_ms = "it may belong to a test that was given up", None
    elif run.start != "accepted" and heard.spooled and not named:
        why = "it is from the spool and names no unit, and START may not have arrived"
    else:
        results = dict(run.results)
        for site, unit in _by_site(turn, heard.reading):
            bin = unit["hard_bin"]
            usable = type(bin) is int and 0 <= bin < 2**32 and results.get(site, unit) == unit
            if site in run.sites:
                results[site] = unit if usable else None
        run.results, run.answered = results, run.answered or len(units) > 1
        return
    turn.publish("cell.result_ignored", units=units, why=why)


def _by_site(turn: Turn, reading: Reading) -> list[tuple[int, dict[str, Any]]]:
    """By the handler's site numbers."""
    units, mapped, touchdown = reading.event.data["units"], turn.config.tester_sites, turn.state.touchdown
    if reading.first("site") is None:
        # A list that leaves sites out could be shifted.
        bins = sum(len(each) if isinstance(each, list) else 1 for each in reading.roles.get("hard_bin", ()))
        whole = turn.config.results_by_position and touchdown and bins == touchdown.sites
        sited = [(unit["site"] or 1, unit) for unit in units] if whole else []
    elif mapped:
        sited = [(mapped.index(unit["site"]) + 1, unit) for unit in units if unit["site"] in mapped]
    else:
        sited = [(unit["site"], unit) for unit in units if type(unit["site"]) is int]
    return [(site, unit | {"site": site}) for site, unit in sited]


def on_start_answered(turn: Turn, verdict: Verdict, answer: Answered) -> None:
    state, run = turn.state, turn.state.run
    if run is None:
        return
    if verdict == "done":
        run.start, run.until_ms, state.owed_until_ms = (
            "accepted",
            turn.after(turn.config.result_timeout),
            None,
        )
    elif verdict == "unknown":
        run.start, state.tester.poll_ms = "unknown", 0
        if state.owed_until_ms:
            run.sites = ()  # no result could be told from the one that is still owed
    else:
        state.run = None
        if verdict == "no":
            turn.hold("tester_command", f"START on {turn.name('tester')}: {answer.error}")


def settle_run(turn: Turn) -> None:
    """A result counts only once START is answered: a tester that refuses it was testing something else."""
    run = turn.state.run
    if run is None or run.start == "sent":
        return
    if run.sites and len(run.results) == len(run.sites):
        run.answered = True
        if all(run.results.values()):
            turn.state.run, turn.lot.rejects_in_a_row = None, 0
            if touchdown := _touchdown_of(turn, run):
                _keep(turn, touchdown, run)
            return
    elif not turn.reached(run.until_ms):
        turn.watch("tester")
        return
    missing = ", ".join(str(site) for site in run.sites if not run.results.get(site))
    _give_up(turn, run, "no_result", "gave no usable result" + (f" for site {missing}" if missing else ""))


def _touchdown_of(turn: Turn, run: Run) -> Touchdown | None:
    touchdown = turn.state.touchdown
    return touchdown if touchdown and touchdown.number == run.touchdown else None


def _keep(turn: Turn, touchdown: Touchdown, run: Run) -> None:
    results = {site: each for site, each in run.results.items() if each}
    touchdown.results = touchdown.results | results
    recontact = turn.config.recontact
    if recontact.bins and touchdown.recontacts < recontact.times:
        again = (site for site, each in results.items() if each["hard_bin"] in recontact.bins)
        touchdown.recontact = tuple(sorted({*touchdown.recontact, *again}))


def _give_up(turn: Turn, run: Run, reason: str, what: str) -> None:
    state, config = turn.state, turn.config
    state.run = None
    state.tester.question = None
    if not run.answered:
        state.owed_until_ms, state.owed_waived = turn.after(config.result_timeout), False
    if (touchdown := _touchdown_of(turn, run)) is None:
        return
    turn.lot.rejects_in_a_row += 1
    if config.reject_bin is not None and turn.lot.rejects_in_a_row <= config.rejects_in_a_row:
        if not state.hold:
            _keep(turn, touchdown, run)
            reject(turn, touchdown, reason)
    else:
        turn.hold(reason, f"{turn.name('tester')} {what}.")


def reject(turn: Turn, touchdown: Touchdown, reason: str) -> None:
    rejected = {"hard_bin": turn.config.reject_bin, "rejected": reason}
    touchdown.results = touchdown.results | {
        site: unit_without_bin(site) | rejected for site in touchdown.untested
    }


def advance(turn: Turn) -> None:
    state, touchdown = turn.state, turn.state.touchdown
    if state.tester.program != "ready":
        if problem := select(turn, "tester"):
            state.tester.program = "none"
            turn.hold("tester_command", problem)
        return
    if not touchdown or not touchdown.untested or touchdown.stage != "loaded" or touchdown.recontact:
        return
    interrupted = (state.pause_wanted or state.site_changes) and handler.between_units(turn)
    if state.run or state.doubt or state.paused or interrupted or state.resume_wanted:
        return
    if not state.handler.present or state.handler.command or state.handler.state in handler.STANDING:
        return
    if state.owed_until_ms and not state.owed_waived:
        turn.watch("tester")
        if turn.reached(state.owed_until_ms):
            turn.hold("no_result", f"{turn.name('tester')} may still be testing earlier units.")
    elif turn.free("tester"):
        mapped = turn.config.tester_sites
        state.run = Run(touchdown.number, touchdown.untested, turn.after(turn.config.result_timeout))
        sites = [mapped[site - 1] if mapped else site for site in touchdown.untested]
        turn.send("tester", "START", sites, **datalog_parameters(turn.config, turn.lot.id))
