"""`eap map`"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from eap.cli.common import clear_errors
from eap.cli.output import whole_file
from eap.config.files import read_file_bytes
from eap.events.model import to_json
from eap.reports.periods import BadQuestion
from eap.station.load import load_tool


class Target(StrEnum):
    SINF = "sinf"
    G85 = "g85"
    E142 = "e142"


def map(
    file: Annotated[Path, typer.Argument(help="SINF, G85, E142, ASCII or JSON.")],
    tool_file: Annotated[
        Path | None, typer.Option("--tool", metavar="TOOL.yaml", help="Read it with this tool's `maps`.")
    ] = None,
    sinf_zero: Annotated[str | None, typer.Option(help="Where FNLOC 0 has the notch: bottom or top.")] = None,
    notch: Annotated[
        str | None, typer.Option(help="If the file does not say: bottom, left, top or right.")
    ] = None,
    good_bins: Annotated[str | None, typer.Option(help="If the file does not say, like 1,2.")] = None,
    null_bin: Annotated[str | None, typer.Option(help="The character for no die in ASCII rows.")] = None,
    substrate: Annotated[
        str | None, typer.Option(help="Of a file with several; also the id to write.")
    ] = None,
    overlay: Annotated[str | None, typer.Option(help="Of E142 with several bin maps.")] = None,
    to: Annotated[
        Target | None, typer.Option("--to", "--format", help="Convert it.", case_sensitive=False)
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Default: standard output.")] = None,
    json: Annotated[bool, typer.Option("--json", help="Print each map as a line of JSON.")] = False,
) -> None:
    """Show how a wafer or strip map is read, or convert it."""
    # Here, so that the other commands work without this capability.
    from eap.capabilities.maps import describing, given
    from eap.capabilities.maps.formats.by_content import decoded, read_maps, write_map
    from eap.capabilities.maps.grid import MapError
    from eap.capabilities.maps.settings import Maps

    flags = {
        "sinf_zero": sinf_zero,
        "notch": notch,
        "good_bins": good_bins,
        "null_bin": null_bin,
        "overlay": overlay,
    }
    chosen: dict[str, Any] = {key: value for key, value in flags.items() if value is not None}
    with clear_errors():
        if output and to is None:
            raise BadQuestion("say with --to in which format to write it.")
        try:
            checked = Maps.model_validate(chosen)
        except ValidationError as error:
            first = error.errors()[0]
            raise BadQuestion(
                f"--{str(first['loc'][0]).replace('_', '-')}: {first['msg'].removeprefix('Value error, ')}"
            ) from None
        settings = load_tool(tool_file).of(Maps) if tool_file else checked
        settings = settings.model_copy(update={key: getattr(checked, key) for key in chosen})
        try:
            found = read_maps(decoded(read_file_bytes(file)), settings)
            found = (
                given.chosen(found, substrate)
                if substrate and len(found) > 1
                else [each.sound() for each in found]
            )
            if to is None:
                for each in found:
                    typer.echo(
                        to_json(describing.as_json(each)).decode()
                        if json
                        else "\n".join(describing.as_lines(each))
                    )
                return
            if len({each.substrate for each in found}) > 1:
                raise MapError("it has several substrates. Name one with --substrate")
            read = given.overlay_of(given.by_name(found), settings)
            id = substrate or (
                read.substrate if read.substrate and not read.substrate.isdecimal() else file.stem
            )
            text = write_map(to.value, id, read.grid, settings)
        except MapError as error:
            flag = next((key for key in flags if f"`maps.{key}`" in str(error)), None)
            raise BadQuestion(
                f"{file}: {error}." + (f" Here that is --{flag.replace('_', '-')}." if flag else "")
            ) from None
        with whole_file(output) as binary:
            binary.write(text.encode())
        for note in read.notes:
            typer.echo(f"Note: {note}.", err=True)
