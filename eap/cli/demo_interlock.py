"""The demo's second bonder. Its operator starts with the wrong recipe, is stopped, and then does it right."""

import asyncio
import contextlib
from pathlib import Path
from typing import Final

import msgspec

from eap.cli.demo_tools import switch_on
from eap.mes.client import Connection
from eap.mes.outcomes import Publication
from eap.secs.items import U1, A
from eap.sim.bonder import EXECUTING, READY, RECIPE, Bonder
from eap.station.daemon import Station

ID: Final = "DB-02"
_SECTIONS: Final = """\
commands: {PP-SELECT: {parameters: {PPID: A}}, STOP: {}}
lots: {recipe: select}
interlock: {mode: enforce, stop: STOP}
allow: [map]
"""


async def start_guarded_bonder(folder: Path, stack: contextlib.AsyncExitStack) -> Bonder:
    await switch_on(ID, bonder := Bonder(seed=2), "sim-bonder", folder, stack)
    with (folder / "tools" / f"{ID}.yaml").open("a") as file:
        file.write(_SECTIONS)
    return bonder


async def run_guarded_lot(station: Station, mes: Connection, bonder: Bonder) -> None:
    record, lot = station.hosts[ID].record, "B020001"
    await bonder.put_online()
    await bonder.enter(READY)
    while record.status.stage != "ready" or not station.publisher.connected:
        await asyncio.sleep(0.1)
    await asyncio.sleep(0.5)
    order = msgspec.json.encode({"id": lot, "lot": lot, "recipe": RECIPE})
    while (record.state()["order"] or {}).get("phase") != "ready":
        await mes.publish([Publication(f"eap/demo/{ID}/request/lot", order)])
        await asyncio.sleep(0.5)
    bonder.operator_starts("DA-02")
    while bonder["ProcessState"] == U1(EXECUTING):
        await asyncio.sleep(0.1)
    await asyncio.sleep(5)
    bonder["PPExecName"] = A(RECIPE)
    await bonder.run_lot(lot, "W020001", pace=0.25)
