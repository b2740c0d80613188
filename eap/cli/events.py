"""`eap events`"""

import sys
from typing import Annotated

import msgspec
import typer

from eap.cli.common import StationFile, clear_errors
from eap.config.station import load_station
from eap.events.summary import summarise
from eap.store.queries import all_events
from eap.store.store import read_store


def events(
    station_file: StationFile,
    as_json: Annotated[
        bool, typer.Option("--json", help="One event per line, exactly as published.")
    ] = False,
    tool: Annotated[str | None, typer.Option(help="Only this tool.")] = None,
    kind: Annotated[str | None, typer.Option(help="Only this kind: lot, bin, alarm, trace, ...")] = None,
    lot: Annotated[str | None, typer.Option(help="Only this lot.")] = None,
    after: Annotated[int, typer.Option(min=0, max=2**62, help="Only after this sequence number.")] = 0,
) -> None:
    """Print the stored events, oldest first, whether or not the daemon runs."""
    with clear_errors(), read_store(load_station(station_file, "store").store.path) as db:
        for stored in all_events(db, after, tool=tool, kind=kind, lot=lot):
            line = stored.payload()
            if not as_json:
                event = msgspec.json.decode(line)
                line = f"{stored.sequence:>7} {event['time']} {summarise(event)}".encode()
            sys.stdout.buffer.write(line + b"\n")
        sys.stdout.flush()
