"""The same error too often, as a pure step."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any, Final

from msgspec import Struct

from eap.capabilities.detection.settings import Rule
from eap.secs.shapes import Id

MAX_TALLIES: Final = 256


class Tally(Struct, frozen=True):
    rule: str
    alid: Id
    times: tuple[int, ...]
    """Its last occurrences within the rule's window."""

    @property
    def alarm(self) -> str:
        return f"rule:{self.rule}:{self.alid}"


Tallies = tuple[Tally, ...]


def _window_ms(rule: Rule) -> int:
    return round((rule.minutes or 0) * 60_000)


def _concerns(rule: Rule, error: Mapping[str, Any]) -> bool:
    names = [str(error[key]).lower() for key in ("alid", "error_class", "text") if error.get(key) is not None]
    return not rule.errors or any(
        fnmatchcase(name, pattern.lower()) for name in names for pattern in rule.errors
    )


def count_error(
    tallies: Tallies, rules: Mapping[str, Rule], error: Mapping[str, Any], at_ms: int
) -> tuple[Tallies, list[Tally]]:
    """The next state, and the tallies that have reached their rule's limit."""
    reached = []
    for name, rule in rules.items():
        if rule.times and _concerns(rule, error):
            old = next((each for each in tallies if (each.rule, each.alid) == (name, error["alid"])), None)
            times = [each for each in (old.times if old else ()) if each > at_ms - _window_ms(rule)]
            tally = Tally(name, error["alid"], (*times, at_ms)[-rule.times :])
            tallies = (*(each for each in tallies if each is not old), tally)[-MAX_TALLIES:]
            reached += [tally] if len(tally.times) == rule.times else []
    return tallies, reached


def ends_ms(tally: Tally, rules: Mapping[str, Rule]) -> int:
    """When a whole window has passed without the error. At once, if the rule is gone."""
    return tally.times[-1] + _window_ms(rules[tally.rule]) if tally.rule in rules else 0
