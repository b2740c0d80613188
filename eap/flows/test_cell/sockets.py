"""Which units are in the sockets. A result is only ever sent for the touchdown that it was measured on."""

from typing import Any, Final

from msgspec.structs import replace

from eap.events.bins import bin_number, flat
from eap.events.reports import Roles
from eap.flows.test_cell.rules import apply_rules
from eap.flows.test_cell.settings import MAX_SITES
from eap.flows.test_cell.state import Result, Sighting, Touchdown
from eap.flows.test_cell.tally import counted
from eap.flows.test_cell.turn import Turn

AWAITING: Final = "AWAITING COMMAND"
UNSURE: Final = "handler_unsure"
_TOO_SHORT_FOR_HANDS_MS: Final = 10_000


def read_flags(roles: Roles, role: str) -> list[bool] | None:
    """One 0 or 1 per site: a list, an array, several variables, or a text of digits."""
    values: list[Any] = list(flat(roles.get(role, ())))
    if len(values) == 1 and isinstance(values[0], str):
        values = list(values[0])
    values = [bin_number(each) for each in values]
    readable = 0 < len(values) <= MAX_SITES and all(each in (0, 1) for each in values)
    return [bool(each) for each in values] if readable else None


def read_sighting(roles: Roles) -> Sighting:
    flags = read_flags(roles, "sites_loaded")
    count = bin_number(next(flat(roles.get("unit_count", ())), None))
    loaded = None if flags is None else tuple(site for site, flag in enumerate(flags, 1) if flag)
    return Sighting(len(flags or ()), loaded, count if isinstance(count, int) else None)


def same_count(turn: Turn, seen: Sighting) -> bool:
    """A counter proves something only once it has been seen to move from one touchdown to the next."""
    return turn.state.counter_moves and seen.count is not None and seen.count == turn.state.last_count


def on_loading(turn: Turn) -> None:
    """A counter of sorted units stands still when units are taken out by hand, so only this shows it."""
    state, touchdown = turn.state, turn.state.touchdown
    if state.jammed:
        settle_unannounced(turn, Sighting(loaded=()))
    # For units that we have found by asking, it may be the late word of their own loading.
    if touchdown and touchdown.stage != "recontacting" and (state.doubt or not touchdown.adopted):
        touchdown.reloaded = True
        if touchdown.stage == "loaded":
            state.doubt = state.doubt or "hitch"


def note_unannounced(turn: Turn, seen: Sighting) -> None:
    """A jam may take them out before their touchdown begins, and they count all the same."""
    state, touchdown = turn.state, turn.state.touchdown
    noted = state.unannounced is not None
    settle_unannounced(turn, seen)
    if touchdown is None:
        others = noted or are_new(turn, seen) or (state.doubt == "gap" and not same_count(turn, seen))
    else:
        more = not set(seen.loaded or ()) <= set(touchdown.loaded)
        others = more or touchdown.reloaded or _moved_on(turn, seen) or _may_be_binned(turn, touchdown, seen)
    if others and seen.loaded:
        state.unannounced, state.jammed = seen, state.jammed and touchdown is not None


def settle_unannounced(turn: Turn, seen: Sighting) -> None:
    state, before = turn.state, turn.state.unannounced
    if before is None or seen.loaded is None:
        return
    counted_since = 0 if before.count is None or seen.count is None else seen.count - before.count
    if counted_since < 0:
        return  # an older event
    state.unannounced = None
    # A handler without a state may have shown the sites of its last touchdown, while it brought the next.
    if state.jammed or turn.setting.tells_state["handler"] or turn.lot.start == "sent":
        gone = [site for site in before.loaded or () if counted_since or site not in seen.loaded]
        write_off(turn, list(map(unit_without_bin, gone)), "they left their sites before they were tested")


def _moved_on(turn: Turn, seen: Sighting) -> bool:
    last = turn.state.last_count
    return seen.count is not None and last is not None and seen.count > last


def binned(turn: Turn, *, sure: bool = True) -> None:
    """The handler has taken the touchdown's bins."""
    state, touchdown = turn.state, turn.state.touchdown
    assert touchdown
    units = [touchdown.results[site] for site in touchdown.loaded]
    _settle_earlier(turn, touchdown)
    state.touchdown, state.indexed = None, state.handler.state == "LOADING"
    state.tally = counted(state.tally, units, turn.setting.passing, sure=sure)
    if units:
        turn.publish("bin.result", units=units, **({} if sure else {"unconfirmed": True}))
        apply_rules(turn)


def lose(turn: Turn, why: str) -> None:
    """The units may have left the sockets, and we do not know where to."""
    if touchdown := turn.state.touchdown:
        _settle_earlier(turn, touchdown)
        turn.state.touchdown = None
        write_off(turn, [_last_known(touchdown, site) for site in touchdown.loaded], why)


