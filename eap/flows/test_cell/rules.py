"""Yield rules. Each raises an alarm while it is broken, and acts once, when it becomes so."""

from collections.abc import Iterator

from eap.flows.test_cell.settings import Rule
from eap.flows.test_cell.state import State
from eap.flows.test_cell.turn import HELD, Turn


def _breaches(rule: Rule, state: State) -> Iterator[tuple[int | None, str]]:
    tally = state.tally
    if rule.yield_below and tally.units >= rule.after and tally.passed / tally.units < rule.yield_below:
        yield None, f"the yield is {tally.passed / tally.units:.1%}, below {rule.yield_below:.1%}"
    for site, each in tally.sites.items() if rule.fails_in_a_row else ():
        if each.fails_in_a_row >= (rule.fails_in_a_row or 0):
            yield site, f"site {site} has failed {each.fails_in_a_row} units in a row"
    if rule.site_gap:
        yields = {
            site: each.passed / each.units for site, each in tally.sites.items() if each.units >= rule.after
        }
        best = max(yields.values(), default=0)
        for site, own in yields.items():
            if round(best - own, 9) > rule.site_gap:
                yield site, f"site {site} yields {own:.1%}, and the best site {best:.1%}"


def apply_rules(turn: Turn) -> None:
    state, broken = turn.state, {HELD}
    for name, rule in turn.config.rules.items():
        for site, text in _breaches(rule, state):
            alid = f"rule:{name}" if site is None else f"rule:{name}:{site}"
            broken.add(alid)
            if all(each.alid != alid for each in state.alarms):
                turn.set_alarm(alid, "warning", text, rule=name, site=site, action=rule.then)
                _act(state, rule, site)
    for alarm in state.alarms:
        if alarm.alid not in broken:
            turn.clear_alarm(alarm.alid)


def _act(state: State, rule: Rule, site: int | None) -> None:
    if rule.then == "disable_site" and site and state.sites_left(site):
        if site not in state.disabled:
            state.site_changes = state.site_changes | {site: False}
    elif rule.then != "alarm":
        state.pause_wanted = True  # also in place of disabling the last site
