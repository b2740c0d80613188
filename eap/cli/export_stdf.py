"""`eap export STATION.yaml stdf`"""

import re
import sqlite3
import sys
from pathlib import Path
from typing import TYPE_CHECKING, cast

import typer

from eap.cli.display import progress
from eap.cli.output import whole_file
from eap.config.problems import suggest
from eap.reports.periods import BadQuestion
from eap.reports.stdf.lot_file import LotFile, Source
from eap.reports.stdf.visits import visits
from eap.secs.shapes import id_key
from eap.station.load import Config, load
from eap.store.store import read_store

if TYPE_CHECKING:
    from eap.flows.test_cell.settings import TestCellConfig


def export_stdf(
    station_file: Path, output: Path | None, tool: str | None, lot: str | None, visit: str | None
) -> None:
    if tool is None or lot is None:
        raise BadQuestion("an STDF file is one lot on one tool or cell. Give --lot and --tool.")
    if visit not in (None, "all") and not re.fullmatch(r"[1-9][0-9]{0,8}", str(visit)):
        raise BadQuestion("--visit takes a number from 1, or all.")
    if output is None and sys.stdout.isatty():
        raise BadQuestion("STDF is not text. Name a file with -o.")
    config = load(station_file)
    with read_store(config.station.store.path, current=True) as db:
        source = _source(config, db, tool, lot)
        lot_file = LotFile(db, source, lot, visit)
        with whole_file(output) as file, progress("Exporting") as show:
            try:
                lot_file.write(file, show)
            except sqlite3.OperationalError as error:
                fix = "It needs room for a temporary file; TMPDIR says where."
                raise BadQuestion(f"the export failed: {error}. {fix}") from None
    typer.echo(f"Exported {lot_file.units} unit(s) of {lot} on {source.tool}.", err=True)
    for note in dict.fromkeys(lot_file.notes):
        typer.echo(note, err=True)


def _source(config: Config, db: sqlite3.Connection, tool: str, lot: str) -> Source:
    timezone = config.station.reports.timezone
    for id, cell in config.cells.items():
        # What a cell has sent to the handler counts, not all that its tester has said.
        if (tester := cell.parts.get("tester")) and (tool == id or (tool == tester and visits(db, id, lot))):
            test_cell = cast("TestCellConfig", cell)
            return Source(id, tester, test_cell.passing(config.tools), test_cell.tester_sites, timezone)
    known = [*config.tools, *config.cells]
    if tool not in known and not db.execute("SELECT 1 FROM topics WHERE tool = ?", (tool,)).fetchone():
        raise BadQuestion(f"there is no tool or cell `{tool[:80]}`. {suggest(tool, known)}")
    pass_bins = config.tools[tool].setting("pass_bins", ()) if tool in config.tools else ()
    return Source(tool, tool, {str(id_key(each)) for each in pass_bins}, timezone=timezone)
