"""The options of the commands that reach a tool without a station."""

import contextlib
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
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
from eap.station.load import tool_model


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
PatienceOption = Annotated[
    float,
    typer.Option(min=0.01, help="Seconds after which a message that the tool passes over counts as ignored."),
]
OnlineOption = Annotated[
    bool,
    typer.Option("--online", help="Ask a tool that is off line to go on line, and put it back afterwards."),
]


@dataclass(frozen=True)
class LinkOptions:
    host: Annotated[str | None, typer.Option(help="The tool's address; with --passive, this PC's.")] = None
    port: Annotated[int | None, typer.Option(help="Its TCP port.")] = None
    passive: Annotated[bool, typer.Option("--passive", help="Wait for an active HSMS tool to connect.")] = (
        False
    )
    secs1: Annotated[
        bool, typer.Option("--secs1", help="The address is a terminal server with SECS-I behind it.")
    ] = False
    device: Annotated[str | None, typer.Option(help="The serial port of a SECS-I tool.")] = None
    baud: Annotated[int | None, typer.Option(help="The speed of that port.")] = None
    device_id: Annotated[int, typer.Option(help="The tool's device id.")] = 0
    t3: Annotated[float | None, typer.Option("--t3", help="Seconds to wait for a reply.")] = None

    def as_keys(self, **more: Any) -> dict[str, Any]:
        """The `link` of a tool file."""
        keys = vars(self) | more
        passive, secs1 = keys.pop("passive"), keys.pop("secs1")
        if self.device is None and (self.port is None or (self.host is None and not passive)):
            raise typer.BadParameter("say where the tool is: --host and --port, or --device.")
        kind = {"type": "secs1"} if secs1 or self.device else {"type": "hsms", "mode": "active"}
        kind |= {"mode": "passive"} if passive else {}
        return kind | {key: value for key, value in keys.items() if value is not None}


def with_link_options(command: Callable[..., None]) -> Callable[..., None]:
    """Typer gets the fields of LinkOptions as options, and the command gets them as its first parameter."""
    ours, (_, *own) = (inspect.signature(each).parameters.values() for each in (LinkOptions, command))

    def run(**given: Any) -> None:
        command(LinkOptions(**{each.name: given.pop(each.name) for each in ours}), **given)

    vars(run)["__signature__"], run.__doc__ = inspect.Signature([*ours, *own]), command.__doc__
    return run


def bare_tool(id: str, link: dict[str, Any], encoding: str | None) -> ToolConfig:
    """Somebody is waiting, so it tries again sooner than the daemon would."""
    tree = Map(Place("the options"))
    tree.update(id=id, link={"t5": 1, **link}, encoding=encoding)
    problems: list[Problem] = []
    tool = validate(tool_model(), tree, problems)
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
