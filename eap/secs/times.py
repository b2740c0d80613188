"""The three forms of TIME, and DSPER."""

import re
from datetime import datetime, tzinfo
from typing import Final, Literal

TimeForm = Literal["short", "long", "extended"]
"""TimeFormat 0, 1 and 2: YYMMDDhhmmss, YYYYMMDDhhmmsscc, and ISO 8601 with an offset."""

_DIGITS: Final = re.compile(r"[0-9]{12}|[0-9]{14,20}")
_YEARS: Final = range(1970, 3000)


def write_time(moment: datetime, form: TimeForm, zone: tzinfo | None) -> str:
    """`zone` is the tool's; None stands for this PC's."""
    local = moment.astimezone(zone)
    if form == "extended":
        return local.isoformat(timespec="milliseconds")
    if form == "short":
        return f"{local:%y%m%d%H%M%S}"
    return f"{local:%Y%m%d%H%M%S}{local.microsecond // 10_000:02}"


def read_time(text: str, zone: tzinfo | None) -> datetime | None:
    """A time in any of the forms, or None if it is none."""
    if _DIGITS.fullmatch(text):
        text = "20" + text if len(text) == 12 else text
        text = f"{text[:8]}T{text[8:14]}.{text[14:] or 0}"
    elif ":" not in text:
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    if moment.year not in _YEARS:
        return None
    if moment.tzinfo is not None:
        return moment
    return moment.astimezone() if zone is None else moment.replace(tzinfo=zone)


def write_period(seconds: float) -> str:
    """hhmmss, which every tool takes, unless the period needs hundredths."""
    whole, hundredths = divmod(round(seconds * 100), 100)
    text = f"{whole // 3600:02}{whole // 60 % 60:02}{whole % 60:02}"
    return f"{text}{hundredths:02}" if hundredths else text


def read_period(text: str) -> float | None:
    if not re.fullmatch(r"[0-9]{2}[0-5][0-9][0-5][0-9]([0-9]{2})?", text):
        return None
    return int(text[:2]) * 3600 + int(text[2:4]) * 60 + int(text[4:6]) + int(text[6:] or 0) / 100
