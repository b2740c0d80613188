"""`eap export`"""

from datetime import timedelta
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Final

import typer

from eap.cli.common import StationFile, clear_errors
from eap.cli.display import progress
from eap.cli.export_stdf import export_stdf
from eap.cli.output import text_file
from eap.config.problems import suggest
from eap.config.station import load_station
from eap.reports.export import TABLES, Choice, columns, rows, write_csv, write_json_lines
from eap.reports.periods import BadQuestion, day_start, read_day
from eap.store.files import is_part_of
from eap.store.store import read_store

_WHAT: Final = (*TABLES, "stdf")


class Format(StrEnum):
    CSV = "csv"
    JSONL = "jsonl"


def export(
    station_file: StationFile,
    what: Annotated[str, typer.Argument(metavar="[TABLE]", help=f"One of: {', '.join(_WHAT)}.")] = "events",
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Default: standard output.")] = None,
    format: Annotated[Format | None, typer.Option(help="Default: by the file's name, else csv.")] = None,
    first: Annotated[str | None, typer.Option("--from", help="The first day, like 2030-01-31.")] = None,
    last: Annotated[str | None, typer.Option("--to", help="The last day.")] = None,
    tool: Annotated[str | None, typer.Option(help="Only this tool.")] = None,
    lot: Annotated[str | None, typer.Option(help="Only this lot.")] = None,
    visit: Annotated[
        str | None,
        typer.Option(help="For stdf, of a lot that ran again: a number, or all. Default: the last."),
    ] = None,
) -> None:
    """Write a table as CSV or JSON Lines, or a lot as STDF, whether or not the daemon runs."""
    with clear_errors():
        if what not in _WHAT:
            raise BadQuestion(f"there is no table `{what}`. {suggest(what, _WHAT)}")
        station = load_station(station_file, "store", "reports")
        if output and is_part_of(output, station.store.path):
            raise BadQuestion(f"{output} is a file of the store itself. Name another.")
        if what == "stdf":
            if format or first or last:
                raise BadQuestion("an STDF file is one whole lot. Leave out --format, --from and --to.")
            export_stdf(station_file, output, tool, lot, visit)
            return
        if visit is not None:
            raise BadQuestion("--visit is only for `stdf`.")
        start = day_start(station.reports, read_day(first)) if first else None
        end = day_start(station.reports, read_day(last) + timedelta(days=1)) if last else None
        by_name = output and output.suffix.lower() in (".jsonl", ".ndjson", ".json")
        as_json = format is Format.JSONL if format else by_name
        with read_store(station.store.path, current=True) as db:
            names = columns(db, what)
            if lot is not None and "lot" not in names:
                raise BadQuestion(f"`{what}` has no lots. Leave out --lot.")
            with text_file(output, for_spreadsheet=not as_json) as file, progress("Exporting") as show:
                found = rows(db, what, Choice(tool, lot, start, end), show)
                count = write_json_lines(found, file) if as_json else write_csv(names, found, file)
        typer.echo(f"Exported {count} row(s) of {what}.", err=True)
