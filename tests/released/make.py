"""Writes this version's store, stopped in the middle of its work, for every later version to open."""

import asyncio
import contextlib
import gzip
import hashlib
import json
import sqlite3
import tempfile
from importlib.metadata import version
from pathlib import Path

from eap.secs.items import U1, A
from eap.sim.sorter import JAM
from eap.store.migrate import migration_files
from tests.support.broker import Broker
from tests.support.cell import Cell
from tests.support.floor import Floor, eap
from tests.support.glass import Glass
from tests.support.waiting import until

SORTER = "profile: sim-sorter\ntimezone: UTC\nallow: [command, recipe_approve]\n"
SELECT = {"id": "r1", "name": "PP-SELECT", "parameters": {"PPID": "HOT"}}


def migration_hashes():
    return {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in migration_files()}


async def work(floor):
    sorter = await floor.add(yaml=SORTER)
    cell = await Glass(floor, links=1).start()
    await sorter.run_lot("L1", touchdowns=2)
    await floor.mes.wait("trace.sampled")
    await floor.do("command", **SELECT)
    await floor.do("recipe_upload", name="HOT")
    await floor.do("recipe_approve", name="HOT", version=1)
    await sorter.report("LotStart", LotID=A("L2"))
    await sorter.report("UnitsBinned", HardBins=U1(1, 1, 2, 5))
    await sorter.alarm(JAM, set=True)
    await cell.job("C1")
    cell.load("C1")
    await cell.event("lot.completed")
    await cell.job("C2")
    await floor.stop()


async def stop_in_mid_lot(floor):
    """C1 has had its first glass, C2 is queued behind it, and C3 has not come yet."""
    cell = await Glass(floor).start()
    cell.stall = cell.fault("stall")
    for number in (1, 2, 3):
        await cell.job(f"C{number}", control_job=f"CJ{number}")
    cell.load("C1")
    await cell.event("substrate.completed")
    cell.load("C2", port=2)
    await until(lambda: [each["stage"] for each in cell.state()["jobs"]] == ["running", "running", "waiting"])
    await floor.stop()
    return cell


async def stop_in_mid_test(floor):
    """Two touchdowns of five are binned, and the third is under test."""
    cell = await Cell.build(floor)
    cell.kept = []
    cell.on_result(3, cell.kept.append)
    cell.units = await cell.lot(20)
    await until(lambda: cell.kept)
    await floor.stop()
    return cell


async def save(scenario, file):
    """Gives the store's events."""
    with tempfile.TemporaryDirectory() as folder, Broker() as broker:
        async with Floor(Path(folder), broker) as floor:
            await scenario(floor)
        with contextlib.closing(sqlite3.connect(floor.store)) as db:
            db.execute("VACUUM")
        file.write_bytes(gzip.compress(floor.store.read_bytes(), mtime=0))
        return eap("events", floor.file, "--json").stdout


async def main():
    target = Path(__file__).parent / version("eap")
    target.mkdir()
    events = await save(work, target / "eap.db.gz")
    (target / "events.jsonl.gz").write_bytes(gzip.compress(events.encode(), mtime=0))
    await save(stop_in_mid_lot, target / "mid_lot.db.gz")
    await save(stop_in_mid_test, target / "mid_test.db.gz")
    (target / "migrations.json").write_text(json.dumps(migration_hashes(), indent=1) + "\n")


if __name__ == "__main__":
    asyncio.run(main())
