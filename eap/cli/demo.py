"""`eap demo`"""

import asyncio
import contextlib
import math
import random
import socket
import tempfile
from collections import Counter
from pathlib import Path
from typing import Annotated, Final

import msgspec
import typer
from rich.console import Console

from eap.cli.common import FAILED, clear_errors, run_until_signal
from eap.cli.demo_carriers import CELL, CarrierScene
from eap.cli.demo_interlock import InterlockScene
from eap.cli.demo_test_floor import TEST_CELL, run_test_lots, start_test_floor
from eap.events.summary import summarise
from eap.link.hsms.core import HsmsSettings
from eap.link.hsms.passive import PassiveLink, PassivePort
from eap.link.secs1.settings import Secs1Settings
from eap.mes.client import Connection
from eap.mes.connect import connect
from eap.mes.outcomes import Publication
from eap.mes.packets import Incoming
from eap.sim.bonder import Bonder
from eap.sim.lines import PtyLine
from eap.sim.sorter import Sorter
from eap.station.daemon import run_station
from eap.station.load import load
from eap.station.logs import configure_logging
from eap.tasks import cancel, wait_for_event

_HOST: Final = "127.0.0.1"
_PACES: Final = {"SORT-01": 0.2, "SORT-02": 0.7}
_STYLES: Final = {"lot": "bold green", "bin": "", "alarm": "yellow"}
_STYLES.update(stop="red", map="cyan", die="cyan", material="blue")
_STYLES.update(carrier="magenta", substrate="dim")
_STYLES.update(table="cyan", datalog="cyan", cell="red", interlock="bold red")
_BONDER_FILE: Final = """\
id: DB-01
profile: sim-bonder
link: {type: secs1, device: ttyDB01, baud: 9600}
allow: [map]
"""
_DIES_ACROSS: Final = (13, 58)
"""The first wafer is small, so that a whole lot shows at once."""
_REMINDER_SECONDS: Final = 10
_SHIFTS: Final = "reports: {shifts: {early: 06:00, late: 14:00, night: 22:00}}\n"
_TOOL_FILE: Final = """\
id: {id}
profile: sim-sorter
link: {{host: {host}, port: {port}}}
"""


def demo(
    duration: Annotated[
        float | None, typer.Option(min=0, help="Seconds to run. Default: until Ctrl-C.")
    ] = None,
) -> None:
    """Run a broker, simulated tools, the daemon and a stand-in MES, on free loopback ports."""
    configure_logging("error")
    with clear_errors(), tempfile.TemporaryDirectory(prefix="eap-demo-") as folder:
        run_until_signal(lambda stop: _show(Path(folder), duration, stop))


