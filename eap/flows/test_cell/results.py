"""Which of the tester's results belong to the test that is under way."""

from typing import Final

from eap.events.reports import Reading
from eap.flows.flow import Heard
from eap.flows.test_cell.state import Result, Run
from eap.flows.test_cell.turn import Turn

KEPT_RESULTS: Final = 64
"""Or those of four touchdowns, if that is more. A repeat of an older one passes for new."""


def on_result(turn: Turn, heard: Heard) -> None:
    state, run, units = turn.state, turn.state.run, heard.reading.event.data["units"]
    sited = _by_site(turn, heard.reading)
    named = [unit for _, unit in sited if unit["unit"] is not None]
    # A retest names a unit again too. Only the very same result may be the old message.
    recent = "\n".join(("", *turn.lot.recent, ""))
    known = bool(named) and all(f"\n{unit['unit']}\t" in recent for unit in named)
    repeat = known and all(f"\n{_key(unit)}\n" in recent for unit in named)
    if not repeat:
        state.owed = tuple(site for site in state.owed if all(site != each for each, _ in sited))
        state.missed = tuple(site for site in state.missed if all(site != each for each, _ in sited))
    if run is None:
        why = "it repeats an earlier result" if repeat else "no test was under way"
        remember(turn, named)
    elif run.start != "accepted" and heard.spooled and not named:
        why = "it is from the spool and names no unit, and START may not have arrived"
    elif (repeat or (known and turn.lot.echo)) and not _same_units(turn, run, named):
        why = "it repeats an earlier result"
        run.repeated = run.repeated | {site: unit["unit"] for site, unit in sited}
    else:
        turn.lot.echo = 2 if repeat else turn.lot.echo
        _note(turn, run, sited, doubtful=known and not _same_units(turn, run, named))
        return
    if run and turn.state.tester.state != "EXECUTING":
        turn.poll_now("tester")
    turn.publish("cell.result_ignored", units=units, why=why)


def _same_units(turn: Turn, run: Run, named: list[Result]) -> bool:
    """These units are known to be in these sites, so even an old result is theirs."""
    touchdown = turn.state.touchdown
    if touchdown is None or touchdown.number != run.touchdown:
        return False
    earlier = (
        {}
        if touchdown.earlier_may_be_gone
        else {site: each["unit"] for site, each in touchdown.earlier.items()}
    )
    return all(
        (earlier | touchdown.named_once | touchdown.named).get(unit["site"]) == unit["unit"] for unit in named
    )


def _note(turn: Turn, run: Run, sited: list[tuple[int, Result]], *, doubtful: bool) -> None:
    results, provisional, displaced = dict(run.results), dict(run.provisional), []
    for site, unit in sited:
        if site not in run.sites:
            continue
        usable = type(unit["hard_bin"]) is int and 0 <= unit["hard_bin"] < 2**32
        # A tester reports in order: of two results for a site that owed one, the first is the old one.
        if (
            doubtful or (site in (*run.owed, *run.missed) and site not in provisional)
        ) and site not in results:
            provisional[site] = unit if usable and provisional.get(site, unit) == unit else None
        elif doubtful:
            displaced.append(unit)
        else:
            results[site] = unit if usable and results.get(site, unit) == unit else None
            displaced += [old for old in [provisional.pop(site, None)] if old]
    run.results, run.provisional = results, provisional
    if provisional and turn.state.tester.state != "EXECUTING":
        turn.poll_now("tester")
    if displaced:
        remember(turn, displaced)
        turn.publish("cell.result_ignored", units=displaced, why="the test has brought another result")


def remember(turn: Turn, results: list[Result]) -> None:
    if keys := [_key(each) for each in results if each["unit"] is not None]:
        turn.lot.recent = (*turn.lot.recent, *keys)[-max(KEPT_RESULTS, 4 * turn.state.sites) :]


def _key(unit: Result) -> str:
    return f"{unit['unit']}\t{unit['site']}\t{unit['hard_bin']}"


def _by_site(turn: Turn, reading: Reading) -> list[tuple[int, Result]]:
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
