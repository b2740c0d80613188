"""What the commands share."""

import asyncio
import contextlib
import os
import signal
import sys
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path
from typing import Annotated, Final

import typer
import uvloop

from eap.config.problems import ConfigError
from eap.link.errors import LinkDown
from eap.mes.client import BrokerError
from eap.reports.periods import BadQuestion
from eap.store.files import StoreError

BAD_CONFIG: Final = 2
FAILED: Final = 1

StationFile = Annotated[Path, typer.Argument(metavar="STATION.yaml", help="The station file.")]


@contextlib.contextmanager
def clear_errors() -> Iterator[None]:
    """The errors that a user can mend end the command with their text, not with a traceback."""
    try:
        yield
    except ConfigError as error:
        typer.echo(error, err=True)
        raise typer.Exit(BAD_CONFIG) from None
    except (StoreError, BrokerError, LinkDown) as error:
        typer.echo(f"eap: {error}", err=True)
        raise typer.Exit(FAILED) from None
    except BadQuestion as error:
        typer.echo(f"eap: {error}", err=True)
        raise typer.Exit(BAD_CONFIG) from None
    except BrokenPipeError:  # `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def run_until_signal(main: Callable[[asyncio.Event], Awaitable[None]]) -> None:
    """Run `main` with an event that SIGTERM and SIGINT set."""

    async def start() -> None:
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        await main(stop)

    uvloop.run(start())
