"""`eap backup` and `eap restore`"""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from eap.cli.common import StationFile, clear_errors
from eap.cli.display import progress, size
from eap.config.station import load_station
from eap.store import backup as copies
from eap.store.files import StoreError


def backup(
    station_file: StationFile,
    target: Annotated[
        Path, typer.Argument(help="A new file, or a folder for one that is named by the time.")
    ],
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Copy the store as of one moment, whether or not the daemon runs."""
    with clear_errors():
        store = load_station(station_file, "store").store.path
        if target.is_dir():
            target /= f"{store.stem}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.db"
        if target.exists() and not (force and target.is_file()):
            raise StoreError(f"{target} exists. Name another file, or add --force.")
        with progress("Copying") as show:
            copies.back_up(store, target, show)
        typer.echo(f"Backed up to {target} ({size(target.stat().st_size)}).")


def restore(
    station_file: StationFile, source: Annotated[Path, typer.Argument(help="A file from `eap backup`.")]
) -> None:
    """Put a backup in the store's place, while the daemon is stopped. The old store is kept beside it."""
    with clear_errors():
        store = load_station(station_file, "store").store.path
        with progress("Copying") as show:
            aside = copies.restore(source, store, show)
        typer.echo(f"Restored {store}." + (f" The store that was there is now {aside}." if aside else ""))
