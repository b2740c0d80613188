"""`eap sim`"""

import asyncio
import contextlib
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from eap.cli.common import clear_errors, run_until_signal
from eap.link.channel import Link
from eap.link.hsms.active import ActiveLink
from eap.link.hsms.core import HsmsSettings
from eap.link.hsms.passive import PassiveLink, PassivePort
from eap.link.secs1.settings import Secs1Settings
from eap.sim.bonder import Bonder
from eap.sim.handler import Handler
from eap.sim.inspector import Inspector
from eap.sim.lines import PtyLine, TerminalServer
from eap.sim.sorter import Sorter
from eap.sim.tester import Tester
from eap.station.logs import configure_logging
from eap.tasks import first_of, wait_for_event


class Kind(StrEnum):
    SORTER = "sorter"
    BONDER = "bonder"
    HANDLER = "handler"
    TESTER = "tester"
    INSPECTOR = "inspector"


_TOOLS: dict[Kind, type[Sorter | Bonder | Handler | Tester | Inspector]] = {
    Kind.SORTER: Sorter,
    Kind.BONDER: Bonder,
    Kind.HANDLER: Handler,
    Kind.TESTER: Tester,
    Kind.INSPECTOR: Inspector,
}


def sim(
    kind: Annotated[Kind, typer.Argument(help="The kind of tool.")] = Kind.SORTER,
    host: Annotated[
        str, typer.Option(help="The address to listen on, or with --active to connect to.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 5000,
    active: Annotated[bool, typer.Option("--active", help="Connect to a passive host.")] = False,
    secs1: Annotated[
        bool, typer.Option("--secs1", help="Speak SECS-I on the port, like a terminal server.")
    ] = False,
    pty: Annotated[Path | None, typer.Option(help="Speak SECS-I on a new pty, linked at this path.")] = None,
    device_id: Annotated[int, typer.Option(min=0, max=32767)] = 0,
    pace: Annotated[float, typer.Option(min=0, help="Seconds per work cycle.")] = 0.5,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same lots.")] = 1,
    duration: Annotated[float | None, typer.Option(min=0, help="Stop after this many seconds.")] = None,
) -> None:
    """Play a GEM tool. It starts its lots when a host has set it up."""

    async def play(stop: asyncio.Event) -> None:
        tool = _TOOLS[kind](device_id=device_id, seed=seed)
        if pty or secs1:
            settings = Secs1Settings(t2=2)  # a host that starts is not heard until our ENQ has timed out
            line = PtyLine(pty, settings) if pty else TerminalServer(host, port, settings)
            with contextlib.closing(line):
                place = pty if isinstance(line, PtyLine) else f"{host}:{line.port}"
                typer.echo(f"A {kind} speaks SECS-I on {place}. Its tool file needs `profile: sim-{kind}`.")
                await first_of(wait_for_event(stop, duration), tool.run(line), tool.work(pace))
            return
        with contextlib.closing(PassivePort(host, port)) as listener:
            link: Link = ActiveLink(host, port, HsmsSettings(t5=1))
            if not active:
                link = PassiveLink(listener, kind, device_id, (), HsmsSettings())
                await listener.listen()
            doing = "connects to" if active else "listens on"
            typer.echo(f"A {kind} {doing} {host}:{listener.port}. Its tool file needs `profile: sim-{kind}`.")
            await first_of(wait_for_event(stop, duration), tool.run(link), tool.work(pace))

    if active and (pty or secs1):
        raise typer.BadParameter("--active is for HSMS")
    configure_logging()
    with clear_errors():
        run_until_signal(play)
