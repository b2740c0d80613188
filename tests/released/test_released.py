"""The two promises: a released store opens whole, and the documented names stay."""

import asyncio
import gzip
import importlib
import json
import re
import time
from pathlib import Path

import pytest

from eap.secs.items import U1, A
from eap.sim.sorter import JAM
from tests.released.make import SELECT, SORTER, migration_hashes, stop_in_mid_lot, stop_in_mid_test
from tests.support import docs
from tests.support.floor import eap, heard
from tests.support.glass import Glass

RELEASES = sorted(each.parent for each in Path(__file__).parent.glob("*/eap.db.gz"))
PAGE = docs.page("compatibility.md")


def test_no_released_migration_is_edited():
    assert RELEASES
    for release in RELEASES:
        assert json.loads((release / "migrations.json").read_text()).items() <= migration_hashes().items()


@pytest.fixture
def put_back(floor, monkeypatch):
    """Also the clock, to a minute after the store's last event. Else its jobs would have expired by now."""

    def put_back(file):
        floor.store.parent.mkdir(exist_ok=True)
        for each in floor.store.parent.iterdir():
            each.unlink()
        floor.store.write_bytes(gzip.decompress(file.read_bytes()))
        [(last_ms,)] = floor.query("SELECT max(time) FROM events")
        true_ns = time.time_ns
        behind = true_ns() - (last_ms + 60_000) * 10**6
        monkeypatch.setattr(time, "time_ns", lambda: true_ns() - behind)

    return put_back


@pytest.mark.parametrize("release", RELEASES, ids=lambda each: each.name)
async def test_lots_that_were_running_queued_and_waiting_in_a_released_store_go_on(floor, release, put_back):
    cell = await stop_in_mid_lot(floor)  # this only brings the tools to where they were
    put_back(release / "mid_lot.db.gz")
    await floor.start()
    cell.stall.end()
    for port, id in enumerate(["C1", "C2"], 1):
        lot = await cell.event("lot.completed", lot=f"LOT-{id}")
        assert lot["substrates"] == {f"{id}-G1": "processed", f"{id}-G2": "processed"}
        await cell.given_back(port)
    cell.ports.unload(1)
    cell.load("C3")
    await cell.event("lot.completed", lot="LOT-C3", units=2)
    assert cell.starts() == {"CJ1": 1, "CJ2": 1, "CJ3": 1}
    assert set(cell.line.processed.values()) == {1}
    told = floor.query(
        "SELECT type, lot FROM events WHERE tool = 'GL' AND (kind = 'lot' OR type = 'eap.job.held')"
    )
    assert told == [(f"eap.lot.{type}", f"LOT-C{n}") for n in (1, 2, 3) for type in ("started", "completed")]


@pytest.mark.parametrize("release", RELEASES, ids=lambda each: each.name)
async def test_a_test_cells_lot_in_a_released_store_goes_on(floor, release, put_back):
    cell = await stop_in_mid_test(floor)
    put_back(release / "mid_test.db.gz")
    cell.tester.finish(cell.kept[0])
    await floor.start()
    done = await cell.completed()
    assert (done["outcome"], done["units"], done["distinct_units"], done["unaccounted"]) == (
        "completed",
        20,
        20,
        0,
    )
    cell.assert_true_bins(cell.units)
    assert floor.query("SELECT units FROM v_lots WHERE tool = 'TC'") == [(20,)]


@pytest.mark.parametrize("release", RELEASES, ids=lambda each: each.name)
async def test_a_released_store_opens_whole_and_its_work_goes_on(floor, release, put_back):
    put_back(release / "eap.db.gz")
    sorter = await floor.add(yaml=SORTER)
    sorter.alarms.active.add(JAM)
    cell = await Glass(floor, links=1).add()
    await floor.start()

    events = gzip.decompress((release / "events.jsonl.gz").read_bytes()).decode()
    assert (await asyncio.to_thread(eap, "events", floor.file, "--json")).stdout.startswith(events)
    assert (floor.state()["lot"], [each["alid"] for each in floor.state()["alarms"]]) == ("L2", [JAM])
    await floor.do("command", **SELECT)
    assert heard(sorter, "S2F41") == []
    assert (await floor.do("recipe_check", name="HOT"))["equal"]
    await sorter.report("UnitsBinned", HardBins=U1(1))
    await sorter.report("LotEnd", LotID=A("L2"))
    assert (await floor.mes.wait("lot.completed", lot="L2"))[0]["bins"] == {"1": 3, "2": 1, "5": 1}
    assert await floor.do("history", "GL", substrate="C1-G1")
    cell.load("C2", port=2)
    await cell.event("lot.completed", lot="LOT-C2")


def test_the_documented_python_names_exist_and_the_example_runs():
    rows = re.findall(r"^\| `(eap[\w.]+)` \| (.*) \|$", PAGE, re.MULTILINE)
    assert rows
    for module, names in rows:
        assert set(re.findall(r"\w+", names)) <= set(dir(importlib.import_module(module)))
    exec(PAGE.partition("```python")[2].partition("```")[0], {})
