"""The demo's test cell and inspection tool."""

import asyncio
import contextlib
import itertools
from pathlib import Path
from typing import Final

from eap.cli.demo_tools import switch_on
from eap.events.model import to_json
from eap.mes.client import Connection
from eap.mes.outcomes import Publication
from eap.sim.handler import JAM, Handler
from eap.sim.inspector import Inspector
from eap.sim.tester import LEAKAGE, PASS, Tester, true_bin
from eap.station.daemon import Station
from eap.tasks import cancel

TEST_CELL: Final = "  TC-1: {flow: test_cell, handler: HD-01, tester: TS-01, datalog: {mode: buffered}}\n"

_JAM_EVERY: Final = 15
_RECIPES: Final = {"handler_recipe": "QFN32-85C", "tester_recipe": "FT1-REV3"}


async def start_test_floor(folder: Path, stack: contextlib.AsyncExitStack) -> Handler:
    handler, tester = Handler(), Tester()
    tester.unit_at = lambda site: handler.sockets.get(site)
    # Leakage is dirt on a contact, so the unit passes when it is loaded again.
    tester.judge = lambda site, unit: PASS if handler.sorted.get(unit) == LEAKAGE else true_bin(unit)
    tools = {"HD-01": (handler, "handler", 0.15), "TS-01": (tester, "tester", 0.3)}
    for id, (tool, kind, pace) in {**tools, "INS-01": (Inspector(), "inspector", 1.0)}.items():
        await switch_on(id, tool, f"sim-{kind}", folder, stack)
        stack.push_async_callback(cancel, asyncio.create_task(tool.work(pace)))
    return handler


async def run_test_lots(station: Station, mes: Connection, handler: Handler) -> None:
    """The MES orders lot after lot, and an operator clears the jams and loads the failed units once more."""

    async def order(op: str, **arguments: object) -> None:
        request = to_json({"id": f"{op}-{second}", **arguments})
        await mes.publish([Publication(f"eap/demo/TC-1/request/{op}", request)])

    retested = False
    for second in itertools.count(1):
        await asyncio.sleep(1)
        phase = station.cells["TC-1"].state()["phase"]
        if phase == "idle":
            retested = False
            await order("lot", lot=f"FT{second:04}", continuous=True, **_RECIPES)
        elif phase == "empty" and not retested:
            retested = True
            handler.inputs += (unit for unit, bin in handler.sorted.items() if bin != PASS)
            await order("resume")
        elif phase == "empty":
            await order("stop")
        elif handler.state == "ALARM PAUSED":
            handler.set_alarm(JAM, set=False)
            handler.resume()
        elif second % _JAM_EVERY == 0 and handler.state in ("LOADING", "AWAITING COMMAND"):
            handler.set_alarm(JAM, set=True)
