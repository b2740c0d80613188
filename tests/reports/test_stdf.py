"""A stand-alone tool's lot as STDF: against the specification's bytes, and with an independent reader."""

from types import SimpleNamespace

import pytest

from eap.capabilities.datalogs.stored import Datalog, Datalogs
from eap.reports.stdf import records
from eap.secs.datalogs import Record
from eap.store.ledger.visit import Counting
from tests.support.bare_store import bare_store
from tests.support.commands import invoke
from tests.support.stdf import bin_counts, export

T0 = 0x60000000 * 1000


def unit(hard_bin, id=None, site=1, soft_bin=None):
    return {"site": site, "unit": id, "hard_bin": hard_bin, "soft_bin": soft_bin}


@pytest.fixture
async def bare(tmp_path):
    async with bare_store(tmp_path / "eap.db") as bare:
        bare.file = tmp_path / "station.yaml"
        bare.file.write_text("station: x\nstore: {path: eap.db}\nreports: {timezone: UTC}\n")
        (tmp_path / "tools").mkdir()
        (tmp_path / "tools" / "T.yaml").write_text(
            "id: T\nlink: {host: 127.0.0.1, port: 1}\npass_bins: [1]\n"
        )
        bare.result = lambda *units, **more: bare.tell(T0 + 1000, "bin.result", lot="L", units=units, **more)
        bare.end = lambda units: bare.tell(T0 + 2000, "lot.completed", lot="L", units=units)
        bare.tell(T0, "lot.started", lot="L")
        yield bare


async def exported(bare, *options):
    await bare.store.writer.commit()
    return export(bare.file, "T", "L", *options)


async def test_a_file_has_the_bytes_of_the_specification(bare):
    bare.result(unit(5, "A", 2, 500))
    bare.result(unit(1, "A", 2))
    bare.end(2)
    await exported(bare)
    assert bare.file.with_name("lot.stdf").read_bytes() == bytes.fromhex(
        "0200 000a 02 04"
        "1600 010a 00000060 01000060 01 20 20 20 ffff 20 014c 00 0154 00 00"
        "0200 050a 01 02"
        "1500 0514 01 02 08 0000 0500 f401 0080 0080 00000000 0141 00 00"
        "0200 050a 01 02"
        "1500 0514 01 02 01 0000 0100 ffff 0080 0080 00000000 0141 00 00"
        "0a00 0128 01 02 0100 01000000 50 00"
        "0a00 0128 01 02 0500 01000000 46 00"
        "0a00 0128 ff ff 0100 01000000 50 00"
        "0a00 0128 ff ff 0500 01000000 46 00"
        "0a00 0132 01 02 f401 01000000 46 00"
        "0a00 0132 ff ff f401 01000000 46 00"
        "1600 011e 01 02 02000000 01000000 00000000 01000000 ffffffff"
        "1600 011e ff ff 02000000 01000000 00000000 01000000 ffffffff"
        "1000 0114 02000060 20 00 09 636f6d706c65746564"
    )


def test_test_records_have_the_bytes_of_the_specification():
    assert records.ptr((1, 2), 10, False, 2.5, "I", None, 1.0, "A") == bytes.fromhex(
        "1d00 0f0a 0a000000 01 02 80 00 00002040 0149 00 4e 00 00 00 00000000 0000803f 0141"
    )
    for unusable in ("NaN", 1e300):
        assert records.ptr((1, 2), 10, True, unusable, "", None, None, None)[10] == 0x02
    assert records.ftr((1, 2), 20, True, "S", "p", 128, None) == bytes.fromhex(
        "2e00 0f14 14000000 01 02 00 fe 80000000 00000000 00000000 00000000 00000000 00000000"
        "0000 0000 0000 0000 0170 00 00 0153"
    )


async def test_a_lot_that_ran_again_gives_its_last_visit_or_the_one_asked_for(bare):
    bare.result(unit(1, "A"), unit(5, "B", 2))
    bare.result(unit(1, "A"), unit(5, "B", 2), redelivered=True)
    bare.tell(T0, "lot.started", lot="L")
    bare.tell(T0, "bin.result", lot="other", units=[unit(1)])
    bare.end(2)
    bare.end(2)
    for _ in range(4200):  # so that the lot is partly in the index, and partly behind it
        bare.tell(T0, "event.reported", "U")
    bare.tell(T0, "lot.started", lot="L")
    bare.result(unit(1, "B"))
    bare.end(1)
    await bare.settle()
    last, said = await exported(bare)
    assert ([each["PART_FLG"] for each in last["PRR"]], last["MIR"][0]["RTST_COD"]) == ([0], "1")
    assert "ran 2 times" in said
    assert bin_counts((await exported(bare, "--visit", "1"))[0]["HBR"]) == {"1": 1, "5": 1}
    assert [each["PART_FLG"] for each in (await exported(bare, "--visit", "all"))[0]["PRR"]] == [0, 8, 1]


