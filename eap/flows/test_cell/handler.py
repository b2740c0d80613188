"""The handler's side: what it says, what it answers, and what it is sent next."""

from functools import partial
from typing import Final

from eap.events.bins import read_categories
from eap.events.reports import Roles
from eap.flows.flow import Answered, Heard
from eap.flows.test_cell import sockets
from eap.flows.test_cell.lot import ENDED, end
from eap.flows.test_cell.state import Sighting, Touchdown
from eap.flows.test_cell.turn import Turn, Verdict
from eap.flows.waits import Wait
from eap.models.handler import HANDLER

STANDING: Final = frozenset(HANDLER.within("PAUSE", "CONTACTOR OPEN"))
"""Nothing is tested in these: the contacts may be open, and hands may be in the machine."""
_ALARMED: Final = "ALARM PAUSED"


def on_heard(turn: Turn, heard: Heard) -> None:
    state, roles, type = turn.state, heard.reading.roles, heard.reading.event.type
    if not heard.spooled and (flags := sockets.read_flags(roles, "sites_enabled")):
        state.sites = len(flags)
        state.disabled = tuple(site for site, flag in enumerate(flags, 1) if not flag)
    if type == "handler.ready" and state.phase == "setup":
        turn.lot.counts_before = read_categories(roles)
    if state.phase not in ("running", "empty"):
        return
    state.jammed |= type == "alarm.set" or state.handler.state == _ALARMED
    state.jammed |= type == "alarm.cleared" and state.unannounced is not None  # seen while hands were at it
    if type in ("handler.units_ready", "handler.last_unit"):
        turn.heard_from("handler")
        if "process_state" not in roles:
            state.handler.status = None  # whatever it was, it has moved on
        if state.doubt:
            turn.poll_now("handler")
        turn.lot.counts = read_categories(roles) if type == "handler.last_unit" else None
    if type == "handler.units_ready":
        sockets.on_units_ready(turn, sockets.read_sighting(roles), spooled=heard.spooled)
    elif type == "handler.last_unit" and state.touchdown and state.touchdown.stage == "binning":
        state.early = Sighting()
    elif type == "handler.last_unit" and _contradicts(turn, sockets.read_sighting(roles)):
        state.doubt = state.doubt or "gap"
        turn.poll_now("handler")
    elif type == "handler.last_unit":
        _on_empty(turn, sockets.read_sighting(roles))
    elif state.paused and (type == "alarm.set" or state.handler.state == _ALARMED):
        state.pause_wanted = True  # only a person may set it going again now
    elif _is_open(turn):
        state.doubt = state.doubt or "hitch"  # whoever clears a jam may take units out
    elif state.doubt and "process_state" in roles and state.handler.state == sockets.AWAITING:
        turn.poll_now("handler")
    elif type == "alarm.cleared" and state.touchdown and not turn.setting.tells_state["handler"]:
        state.doubt = state.doubt or "alarm"
        turn.heard_from("handler")
        turn.poll_now("handler")
    _follow_end(turn)


def _contradicts(turn: Turn, seen: Sighting) -> bool:
    """It says that it is empty, with units in it that we have not binned. Or the event is an old one."""
    state = turn.state
    old = seen.count is not None and seen.count < (state.last_count or 0)
    in_test = state.touchdown is not None and state.touchdown.stage != "unknown"
    return turn.setting.tells_state["handler"] and (old or in_test)


def _is_open(turn: Turn) -> bool:
    """It stands with units of ours in it, and not by our PAUSE or RECONTACT."""
    state = turn.state
    at_stake = not between_units(turn) or (state.jammed and state.touchdown is not None)
    return state.handler.state in STANDING and at_stake and not _recontacting(turn)


def _recontacting(turn: Turn) -> bool:
    touchdown = turn.state.touchdown
    return touchdown is not None and touchdown.stage == "recontacting"


def on_told(turn: Turn, roles: Roles) -> None:
    state, now = turn.state, turn.state.handler.state
    seen = state.seen = sockets.read_sighting(roles)
    if state.phase not in ("running", "empty") or _follow_end(turn):
        return
    state.jammed |= now == _ALARMED
    is_first_jammed = now == _ALARMED and turn.lot.start == "sent"  # so they are no earlier touchdown's
    if now in (None, sockets.AWAITING) or is_first_jammed:
        sockets.note_unannounced(turn, seen)
    if turn.held:
        return
    # Units may have been taken out in a jam of which we have heard nothing.
    touchdown, differs = state.touchdown, _is_open(turn)
    differs |= (
        now == sockets.AWAITING and touchdown is not None and seen.loaded not in (None, touchdown.loaded)
    )
    if differs or (now == "READY" and touchdown):
        state.doubt = state.doubt or "hitch"
    if not state.doubt:
        return
    if now == "READY" and turn.lot.start == "fed":
        _on_empty(turn, seen)
    elif now == "READY" or (now is None and state.phase == "empty" and not seen.loaded):
        sockets.verify(turn, Sighting(seen.sites, ()))
    elif now in (None, sockets.AWAITING):
        sockets.verify(turn, seen)


