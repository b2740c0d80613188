"""`eap export`"""

import contextlib
import io
import os
import sys
from collections.abc import Iterator
from datetime import timedelta
from enum import StrEnum
from pathlib import Path
from typing import Annotated, TextIO

import typer

from eap.cli.common import StationFile, clear_errors
from eap.cli.display import progress
from eap.config.load import load_station
from eap.config.problems import suggest
from eap.reports.export import TABLES, Choice, columns, rows, write_csv, write_json_lines
from eap.reports.periods import BadQuestion, day_start, read_day
from eap.store.files import is_part_of
from eap.store.store import read_store


class Format(StrEnum):
    CSV = "csv"
    JSONL = "jsonl"


def export(
    station_file: StationFile,
    what: Annotated[str, typer.Argument(metavar="[TABLE]", help=f"One of: {', '.join(TABLES)}.")] = "events",
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Default: standard output.")] = None,
    format: Annotated[Format | None, typer.Option(help="Default: by the file's name, else csv.")] = None,
    first: Annotated[str | None, typer.Option("--from", help="The first day, like 2030-01-31.")] = None,
    last: Annotated[str | None, typer.Option("--to", help="The last day.")] = None,
    tool: Annotated[str | None, typer.Option(help="Only this tool.")] = None,
    lot: Annotated[str | None, typer.Option(help="Only this lot.")] = None,
) -> None:
    """Write a table as CSV or JSON Lines, whether or not the daemon runs."""
    with clear_errors():
        if what not in TABLES:
            raise BadQuestion(f"there is no table `{what}`. {suggest(what, TABLES)}")
        station = load_station(station_file, "store", "reports")
        if output and is_part_of(output, station.store.path):
            raise BadQuestion(f"{output} is a file of the store itself. Name another.")
        start = day_start(station.reports, read_day(first)) if first else None
        end = day_start(station.reports, read_day(last) + timedelta(days=1)) if last else None
        by_name = output and output.suffix.lower() in (".jsonl", ".ndjson", ".json")
        as_json = format is Format.JSONL if format else by_name
        with read_store(station.store.path, current=True) as db:
            names = columns(db, what)
            if lot is not None and "lot" not in names:
                raise BadQuestion(f"`{what}` has no lots. Leave out --lot.")
            # The byte-order mark is how a spreadsheet knows UTF-8.
            with _opened(output, "utf-8" if as_json else "utf-8-sig") as file, progress("Exporting") as show:
                found = rows(db, what, Choice(tool, lot, start, end), show)
                count = write_json_lines(found, file) if as_json else write_csv(names, found, file)
        typer.echo(f"Exported {count} row(s) of {what}.", err=True)


@contextlib.contextmanager
def _opened(path: Path | None, encoding: str) -> Iterator[TextIO]:
    """A file appears only when it is whole."""
    if path is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        yield sys.stdout
        sys.stdout.flush()
        return
    # A pipe or a device is written to, never replaced.
    partial = (
        path if path.exists() and not path.is_file() else path.with_name(f"{path.name}.partial-{os.getpid()}")
    )
    try:
        with partial.open("w", encoding=encoding, newline="") as file:
            yield file
        if partial != path:
            partial.replace(path.resolve())
    except OSError as error:
        raise BadQuestion(f"cannot write {path}: {error.strerror}.") from None
    finally:
        if partial != path:
            partial.unlink(missing_ok=True)
