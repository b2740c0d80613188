"""Days and shifts as spans of real time: one with a change of the clocks is an hour longer or shorter."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import Final, Literal

from msgspec import Struct

from eap.config.operation import Calendar

By = Literal["tool", "day", "shift"]

MAX_DAYS: Final = 370
_DAY: Final = timedelta(days=1)


class BadQuestion(ValueError):
    """Its text is for the user."""


class Period(Struct, frozen=True):
    start: int
    end: int
    day: date | None = None
    shift: str | None = None


def read_day(text: str) -> date:
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        raise BadQuestion(f"`{text[:40]}` is no date. Write it like 2030-01-31.") from None
    if not 1971 <= day.year <= 9000:
        raise BadQuestion(f"{day} is out of range.")
    return day


def day_at(calendar: Calendar, time_ms: int) -> date:
    """The day that a moment counts for: the small hours of a night shift belong to the day before."""
    day = datetime.fromtimestamp(time_ms / 1000, calendar.timezone).date()
    return day if time_ms >= day_start(calendar, day) else day - _DAY


def day_start(calendar: Calendar, day: date) -> int:
    return next(_shift_starts(calendar, day))[0]


def periods(calendar: Calendar, first: date, last: date, by: By) -> list[Period]:
    """From the start of the first day to the end of the last. By tool, that is one period."""
    count = (last - first).days + 1
    if not 0 < count <= MAX_DAYS:
        raise BadQuestion(f"{first} to {last} is not a span of 1 to {MAX_DAYS} days.")
    if by == "tool":
        return [Period(day_start(calendar, first), day_start(calendar, last + _DAY))]
    found = []
    for day in (first + number * _DAY for number in range(count)):
        starts = list(_shift_starts(calendar, day)) if by == "shift" else [(day_start(calendar, day), None)]
        for (start, shift), (end, _) in pairwise([*starts, (day_start(calendar, day + _DAY), None)]):
            found.append(Period(start, end, day, shift))
    return found


def _shift_starts(calendar: Calendar, day: date) -> Iterator[tuple[int, str | None]]:
    shifts: list[tuple[str | None, time]] = list(calendar.shifts.items()) or [(None, time())]
    opening, latest = shifts[0][1], 0
    for name, start in sorted(shifts, key=lambda each: (each[1] < opening, each[1])):
        moment = datetime.combine(day + _DAY if start < opening else day, start, calendar.timezone)
        # A start in the hour that spring skips falls later, and may pass the next.
        latest = max(latest, int(moment.timestamp()) * 1000)
        yield latest, name
