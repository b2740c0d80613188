import asyncio
import csv
import io
import json
import re

import pytest

from eap.reports.export import TABLES, Choice, columns, rows, write_csv
from eap.secs.items import A
from eap.store.store import read_store
from tests.support import docs
from tests.support.bare_store import bare_store
from tests.support.floor import eap

FORMULA = '=HYPERLINK("x"),;+1 웨이퍼'


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", "\r=1", "  =1", "＝1"])
def test_a_cell_that_starts_like_a_formula_stays_text(text):
    file = io.StringIO(newline="")
    write_csv(["text", "number"], [{"text": text, "number": -1.5}], file)
    file.seek(0)
    assert list(csv.reader(file))[1] == ["'" + text, "-1.5"]


async def test_every_table_of_a_live_store(floor):
    tool = await floor.run(yaml="profile: sim-sorter\nencoding: utf-8\ntraces: {contact: {period: 0.02}}\n")
    counts = await tool.run_lot(FORMULA, touchdowns=3)
    await floor.mes.wait("trace.sampled")
    await floor.refusal("command", name="NONE")
    floor.station.store.writer.add("genealogy (time, tool, junk)", (1, "T1", "no_target no_source"))
    await floor.stop()
    with read_store(floor.store) as db:
        found = {name: list(rows(db, name, Choice(), lambda *_: None)) for name in TABLES}
        manual = docs.page("reports.md")
        for name in TABLES:
            assert list(found[name][0]) == columns(db, name)
            documented = re.search(rf"^\| `{name}` \|.*`time`.*", manual, re.M)[0]
            assert all(f"`{each}`" in documented for each in columns(db, name)), name
    assert sorted(each["hard_bin"] for each in found["units"]) == sorted(counts.elements())
    assert [(each["lot"], each["units"], each["yield"]) for each in found["lots"]] == [
        (FORMULA, 12, counts[1] / 12)
    ]
    assert [each["alid"] for each in found["alarms"]] == [501]
    assert [each["variable"] for each in found["traces"][:2]] == ["ChuckTemp", "ContactForce"]
    assert sum(each["failure"] for each in found["states"]) == 1
    assert ("LotID", FORMULA) in [(each["variable"], each["value"]) for each in found["values"]]

    await floor.start()
    await tool.report("LotStart", LotID=A("other"))
    for name in ("out.csv", "out.jsonl"):
        done = await asyncio.to_thread(eap, "export", floor.file, "--lot", FORMULA, "-o", floor.folder / name)
        assert "Exported" in done.stderr
    published = [each for each in floor.mes.events(lot=FORMULA) if each["type"] != "eap.trace.sampled"]
    lines = [json.loads(line) for line in (floor.folder / "out.jsonl").read_text().splitlines()]
    same = [(each["id"], each["time"], each["data"]) for each in lines if each["type"] != "eap.trace.sampled"]
    assert same == [(each["id"], each["time"], each["data"]) for each in published]
    assert (floor.folder / "out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with (floor.folder / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [row["lot"] for row in csv.DictReader(file)] == ["'" + FORMULA] * len(lines)
    assert (
        "the store itself" in (await asyncio.to_thread(eap, "export", floor.file, "-o", floor.store)).stderr
    )


async def test_pages_join_up_days_filter_and_progress_shows(tmp_path):
    async with bare_store(tmp_path / "eap.db") as bare:
        for number in range(12_000):
            bare.tell(86_400_000 * 365 + number * 20_000, "event.reported")
    (tmp_path / "station.yaml").write_text("station: x\nstore: {path: eap.db}\nreports: {timezone: UTC}\n")
    done = eap(
        "export", tmp_path / "station.yaml", "--format", "jsonl", "--from", "1971-01-02", "--to", "1971-01-03"
    )
    assert [json.loads(line)["sequence"] for line in done.stdout.splitlines()] == list(range(4321, 12_001))
    assert "Exporting: 40%" in done.stderr