def _follow_end(turn: Turn) -> bool:
    """Its operator may stop or abort the handler."""
    now = turn.state.handler.state
    if now in ENDED and turn.state.phase != "ending":
        end(
            turn,
            "aborted" if now in ("ABORTING", "ABORTED", "INIT") else "stopped",
            f"the handler went to {now}",
        )
    return now in ENDED


def _on_empty(turn: Turn, seen: Sighting) -> None:
    state = turn.state
    sockets.leave(turn, seen, "the handler ran empty without our bins")
    sockets.settle_unannounced(turn, Sighting(loaded=()))
    state.doubt = None
    if state.hold and state.hold.reason == sockets.UNSURE:
        turn.release()
    turn.lot.start = "fed"
    if turn.lot.continuous:
        state.phase = "empty"
    else:
        end(turn, "completed")


def on_answered(turn: Turn, command: str, verdict: Verdict, answer: Answered) -> None:
    state, touchdown = turn.state, turn.state.touchdown
    if command == "BIN-UNITS":
        _on_bins_answered(turn, verdict)
    elif command == "START" and turn.lot.start == "sent" and verdict != "done":
        if verdict == "unknown":
            state.doubt = "gap"
            turn.poll_now("handler")
        else:
            turn.lot.start = "wanted"
    elif command == "RECONTACT" and touchdown and touchdown.stage == "recontacting" and verdict != "done":
        touchdown.stage = "loaded"  # they are tested again as they sit
    elif command == "PAUSE" and verdict == "done":
        state.paused = True
    elif command == "RESUME" and verdict != "unknown":
        if verdict == "later" and state.paused and state.handler.state in (None, *STANDING):
            turn.poll_now("handler")  # our PAUSE may still be under way, or a RESUME has been taken unheard
            return
        state.paused = state.resume_wanted = False
        state.handler.refusing_since_ms = None
        turn.poll_now("handler")
        if verdict != "done":
            turn.publish("cell.command_failed", command=command, error=answer.error)
        return
    elif command.endswith("ABLE-SITE") and verdict != "later":
        _on_sites_answered(turn, command, verdict, answer)
        return
    if verdict == "no" or (verdict == "unknown" and command not in ("BIN-UNITS", "START")):
        turn.hold("handler_command", f"{command} on {turn.name('handler')}: {answer.error}")


def _on_bins_answered(turn: Turn, verdict: Verdict) -> None:
    state, touchdown = turn.state, turn.state.touchdown
    early, state.early = state.early, None
    if touchdown is None or touchdown.stage != "binning":
        return
    if verdict == "done":
        sockets.binned(turn)
        if state.handler.state == sockets.AWAITING:
            state.handler.status = None
    else:
        touchdown.stage = "unknown" if verdict == "unknown" else "loaded"
        state.doubt = state.doubt or "hitch"
        turn.poll_now("handler")
    if early and early == Sighting():
        _on_empty(turn, early)
    elif early:
        sockets.on_units_ready(turn, early, spooled=not turn.present("handler"))


def _on_sites_answered(turn: Turn, command: str, verdict: Verdict, answer: Answered) -> None:
    state, enabled = turn.state, command == "ENABLE-SITE"
    sites = next(iter(answer.action.arguments["parameters"].values()))
    state.site_changes = {
        site: on for site, on in state.site_changes.items() if site not in sites or on != enabled
    }
    if verdict == "done":
        state.disabled = tuple(
            sorted(set(state.disabled) - set(sites) if enabled else {*state.disabled, *sites})
        )
        turn.publish("cell.sites_changed", sites=sites, enabled=enabled, disabled=state.disabled)
    else:
        turn.publish("cell.command_failed", command=command, error=answer.error)
        state.pause_wanted = state.pause_wanted or state.phase == "running"


def change_sites(turn: Turn) -> None:
    changes = turn.state.site_changes
    if changes and turn.free("handler"):
        enabling = any(changes.values())
        sites = sorted(site for site, on in changes.items() if on == enabling)
        turn.send("handler", "ENABLE-SITE" if enabling else "DISABLE-SITE", sites)


def between_units(turn: Turn) -> bool:
    """No unit in the sockets has been tested, or is being tested."""
    state, touchdown = turn.state, turn.state.touchdown
    return state.run is None and (
        touchdown is None or (touchdown.stage == "loaded" and not touchdown.results)
    )


