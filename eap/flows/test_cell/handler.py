"""The handler's side: what it says, what it answers, and what it is sent next."""

from typing import Final

from eap.events.programs import read_categories
from eap.events.reports import Roles
from eap.flows.flow import Answered, Heard
from eap.flows.test_cell import sockets
from eap.flows.test_cell.lot import end
from eap.flows.test_cell.state import Sighting, Touchdown
from eap.flows.test_cell.turn import Turn, Verdict
from eap.models.handler import HANDLER

STANDING: Final = frozenset(HANDLER.within("PAUSE", "CONTACTOR OPEN"))
"""Nothing is tested in these: the contacts may be open, and hands may be in the machine."""
_ALARMED: Final = "ALARM PAUSED"
_ENDED: Final = ("IDLE", "IDLE WITH ALARMS", "INIT", "ABORTING", "ABORTED")


def on_heard(turn: Turn, heard: Heard) -> None:
    state, roles, type = turn.state, heard.reading.roles, heard.reading.event.type
    if not heard.spooled and (flags := sockets.read_flags(roles, "sites_enabled")):
        state.sites = len(flags)
        state.disabled = tuple(site for site, flag in enumerate(flags, 1) if not flag)
    if type == "handler.ready" and state.phase == "setup":
        turn.lot.counts_before = read_categories(roles)
    if state.phase not in ("running", "empty"):
        return
    if type in ("handler.units_ready", "handler.last_unit"):
        state.handler.question = None
        if "process_state" not in roles:
            state.handler.state = None  # whatever it was, it has moved on
        state.handler.poll_ms = 0 if state.doubt else turn.after(turn.config.poll)
        turn.lot.counts = read_categories(roles) if type == "handler.last_unit" else None
    if type == "handler.units_ready":
        sockets.on_units_ready(turn, sockets.read_sighting(roles), spooled=heard.spooled)
    elif type == "handler.last_unit" and state.touchdown and state.touchdown.stage == "binning":
        state.early = Sighting()
    elif type == "handler.last_unit":
        _on_empty(turn, sockets.read_sighting(roles))
    elif state.paused and (type == "alarm.set" or state.handler.state == _ALARMED):
        state.pause_wanted = True  # only a person may set it going again now
    elif state.handler.state in STANDING and not between_units(turn) and not _recontacting(turn):
        state.doubt = state.doubt or "hitch"  # whoever clears a jam may take units out
    elif state.doubt and "process_state" in roles and state.handler.state == sockets.AWAITING:
        state.handler.poll_ms = 0
    _follow_end(turn)


def _recontacting(turn: Turn) -> bool:
    touchdown = turn.state.touchdown
    return touchdown is not None and touchdown.stage == "recontacting"


def on_told(turn: Turn, roles: Roles) -> None:
    state, now = turn.state, turn.state.handler.state
    if state.phase not in ("running", "empty") or _follow_end(turn) or not state.doubt or state.hold:
        return
    seen = sockets.read_sighting(roles)
    if now == "READY" and turn.lot.start == "fed":
        _on_empty(turn, seen)
    elif now == "READY" or (now is None and state.phase == "empty" and not seen.loaded):
        sockets.verify(turn, Sighting(seen.sites, ()))
    elif now in (None, sockets.AWAITING):
        sockets.verify(turn, seen)


def _follow_end(turn: Turn) -> bool:
    """Its operator may stop or abort the handler."""
    now = turn.state.handler.state
    if now in _ENDED and turn.state.phase != "ending":
        end(
            turn,
            "aborted" if now in ("ABORTING", "ABORTED", "INIT") else "stopped",
            f"the handler went to {now}",
        )
    return now in _ENDED


def _on_empty(turn: Turn, seen: Sighting) -> None:
    state = turn.state
    sockets.leave(turn, seen, "the handler ran empty without our bins")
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
        else:
            turn.lot.start = "wanted"
    elif command == "RECONTACT" and touchdown and touchdown.stage == "recontacting" and verdict != "done":
        touchdown.stage = "loaded"  # they are tested again as they sit
    elif command == "PAUSE" and verdict == "done":
        state.paused = True
    elif command == "RESUME" and verdict != "unknown":
        if verdict == "later" and state.paused and state.handler.state in (None, *STANDING):
            return  # our PAUSE may still be under way
        state.paused = state.resume_wanted = False
        state.handler.poll_ms, state.handler.refusing_since_ms = 0, None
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
    else:
        touchdown.stage = "unknown" if verdict == "unknown" else "loaded"
        state.doubt, state.handler.poll_ms = state.doubt or "hitch", 0
    if early and early == Sighting():
        _on_empty(turn, early)
    elif early:
        sockets.on_units_ready(turn, early, spooled=not state.handler.present)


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


def advance(turn: Turn) -> None:
    state, touchdown = turn.state, turn.state.touchdown
    if touchdown and touchdown.stage == "recontacting" and turn.reached(touchdown.recontact_until_ms):
        turn.hold(sockets.UNSURE, f"{turn.name('handler')} sent no UnitsReady after RECONTACT.")
    elif turn.free("handler"):
        _send_next(turn, touchdown)
    if state.doubt:
        turn.ask("handler")
    elif not state.hold:
        turn.watch("handler")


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
        touchdown.recontact_until_ms = turn.after(turn.config.command_timeout)
        turn.send("handler", "RECONTACT", list(sites))
    elif not touchdown.untested:
        # The handler ignores the bin of an empty site. Should it not, that must not be one that passes.
        bins = [turn.config.reject_bin or 0] * touchdown.sites
        for site, result in touchdown.results.items():
            bins[site - 1] = result["hard_bin"]
        touchdown.stage = "binning"
        turn.send("handler", "BIN-UNITS", bins)
