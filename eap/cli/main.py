"""The entry point."""

import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from eap.cli import (
    backup,
    check,
    demo,
    discover,
    events,
    export,
    importing,
    log,
    qualify,
    replay,
    report,
    run,
    schema,
    send,
    sim,
    sml,
    status,
)

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

for command in (run.run, check.check, events.events, send.send, sim.sim, demo.demo):
    app.command()(command)
app.command("import", rich_help_panel="Commissioning")(importing.import_list)
for aid in (discover.discover, qualify.qualify, log.log, sml.sml, replay.replay, schema.schema):
    app.command(rich_help_panel="Commissioning")(aid)
for chore in (status.status, report.report, export.export, backup.backup, backup.restore):
    app.command(rich_help_panel="Operation")(chore)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"eap {version('eap')}")
        raise typer.Exit


@app.callback()
def main(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """An open station controller: the SECS/GEM host of many tools, into SQLite, out to MQTT."""
    # A tool's text may be in any script, and the locale may be plain ASCII.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
