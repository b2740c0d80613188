"""`eap sim`"""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from eap.cli.common import clear_errors, run_until_signal
from eap.cli.sim_gem300 import (
    EfemPortOption,
    FaultOption,
    FaultTimeOption,
    GlassIdsOption,
    ListFaultsOption,
    make_line,
    read_faults,
)
from eap.config.link import HsmsLink, Secs1Line
from eap.config.tool import ToolConfig
from eap.link.channel import Link
from eap.link.hsms.active import ActiveLink
from eap.link.hsms.core import HsmsSettings
from eap.link.hsms.passive import PassiveLink, PassivePort
from eap.link.secs1.settings import Secs1Settings
from eap.sim.bonder import Bonder
from eap.sim.from_file import FileTool
from eap.sim.gem300.operator import keep_loading
from eap.sim.handler import Handler
from eap.sim.inspector import Inspector
from eap.sim.lines import PtyLine, TerminalServer
from eap.sim.sorter import Sorter
from eap.sim.tester import Tester
from eap.station.load import load_tool
from eap.station.logs import configure_logging
from eap.tasks import first_of, wait_for_event


class Kind(StrEnum):
    SORTER = "sorter"
    BONDER = "bonder"
    HANDLER = "handler"
    TESTER = "tester"
    INSPECTOR = "inspector"
    GEM300 = "gem300"


_TOOLS: dict[Kind, type[Sorter | Bonder | Handler | Tester | Inspector]] = {
    Kind.SORTER: Sorter,
    Kind.BONDER: Bonder,
    Kind.HANDLER: Handler,
    Kind.TESTER: Tester,
    Kind.INSPECTOR: Inspector,
}


HostOption = Annotated[str, typer.Option(help="The address to listen on, or with --active to connect to.")]
ActiveOption = Annotated[bool, typer.Option("--active", help="Connect to a passive host.")]
Secs1Option = Annotated[
    bool, typer.Option("--secs1", help="Speak SECS-I on the port, like a terminal server.")
]
PtyOption = Annotated[Path | None, typer.Option(help="Speak SECS-I on a new pty, linked at this path.")]


@contextlib.asynccontextmanager
async def tools_end(
    host: str, port: int, device_id: int, *, active: bool, secs1: bool, pty: Path | None
) -> AsyncIterator[tuple[Link, str]]:
    """The link of a simulated tool, and where it is."""
    if pty or secs1:
        if active:
            raise typer.BadParameter("--active is for HSMS")
        settings = Secs1Settings(t2=2)  # a host that starts is not heard until our ENQ has timed out
        line = PtyLine(pty, settings) if pty else TerminalServer(host, port, settings)
        with contextlib.closing(line):
            yield line, f"speaks SECS-I on {pty if isinstance(line, PtyLine) else f'{host}:{line.port}'}"
        return
    with contextlib.closing(PassivePort(host, port)) as listener:
        link: Link = ActiveLink(host, port, HsmsSettings(t5=1))
        if not active:
            link = PassiveLink(listener, "sim", device_id, (), HsmsSettings())
            await listener.listen()
        yield link, f"{'connects to' if active else 'listens on'} {host}:{listener.port}"


def _tool_file(what: str) -> ToolConfig | None:
    if what in list(Kind):
        return None
    if not Path(what).is_file():
        raise typer.BadParameter(f"{what} is neither a tool file nor one of: {', '.join(Kind)}.")
    return load_tool(Path(what))


def sim(
    kind: Annotated[
        str, typer.Argument(metavar="[KIND|TOOL.yaml]", help=f"A tool file, or one of: {', '.join(Kind)}.")
    ] = Kind.SORTER,
    host: HostOption = "127.0.0.1",
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="5000, or that of the tool file; 0 takes any free port."),
    ] = None,
    active: ActiveOption = False,
    secs1: Secs1Option = False,
    pty: PtyOption = None,
    device_id: Annotated[
        int | None, typer.Option(min=0, max=32767, help="0, or that of the tool file.")
    ] = None,
    pace: Annotated[float, typer.Option(min=0, help="Seconds per work cycle.")] = 0.5,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same lots.")] = 1,
    duration: Annotated[float | None, typer.Option(min=0, help="Stop after this many seconds.")] = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="For the bonder: run only lots that the host starts.")
    ] = False,
    efem_port: EfemPortOption = None,
    glass_ids: GlassIdsOption = False,
    fault: FaultOption = None,
    fault_time: FaultTimeOption = None,
    _: ListFaultsOption = False,
) -> None:
    """Play a GEM tool. It starts its lots when a host has set it up."""
    with clear_errors():
        config = _tool_file(kind)
    if kind != Kind.GEM300 and (fault or glass_ids or efem_port is not None or fault_time is not None):
        raise typer.BadParameter(
            f"--fault, --fault-time, --efem-port and --glass-ids are for `eap sim gem300`, not for {kind}."
        )
    if wait and kind != Kind.BONDER:
        raise typer.BadParameter(f"--wait is for `eap sim bonder`, not for {kind}.")
    if efem_port is not None and pty:
        raise typer.BadParameter("--pty is one line, and --efem-port asks for two. Use --secs1.")
    if efem_port and efem_port == (5000 if port is None else port) and not active:
        raise typer.BadParameter(f"the tool has port {efem_port}. Give --efem-port another.")
    faults = read_faults(fault or [])
    if config:
        # Never the file's host: that is the real tool.
        if not (active or secs1 or pty):
            secs1 = config.link.type == "secs1"
            active = isinstance(config.link, HsmsLink) and config.link.mode == "passive"
        if isinstance(config.link, Secs1Line) and config.link.device and not pty:
            raise typer.BadParameter(
                "this tool is on a serial port. Say with --pty where to put its stand-in."
            )
        port = config.link.port if port is None else port
        device_id = config.link.device_id if device_id is None else device_id

    id, tools_port = device_id or 0, 5000 if port is None else port
    open_end = partial(tools_end, host, device_id=id, active=active, secs1=secs1, pty=pty)
    advice = f"Its tool file needs `profile: sim-{kind}`."

    async def play(stop: asyncio.Event) -> None:
        tool = (
            FileTool(config, device_id=id, seed=seed)
            if config
            else _TOOLS[Kind(kind)](device_id=id, seed=seed)
        )
        async with open_end(tools_port) as (link, where):
            typer.echo(f"{config.id} {where}." if config else f"A {kind} {where}. {advice}")
            work = tool.await_host if wait and isinstance(tool, Bonder) else tool.work
            await first_of(wait_for_event(stop, duration), tool.run(link), work(pace))

    async def play_line(stop: asyncio.Event) -> None:
        line = make_line(efem_port is not None, id, seed, glass_ids, faults, fault_time)
        ends = [(f"A {kind}", line.tool, tools_port)]
        if efem_port is not None:
            ends.append(("Its EFEM", line.efem, efem_port))
        async with contextlib.AsyncExitStack() as stack:
            links = {}
            for name, equipment, its_port in ends:
                links[equipment], where = await stack.enter_async_context(open_end(its_port))
                typer.echo(f"{name} {where}. {advice}")
            running = (equipment.run(link) for equipment, link in links.items())
            await first_of(
                wait_for_event(stop, duration), *running, line.work(pace), keep_loading(line, pace)
            )

    configure_logging()
    with clear_errors():
        run_until_signal(play_line if kind == Kind.GEM300 else play)
