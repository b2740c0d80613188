"""What a parameter may be, and which are out. One that is missing, empty or no number is never within a range."""

import re
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Annotated, Any, Final

import msgspec
from msgspec import Meta, Struct

from eap.capabilities.recipes.bodies.values import Parameter, Parameters, is_number, single
from eap.secs.values import to_shown

_STAMP: Final = re.compile(
    r"((19|20)\d\d([-/.])\d\d?\3\d\d?|\d\d?([-/.])\d\d?\4(19|20)\d\d)([ T_]+\d\d?[:.-]\d\d.{0,24})?"
    r"|\d\d([-/.])\d\d\7\d\d[ T]\d\d?:\d\d.{0,24}"
    r"|20\d\d[01]\d[0-3]\d[ T_-]?[0-2]\d[0-5]\d[0-5]\d(\d\d\d?)?"
    r"|\w{3} \w{3} +\d\d? \d\d:\d\d:\d\d 20\d\d"
)
_OF_SAVING: Final = re.compile(r"sav(e|ed)|modif|creat|updat|edit|export|stamp|\bdate\b", re.IGNORECASE)
_SLACK: Final = 1e-9
"""Of the limit: 0.1 + 0.2 must not be out of 0.3."""


class Limit(Struct, forbid_unknown_fields=True, omit_defaults=True, frozen=True):
    min: float | int | None = None
    max: float | int | None = None
    exclusive: bool = False
    tolerance: Annotated[float, Meta(ge=0)] | None = None
    percent: Annotated[float, Meta(ge=0)] | None = None
    one_of: Annotated[list[str | float | int | bool], Meta(min_length=1, max_length=1000)] | None = None
    value: Any = None
    """In place of the approved version's."""
    minus: str | None = None
    """Another's name. The limit is then on the difference."""

    @property
    def is_relative(self) -> bool:
        absolute = (self.min, self.max, self.one_of) != (None, None, None)
        return not absolute or (self.tolerance, self.percent) != (None, None)


class Limits(Struct, frozen=True):
    parameters: dict[str, Limit] = {}
    variables: dict[str, Limit] = {}


def out_of_limits(
    limits: Mapping[str, Limit], found: Parameters, approved: Parameters | None
) -> Iterator[dict[str, Any]]:
    for asked, limit in limits.items():
        names = list(dict.fromkeys([*found.named(asked), *(approved.named(asked) if approved else ())])) or [
            asked
        ]
        for name in names:
            actual, usual = _value(found, name, limit), _value(approved, name, limit) if approved else None
            if limit.value is not None:
                usual = Parameter(limit.value, usual.unit if usual else actual.unit if actual else "")
            if why := _why_out(limit, actual, usual):
                yield _entry(name, actual, limit, usual, why)
            elif approved and (again := f"{name}#2") in found and again not in approved:
                yield _entry(again, found[again], limit, usual, "and stands in the recipe a second time")


def changed(found: Parameters, approved: Parameters, ignored: Sequence[str]) -> Iterator[dict[str, Any]]:
    """Every parameter against the approved one, but for time stamps."""
    for name in dict.fromkeys([*approved, *found]):
        actual, usual = found.get(name), approved.get(name)
        if actual == usual or any(fnmatchcase(name, head + each) for each in ignored for head in ("", "*/")):
            continue
        if not (actual and usual and _is_stamp(name, actual) and _is_stamp(name, usual)):
            yield _entry(
                name,
                actual,
                Limit(),
                usual,
                _why_out(Limit(), actual, usual) or f"and the approved value is {_shown(usual)}",
            )


def _is_stamp(name: str, parameter: Parameter) -> bool:
    text = str(parameter.value)
    # A time of day alone may be a process time, like a cure of 01:30:00.
    return bool(
        _STAMP.fullmatch(text)
        or (_OF_SAVING.search(name.rpartition("/")[2]) and re.fullmatch(r"\d\d?:\d\d:\d\d|\d{8,13}", text))
    )


def _value(parameters: Parameters, name: str, limit: Limit) -> Parameter | None:
    own = parameters.get(name)
    if limit.minus is None or own is None:
        return own
    others = [parameters[each] for each in parameters.named(limit.minus)]
    if len(others) != 1 or not (is_number(own.value) and is_number(others[0].value)):
        return None
    return Parameter(float(f"{own.value - others[0].value:.12g}"), own.unit)


def _why_out(limit: Limit, actual: Parameter | None, usual: Parameter | None) -> str | None:
    if actual is None or (actual.value in ("", []) and (limit != Limit() or actual != usual)):
        return "and must have a value"
    if limit.is_relative and usual is None:
        return "and has no approved value"
    if usual and usual.unit != actual.unit:
        return f"and the approved value has another unit: {_shown(usual)}"
    values = actual.value if isinstance(actual.value, list) else [actual.value]
    if limit.one_of and not all(any(_equal(each, choice) for choice in limit.one_of) for each in values):
        return f"and must be one of {to_shown(limit.one_of)}"
    if (limit.min, limit.max) != (None, None) and not all(
        _within(each, limit.min, limit.max, limit.exclusive) for each in values
    ):
        ends = zip(
            ("above", "below") if limit.exclusive else ("at least", "at most"),
            (limit.min, limit.max),
            strict=True,
        )
        return "and must be " + " and ".join(f"{word} {end:g}" for word, end in ends if end is not None)
    if not (limit.is_relative and usual):
        return None
    nominal = usual.value if isinstance(usual.value, list) else [usual.value]
    if len(nominal) == len(values) and all(_near(*pair, limit) for pair in zip(values, nominal, strict=True)):
        return None
    room = [
        f"{each:g}{sign}" for each, sign in ((limit.tolerance, ""), (limit.percent, "%")) if each is not None
    ]
    return f"and the approved value is {_shown(usual)}" + (f" +/- {' or '.join(room)}" if room else "")


def _equal(value: Any, wanted: Any) -> bool:
    return bool(value == wanted or (isinstance(wanted, str) and value == single(wanted).value))


def _within(value: Any, low: float | None, high: float | None, exclusive: bool = False) -> bool:
    if not is_number(value):
        return False
    margins = [
        sign * (value - end) + (0 if exclusive else abs(end) * _SLACK)
        for sign, end in ((1, low), (-1, high))
        if end is not None
    ]
    return all(each > 0 if exclusive else each >= 0 for each in margins)


def _near(value: Any, nominal: Any, limit: Limit) -> bool:
    if not is_number(nominal) or (limit.tolerance, limit.percent) == (None, None):
        return _equal(value, nominal)
    room = max(limit.tolerance or 0, abs(nominal) * (limit.percent or 0) / 100)
    return _within(value, nominal - room, nominal + room)


def _shown(parameter: Parameter | None) -> str:
    if parameter is None or parameter.value == "":
        return "missing" if parameter is None else "empty"
    return f"{to_shown(parameter.value)} {parameter.unit}".rstrip()


def _entry(
    name: str, actual: Parameter | None, limit: Limit, usual: Parameter | None, why: str
) -> dict[str, Any]:
    return {
        "name": name,
        "value": actual and actual.value,
        "limit": msgspec.to_builtins(limit),
        "approved": usual and usual.value,
        "text": f"{name}{f' minus {limit.minus}' if limit.minus else ''} is {_shown(actual)}, {why}",
    }
