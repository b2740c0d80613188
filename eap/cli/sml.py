"""`eap sml`"""

import json
import sys
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from eap.cli.common import FAILED, clear_errors
from eap.cli.options import EncodingOption
from eap.commission.sml_file import SmlFile, open_sml
from eap.secs.sml import format_message
from eap.secs.sml_reader.cursor import SmlError
from eap.secs.sml_reader.tolerant import Found
from eap.secs.sml_reader.words import Radix


class Binary(StrEnum):
    HEX = "hex"
    DECIMAL = "decimal"


SmlPath = Annotated[
    Path, typer.Argument(metavar="FILE", help="SML, or a log that holds it; - for standard input.")
]
BinaryOption = Annotated[
    Binary | None,
    typer.Option(help="How to read <B 10>. Without this, the file's other values and its dialect decide."),
]


class Commentary:
    """Passes a file's messages on, and says on standard error what was doubtful or unreadable."""

    def __init__(self, path: Path, file: SmlFile) -> None:
        self._path, self._file = path, file
        self.read = self.unreadable = 0

    def __iter__(self) -> Iterator[Found]:
        said: set[Radix] = set()
        if line := self._file.ambiguous_line:
            self._say(
                line,
                "this is read as --encoding says. If it is UTF-8, save it with a byte-order mark",
            )
        for found in self._file:
            if isinstance(found, SmlError):
                self.unreadable += 1
                self._say(found.line, found.cause)
                continue
            for note in found.notes:
                self._say(note.line, f"warning: {note.cause}")
            for radix in found.radixes - said:
                said.add(radix)
                self._say(
                    found.line, f"binary values without 0x are read as {radix.name.lower()}; see --binary"
                )
            self.read += 1
            yield found

    def _say(self, line: int, text: str) -> None:
        typer.echo(f"{self._path}:{line}: {text}", err=True)


def radix_for(binary: Binary | None) -> Radix | None:
    return Radix[binary.name] if binary else None


def sml(
    path: SmlPath,
    as_json: Annotated[
        bool, typer.Option("--json", help="One line per message, with its body as hex.")
    ] = False,
    binary: BinaryOption = None,
    encoding: EncodingOption = None,
) -> None:
    """Read SML in any dialect, and print it as plain SML or as bytes. Exits 1 if a message is left out."""
    with clear_errors(), open_sml(path, encoding or "utf-8", radix_for(binary)) as file:
        commentary = Commentary(path, file)
        for found in commentary:
            message = found.message
            header = {"stream": message.stream, "function": message.function, "wait": message.wait}
            print(json.dumps({**header, "hex": message.body.hex()}) if as_json else format_message(message))
        sys.stdout.flush()
        typer.echo(f"{commentary.read} message(s) read, {commentary.unreadable} left out.", err=True)
        if commentary.unreadable or not commentary.read:
            raise typer.Exit(FAILED)
