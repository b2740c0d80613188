"""`eap schema`"""

import json
from typing import Annotated, Literal

import typer

from eap.config.schema import json_schema


def schema(
    kind: Annotated[Literal["tool", "station"], typer.Argument(help="The kind of file.")] = "tool",
) -> None:
    """Print the JSON Schema of a tool file or of the station file, for an editor."""
    typer.echo(json.dumps(json_schema(kind), indent=2))
