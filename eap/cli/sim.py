"""`eap sim`"""

import asyncio
import contextlib
from enum import StrEnum
from typing import Annotated

import typer

from eap.cli.common import clear_errors, run_until_signal
from eap.link.channel import Link
from eap.link.hsms.active import ActiveLink
from eap.link.hsms.core import HsmsSettings
from eap.link.hsms.passive import PassiveLink, PassivePort
from eap.sim.sorter import Sorter
from eap.station.logs import configure_logging
from eap.tasks import first_of, wait_for_event


class Kind(StrEnum):
    SORTER = "sorter"


def sim(
    kind: Annotated[Kind, typer.Argument(help="The kind of tool.")] = Kind.SORTER,
    host: Annotated[
        str, typer.Option(help="The address to listen on, or with --active to connect to.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 5000,
    active: Annotated[bool, typer.Option("--active", help="Connect to a passive host.")] = False,
    device_id: Annotated[int, typer.Option(min=0, max=32767)] = 0,
    pace: Annotated[float, typer.Option(min=0, help="Seconds per work cycle.")] = 0.5,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same lots.")] = 1,
    duration: Annotated[float | None, typer.Option(min=0, help="Stop after this many seconds.")] = None,
) -> None:
    """Play a GEM tool. It starts its lots when a host has set it up."""

    async def play(stop: asyncio.Event) -> None:
        tool = Sorter(device_id=device_id, seed=seed)
        with contextlib.closing(PassivePort(host, port)) as listener:
            link: Link = ActiveLink(host, port, HsmsSettings(t5=1))
            if not active:
                link = PassiveLink(listener, kind, device_id, (), HsmsSettings())
                await listener.listen()
            doing = "connects to" if active else "listens on"
            typer.echo(f"A {kind} {doing} {host}:{listener.port}. Its tool file needs `profile: sim-{kind}`.")
            await first_of(wait_for_event(stop, duration), tool.run(link), tool.work(pace))

    configure_logging()
    with clear_errors():
        run_until_signal(play)
