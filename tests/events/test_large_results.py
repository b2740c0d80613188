from eap.events.bins import MAX_ENTRIES, read_categories, read_units
from tests.support.bare_store import bare_store


async def test_too_many_bins_are_counted_and_not_spelled_out(tmp_path):
    read = read_units({"hard_bin": [[1] * MAX_ENTRIES + [3, 3]]})
    assert (read["units"], [each["count"] for each in read["bin_counts"]]) == ([], [MAX_ENTRIES, 2])
    assert "over the limit" in read["problem"]
    async with bare_store(tmp_path / "eap.db") as bare:
        bare.tell(1000, "lot.started", lot="L1")
        bare.tell(2000, "bin.result", lot="L1", **read)
        visit = bare.journal.ledger.book("T").visits.find("L1")
        assert (visit.units, visit.counts.hard_bins) == (MAX_ENTRIES + 2, {"1": MAX_ENTRIES, "3": 2})


def test_too_many_different_bins_or_categories_are_not_taken():
    many = list(range(MAX_ENTRIES + 1))
    assert "not counted" in read_units({"soft_bin": [many]})["problem"]
    assert read_categories({"category_counts": [[[each, 1] for each in many]]}) is None
