import random

from eap.store.index import BLOCK, find
from tests.support.bare_store import bare_store


async def test_the_index_and_its_tail_find_what_a_scan_finds(tmp_path):
    chance = random.Random(8)
    for _ in range(2):  # the second start goes on in mid-block
        async with bare_store(tmp_path / "eap.db") as bare:
            for _ in range(BLOCK + 700):
                type = chance.choice(["event.reported", "carrier.verified"])
                bare.tell(
                    bare.journal.sequence + 1, type, chance.choice("ABC"), chance.choice([None, "L1", "L2"])
                )
            await bare.settle()
    async with bare_store(tmp_path / "eap.db") as bare:

        async def check(where, value, since, first):
            found = await bare.store.read(lambda db: find(db, where, [value], since))
            scan = f"SELECT sequence, 0 FROM events WHERE {where} AND sequence >= ?"
            assert found == await bare.store.rows(scan, value, first) != []

        assert await bare.store.rows("SELECT block FROM event_blocks ORDER BY 1") == [(0,), (1,)]
        await check("lot = ?", "L1", 0, 0)
        await check("tool = ? AND kind = 'carrier'", "B", 1, 0)
        await check("tool = ?", "A", BLOCK + 9, BLOCK)
