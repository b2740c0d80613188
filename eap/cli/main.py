"""The entry point."""

import importlib
import io
import os
import sys
import threading
import time
from importlib.metadata import version
from typing import Annotated, Final

import typer

from eap.terminal import guard

# By the heading in `eap --help`: each command, with its module and function.
COMMANDS: Final = {
    "Commands": {name: f"{name}.{name}" for name in ("run", "check", "events", "send", "sim", "demo")},
    "Commissioning": {
        "import": "importing.import_list",
        **{
            name: f"{name}.{name}"
            for name in ("discover", "qualify", "log", "sml", "replay", "map", "schema")
        },
    },
    "Operation": {
        **{name: f"{name}.{name}" for name in ("status", "report", "export", "user", "backup")},
        "restore": "backup.restore",
    },
}
_THREADS_SECONDS: Final = 2


def app(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        program_for(arguments)(arguments, prog_name="eap")
    except SystemExit as ended:
        if "eap.plugin" in sys.modules and threading.active_count() > 1:
            _leave_soon(ended.code if isinstance(ended.code, int) else int(ended.code is not None))
        raise


def _leave_soon(code: int) -> None:
    """Python waits at its end for every thread, and a plug-in's may never end."""

    def watch() -> None:
        time.sleep(_THREADS_SECONDS)
        sys.stdout.flush()
        os._exit(code)

    threading.Thread(target=watch, daemon=True).start()


def program_for(arguments: list[str]) -> typer.Typer:
    """Imports only the command that is asked for: all of them take a second, and the daemon's memory."""
    asked = [name for commands in COMMANDS.values() for name in commands if name in arguments[:1]]
    program = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    program.callback()(_main)
    for heading, commands in COMMANDS.items():
        for name, place in commands.items():
            if name in asked or not asked:
                module, function = place.split(".")
                command = getattr(importlib.import_module(f"eap.cli.{module}"), function)
                if isinstance(command, typer.Typer):
                    program.add_typer(command, name=name, rich_help_panel=heading)
                else:
                    program.command(name, rich_help_panel=heading)(command)
    return program


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"eap {version('eap')}")
        raise typer.Exit


def _main(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """An open station controller: the SECS/GEM host of many tools, into SQLite, out to MQTT."""
    # A tool's text may be in any script, and the locale may be plain ASCII.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.stdout, sys.stderr = guard(sys.stdout), guard(sys.stderr)
