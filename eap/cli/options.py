"""The options of the commands that reach a tool without a station."""

import contextlib
from collections.abc import Iterator
from typing import Annotated, Any

import typer
from pydantic import TypeAdapter, ValidationError

from eap.cli.common import FAILED
from eap.config.fields import Encoding
from eap.config.problems import Place, Problem
from eap.config.tool import ToolConfig
from eap.config.tree import Map
from eap.config.validation import validate
from eap.link.errors import LinkDown


def check_encoding(name: str | None) -> str | None:
    try:
        return name and TypeAdapter[str](Encoding).validate_python(name)
    except ValidationError as error:
        raise typer.BadParameter(str(error.errors()[0]["ctx"]["error"])) from None


EncodingOption = Annotated[
    str | None,
    typer.Option(
        callback=check_encoding, help="Of the tool's text: utf-8, gbk, big5, euc-kr, shift_jis, ..."
    ),
]
HostOption = Annotated[str | None, typer.Option(help="The tool's address; with --passive, this PC's.")]
PortOption = Annotated[int | None, typer.Option(help="Its TCP port.")]
PassiveOption = Annotated[bool, typer.Option("--passive", help="Wait for an active HSMS tool to connect.")]
Secs1Option = Annotated[
    bool, typer.Option("--secs1", help="The address is a terminal server with SECS-I behind it.")
]
DeviceOption = Annotated[str | None, typer.Option(help="The serial port of a SECS-I tool.")]
BaudOption = Annotated[int | None, typer.Option(help="The speed of that port.")]
DeviceIdOption = Annotated[int, typer.Option(help="The tool's device id.")]
T3Option = Annotated[float | None, typer.Option("--t3", help="Seconds to wait for a reply.")]
PatienceOption = Annotated[
    float,
    typer.Option(min=0.01, help="Seconds after which a message that the tool passes over counts as ignored."),
]
OnlineOption = Annotated[
    bool,
    typer.Option("--online", help="Ask a tool that is off line to go on line, and put it back afterwards."),
]


def link_keys(*, passive: bool, secs1: bool, **keys: Any) -> dict[str, Any]:
    """The options as the `link` of a tool file."""
    if keys["device"] is None and (keys["port"] is None or (keys["host"] is None and not passive)):
        raise typer.BadParameter("say where the tool is: --host and --port, or --device.")
    kind = {"type": "secs1"} if secs1 or keys["device"] else {"type": "hsms", "mode": "active"}
    kind |= {"mode": "passive"} if passive else {}
    return kind | {key: value for key, value in keys.items() if value is not None}


def bare_tool(id: str, link: dict[str, Any], encoding: str | None) -> ToolConfig:
    """Somebody is waiting, so it tries again sooner than the daemon would."""
    tree = Map(Place("the options"))
    tree.update(id=id, link={"t5": 1, **link}, encoding=encoding)
    problems: list[Problem] = []
    tool = validate(ToolConfig, tree, problems)
    if tool is None:
        raise typer.BadParameter(" ".join(each.text for each in problems))
    return tool


@contextlib.contextmanager
def naming_the_stage() -> Iterator[None]:
    try:
        yield
    except LinkDown as error:
        typer.echo(f"eap: failed at the stage {error.stage}: {error}", err=True)
        raise typer.Exit(FAILED) from None
