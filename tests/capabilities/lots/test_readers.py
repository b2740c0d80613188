"""Whatever a tool says, in whatever order: all readers have the same totals, and each unit counts once."""

import os
import random

import pytest

from eap.reports.stdf.visits import results, visits
from eap.secs.items import U1, U2, A
from eap.store.store import read_store
from tests.support.lots import FIGURES, RESULTS, Machine, agreed, told, tool_file

SEEDS = range(int(os.environ.get("LEDGER_SEEDS", "3")))
COUNTING = {"Start": ["LotID", "Count"], "End": ["LotID"], "Tick": ["Count", "Good"]}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("events", [RESULTS, COUNTING], ids=["results", "counters"])
async def test_all_readers_agree_on_any_sequence(floor, seed, events, capsys):
    chance, made = random.Random(seed), 0
    tool = await floor.run(Machine(), tool_file(events))
    for _ in range(100):
        lot, roll = chance.choice(["A", "B", "C", ""]), chance.random()
        if roll < 0.15:
            await tool.start(lot)
        elif roll < 0.35:
            await tool.end(lot)
        elif roll < 0.37:
            await floor.restart()
        elif roll < 0.39:
            await floor.ready()
            await tool.go_offline(floor, LotID=A(lot))
        elif events is RESULTS:
            made += 1
            await tool.results(chance.choice([1, 1, 5]), lot=lot, unit=chance.choice(["a", "b", "c", ""]))
        else:
            made += 1
            await tool.report("Tick", Count=U2((65_500 + 3 * made) % 65_536), Good=U1(2 * made % 256))
    await floor.restart()
    assert await agreed(floor, between_lots=None)
    [(produced, booked)] = floor.query("SELECT (SELECT sum(units) FROM production), sum(units) FROM lot_runs")
    assert booked <= produced
    assert produced == made or events is COUNTING
    for lot in "ABC" if events is RESULTS else ():
        with read_store(floor.store) as db:
            exported = [
                sum(len(e.data["units"]) for e in results(db, "T1", lot, v)) for v in visits(db, "T1", lot)
            ]
        sql = "SELECT units FROM v_lots WHERE lot = ? AND units"
        assert sorted(exported) == sorted(units for (units,) in floor.query(sql, lot))
    assert "internal error" not in "".join(capsys.readouterr())


@pytest.mark.parametrize("seed", SEEDS)
async def test_each_lot_has_exactly_its_own_units_and_yields(floor, seed):
    chance, expected = random.Random(seed), []
    tool = await floor.run(Machine(), tool_file())
    for _ in range(8):
        lot, verdicts, results = chance.choice("AB"), {}, 0
        await tool.start(lot)
        steps = [(chance.choice("abcde"), chance.choice([1, 5])) for _ in range(chance.randint(2, 10))]
        late = chance.randint(0, 1)
        for at, (unit, bin) in enumerate(steps):
            if at == len(steps) - late:
                await tool.end(lot)
            elif chance.random() < 0.04:
                await tool.lose_host(floor)
            await tool.results(bin, lot=chance.choice([lot, None]), unit=unit)
            verdicts.setdefault(unit, []).append(bin == 1)
            results += bin == 1
            if floor.station is None:
                await floor.start()
        await tool.end(chance.choice([lot, ""]))
        first, last = (sum(each[at] for each in verdicts.values()) / len(verdicts) for at in (0, -1))
        expected.append([lot, len(steps), results / len(steps), len(verdicts), first, last])
    await agreed(floor)
    assert [[each[name] for name in ("lot", *FIGURES)] for each in told(floor, "T1")] == expected
