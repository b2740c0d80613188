"""What a tool's page reads from the store: its states, alarms, events and traces over a window of time."""

import sqlite3
from collections import defaultdict
from datetime import datetime
from itertools import groupby
from typing import Annotated, Any, Final

import msgspec
from msgspec import Meta, Struct

from eap.clock import now_ms
from eap.events.model import to_ms
from eap.store.index import events_numbered, find
from eap.store.queries import trace_layout
from eap.store.state_history import SPANS
from eap.web.listing import Json, listed

LANES: Final = ("e10", "equipment", "process", "control")
SLICES: Final = 1000
LISTED: Final = 100
PLOTS: Final = 12
PLOTTED_MESSAGES: Final = 300
POINTS: Final = 600


class Window(Struct, forbid_unknown_fields=True):
    tool: str
    minutes: Annotated[int, Meta(ge=1, le=7 * 24 * 60)] = 60


class TraceQuestion(Window):
    variable: str = ""
    """Only those with this in their name."""


def _span(db: sqlite3.Connection, asked: Window) -> tuple[int, int]:
    """It starts no earlier than the store does."""
    now = now_ms()
    began = db.execute("SELECT min(since) FROM state_history").fetchone()[0] or 0
    return min(max(now - asked.minutes * 60_000, began), now - 1000), now


def history(db: sqlite3.Connection, asked: Window) -> Json:
    start, end = _span(db, asked)
    rows = db.execute(
        f"SELECT max(since, :start), until, {', '.join(LANES)} FROM {SPANS} WHERE tool = :tool ORDER BY since",
        {"start": start, "end": end, "now": end, "tool": asked.tool},
    ).fetchall()
    alarms = db.execute(
        "SELECT alid, text, lot, since, until FROM alarm_history"
        f" WHERE (until IS NULL OR until > ?) AND tool = ? ORDER BY +sequence DESC LIMIT {SLICES}",
        (start, asked.tool),
    )
    found = find(db, "tool = ? AND kind != 'trace'", [asked.tool], start)
    return {
        "start": start,
        "end": end,
        "lanes": {
            name: _lane([(row[0], row[1], row[at]) for row in rows], (end - start) // SLICES)
            for at, name in enumerate(LANES, 2)
        },
        "alarms": [dict(zip(("alid", "text", "lot", "since", "until"), row, strict=True)) for row in alarms],
        "events": listed(db, [sequence for sequence, _ in found[-LISTED:]]),
    }


def _lane(spans: list[tuple[int, int, str | None]], finest: int) -> list[tuple[int, int, str | None]]:
    """Equal neighbours are joined. Where there are more than can be seen, the longest of each slice stands for it."""
    if len(spans) > SLICES:
        slices = (
            list(group)
            for _, group in groupby(spans, lambda each: (each[0] // finest, each[1] - each[0] > finest))
        )
        spans = [(each[0][0], each[-1][1], max(each, key=lambda one: one[1] - one[0])[2]) for each in slices]
    joined: list[tuple[int, int, str | None]] = []
    for since, until, state in spans:
        if joined and joined[-1][1:] == (since, state):
            since = joined.pop()[0]
        joined.append((since, until, state))
    return [each for each in joined if each[2] is not None]


def traces(db: sqlite3.Connection, asked: TraceQuestion) -> Json:
    start, end = _span(db, asked)
    by_layout: defaultdict[int, list[int]] = defaultdict(list)
    for sequence, number in find(db, "tool = ? AND kind = 'trace' AND layout > 0", [asked.tool], start):
        by_layout[number].append(sequence)
    series: dict[tuple[str, str], list[tuple[int, float]]] = {}
    matching, thinned = set(), False
    for number, sequences in by_layout.items():
        layout = trace_layout(
            db.execute("SELECT layout FROM definitions WHERE id = ?", (number,)).fetchone()[0]
        )
        wanted = [
            (layout.name, each.name) for each in layout.columns if asked.variable.lower() in each.name.lower()
        ]
        matching.update(wanted)
        for key in wanted:
            if len(series) < PLOTS:
                series.setdefault(key, [])
        if not (wanted := [key for key in wanted if key in series]):
            continue
        every = -(-len(sequences) // PLOTTED_MESSAGES)
        thinned |= every > 1
        for stored in events_numbered(db, [*sequences[:-1:every], sequences[-1]]):
            for time, values in _samples(stored.payload(), stored.time_ms) if stored.time_ms >= start else ():
                for key in wanted:
                    if isinstance(value := values[key[1]], int | float):
                        series[key].append((time, float(value)))
    plots = [
        {"trace": trace, "variable": variable, "points": _extremes(sorted(points))}
        for (trace, variable), points in series.items()
    ]
    return {"start": start, "end": end, "plots": plots, "variables": len(matching), "thinned": thinned}


def _samples(payload: bytes, received_ms: int) -> list[tuple[int, dict[str, Any]]]:
    """On the host's clock, like the timeline above the plots. Only a spooled one goes by the tool's."""
    data = msgspec.json.decode(payload)["data"]
    samples = [(to_ms(datetime.fromisoformat(each["time"])), each["values"]) for each in data["samples"]]
    offset = 0 if data.get("spooled") or not samples else received_ms - samples[-1][0]
    return [(time + offset, values) for time, values in samples]


def _extremes(points: list[tuple[int, float]]) -> list[tuple[int, float]]:
    if len(points) <= POINTS:
        return points
    size = -(-2 * len(points) // POINTS)
    groups = (points[at : at + size] for at in range(0, len(points), size))
    return sorted({pick(each, key=lambda point: point[1]) for each in groups for pick in (min, max)})
