"""The demo's carrier cell: an EFEM with two ports, a coater, an operator, and the MES's answers."""

import asyncio
import contextlib
import itertools
from pathlib import Path
from typing import Any, Final

from eap.cli.demo_tools import switch_on
from eap.events.model import to_json
from eap.mes.client import Connection
from eap.mes.outcomes import Publication
from eap.sim.gem300.dictionary import RECIPES
from eap.sim.gem300.line import Line
from eap.sim.gem300.operator import glass_in, keep_loading

CELL: Final = "  GL-1: {flow: carrier, efem: EFEM-01, tool: PR-01}\n"


class CarrierScene:
    def __init__(self) -> None:
        self._line = Line()
        self._line.tells_state = True
        self._waiting: asyncio.Queue[str] = asyncio.Queue()

    async def set_up(self, folder: Path, stack: contextlib.AsyncExitStack) -> None:
        for id, tool in {"EFEM-01": self._line.efem, "PR-01": self._line.tool}.items():
            await switch_on(id, tool, "sim-gem300", folder, stack)

    def receive(self, event: dict[str, Any]) -> None:
        if event["type"] == "eap.carrier.waiting":
            self._waiting.put_nowait(event["data"]["carrier"])

    async def work(self, mes: Connection) -> None:
        await asyncio.gather(self._line.work(0.4), keep_loading(self._line, 0.5), self._give_jobs(mes))

    async def _give_jobs(self, mes: Connection) -> None:
        for number in itertools.count(1):
            carrier = await self._waiting.get()
            substrates = glass_in(carrier)
            job = {"id": f"PJ-{number}", "recipe": RECIPES[0], "slots": list(substrates)}
            request = {
                "id": f"job-{number}",
                "carrier": carrier,
                "lot": f"G{number:06}",
                "substrates": substrates,
            }
            request |= {"jobs": [job], "attributes": {"product": "GLASS-510", "operation": "COAT"}}
            await mes.publish([Publication("eap/demo/GL-1/request/job", to_json(request))])
