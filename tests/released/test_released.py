"""The two promises: a released store opens whole, and the documented names stay."""

import asyncio
import gzip
import importlib
import json
import re
from pathlib import Path

import pytest

from eap.secs.items import U1, A
from eap.sim.sorter import JAM
from tests.released.make import SELECT, SORTER, migration_hashes
from tests.support.floor import eap, heard
from tests.support.glass import Glass

RELEASES = sorted(each.parent for each in Path(__file__).parent.glob("*/eap.db.gz"))
PAGE = (Path(__file__).parents[2] / "docs" / "compatibility.md").read_text()


def test_no_released_migration_is_edited():
    assert RELEASES
    for release in RELEASES:
        assert json.loads((release / "migrations.json").read_text()).items() <= migration_hashes().items()


@pytest.mark.parametrize("release", RELEASES, ids=lambda each: each.name)
async def test_a_released_store_opens_whole_and_its_work_goes_on(floor, release):
    floor.store.parent.mkdir()
    floor.store.write_bytes(gzip.decompress((release / "eap.db.gz").read_bytes()))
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