def advance(turn: Turn) -> Wait | None:
    state = turn.state
    if not turn.present("handler"):
        return turn.await_return("handler")
    if turn.free("handler") and not _recontacting(turn):
        _send_next(turn, state.touchdown)
    elif turn.free("handler") and state.resume_wanted:
        turn.send("handler", "RESUME")
    (turn.poll if state.doubt else turn.watch)("handler")
    return None if state.handler.command else _await_handler(turn)


def _await_handler(turn: Turn) -> Wait | None:
    """None while the tester has the turn, or the MES has ordered the rest."""
    state, config, name, now = turn.state, turn.config, turn.name("handler"), turn.state.handler.state
    if state.pause_wanted and (state.paused or now == "PAUSED" or turn.lot.start == "wanted"):
        return None
    if _recontacting(turn) and now not in HANDLER.within("PAUSE"):
        text = f"{name} sent no UnitsReady after RECONTACT."
        return Wait(text, config.command_timeout, partial(turn.hold, sockets.UNSURE, text))
    if now in STANDING or (state.doubt and now):
        text = f"{name} has been in {now} for {config.setup_timeout:g} s."
        return turn.await_or_hold("handler_stands", text, config.setup_timeout)
    if state.doubt:
        text = f"{name} does not say what is in its sockets."
        return Wait(text, config.command_timeout, partial(turn.hold, sockets.UNSURE, text))
    return None if state.touchdown else _await_units(turn)


def _await_units(turn: Turn) -> Wait | None:
    """Any one event may be lost, so what its state shows is acted on, once a late event has had its time."""
    state, config, name, now = turn.state, turn.config, turn.name("handler"), turn.state.handler.state
    if now == sockets.AWAITING:
        answered = state.handler.status and state.handler.status.source == "answer"
        if not answered or sockets.are_new(turn, state.seen):
            return Wait("UnitsReady", turn.setting.late_events, partial(_adopt, turn))
        text = (
            f"{name} awaits a command, and cannot show that it has other units than those it was told to bin."
        )
        return Wait(text, config.command_timeout, partial(turn.hold, sockets.UNSURE, text))
    if state.phase == "empty" or turn.lot.start == "wanted":
        return None
    if now == "READY" and turn.lot.start == "fed":
        return Wait("the last unit", turn.setting.late_events, partial(_on_empty, turn, state.seen))
    if now == "READY":
        text = f"{name} took START, yet it stands READY. `resume` starts it again."
        return Wait(text, config.command_timeout, partial(turn.hold, sockets.UNSURE, text))
    # One that shows that it is at work may take its time, as to bring its first units to temperature.
    seconds = config.index_timeout or (config.setup_timeout if now else 2 * config.result_timeout)
    return turn.await_or_hold("no_units", f"{name} has brought no units for {seconds:g} s.", seconds)


def _adopt(turn: Turn) -> None:
    if sockets.are_new(turn, turn.state.seen):
        sockets.take(turn, turn.state.seen, adopted=True)
    else:
        turn.hold(
            sockets.UNSURE, f"{turn.name('handler')} awaits a command, and does not show for which units."
        )


def _send_next(turn: Turn, touchdown: Touchdown | None) -> None:
    state, now = turn.state, turn.state.handler.state
    at_rest = state.paused or now == "PAUSED" or state.phase == "empty" or turn.lot.start == "wanted"
    if state.resume_wanted:
        turn.send("handler", "RESUME")
    elif state.doubt:
        pass
    elif between_units(turn) and (state.pause_wanted or state.site_changes):
        if at_rest:
            change_sites(turn)
        elif now not in STANDING:
            turn.send("handler", "PAUSE")
    elif state.paused and not state.pause_wanted:
        turn.send("handler", "RESUME")
    elif now in STANDING and now != "PAUSING":
        pass
    elif turn.lot.start == "wanted":
        turn.lot.start, turn.lot.counts = "sent", None
        turn.send("handler", "START")
    elif touchdown and touchdown.stage == "loaded" and state.run is None:
        _dispose(turn, touchdown)


def _dispose(turn: Turn, touchdown: Touchdown) -> None:
    if sites := touchdown.recontact:
        touchdown.results = {site: each for site, each in touchdown.results.items() if site not in sites}
        touchdown.stage, touchdown.recontact = "recontacting", ()
        touchdown.recontacts += 1
        turn.send("handler", "RECONTACT", list(sites))
    elif not touchdown.untested:
        # The handler ignores the bin of an empty site. Should it not, that must not be one that passes.
        bins = [turn.config.reject_bin or 0] * touchdown.sites
        for site, result in touchdown.results.items():
            bins[site - 1] = result["hard_bin"]
        touchdown.stage = "binning"
        turn.send("handler", "BIN-UNITS", bins)
