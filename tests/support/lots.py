"""A tool that says only what a test tells it to, and all that read its lot totals."""

import json
from datetime import UTC, datetime, timedelta

from eap.clock import now_ms
from eap.config.operation import Calendar
from eap.reports.figures import report
from eap.secs.items import U1, U4, A, L
from eap.sim.control import State
from eap.sim.dictionary import Dictionary, Variable
from eap.sim.equipment import Equipment
from eap.store.store import read_store
from eap.web import lots as console
from tests.support.waiting import until

FIGURES = ("units", "yield", "distinct_units", "first_pass_yield", "final_yield")
_VARIABLES = {
    "LotID": (101, "lot"),
    "Unit": (102, "unit"),
    "Bin": (103, "hard_bin"),
    "Count": (104, "unit_count"),
    "Good": (105, "pass_count"),
    "Bad": (106, "fail_count"),
    "Categories": (107, "category_counts"),
}
_EVENTS = {
    "Start": (1001, "lot.started"),
    "End": (1002, "lot.completed"),
    "Result": (1003, "bin.result"),
    "Named": (1004, "bin.result"),
    "Tick": (1005, "counts.reported"),
}
RESULTS = {"Start": ["LotID"], "End": ["LotID"], "Result": ["Unit", "Bin"], "Named": ["LotID", "Unit", "Bin"]}


def tool_file(events=RESULTS, asked=(), more=""):
    """`events` has each one's report. The variables in `asked` are in none."""
    used = {name for names in events.values() for name in names} | set(asked)
    settings = {
        "variables": {
            name: {"id": id, "role": role} for name, (id, role) in _VARIABLES.items() if name in used
        },
        "events": {
            "Offline": {"id": 1, "role": "control.offline"},
            "Remote": {"id": 3, "role": "control.remote"},
        }
        | {
            name: {"id": _EVENTS[name][0], "role": _EVENTS[name][1], "report": each}
            for name, each in events.items()
        },
        "pass_bins": [1],
    }
    return "".join(f"{key}: {json.dumps(value)}\n" for key, value in settings.items()) + more


def categories(counts):
    return L(*(L(U1(category), U4(count)) for category, count in counts.items()))


class Machine(Equipment):
    def __init__(self):
        dictionary = Dictionary("PLAIN")
        first = {"LotID": A(""), "Unit": A(""), "Bin": U1(), "Categories": L()}
        dictionary.variables += [
            Variable(id, name, first.get(name, U4(0))) for name, (id, _) in _VARIABLES.items()
        ]
        dictionary.events |= {name: id for name, (id, _) in _EVENTS.items()}
        super().__init__(dictionary)

    async def start(self, lot="", **values):
        await self.report("Start", LotID=A(lot) if isinstance(lot, str) else lot, **values)

    async def end(self, lot="", **values):
        await self.report("End", LotID=A(lot) if isinstance(lot, str) else lot, **values)

    async def results(self, *bins, lot=None, unit=""):
        for bin in bins:
            named = {"LotID": A(lot)} if lot else {}
            await self.report("Named" if lot else "Result", Unit=A(unit), Bin=U1(bin), **named)

    async def go_offline(self, floor, **values):
        """Its operator changes these meanwhile. Returns once it is on line again, before the host has asked."""
        before = len(floor.mes.events("control.offline"))
        self.refuses, refuses = (lambda message: True), self.refuses
        self.control.enter(State.EQUIPMENT_OFFLINE)
        await floor.mes.wait("control.offline", before + 1)
        for name, value in values.items():
            self[name] = value
        self.refuses, self.control.state = refuses, State.REMOTE

    async def lose_host(self, floor):
        await floor.stop()
        await until(lambda: not self.communicating.is_set())


def told(floor, tool):
    """What an MES knows of each visit that has ended: its end, with the corrections."""
    visits = []
    for event in floor.mes.events(tool=tool):
        data = event["data"]
        if event["type"] == "eap.lot.corrected":
            at = max(at for at, each in enumerate(visits) if each["lot"] == data["lot"])
            visits[at] = data
        elif event["type"] in ("eap.lot.completed", "eap.lot.aborted") and not {
            "repeated",
            "redelivered",
        } & set(data):
            visits.append(data)
    return visits


async def agreed(floor, tool="T1", *, between_lots=0):
    """Each ended visit's lot and units, once the MES, the views, the console and the report all say the same."""
    await floor.station.store.writer.commit()
    [(events,)] = floor.query("SELECT count(*) FROM events WHERE tool = ? AND kind = 'lot'", tool)
    await until(
        lambda: len({e["id"] for e in floor.mes.events(tool=tool) if "eap.lot." in e["type"]}) >= events
    )
    today = datetime.now(UTC).date()
    with read_store(floor.store) as db:
        sql = f"SELECT lot, {', '.join(FIGURES)}, bins FROM v_lots WHERE tool = ? AND completed IS NOT NULL"
        view = [(*row[:-1], json.loads(row[-1])) for row in db.execute(sql, (tool,))]
        listed = console.lots(db, console.Search(tool=tool))
        days = (today - timedelta(1), today + timedelta(1))
        rows = report(db, Calendar(), *days, "tool", tool, now_ms() + 1)["rows"]
    mes = [(each["lot"], *map(each.get, FIGURES), each["bins"]) for each in told(floor, tool)]
    shown = [(each["lot"], *map(each.get, FIGURES)) for each in listed if each["completed"]]

    def in_order(rows):
        return sorted(rows, key=lambda row: str(row[:6]) + str(sorted(row[6].items()) if row[6:] else ""))

    assert in_order(view) == in_order(mes)
    assert in_order(shown) == in_order(each[:-1] for each in mes)
    if between_lots is not None:
        assert rows[0]["units"] == sum(each["units"] for each in listed) + between_lots
    assert rows[0]["lots"] == sum(each["outcome"] == "completed" for each in listed)
    return [each[:2] for each in mes]
