"""Bins and alarms as pure steps."""

import pytest

from eap.capabilities.alarms.model import MAX_ACTIVE_ALARMS, step_alarms
from eap.events.bins import read_units
from eap.events.columns import Column, read_column
from eap.events.model import Event
from eap.events.reports import Reading
from eap.secs.items import F4, U1, A, B, L
from eap.secs.values import ValueReader
from eap.station.load import tool_model

CONFIG = tool_model()(id="T", link={"host": "127.0.0.1", "port": 1})


def reading(type, data=(), **roles):
    return Reading(Event(type, dict(data)), {role: [value] for role, value in roles.items()})


def units(**roles):
    read = read_units({role: [value] for role, value in roles.items()})
    found, problem = read["units"], read.get("problem")
    return [tuple(each.values()) for each in found], problem


def test_units_come_from_scalars_or_lists():
    assert units(hard_bin=3) == ([(None, None, 3, None)], None)
    assert units(site=2, unit="U", hard_bin="01", soft_bin=7.0) == ([(2, "U", 1, 7)], None)
    assert units(hard_bin=[1, None, 4], unit=["a", None, "c"]) == (
        [(1, "a", 1, None), (3, "c", 4, None)],
        None,
    )
    assert units(hard_bin=None) == ([], None)
    assert [each["hard_bin"] for each in read_units({"hard_bin": [1, 2]})["units"]] == [1, 2]


def test_lists_of_unequal_length_never_give_a_unit_anothers_bin():
    assert units(site=[1, 2, 3], unit="U", hard_bin=[5, 6]) == (
        [(None, None, 5, None), (None, None, 6, None)],
        "2 bins came with 3 site and 1 unit values",
    )


def test_alarms_that_never_end_are_bounded():
    active = ()
    for alid in range(MAX_ACTIVE_ALARMS + 5):
        active, _ = step_alarms(active, reading("alarm.set", alarm_id=alid), CONFIG, 0, repeat=False)
    assert (len(active), active[0].alid) == (MAX_ACTIVE_ALARMS, 5)


def test_an_alarm_lasts_from_its_first_set():
    active = ()
    for now, type in [(1000, "alarm.set"), (2000, "alarm.set"), (4500, "alarm.cleared")]:
        active, [event] = step_alarms(active, reading(type, alarm_id=1), CONFIG, now, repeat=False)
    assert (active, event.data["duration_s"]) == ((), 3.5)
    assert (
        step_alarms((), reading("alarm.cleared", alarm_id=1), CONFIG, 0, repeat=False)[1][0].data[
            "duration_s"
        ]
        is None
    )


def test_an_event_that_names_no_alarm_clears_those_that_events_raised():
    active = ()
    for each in (reading("alarm.set", alarm_id=1), reading("alarm.set", {"ceid": 8}, alarm_text="No die")):
        active, _ = step_alarms(active, each, CONFIG, 0, repeat=False)
    active, [event] = step_alarms(active, reading("alarm.cleared", {"ceid": 9}), CONFIG, 0, repeat=False)
    assert ([each.alid for each in active], event.data["alid"], event.data["text"]) == ([1], 8, "No die")


@pytest.mark.parametrize(
    ("convert", "item", "value"),
    [
        ("int", A(" 007"), 7),
        ("int", A("1e3"), 1000),
        ("int", A("n/a"), "n/a"),
        ("int", F4(2.5), 2.5),
        ("float", L(A("1.50"), A("")), [1.5, None]),
        ("float", A("1e999"), "Infinity"),
        ("bool", L(A("ON"), U1(0)), [True, False]),
        ("text", B(0x4C, 0x31, 0), "L1"),
        ("text", U1(7), "7"),
        ("hex", B(1, 0xFF), "01ff"),
        ("time", A("2030-01-02T03:04:05+00:00"), "2030-01-02T03:04:05.000Z"),
    ],
)
def test_conversions(convert, item, value):
    assert read_column(Column(1, "V", convert=convert), item, ValueReader(), None) == value
