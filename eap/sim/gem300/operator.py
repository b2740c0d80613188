"""The operator of a simulated line, who keeps its ports full."""

import asyncio
import itertools
import re

from eap.sim.gem300.line import Line
from eap.sim.gem300.ports import READY_TO_LOAD, READY_TO_UNLOAD, Carrier


def will_load(carrier: str) -> bool:
    return re.fullmatch(r"C(?!0000)\d{4}|C[1-9]\d{4,}", carrier) is not None


def glass_in(carrier: str) -> dict[int, str]:
    return {slot: f"{carrier}-{slot:02}" for slot in (1, 2, 3)}


async def keep_loading(line: Line, pause: float) -> None:
    """Carriers C0001, C0002, ..., from the moment that a host has set the tools up."""
    numbers = itertools.count(1)
    while True:
        for number, port in line.ports.ports.items():
            await asyncio.sleep(max(pause, 0.01))
            if port.state == READY_TO_UNLOAD:
                line.ports.unload(number)
            elif port.state == READY_TO_LOAD and line.efem.reports.enabled and line.tool.reports.enabled:
                id = f"C{next(numbers):04}"
                line.ports.load(number, Carrier(id, glass_in(id)))
