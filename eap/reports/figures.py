"""Time in each E10 state, reliability, output and the alarm Pareto. docs/reports.md defines each figure."""

import sqlite3
from bisect import bisect_right
from collections import defaultdict
from datetime import date
from typing import Any, Final

from msgspec import Struct, field

from eap.config.operation import Calendar
from eap.events.model import stamp_ms
from eap.models.e10 import E10_STATES
from eap.reports.declared import declared_states
from eap.reports.periods import By, Period, periods
from eap.store.ledger.lot_runs import MINUTE
from eap.store.state_history import SPANS

Json = dict[str, Any]

_HOUR: Final = 3_600_000
_OF_TOOL: Final = "(:tool IS NULL OR tool = :tool)"

_STATES: Final = f"""
SELECT tool, e10, sum(min(until, :end) - max(since, :start)), sum(failure AND since >= :start)
FROM {SPANS} WHERE {_OF_TOOL} GROUP BY 1, 2
"""
_OUTPUT: Final = f"""
SELECT tool, sum(units), sum(judged), sum(good) FROM production
WHERE minute > :start - {MINUTE} AND minute < :end AND {_OF_TOOL} GROUP BY 1
"""
_LOTS: Final = f"""
SELECT tool, count(*), avg(completed - started) FROM lot_runs
WHERE completed >= :start AND completed < :end AND outcome = 'completed' AND {_OF_TOOL} GROUP BY 1
"""
_DOWNS: Final = f"""
SELECT tool, since, until FROM {SPANS} WHERE {_OF_TOOL} AND e10 = 'unscheduled_down' ORDER BY since
"""
_ALARMS: Final = f"""
SELECT tool, alid, text, since, coalesce(until, :end) FROM alarm_history
WHERE (until IS NULL OR until >= :start) AND since < :end AND {_OF_TOOL}
"""


class _Totals(Struct):
    ms: dict[str, int] = field(default_factory=lambda: dict.fromkeys(E10_STATES, 0))
    failures: int = 0
    units: int = 0
    judged: int = 0
    good: int = 0
    lots: int = 0
    cycle_ms: float | None = None
    alarms: int = 0


def report(
    db: sqlite3.Connection, calendar: Calendar, first: date, last: date, by: By, tool: str | None, now_ms: int
) -> Json:
    """Raises BadQuestion."""
    # Time before the station's first start, and after now, is nobody's.
    began = db.execute("SELECT coalesce(min(since), ?) FROM state_history", (now_ms,)).fetchone()[0]
    asked = {"tool": tool, "now": now_ms}
    spans = [
        Period(max(each.start, began), min(each.end, now_ms), each.day, each.shift)
        for each in periods(calendar, first, last, by)
    ]
    spans = [each for each in spans if each.start < each.end]
    totals = [_totals(db, each, asked) for each in spans]
    pareto = _pareto(db, spans, totals, asked) if spans else []
    tools = sorted({name for each in totals for name in each})
    return {
        "from": first.isoformat(),
        "to": last.isoformat(),
        "by": by,
        "timezone": calendar.timezone.key if calendar.timezone else None,
        "rows": [
            _row(name, span, of[name]) for name in tools for span, of in zip(spans, totals, strict=True)
        ],
        "alarms": pareto,
        "declared": declared_states(db, spans[0].start, spans[-1].end, tool) if spans else [],
    }


def _totals(db: sqlite3.Connection, span: Period, asked: Json) -> defaultdict[str, _Totals]:
    asked = asked | {"start": span.start, "end": span.end}
    totals: defaultdict[str, _Totals] = defaultdict(_Totals)
    for tool, state, ms, failures in db.execute(_STATES, asked):
        totals[tool].ms[state] = ms
        totals[tool].failures += failures
    for tool, *output in db.execute(_OUTPUT, asked):
        totals[tool].units, totals[tool].judged, totals[tool].good = output
    for tool, *lots in db.execute(_LOTS, asked):
        totals[tool].lots, totals[tool].cycle_ms = lots
    return totals


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def _row(tool: str, span: Period, totals: _Totals) -> Json:
    ms, elapsed = totals.ms, span.end - span.start
    ms["unknown"] = max(elapsed - sum(ms.values()) + ms["unknown"], 0)
    uptime = ms["productive"] + ms["standby"] + ms["engineering"]
    operations = uptime + ms["scheduled_down"] + ms["unscheduled_down"]
    return {
        "tool": tool,
        "day": span.day.isoformat() if span.day else None,
        "shift": span.shift,
        "start": stamp_ms(span.start),
        "end": stamp_ms(span.end),
        "seconds": {state: each / 1000 for state, each in ms.items()},
        "availability": _ratio(uptime, operations),
        "utilisation": _ratio(ms["productive"], operations),
        "failures": totals.failures,
        "mtbf_s": _ratio(ms["productive"] / 1000, totals.failures),
        "mttr_s": _ratio(ms["unscheduled_down"] / 1000, totals.failures),
        "units": totals.units,
        "units_per_hour": totals.units * _HOUR / elapsed,
        "units_per_productive_hour": _ratio(totals.units * _HOUR, ms["productive"]),
        "yield": _ratio(totals.good, totals.judged),
        "lots": totals.lots,
        "cycle_time_s": None if totals.cycle_ms is None else totals.cycle_ms / 1000,
        "alarms": totals.alarms,
    }


def _pareto(
    db: sqlite3.Connection, spans: list[Period], totals: list[defaultdict[str, _Totals]], asked: Json
) -> list[Json]:
    """Most frequent first. It also counts each alarm in the totals of the period in which it was set."""
    start, end = spans[0].start, spans[-1].end
    asked = asked | {"start": start, "end": end}
    downs: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
    for tool, since, until in db.execute(_DOWNS, asked):
        downs[tool].append((since, until))
    starts = [each.start for each in spans]
    served = {tool for each in totals for tool in each}
    found: dict[tuple[str, Any], Json] = {}
    for tool, alid, text, since, until in db.execute(_ALARMS, asked):
        if since < start and (until == start or tool not in served):
            continue  # or what a tool left set when it was removed would lead every report
        entry = found.setdefault(
            (tool, alid),
            {"tool": tool, "alid": alid, "text": text, "count": 0, "active_s": 0, "downtime_s": 0},
        )
        if since >= start:
            entry["count"] += 1
            totals[bisect_right(starts, since) - 1][tool].alarms += 1
        since, until = max(since, start), min(until, end)
        entry["active_s"] = round(entry["active_s"] + (until - since) / 1000, 3)
        entry["downtime_s"] = round(entry["downtime_s"] + _overlap(downs[tool], since, until) / 1000, 3)
    return sorted(found.values(), key=lambda each: (-each["count"], -each["downtime_s"], each["tool"]))


def _overlap(spans: list[tuple[int, int]], since: int, until: int) -> int:
    total = 0
    for at in range(bisect_right(spans, since, key=lambda each: each[1]), len(spans)):
        if spans[at][0] >= until:
            break
        total += min(spans[at][1], until) - max(spans[at][0], since)
    return total


def by_downtime(alarms: list[Json]) -> list[Json]:
    return sorted(alarms, key=lambda each: (-each["downtime_s"], -each["active_s"]))
