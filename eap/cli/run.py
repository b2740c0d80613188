"""`eap run`"""

import asyncio
import contextlib
import gc
import resource
import signal
import sys

import structlog

from eap.cli.common import StationFile, clear_errors, run_until_signal
from eap.config.load import load
from eap.secs import floats
from eap.station.daemon import run_station
from eap.station.logs import configure_logging

log = structlog.get_logger()


def run(station_file: StationFile) -> None:
    """Serve the station's tools until SIGTERM."""
    with clear_errors():
        config = load(station_file)
        configure_logging(config.station.log.level)
        for warning in config.warnings:
            log.warning(warning.text, place=str(warning.place))
        _tune_process()

        async def serve(stop: asyncio.Event) -> None:
            asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, _on_hangup)
            async with run_station(config):
                gc.freeze()  # all that start-up made stays, so no collection need look at it again
                await stop.wait()

        run_until_signal(serve)


def _on_hangup() -> None:
    log.warning("SIGHUP changes nothing in this version. Restart to apply a changed file.")


def _tune_process() -> None:
    # A thread that decodes a huge message hands the interpreter back to the other tools this often.
    sys.setswitchinterval(0.001)
    floats.libraries()  # now, and not while the first tool waits
    # An event makes hundreds of short-lived objects, and few cycles.
    gc.set_threshold(20_000)
    # A socket per tool, and the usual soft limit is 1024.
    with contextlib.suppress(ValueError, OSError):
        hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
