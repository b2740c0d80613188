"""`eap run`"""

import asyncio
import contextlib
import gc
import resource
import signal
import sys

import structlog

from eap.cli.common import StationFile, clear_errors, run_until_signal
from eap.secs import floats
from eap.station.daemon import run_station
from eap.station.load import load
from eap.station.logs import configure_logging
from eap.tasks import first_of

log = structlog.get_logger()


def run(station_file: StationFile) -> None:
    """Serve the station's tools until SIGTERM. SIGHUP reads the files again."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # its default would end a daemon that is still starting
    with clear_errors():
        config = load(station_file)
        configure_logging(config.station.log.level)
        for warning in config.warnings:
            log.warning(warning.text, place=str(warning.place))
        _tune_process()

        async def serve(stop: asyncio.Event) -> None:
            hangup = asyncio.Event()
            asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, hangup.set)
            async with run_station(config) as station:
                gc.freeze()  # all that start-up made stays, so no collection need look at it again
                while await first_of(stop.wait(), hangup.wait()) and not stop.is_set():
                    hangup.clear()
                    await station.reloader.reload(station_file)

        run_until_signal(serve)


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
