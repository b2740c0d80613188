"""`eap import`"""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from eap.cli.common import clear_errors
from eap.cli.options import check_encoding
from eap.commission.lists.columns import COLUMN_WORDS
from eap.commission.lists.importer import Choices, Importer


class Section(StrEnum):
    VARIABLES = "variables"
    EVENTS = "events"
    ALARMS = "alarms"


class Ids(StrEnum):
    DECIMAL = "decimal"
    HEX = "hex"
    TEXT = "text"


def _columns(given: str | None) -> list[str]:
    words = [each.strip().lower().strip("-") for each in given.split(",")] if given else []
    if words and (words.count("id") != 1 or not set(words) <= {"", *COLUMN_WORDS}):
        cause = f"give one id, and for each other column - or one of {', '.join(COLUMN_WORDS[1:])}."
        raise typer.BadParameter(cause, param_hint="--columns")
    return words


def import_list(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="The vendor's list: xlsx, xls, CSV or text.")],
    section: Annotated[Section, typer.Option("--as", case_sensitive=False, help="What to take from it.")],
    sheet: Annotated[list[str] | None, typer.Option(help="Only this sheet; may be repeated.")] = None,
    columns: Annotated[
        str | None, typer.Option(help="What each column holds, such as -,id,name,unit.")
    ] = None,
    ids: Annotated[Ids | None, typer.Option(help="How to read an id such as 03E9.")] = None,
    encoding: Annotated[
        str | None, typer.Option(callback=check_encoding, help="Of a text file that is not Unicode.")
    ] = None,
) -> None:
    """Print a section of a tool file from a vendor's list. It says how it read it, and what it left out."""
    with clear_errors():
        importer = Importer(path, Choices(section, sheet or (), _columns(columns), ids, encoding))
        for note in sorted([*importer.account, *importer.notes], key=lambda each: each.place):
            typer.echo(note, err=True)
        sys.stdout.buffer.write(("\n".join(importer.lines()) + "\n").encode())
        sys.stdout.flush()
        typer.echo(f"{len(importer.entries)} {section} imported.", err=True)
