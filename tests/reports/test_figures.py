"""One day, worked out by hand: Saturday 25 October 2025 in Berlin, whose night has an extra hour.

hour (UTC)   4     5     10     11    15     17      19    24    24.5     26    26.5    29
state        idle  run   down   run   down   maint.  run   down  crashed  down  run
shift        day (06:00 local) ......... | 16: night (18:00 local) ........................ |
"""

import csv
import json
from datetime import UTC, date, datetime

import pytest

from eap.capabilities.e10.tracker import E10Tracker
from eap.config.operation import Calendar
from eap.host.status import Status
from eap.reports.figures import by_downtime, report
from eap.reports.periods import day_at, periods
from eap.station.load import tool_model
from eap.store.ledger.visit import Counting
from eap.store.state_history import StateHistory
from eap.store.store import read_store
from tests.support.bare_store import bare_store, units
from tests.support.floor import eap

SATURDAY = date(2025, 10, 25)
SETTINGS = {"timezone": "Europe/Berlin", "shifts": {"day": "06:00", "night": "18:00"}}
CALENDAR = Calendar.model_validate(SETTINGS)
HOUR = 3600
RUN, IDLE, DOWN, MAINTENANCE = "productive", "standby", "unscheduled_down", "scheduled_down"
WORDS = {each: each for each in (RUN, IDLE, DOWN, MAINTENANCE)}
TOOL = tool_model().model_validate(
    {"id": "T", "link": {"host": "127.0.0.1", "port": 5000}, "e10": {"equipment_states": WORDS}}
)


def at(hour):
    return int(datetime(2025, 10, 25, tzinfo=UTC).timestamp() + hour * HOUR) * 1000


async def live(store, changes, end):
    """As a daemon that is then killed."""
    history = StateHistory(store)
    tracker = E10Tracker(TOOL, store)
    await tracker.load()
    history.begin("T", at(min(changes)) - 1)
    for half_hours in range(int(2 * min(changes)), int(2 * end) + 1):
        history.extend(at(half_hours / 2))
        if state := changes.get(half_hours / 2):
            verdict = tracker.judge(Status("up", True, "online", None, state), (), waits=False)
            history.note("T", verdict.states, at(half_hours / 2), failure=verdict.failure)
    await store.writer.commit()


@pytest.fixture
async def store(tmp_path):
    async with bare_store(tmp_path / "eap.db") as bare:
        bare.journal.ledger.follow("T", Counting(frozenset({"1"})))
        changes = {3: IDLE, 5: RUN, 10: DOWN, 11: RUN, 15: DOWN, 17: MAINTENANCE, 19: RUN, 24: DOWN}
        await live(bare.store, changes, 24.5)
        await live(bare.store, {26: DOWN, 26.5: RUN}, 31)
        for alid, begin, end in [
            *((700, hour, hour + 0.1) for hour in (6, 7, 20)),
            *((501, 10, 10.75), (600, 14.5, 17), (501, 24, 24.5)),
        ]:
            bare.tell(at(begin), "alarm.set", alid=alid, text=f"alarm {alid}")
            bare.tell(at(begin), "alarm.set", alid=alid, repeated=True)
            await bare.settle()
            bare.tell(at(end), "alarm.cleared", alid=alid)
        bare.tell(at(5), "lot.started", lot="A")
        bare.tell(at(14), "bin.result", lot="A", units=units(*[1] * 855, *[2] * 45))
        bare.tell(at(15), "lot.completed", lot="A", units=900)
        bare.tell(at(19), "lot.started", lot="B")
        bare.tell(at(22.5), "bin.result", lot="B", units=units(*[1] * 500))
        await bare.settle()
        bare.tell(at(26), "bin.result", lot="B", units=units(*[1] * 500), spooled=True, redelivered=True)
        late = {"spooled": True, "tool_time": "2025-10-26T02:30:00.000+01:00"}
        bare.tell(at(30), "bin.result", lot="B", units=units(*[1] * 20, *[5] * 130), **late)
        bare.tell(at(30), "lot.completed", lot="B", units=650, **late)
        await bare.settle()
    return tmp_path / "eap.db"


def ask(store, by, now=at(48), day=SATURDAY):  # noqa: B008
    with read_store(store) as db:
        return report(db, CALENDAR, day, day, by, None, now)


def hours(row):
    return {state: seconds / HOUR for state, seconds in row["seconds"].items() if seconds}


