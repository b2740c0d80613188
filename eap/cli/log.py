"""`eap log`"""

import contextlib
import re
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, Final

import typer

from eap.cli.common import StationFile, clear_errors
from eap.commission.traffic import format_stored
from eap.config.problems import ConfigError, suggest
from eap.config.station import load_station
from eap.config.tool import ToolConfig
from eap.events.model import to_ms
from eap.station.load import load
from eap.store.store import read_store
from eap.store.traffic import Selection, message_span, messages

_POLL_SECONDS: Final = 0.2
_UNITS: Final = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days"}
_TIME_HELP: Final = (
    "A time such as 2030-01-02T03:04, in this PC's zone unless it has one; or an age such as 10m or 2h."
)


def _moment(text: str | None, option: str) -> int | None:
    if text is None:
        return None
    if age := re.fullmatch(r"([0-9]{1,5})([smhd])", text):
        return to_ms(datetime.now(UTC) - timedelta(**{_UNITS[age[2]]: int(age[1])}))
    try:
        return to_ms(datetime.fromisoformat(text).astimezone())
    except (ValueError, OverflowError):
        raise typer.BadParameter(f"{text} is not understood. {_TIME_HELP}", param_hint=option) from None


def _kind(text: str) -> tuple[int, int | None]:
    found = re.fullmatch(r"S([0-9]{1,3})(?:F([0-9]{1,3}))?", text.strip().upper())
    if not found:
        raise typer.BadParameter(f"{text} is no message. Write it like S6F11 or S6.", param_hint="--message")
    return int(found[1]), int(found[2]) if found[2] else None


def _tools(station_file: Path) -> dict[str, ToolConfig]:
    try:
        return load(station_file).tools
    except ConfigError:
        typer.echo("eap: some names are missing, since the files do not pass `eap check`.", err=True)
        return {}


def log(
    station_file: StationFile,
    tool: Annotated[str | None, typer.Option(help="Only this tool.")] = None,
    since: Annotated[str | None, typer.Option(help=_TIME_HELP)] = None,
    until: Annotated[str | None, typer.Option(help="As --since.")] = None,
    message: Annotated[list[str] | None, typer.Option(help="Only these, such as S6F11 or S5,S9.")] = None,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Print new messages as they come.")] = False,
) -> None:
    """Print the stored traffic as SML, whether or not the daemon runs."""
    kinds = tuple(_kind(each) for given in message or () for each in given.split(","))
    selection = Selection(tool, _moment(since, "--since"), _moment(until, "--until"), kinds)
    with (
        contextlib.suppress(KeyboardInterrupt),
        clear_errors(),
        read_store(load_station(station_file, "store").store.path) as db,
    ):
        tools = _tools(station_file)
        if tool and tools and tool not in tools:
            typer.echo(f"eap: the station has no tool {tool} now. {suggest(tool, tools)}", err=True)
        after, last = message_span(db)
        if follow and since is None:
            after = last
        while True:
            for stored in messages(db, selection, after, last):
                print(format_stored(db, stored, tools))
            sys.stdout.flush()
            if not follow:
                return
            time.sleep(_POLL_SECONDS)
            after, last = last, message_span(db)[1]