async def test_a_late_result_is_its_lots_and_a_changed_pass_bin_does_not_rewrite_the_past(bare):
    bare.journal.ledger.follow("T", Counting(frozenset({"2"})))
    bare.result(unit(1), unit(2))
    bare.end(2)
    bare.result(unit(2))
    await bare.settle()
    found, said = await exported(bare)
    assert [each["PART_FLG"] for each in found["PRR"]] == [8, 0, 0]
    assert "Retention" not in said


async def test_what_does_not_fit_gets_a_free_number_and_keeps_its_name(bare):
    long = "x" * 300
    bare.result(unit("GOOD", "晶圆", "A", 70000), unit(32767, long + "1", 1), unit(-1, long + "2", 300))
    bare.result(unit(None, "a\0b", None, 7))
    found, said = await exported(bare)
    parts = found["PRR"]
    assert [(each["SITE_NUM"], each["HARD_BIN"], each["SOFT_BIN"], each["PART_FLG"]) for each in parts] == [
        *((3, 32765, 32767, 8), (1, 32767, 65535, 8), (2, 32766, 65535, 8), (4, 32764, 7, 16)),
    ]
    assert [each["PART_TXT"] for each in parts] == ["site A", "", "site 300", ""]
    assert [each["HBIN_NAM"] for each in found["HBR"][-4:]] == ["no bin", "GOOD", "-1", ""]
    ids = [each["PART_ID"] for each in parts]
    assert (ids[0], len(ids[1]), len(set(ids)), ids[3]) == (r"\u6676\u5706", 255, 4, r"a\x00b")
    assert found["PCR"][-1]["GOOD_CNT"] == 2**32 - 1
    for note in ("'GOOD' is 32765", "'300' is 2", "escaped", "has not ended", "neither passed", "no PTR"):
        assert note in said


async def test_an_error_leaves_the_old_file_as_it_was(bare, monkeypatch):
    def no_room(*_):
        raise OSError(28, "No space left on device")

    bare.result(unit(1))
    await bare.store.writer.commit()
    output = bare.file.with_name("lot.stdf")
    output.write_bytes(b"old")
    monkeypatch.setattr(records, "mrr", no_room)
    for options, why in [
        ("--lot M --tool T", "no bin results of the lot `M`"),
        ("--lot L --tool X", "no tool or cell `X`"),
        ("--lot L", "Give --lot and --tool"),
        ("--lot L --tool T --visit 2", "from 1 visit(s)"),
        ("--lot L --tool T --visit 0", "a number from 1"),
        ("--lot L --tool T --from 2030-01-01", "one whole lot"),
        ("--lot L --tool T", "No space left"),
    ]:
        result = invoke("export", bare.file, "stdf", "-o", output, *options.split())
        assert (result.exit_code, why in result.stderr) == (2, True), result.stderr
    assert [each.read_bytes() for each in output.parent.glob("lot.*")] == [b"old"]


def data_set(bare, values, *, live=True):
    """A record for each value. It has failed if it is negative."""
    bare.tell(T0, "datalog.started", lot="L")
    datalogs = Datalogs(SimpleNamespace(store=bare.store, id="T"))
    datalog = Datalog(bare.journal.sequence, "T", "L", "d", live, T0, "stored")
    datalogs.add(datalog, [Record(1, 10, 1, value > 0, 0, 7, value) for value in values])
    datalogs.save(datalog)


@pytest.mark.parametrize(
    ("order", "tied"),
    [
        ("D1 R1 D2 R2 D3 R3", [1, 2, 3]),
        ("R1 D1 R2 D2 D3 R3", [1, 2, 3]),
        ("D1 R1 R2 D3 R3", [1]),
        ("R1 D1 R2 R3 D3", []),
        ("D1 R1 D9 D2 R2 D3 R3", [1, 3]),
        ("D1 R1 D9 D2 R2 R3", [1]),
        ("D9 R1 D1 R2 D2 R3 D3", []),
    ],
)
async def test_a_live_data_set_is_tied_only_if_the_order_leaves_no_doubt(bare, order, tied):
    """D is the announcement of a test's data set, and R its result. Test 9 has no result."""
    for kind, number in order.split():
        data_set(bare, [int(number)]) if kind == "D" else bare.result(unit(1, number))
    bare.end(3)
    found, said = await exported(bare)
    pairs = [(int(each["PART_ID"]), test["RESULT"]) for each in found["PRR"] for test in each["tests"]]
    assert (pairs, "cannot be tied" in said) == (
        [(each, each) for each in tied],
        len(tied) < order.count("D"),
    )


@pytest.mark.parametrize(
    ("values", "tied"), [([1, -2, 3], True), ([1, -2], False), ([-1, 2, 3], False), ([1, 3, 4], False)]
)
async def test_a_buffered_data_set_is_tied_only_if_it_fits_every_result(bare, values, tied):
    for bin in (1, 5, 1):
        bare.result(unit(bin))
    data_set(bare, values, live=False)
    found, said = await exported(bare)
    assert ([each["RESULT"] for each in found["PTR"]], "cannot be tied" in said) == (values * tied, not tied)