async def test_each_shift_has_its_figures(store):
    day, night = ask(store, "shift")["rows"]
    assert (day["start"], night["start"], night["end"]) == (
        *("2025-10-25T04:00:00.000Z", "2025-10-25T16:00:00.000Z", "2025-10-26T05:00:00.000Z"),
    )
    assert hours(day) == {RUN: 9, IDLE: 1, DOWN: 2}
    assert hours(night) == {RUN: 7.5, DOWN: 2, MAINTENANCE: 2, "unknown": 1.5}
    expected = {
        "availability": (10 / 12, 7.5 / 11.5),
        "utilisation": (9 / 12, 7.5 / 11.5),
        "failures": (2, 1),  # neither a new shift nor a restart is a new failure
        "mtbf_s": (4.5 * HOUR, 7.5 * HOUR),
        "mttr_s": (1 * HOUR, 2 * HOUR),
        "units": (900, 650),
        "units_per_hour": (900 / 12, 650 / 13),
        "units_per_productive_hour": (100, 650 / 7.5),
        "yield": (0.95, 0.8),
        "lots": (1, 1),
        "cycle_time_s": (10 * HOUR, 6.5 * HOUR),
        "alarms": (4, 2),
    }
    assert {name: (day[name], night[name]) for name in expected} == {
        k: pytest.approx(v) for k, v in expected.items()
    }


async def test_the_day_has_25_hours_and_the_pareto_has_two_orders(store):
    found = ask(store, "day")
    [day] = found["rows"]
    assert hours(day) == {RUN: 16.5, IDLE: 1, DOWN: 4, MAINTENANCE: 2, "unknown": 1.5}
    assert (day["mtbf_s"], day["yield"], day["cycle_time_s"]) == pytest.approx(
        (5.5 * HOUR, 1375 / 1550, 8.25 * HOUR)
    )
    assert ask(store, "tool")["rows"] == [day | {"day": None}]
    pareto = [(each["alid"], each["count"], each["active_s"], each["downtime_s"]) for each in found["alarms"]]
    assert pareto == [(700, 3, 1080, 0), (501, 2, 4500, 4500), (600, 1, 9000, 7200)]
    assert [each["alid"] for each in by_downtime(found["alarms"])] == [600, 501, 700]


async def test_time_before_the_first_start_and_after_now_is_not_counted(store):
    assert ask(store, "day", day=date(2025, 10, 23))["rows"] == []
    [so_far] = ask(store, "shift", now=at(8))["rows"]
    assert hours(so_far) == {IDLE: 1, RUN: 3}
    assert (so_far["mtbf_s"], so_far["yield"]) == (None, None)
    assert hours(ask(store, "day", now=at(35), day=date(2025, 10, 26))["rows"][0]) == {RUN: 2, "unknown": 4}


def test_spring_takes_an_hour_and_the_small_hours_belong_to_the_day_before():
    saturday = date(2025, 3, 29)
    assert [
        (each.end - each.start) / HOUR / 1000 for each in periods(CALENDAR, saturday, saturday, "shift")
    ] == [12, 11]
    assert (day_at(CALENDAR, at(28.9)), day_at(CALENDAR, at(29))) == (SATURDAY, date(2025, 10, 26))
    skipped = Calendar.model_validate(SETTINGS | {"shifts": {"a": "12:00", "c": "03:00", "b": "02:30"}})
    spans = periods(skipped, saturday, saturday, "shift")
    assert [(each.shift, (each.end - each.start) / HOUR / 1000) for each in spans] == [
        ("a", 14.5),
        ("b", 0),
        ("c", 8.5),
    ]


async def test_the_command_gives_the_same(store, tmp_path):
    file = tmp_path / "station.yaml"
    file.write_text(f"station: x\nstore: {{path: eap.db}}\nreports: {json.dumps(SETTINGS)}\n")
    asked = ("report", file, "--to", "2025-10-25", "--by", "shift")
    assert json.loads(eap(*asked, "--json").stdout) == ask(store, "shift")
    assert [row["productive_s"] for row in csv.DictReader(eap(*asked, "--csv").stdout.splitlines())] == [
        "32400.0",
        "27000.0",
    ]
    text = " ".join(eap(*asked).stdout.split())
    assert "T 2025-10-25 day 83.3% 75.0% 2 4.50 h 1.00 h 900 75 95.0% 1 10.00 h" in text
    assert "T 600 alarm 600 1 2.00 h 2.50 h" in text
    refused = eap("report", file, "--from", "25.10.2025")
    assert (refused.returncode, "Write it like 2030-01-31" in refused.stderr) == (2, True)


async def test_a_cells_lot_ends_on_its_tools_too_and_an_aborted_one_has_no_cycle_time(tmp_path):
    async with bare_store(tmp_path / "eap.db") as bare:
        bare.journal.ledger.follow("T", Counting(unit_events=("substrate.completed",)))
        bare.journal.ledger.follow("C", Counting(parts=("T",)))
        await live(bare.store, {4: RUN}, 9)
        for begin, ending in ((4, "lot.aborted"), (6, "lot.completed")):
            bare.tell(at(begin), "lot.started", "C", "L")
            bare.tell(at(begin + 0.5), "substrate.completed", "T", "L")
            bare.tell(at(begin + begin / 4), ending, "C", "L", units=1)
        await bare.settle()
    rows = ask(tmp_path / "eap.db", "tool")["rows"]
    found = [(each["tool"], each["units"], each["lots"], each["cycle_time_s"]) for each in rows]
    assert found == [("C", 2, 1, 1.5 * HOUR), ("T", 2, 1, 1.5 * HOUR)]
