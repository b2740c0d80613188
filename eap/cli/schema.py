"""`eap schema`"""

import json
from typing import Annotated, Literal

import typer

from eap.config.schema import json_schema
from eap.config.station import StationConfig
from eap.station.load import tool_model, vocabulary


def schema(
    kind: Annotated[Literal["tool", "station"], typer.Argument(help="The kind of file.")] = "tool",
) -> None:
    """Print the JSON Schema of a tool file or of the station file, for an editor."""
    model = tool_model() if kind == "tool" else StationConfig
    typer.echo(json.dumps(json_schema(kind, model, vocabulary()), indent=2))
