"""A test cell's lot as STDF has the counts of its `lot.completed`, and each unit's own measurements."""

import contextlib
import json
import sqlite3
import subprocess
from pathlib import Path

import pytest

from eap.capabilities.datalogs.stored import Datalogs
from eap.sim import tester
from tests.support.cell import Cell
from tests.support.floor import EAP
from tests.support.stdf import bin_counts, export
from tests.support.waiting import until


def assert_same_counts(found, completed):
    assert len(found["PRR"]) == found["PCR"][-1]["PART_CNT"] == completed["units"]
    assert (bin_counts(found["HBR"]), bin_counts(found["SBR"])) == (completed["bins"], completed["soft_bins"])
    assert found["PCR"][-1]["GOOD_CNT"] / completed["units"] == completed["yield"]
    assert found["PCR"][-1]["ABRT_CNT"] == completed["rejected"]
    for site, counts in completed["sites"].items():
        assert bin_counts(found["HBR"], int(site)) == counts["bins"]


def assert_own_measurements(part):
    logged = tester.unit_records(1, part["PART_ID"], part["HARD_BIN"])
    leakage, scan = part["tests"]
    assert leakage["RESULT"] == pytest.approx(logged[0].items[5].items[0].items[1].numbers[0])
    assert [leakage[each] for each in ("TEST_TXT", "LO_LIMIT", "HI_LIMIT", "UNITS")] == [
        *("Input leakage pin 7", -1, 1, "uA")
    ]
    failed = 0x80 if part["HARD_BIN"] == tester.FUNCTION else 0
    assert [scan[each] for each in ("TEST_TXT", "VECT_NAM", "TEST_FLG")] == ["Scan", "scan_1", failed]


def test_a_retested_lot_of_the_demo_opens_with_the_counts_of_its_end():
    with subprocess.Popen([*EAP, "demo", "--duration", "60"], stdout=subprocess.PIPE, text=True) as demo:
        try:
            file = Path(
                next(line for line in demo.stdout if line.startswith("Station:")).split(maxsplit=1)[1].strip()
            )
            next(line for line in demo.stdout if "TC-1" in line and "eap.lot.completed" in line)
            with contextlib.closing(sqlite3.connect(file.parent / "data" / "eap.db")) as db:
                sql = "SELECT data FROM v_events WHERE tool = 'TC-1' AND type = 'eap.lot.completed'"
                completed = json.loads(db.execute(sql).fetchone()[0])
            found, _ = export(file, "TC-1", completed["lot"])
        finally:
            demo.terminate()
            demo.communicate()
    assert_same_counts(found, completed)
    first, again = found["PRR"][:47], found["PRR"][47:]
    assert [each["PART_ID"] for each in again] == [each["PART_ID"] for each in first if each["PART_FLG"] == 8]
    assert ({each["PART_FLG"] for each in again}, found["PCR"][-1]["RTST_CNT"]) == ({1, 9}, len(again))
    assert (found["MIR"][0]["JOB_NAM"], found["HBR"][0]["HBIN_NAM"]) == ("FT1-REV3", "Good")
    for part in found["PRR"]:
        assert_own_measurements(part)


async def test_a_tester_gives_its_cells_results_with_rejects_and_the_last_test_of_a_recontact(floor):
    settings = {"reject_bin": 9, "result_timeout": 0.3, "recontact": {"bins": [5]}, "tester_sites": [2, 1]}
    cell = await Cell.build(floor, 2, datalog={"mode": "live"}, **settings)
    verdicts = iter([5])
    cell.tester.unit_at = lambda site: cell.handler.sockets.get(3 - site)
    cell.tester.judge = lambda site, unit: next(verdicts, None) or tester.true_bin(unit)
    cell.on_result(4, lambda results: None)
    await cell.lot(6)
    completed = await cell.completed()
    await until(lambda: not floor.station.hosts["TS"].record[Datalogs].open)
    await floor.station.store.writer.commit()
    found, said = export(floor.file, "TS", "L1")
    assert_same_counts(found, completed)
    for part in found["PRR"][:4]:
        assert_own_measurements(part)
    rejects = [(each["PART_FLG"], each["PART_TXT"], each["tests"]) for each in found["PRR"][4:]]
    assert (rejects, "on TC" in said) == ([(0x0C, "rejected: no_result", [])] * 2, True)
