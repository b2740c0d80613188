"""`eap check`"""

import typer

from eap.cli.common import StationFile, clear_errors
from eap.station.load import load


def check(station_file: StationFile) -> None:
    """Check the station file and every tool file. Exits 0, or 2 with every problem."""
    with clear_errors():
        config = load(station_file)
    for warning in config.warnings:
        typer.echo(f"{warning.place}: warning: {warning.text}", err=True)
    typer.echo(f"Station {config.station.station} is valid, with {len(config.tools)} tool(s).")
    for plugin in config.plugins:
        typer.echo(f"  plug-in {plugin.name}")
    for name, cell in config.cells.items():
        typer.echo(f"  {name}: {cell.flow} cell of {', '.join(dict.fromkeys(cell.parts.values()))}")
    for tool in config.tools.values():
        counts = ", ".join(f"{len(tool.setting(key, ()))} {key}" for key in ("variables", "events", "traces"))
        typer.echo(f"  {tool.id}: {tool.link}; {counts}")
