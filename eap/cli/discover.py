"""`eap discover`"""

import contextlib
import sys
from typing import Annotated

import typer
import uvloop

from eap.cli import options
from eap.cli.common import clear_errors
from eap.commission.discovery import Findings, examine, tool_file
from eap.commission.probe import connected
from eap.station.links import Links
from eap.station.logs import configure_logging


def _say(text: str) -> None:
    typer.echo(text, err=True)


@options.with_link_options
def discover(
    where: options.LinkOptions,
    t5: Annotated[float | None, typer.Option("--t5", help="Seconds between attempts to connect.")] = None,
    patience: options.PatienceOption = 5,
    online: options.OnlineOption = False,
    encoding: options.EncodingOption = None,
    id: Annotated[str | None, typer.Option(help="The tool's name in the file; by default its model.")] = None,
) -> None:
    """Read a tool's lists, changing nothing on it, and print its tool file."""
    link = where.as_keys(t5=t5)
    config = options.bare_tool(id or "TOOL", link, encoding)

    async def read() -> Findings:
        _say(f"connecting: {config.link}")
        with contextlib.closing(Links()) as links:
            async with connected(
                config, links.for_tool(config), may_go_online=online, patience=patience
            ) as probe:
                findings = await examine(probe, _say)
        if count := probe.turned_down.total():
            _say(
                f"The tool sent {count} report(s) meanwhile. Nothing stores them, so they were not accepted."
            )
        return findings

    configure_logging()
    with clear_errors(), options.naming_the_stage():
        sys.stdout.buffer.write(tool_file(uvloop.run(read()), id, link, encoding).encode())
        sys.stdout.flush()
