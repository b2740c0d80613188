"""`eap report`"""

from enum import StrEnum
from typing import Annotated, Any, Final

import typer

from eap.cli.common import StationFile, clear_errors
from eap.cli.display import duration, percent, plain, table, terminal
from eap.cli.output import text_file
from eap.clock import now_ms
from eap.config.station import load_station
from eap.events.model import to_json
from eap.reports import figures
from eap.reports.export import write_csv
from eap.reports.periods import day_at, read_day
from eap.store.store import read_store

_PARETO: Final = 10
_STATE_HEADS: Final = (
    ">Productive",
    ">Standby",
    ">Engin.",
    ">Sched. down",
    ">Unsch. down",
    ">Non-sched.",
    ">Unknown",
)
_FIGURE_HEADS: Final = (
    ">Avail.",
    ">Util.",
    ">Failures",
    ">MTBF",
    ">MTTR",
    ">Units",
    ">UPH",
    ">Yield",
    ">Lots",
    ">Cycle",
)


class Grouping(StrEnum):
    TOOL = "tool"
    DAY = "day"
    SHIFT = "shift"


def report(
    station_file: StationFile,
    first: Annotated[str | None, typer.Option("--from", help="The first day. Default: the last.")] = None,
    last: Annotated[
        str | None, typer.Option("--to", help="The last day, like 2030-01-31. Default: today.")
    ] = None,
    by: Annotated[
        Grouping, typer.Option(help="A row per tool, or per tool and day or shift.")
    ] = Grouping.TOOL,
    tool: Annotated[str | None, typer.Option(help="Only this tool.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="As the JSON API gives it.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="The rows, for a spreadsheet.")] = False,
) -> None:
    """Report E10 times, reliability, output and alarms, whether or not the daemon runs."""
    with clear_errors():
        station = load_station(station_file, "store", "reports")
        last_day = read_day(last) if last else day_at(station.reports, now_ms())
        first_day = read_day(first) if first else last_day
        with read_store(station.store.path, current=True) as db:
            found = figures.report(db, station.reports, first_day, last_day, by.value, tool, now_ms())
        if as_json:
            typer.echo(to_json(found))
        elif as_csv:
            rows = [
                row | {f"{state}_s": each for state, each in row["seconds"].items()} for row in found["rows"]
            ]
            with text_file(None, for_spreadsheet=True) as file:
                write_csv([name for name in (rows or [{}])[0] if name != "seconds"], rows, file)
        else:
            _show(found)


def _show(found: dict[str, Any]) -> None:
    out, rows = terminal(), found["rows"]
    out.print(
        plain(f"{found['from']} to {found['to']}, {found['timezone'] or 'local time'}\n".strip(), "bold")
    )
    if not rows:
        out.print("Nothing is on record for these days.")
        return
    keys = ("tool", "day", "shift")[: list(Grouping).index(found["by"]) + 1]
    heads = [each.capitalize() for each in keys]
    times = ([*map(row.get, keys), *map(duration, row["seconds"].values())] for row in rows)
    out.print(table("Time in each E10 state", [*heads, *_STATE_HEADS], times))
    results = ([*map(row.get, keys), *_figures(row)] for row in rows)
    out.print(table("Reliability and output", [*heads, *_FIGURE_HEADS], results))
    if declared := [
        (*map(each.get, ("tool", "state", "text", "since", "until")), duration(each["seconds"]))
        for each in found["declared"]
    ]:
        out.print(table("Declared states", ("Tool", "State", "Reason", "Since", "Until", ">Time"), declared))
    for title, alarms in (("count", found["alarms"]), ("downtime", figures.by_downtime(found["alarms"]))):
        lines = [
            (
                *map(each.get, ("tool", "alid", "text", "count")),
                duration(each["downtime_s"]),
                duration(each["active_s"]),
            )
            for each in alarms[:_PARETO]
        ]
        if lines:
            out.print(
                table(
                    f"Alarms by {title}", ("Tool", "Alarm", "Text", ">Count", ">Downtime", ">Set for"), lines
                )
            )


def _figures(row: dict[str, Any]) -> list[object]:
    return [
        percent(row["availability"]),
        percent(row["utilisation"]),
        row["failures"],
        duration(row["mtbf_s"]),
        duration(row["mttr_s"]),
        row["units"],
        f"{row['units_per_hour']:.0f}",
        percent(row["yield"]),
        row["lots"],
        duration(row["cycle_time_s"]),
    ]
