"""`eap replay`"""

import asyncio
from collections.abc import Iterable
from typing import Annotated

import typer

from eap.cli.common import FAILED, clear_errors, run_until_signal
from eap.cli.options import EncodingOption
from eap.cli.sim import ActiveOption, HostOption, PtyOption, Secs1Option, tools_end
from eap.cli.sml import BinaryOption, Commentary, SmlPath, radix_for
from eap.commission.replay import TOOLS_OWN, Player
from eap.commission.sml_file import open_sml
from eap.config.problems import suggest
from eap.secs.sml_reader.headers import Direction
from eap.secs.sml_reader.tolerant import Found
from eap.station.logs import configure_logging
from eap.tasks import first_of


def _look_through(log: Iterable[Found], tool: str | None) -> Direction | None:
    """Gives the direction in which the log shows the tool's messages."""
    tools: dict[str, None] = {}
    sides: dict[Direction | None, None] = {}
    for found in log:
        tools |= {str(found.tags["Tool"]): None} if "Tool" in found.tags else {}
        sides |= {found.direction: None} if found.message.name in TOOLS_OWN else {}
    if (tool is None and len(tools) > 1) or (tool is not None and tool not in tools):
        fix = suggest(tool or "", tools, "" if tools else "It names no tools; leave this out.")
        raise typer.BadParameter(f"say which tool of the log to play. {fix}", param_hint="--tool")
    if not sides:
        typer.echo("eap: the log holds no event, alarm or trace to play.", err=True)
        raise typer.Exit(FAILED)
    return next(iter(sides)) if len(sides) == 1 else None


def replay(
    path: SmlPath,
    host: HostOption = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 5000,
    active: ActiveOption = False,
    secs1: Secs1Option = False,
    pty: PtyOption = None,
    device_id: Annotated[int, typer.Option(min=0, max=32767)] = 0,
    speed: Annotated[float, typer.Option(min=0.001, help="2 is twice the log's pace.")] = 1,
    fast: Annotated[bool, typer.Option("--fast", help="As fast as the host acknowledges.")] = False,
    tool: Annotated[str | None, typer.Option(help="Which tool, for an `eap log` of several.")] = None,
    binary: BinaryOption = None,
    encoding: EncodingOption = None,
) -> None:
    """Play the tool's side of a log to a host, once that has set it up."""

    async def play(stop: asyncio.Event) -> None:
        log = (each for each in file if isinstance(each, Found) and tool in (None, each.tags.get("Tool")))

        async def to_the_end() -> None:
            await player.play(log, None if fast else speed)
            if player.session:
                await player.session.channel.close()

        async with tools_end(host, port, device_id, active=active, secs1=secs1, pty=pty) as (link, where):
            typer.echo(f"The replay {where}.")
            await first_of(stop.wait(), to_the_end(), player.run(link))

    configure_logging()
    with clear_errors(), open_sml(path, encoding or "utf-8", radix_for(binary)) as file:
        player = Player(device_id, _look_through(Commentary(path, file), tool))
        run_until_signal(play)
    typer.echo("; ".join(f"{count} {what}" for what, count in player.tally.items()) or "Nothing was sent")
