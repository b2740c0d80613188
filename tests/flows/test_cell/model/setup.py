"""What differs from one sequence to the next: the kind of handler and tester, the cell's settings, and the lot."""

import json
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from eap.flows.test_cell import flow
from eap.station.load import load_tool

REJECT, FIRST_FAIL = 999, 1000
"""Each unit has a passing and a failing bin of its own, so one that gets another's is found."""
RESULT_TIMEOUT, SETUP_TIMEOUT = 20, 100
RECIPES = {"HD": "QFN", "TS": "FT1"}


@dataclass(frozen=True)
class Setup:
    sites: int
    units: int
    per_site: bool
    """The tester has an event for each site's result."""
    unit_ids: bool
    tester_state: bool
    handler_state: bool
    counter: bool
    programs: bool
    """Both can say which program they have."""
    spools: bool
    rejects: bool
    retests: bool
    """A continuous lot, whose failed units are loaded again."""
    recontacts: bool
    datalog: bool

    tools = ("HD", "TS")

    @classmethod
    def draw(cls, random):
        sites = random.choice((1, 2, 2, 3, 4, 4, 8, 16))
        likely = {
            "per_site": 0.5,
            "unit_ids": 0.7,
            "tester_state": 0.7,
            "handler_state": 0.75,
            "counter": 0.75,
        }
        likely |= {
            "programs": 0.7,
            "spools": 0.5,
            "rejects": 0.6,
            "retests": 0.3,
            "recontacts": 0.15,
            "datalog": 0.2,
        }
        units = random.randint(sites + 1, 4 * sites)
        return cls(sites, units, **{name: random.random() < chance for name, chance in likely.items()})

    def variables(self, tool):
        if tool == "HD":
            has = {"sites_loaded": True, "process_state": self.handler_state, "unit_count": self.counter}
        else:
            has = {"site": True, "hard_bin": True, "unit": self.unit_ids, "process_state": self.tester_state}
        return tuple(role for role, there in (has | {"selected_recipe": self.programs}).items() if there)

    def flow(self):
        return _flow(self.variables("HD"), self.variables("TS"), self.rejects, self.recontacts, self.datalog)


@cache
def _flow(handler, tester, rejects, recontacts, datalog):
    cell = {"flow": "test_cell", "handler": "HD", "tester": "TS", "pass_bins": list(range(1, 100))}
    cell |= {"result_timeout": RESULT_TIMEOUT, "setup_timeout": SETUP_TIMEOUT, "poll": 4}
    cell |= {"reject_bin": REJECT if rejects else None, "datalog": {} if datalog else None}
    cell |= {"recontact": {"bins": list(range(FIRST_FAIL, FIRST_FAIL + 100, 2))}} if recontacts else {}
    tools = {"HD": _tool("HD", handler), "TS": _tool("TS", tester)}
    return flow.TestCellFlow(flow.TestCellConfig.model_validate(cell), tools)


@cache
def _tool(id, roles):
    variables = {role: {"id": vid, "role": role} for vid, role in enumerate(roles, 1)}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "tool.yaml"
        file.write_text(
            json.dumps({"id": id, "link": {"host": "127.0.0.1", "port": 5000}, "variables": variables})
        )
        return load_tool(file)
