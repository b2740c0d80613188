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
from tests.support.floor import Floor, eap
from tests.support.glass import Glass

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


async def main():
    target = Path(__file__).parent / version("eap")
    target.mkdir()
    with tempfile.TemporaryDirectory() as folder, Broker() as broker:
        async with Floor(Path(folder), broker) as floor:
            await work(floor)
        with contextlib.closing(sqlite3.connect(floor.store)) as db:
            db.execute("VACUUM")
        (target / "eap.db.gz").write_bytes(gzip.compress(floor.store.read_bytes(), mtime=0))
        events = eap("events", floor.file, "--json").stdout
        (target / "events.jsonl.gz").write_bytes(gzip.compress(events.encode(), mtime=0))
    (target / "migrations.json").write_text(json.dumps(migration_hashes(), indent=1) + "\n")


if __name__ == "__main__":
    asyncio.run(main())
