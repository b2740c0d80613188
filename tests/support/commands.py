"""The command line, without the cost of a process."""

import asyncio

from typer.testing import CliRunner

from eap.cli.main import program_for
from eap.station.load import load_tool
from tests.support.floor import eap


def invoke(*arguments, **options):
    words = list(map(str, arguments))
    return CliRunner().invoke(program_for(words), words, catch_exceptions=False, **options)


async def run(*arguments, **options):
    """A real process, beside the tools on this loop."""
    return await asyncio.to_thread(eap, *arguments, **options)


def link_of(floor):
    return load_tool(floor.folder / "tools" / "0.yaml").link
