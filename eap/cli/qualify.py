"""`eap qualify`"""

import contextlib
import os
from pathlib import Path
from typing import Annotated

import typer
import uvloop

from eap.cli import options
from eap.cli.common import FAILED, clear_errors
from eap.commission.qualify import run
from eap.commission.qualify.bench import Options, Side
from eap.commission.qualify.documents import html_report, junit_report
from eap.events.dictionary import tidy
from eap.station.links import Links
from eap.station.load import load_tool
from eap.station.logs import configure_logging


def _show(news: run.Result | str) -> None:
    typer.echo(news if isinstance(news, str) else f"{news.verdict:<10}{news.check.id:<18}{tidy(news.detail)}")


def _writable(path: Path | None) -> Path | None:
    """Found out before the test, not after it."""
    if path and (path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK)):
        raise typer.BadParameter(f"cannot write {path}. Check its folder and rights.")
    return path


@options.with_link_options
def qualify(
    where: options.LinkOptions,
    tool_file: Annotated[
        Path | None,
        typer.Argument(metavar="[TOOL.yaml]", help="The tool's file; or give its link as options."),
    ] = None,
    report: Annotated[Path, typer.Option(callback=_writable, help="Where the HTML goes.")] = Path(
        "qualify.html"
    ),
    junit: Annotated[Path | None, typer.Option(callback=_writable, help="Also write JUnit XML here.")] = None,
    change_settings: Annotated[
        bool,
        typer.Option("--change-settings", help="Also run the checks that change a setting and put it back."),
    ] = False,
    side: Annotated[Side, typer.Option("--as", help="Whose required events it must have.")] = "equipment",
    watch: Annotated[
        float, typer.Option(min=0, help="Seconds for the operator to cause events and alarms.")
    ] = 0,
    trace_seconds: Annotated[float, typer.Option(min=1, max=600, help="How long the trace load runs.")] = 10,
    online: options.OnlineOption = False,
    patience: options.PatienceOption = 5,
    encoding: options.EncodingOption = None,
) -> None:
    """Run the fab's acceptance test. It never moves the machine. Exits 1 if a check fails."""
    settings = Options(change_settings, online, side, patience, trace_seconds, watch)

    async def test() -> run.Outcome:
        with contextlib.closing(Links()) as links:
            return await run.qualify(config, links.for_tool(config), settings, _show)

    configure_logging()
    with clear_errors(), options.naming_the_stage():
        if tool_file is None:
            name = where.device or f"{where.host or ''}:{where.port}"
            config = options.bare_tool(name, where.as_keys(), encoding)
        elif any((*vars(where).values(), encoding)):
            raise typer.BadParameter(
                "the tool file gives the link and the encoding. Leave out those options, or the file."
            )
        else:
            config = load_tool(tool_file)
        outcome = uvloop.run(test())
    report.write_text(html_report(outcome), "utf-8")
    if junit:
        junit.write_bytes(junit_report(outcome))
    for each in outcome.unrestored:
        typer.echo(f"Not put back for certain: {tidy(each)}", err=True)
    counts = ", ".join(f"{outcome.count(each)} {each}" for each in ("failed", "passed", "not tried"))
    typer.echo(f"{counts}. The report is {report}.")
    if outcome.count("failed"):
        raise typer.Exit(FAILED)