def write_off(turn: Turn, units: list[Result], why: str) -> None:
    """Every unit that was loaded is binned, or ends here."""
    if units:
        turn.state.tally = replace(turn.state.tally, unaccounted=turn.state.tally.unaccounted + len(units))
        turn.publish("cell.unaccounted", units=units, why=why)


def _last_known(touchdown: Touchdown, site: int) -> Result:
    return touchdown.results.get(site) or unit_without_bin(site) | {"unit": touchdown.named.get(site)}


def _settle_earlier(turn: Turn, touchdown: Touchdown) -> None:
    earlier, named = touchdown.earlier, touchdown.named
    there = {
        site for site, old in earlier.items() if old["unit"] in named.values()
    }  # perhaps in another site
    replaced = {site for site, old in earlier.items() if old["unit"] is not None and site in named} - there
    # Where the ids show only other units, those without an id have gone with the rest.
    all_gone = touchdown.earlier_may_be_gone or (replaced and not there)
    gone = [old for site, old in earlier.items() if site in replaced or (all_gone and site not in there)]
    touchdown.earlier = {}
    write_off(turn, gone, "other units, or ones that we cannot tell from others, were then in their sites")


def unit_without_bin(site: int) -> Result:
    return {"site": site, "unit": None, "hard_bin": None, "soft_bin": None}


def leave(turn: Turn, seen: Sighting, why: str) -> None:
    """The handler shows that it has gone past the touchdown."""
    touchdown = turn.state.touchdown
    if touchdown and touchdown.stage in ("binning", "unknown"):
        binned(turn, sure=_moved_on(turn, seen))
    else:
        lose(turn, why)


def take(turn: Turn, seen: Sighting, *, adopted: bool = False) -> None:
    """Begin a touchdown. Testing whatever is in the sockets can never give a unit another's bin."""
    state, mapped, old = turn.state, turn.config.tester_sites, turn.state.touchdown
    if seen.loaded is None or (mapped and max(seen.loaded, default=0) > len(mapped)):
        if old:  # they stay on the books, and their results do not
            old.results, old.number, old.stage = {}, turn.number(), "loaded"
        turn.hold(
            "bad_report",
            f"site {max(seen.loaded)} is loaded, but `tester_sites` ends before it."
            if seen.loaded
            else f"{turn.name('handler')} did not give a 0 or 1 for each site as `sites_loaded`.",
        )
        return
    settle_unannounced(turn, seen)
    state.jammed = False
    new = Touchdown(turn.number(), seen.sites, seen.loaded, seen.count, adopted)
    note_watched(turn, new)
    if old:
        _carry_over(turn, old, new)
    state.touchdown = new
    state.counter_moves = state.counter_moves or _moved_on(turn, seen)
    state.last_count, state.sites, state.phase = seen.count, seen.sites, "running"
    turn.lot.start = "fed"


def note_watched(turn: Turn, touchdown: Touchdown) -> None:
    touchdown.watched = turn.learn(turn.name("handler"), turn.now_ms, "event")


def _may_be_swapped(turn: Turn, touchdown: Touchdown) -> bool:
    """Where its events were lost, the same sites and count do not show that no jam has emptied and refilled it."""
    watched = touchdown.watched
    if watched is None or not turn.unheard_since(watched):
        return False
    return turn.state.jammed or not 0 <= turn.now_ms - watched.value < _TOO_SHORT_FOR_HANDS_MS


def _carry_over(turn: Turn, old: Touchdown, new: Touchdown) -> None:
    """We start over with what are probably the same units."""
    other_units = old.earlier_may_be_gone and (old.reloaded or old.loaded != new.loaded)
    if old.results or old.named or other_units:
        _settle_earlier(turn, old)
    before = {site: old.earlier.get(site) or _last_known(old, site) for site in old.loaded}
    missing = [each for site, each in before.items() if site not in new.loaded]
    write_off(turn, missing, "their sites were found empty")
    new.earlier = {site: each for site, each in before.items() if site in new.loaded}
    new.replaces = old.replaces if old.earlier else old.number
    none_sorted = turn.state.counter_moves and new.count is not None and new.count == old.count
    in_doubt = old.reloaded or (old.stage == "unknown" and not none_sorted)
    new.earlier_may_be_gone = in_doubt or (old.earlier_may_be_gone and bool(old.earlier))