async def _show(folder: Path, duration: float | None, stop: asyncio.Event) -> None:
    console = Console(highlight=False, markup=False, emoji=False, soft_wrap=True)
    seen: Counter[str] = Counter()
    missing: asyncio.Queue[tuple[str, str]] = asyncio.Queue()
    carriers, guarded = CarrierScene(), InterlockScene()

    def receive(message: Incoming) -> None:
        event = msgspec.json.decode(message.payload)
        guarded.receive(message.topic, event)
        if "specversion" in event:
            kind = message.topic.rpartition("/")[2]
            seen[kind] += 1
            if event["type"] == "eap.map.missing":
                missing.put_nowait((event["data"]["tool"], event["data"]["substrate"]))
            carriers.receive(event)
            # A tool of a cell says it too, and once is enough. Of the bonder, a line for each strip will do.
            if kind == "bin" and event["data"]["tool"] in ("HD-01", "TS-01", "DB-01", "DB-02"):
                return
            if kind in _STYLES and ("control_job" not in event["data"] or event["data"]["tool"] == "GL-1"):
                console.print(f"{event['time'][11:23]}  {summarise(event)}", style=_STYLES[kind])

    async with contextlib.AsyncExitStack() as stack:
        tools = {id: await _start_tool(id, folder, stack) for id in _PACES}
        bonder = _start_bonder(folder, stack)
        await guarded.set_up(folder, stack)
        await carriers.set_up(folder, stack)
        handler = await start_test_floor(folder, stack)
        (folder / "station.yaml").write_text(
            f"station: demo\nmqtt: {{embedded: true, port: {_free_port()}}}\ncells:\n{CELL}{TEST_CELL}"
        )
        with (folder / "station.yaml").open("a") as file:
            file.write(f"http: {{port: {_free_port()}, users: users.yaml}}\n{_SHIFTS}")
        config = load(folder / "station.yaml")
        mqtt = config.station.mqtt
        station = await stack.enter_async_context(run_station(config))
        console.print(f"Console: {station.console.url}", style="bold")
        console.print(advice := guarded.advice(station.console.url), style="bold")
        mes = await connect(mqtt, "demo-mes")
        stack.callback(mes.disconnect)
        mes.on_message = receive
        await mes.subscribe("eap/demo/#")
        console.print(f"Station: {folder / 'station.yaml'}\nBroker:  {_HOST}:{mqtt.port}, topics eap/demo/#")
        console.print("Events, as the MES receives them (UTC). Ctrl-C stops.\n")
        working = [asyncio.create_task(tool.work(_PACES[id])) for id, tool in tools.items()]
        working += [asyncio.create_task(each) for each in (bonder.work(0.015), _supply_maps(mes, missing))]
        working.append(asyncio.create_task(carriers.work(mes)))
        working.append(asyncio.create_task(run_test_lots(station, mes, handler)))
        working.append(asyncio.create_task(guarded.work(station, mes)))
        working.append(asyncio.create_task(_remind(console, advice)))
        await wait_for_event(stop, duration)
        await cancel(*working)
    counts = ", ".join(f"{count} {kind}" for kind, count in seen.most_common())
    console.print(f"\nThe MES received {seen.total()} events: {counts or 'none'}.")
    if not seen and not stop.is_set() and (duration or 0) >= 3:
        raise typer.Exit(FAILED)


async def _start_tool(id: str, folder: Path, stack: contextlib.AsyncExitStack) -> Sorter:
    tool = Sorter(seed=int(id[-2:]))
    port = stack.enter_context(contextlib.closing(PassivePort(_HOST, 0)))
    link = PassiveLink(port, id, 0, (), HsmsSettings())
    await port.listen()
    stack.push_async_callback(cancel, asyncio.create_task(tool.run(link)))
    (folder / "tools").mkdir(exist_ok=True)
    (folder / "tools" / f"{id}.yaml").write_text(_TOOL_FILE.format(id=id, host=_HOST, port=port.port))
    return tool


def _start_bonder(folder: Path, stack: contextlib.AsyncExitStack) -> Bonder:
    bonder = Bonder(seed=1)
    line = stack.enter_context(contextlib.closing(PtyLine(folder / "ttyDB01", Secs1Settings(t2=1, rty=31))))
    stack.push_async_callback(cancel, asyncio.create_task(bonder.run(line)))
    (folder / "tools" / "DB-01.yaml").write_text(_BONDER_FILE)
    return bonder


async def _supply_maps(mes: Connection, missing: asyncio.Queue[tuple[str, str]]) -> None:
    while True:
        tool, substrate = await missing.get()
        request = {
            "id": f"map-{substrate}",
            "substrate": substrate,
            "rows": _wafer(substrate),
            "good_bins": "1",
        }
        await mes.publish([Publication(f"eap/demo/{tool}/request/map", msgspec.json.encode(request))])


async def _remind(console: Console, advice: str) -> None:
    """The events scroll it away."""
    while True:
        await asyncio.sleep(_REMINDER_SECONDS)
        console.print(f"\n{advice}\n", style="bold")


def _wafer(id: str) -> list[str]:
    """Round, with more bad dies towards its edge."""
    chance, across = random.Random(id), _DIES_ACROSS[not id.endswith("0001")]
    radius = across / 2

    def die(column: int, row: int) -> str:
        out = math.hypot(column + 0.5 - radius, row + 0.5 - radius) / radius
        return "." if out > 1 else chance.choice("223") if chance.random() < 0.03 + 0.3 * out**8 else "1"

    return ["".join(die(column, row) for column in range(across)) for row in range(across)]


def _free_port() -> int:
    with socket.create_server((_HOST, 0)) as probe:
        port: int = probe.getsockname()[1]
        return port
