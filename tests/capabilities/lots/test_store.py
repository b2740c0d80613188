"""The ledger's rows: from a released store, in a large lot, and under retention."""

import contextlib
import gzip
import sqlite3

import pytest

from eap.config.operation import Retention
from eap.secs.items import U1, A
from eap.sim.sorter import Sorter
from eap.store.ledger.visit import Counting
from tests.released.make import SORTER
from tests.released.test_released import RELEASES
from tests.support.bare_store import bare_store

BEHIND = """
DELETE FROM lot_runs; DELETE FROM production; DELETE FROM state WHERE name = 'housekeeping';
"""


@pytest.mark.parametrize("script", ["", BEHIND], ids=["summed up", "not yet summed up"])
async def test_the_open_lot_of_a_released_store_goes_on_with_its_unit_ids(floor, script):
    floor.store.parent.mkdir()
    floor.store.write_bytes(gzip.decompress((RELEASES[0] / "eap.db.gz").read_bytes()))
    with contextlib.closing(sqlite3.connect(floor.store)) as db:
        db.executescript(script)
    [(failed,)] = floor.query("SELECT unit FROM v_units WHERE lot = 'L2' AND hard_bin = 5")
    tool = await floor.run(Sorter(), SORTER)
    await floor.restart()
    await tool.report("UnitsBinned", HardBins=U1(1), UnitIDs=A(failed))
    await tool.report("LotEnd", LotID=A("L2"))
    [lot] = await floor.mes.wait("lot.completed", lot="L2")
    assert [lot[each] for each in ("units", "distinct_units", "first_pass_yield", "final_yield")] == [
        5,
        4,
        0.5,
        0.75,
    ]
    assert floor.query("SELECT lot, units FROM v_lots WHERE tool = 'T1'") == [("L1", 8), ("L2", 5)]
    assert floor.query("SELECT sum(units) FROM production WHERE tool = 'T1'") == [(13,)]


async def test_a_large_lot_keeps_its_ids_in_the_store_until_its_events_go(tmp_path):
    async with bare_store(tmp_path / "eap.db") as bare:
        bare.journal.ledger.follow("T", Counting(frozenset({"1"})))
        bare.tell(1000, "lot.started", lot="L")
        sizes = set()
        for first, bin in [*((each, 5) for each in range(0, 5000, 500)), (0, 1)]:
            await bare.store.writer.commit()
            sizes |= set(await bare.store.rows("SELECT length(counts || notes) FROM lot_runs"))
            bare.tell(
                2000,
                "bin.result",
                lot="L",
                units=[{"unit": first + at, "hard_bin": bin} for at in range(500)],
            )
        bare.tell(3000, "lot.completed", lot="L")  # with the retests not yet committed
        await bare.settle()
        figures = "SELECT units, distinct_units, first_pass_yield, final_yield FROM v_lots"
        assert await bare.store.rows(figures) == [(5500, 5000, 0, 0.1)]
        assert max(sizes) < (200,)
        bare.outbox.advance(bare.outbox.last)
        bare.housekeeping.retain(Retention.model_validate({"events": {"days": 1}}))
        await bare.settle()
        assert await bare.store.rows("SELECT count(*) FROM lot_units") == [(0,)]
        assert await bare.store.rows(figures) == [(5500, 5000, 0, 0.1)]


async def test_a_result_that_a_crash_left_uncounted_is_counted_once_at_the_next_start(tmp_path, monkeypatch):
    figures = (
        "SELECT (SELECT units FROM lot_runs), (SELECT sum(units) FROM production), count(*) FROM lot_units"
    )
    found = []
    for start in range(3):
        async with bare_store(tmp_path / "eap.db") as bare:
            ledger = bare.journal.ledger
            ledger.follow("T", Counting(frozenset({"1"})))
            ledger.follow("C", Counting(parts=("T",)))
            if start == 0:
                bare.tell(1000, "bin.result", lot="L", units=[{"unit": "a", "hard_bin": 1}])
                monkeypatch.setattr(ledger, "_catch_up", lambda: None)
                bare.tell(1000, "bin.result", lot="L", units=[{"unit": "b", "hard_bin": 1}])
            await bare.store.writer.commit()
            found += await bare.store.rows(figures)
    assert found == [(1, 1, 1), (2, 2, 2), (2, 2, 2)]