def on_units_ready(turn: Turn, seen: Sighting, *, spooled: bool) -> None:
    state, touchdown = turn.state, turn.state.touchdown
    same = same_count(turn, seen) and not (touchdown and touchdown.reloaded)
    if touchdown and same and (spooled or touchdown.adopted) and touchdown.stage != "recontacting":
        touchdown.adopted = False
        return  # we know of these
    if same and (touchdown.stage in ("binning", "unknown") if touchdown else turn.lot.start == "fed"):
        state.doubt = state.doubt or "hitch"  # they may be on their way out
        return
    fell = seen.count is not None and seen.count < (state.last_count or 0)
    if fell and turn.lot.start == "fed" and turn.setting.tells_state["handler"]:
        state.doubt = state.doubt or "gap"  # an old event, or a counter that has wrapped
        turn.poll_now("handler")
        return
    if touchdown and touchdown.stage == "binning":
        state.early = seen
        return
    if not spooled:
        if state.hold and state.hold.reason == UNSURE:
            turn.release()
        asked_for = touchdown and touchdown.stage == "recontacting" and state.doubt is None
        state.doubt, state.reject_wanted = None, False
        if touchdown and asked_for and (touchdown.loaded, touchdown.count) == (seen.loaded, seen.count):
            touchdown.stage = "loaded"
            return
    if touchdown and (_may_be_binned(turn, touchdown, seen) or _moved_on(turn, seen)):
        leave(turn, seen, "the handler brought new units without our bins")
    take(turn, seen)


def _may_be_binned(turn: Turn, touchdown: Touchdown, seen: Sighting) -> bool:
    return touchdown.stage == "unknown" and not same_count(turn, seen)


def verify(turn: Turn, seen: Sighting) -> None:
    """Settle a doubt by what the handler says. It is awaiting a command, or does not tell its state."""
    state, touchdown = turn.state, turn.state.touchdown
    doubt, state.doubt = state.doubt, None
    awaiting = state.handler.state == AWAITING
    if awaiting and seen.loaded and _moved_on(turn, seen):
        leave(turn, seen, "the handler has other units by now")
        take(turn, seen, adopted=True)
    elif (
        awaiting
        and seen.loaded
        and touchdown
        and _is_untested(turn, touchdown)
        and seen.loaded != touchdown.loaded
    ):
        take(turn, seen, adopted=True)
    elif awaiting and seen.loaded and touchdown and touchdown.reloaded:
        if _may_be_binned(turn, touchdown, seen):
            binned(turn, sure=False)
        take(turn, seen, adopted=True)
    elif doubt == "alarm" and (touchdown is None or seen.loaded in (None, touchdown.loaded)):
        pass
    elif touchdown and _still_there(turn, touchdown, seen, doubt):
        if _may_be_swapped(turn, touchdown) and not _is_untested(turn, touchdown):
            take(turn, seen, adopted=True)
        else:
            touchdown.stage, state.jammed = "loaded", False
            note_watched(turn, touchdown)
    elif touchdown is None and awaiting and seen.loaded and not same_count(turn, seen):
        take(turn, seen, adopted=True)
    elif doubt == "resume":
        _start_over(turn, seen)
    elif touchdown or seen.loaded:
        turn.hold(
            UNSURE,
            f"{turn.name('handler')} cannot show that the units in its sockets are the ones we know of."
            " Look at it; `resume` then tests whatever is there.",
        )
    elif turn.lot.start == "sent" and not awaiting:
        turn.hold(UNSURE, f"{turn.name('handler')} may not have got START. If it stands, `resume` starts it.")


def _is_untested(turn: Turn, touchdown: Touchdown) -> bool:
    return touchdown.stage == "loaded" and not touchdown.results and not turn.state.run


def _still_there(turn: Turn, touchdown: Touchdown, seen: Sighting, doubt: str | None) -> bool:
    state = turn.state
    awaiting = state.handler.state == AWAITING
    if _is_untested(turn, touchdown):
        return seen.loaded in (None, touchdown.loaded)  # nothing is at stake yet
    if not awaiting or seen.loaded != touchdown.loaded or touchdown.reloaded:
        return False
    if touchdown.stage == "unknown":
        # On a link that never broke, the first BIN-UNITS may still be in the handler's queue.
        return doubt != "hitch" and same_count(turn, seen)
    return same_count(turn, seen) or (doubt == "hitch" and seen.count == touchdown.count)


def _start_over(turn: Turn, seen: Sighting) -> None:
    """Someone has looked at the handler, and wants what is in it tested."""
    state, touchdown = turn.state, turn.state.touchdown
    if seen.loaded is None and touchdown:
        seen = Sighting(touchdown.sites, touchdown.loaded, seen.count)
    if touchdown is None and same_count(turn, seen):
        state.counter_moves = False
    if seen.loaded:
        take(turn, seen, adopted=True)
        return
    lose(turn, "the cell was resumed without knowing whether the handler had binned them")
    if turn.lot.start == "sent":
        turn.lot.start = "wanted"


def are_new(turn: Turn, seen: Sighting) -> bool:
    """Of units that the handler shows unannounced: whether they cannot be those that we have just binned."""
    state = turn.state
    if not seen.loaded:
        return False
    if turn.lot.start != "fed" or state.phase == "empty" or seen.count not in (None, state.last_count):
        return True
    return state.indexed and not same_count(turn, seen)
