"""Starts real `eap run` processes by fork, for tests that kill many: importing takes most of a start."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path


class Forker:
    def __init__(self, station_file, log_file, launcher=("-P", __file__)):
        """`launcher`: Python's arguments for a program that ends by calling `serve`."""
        self.pid = None
        command = [sys.executable, *launcher, station_file, log_file]
        self._parent = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self._parent.communicate()

    def launch(self):
        """Waits for the one before to be gone."""
        print(file=self._parent.stdin, flush=True)
        self.pid = int(self._parent.stdout.readline())

    def kill(self):
        # Its parent has not reaped it yet, so the id cannot be another's.
        if self.pid:
            os.kill(self.pid, signal.SIGKILL)
        self.pid = None


def serve(station_file, log_file):
    import eap.cli.run  # noqa: F401  (once, for all children)
    from eap.cli.main import app
    from eap.secs import floats
    from eap.station.load import load

    floats.libraries()
    load(Path(station_file))  # and all that is imported, or built, at its first use

    child = None
    while sys.stdin.readline():
        if child:
            os.waitpid(child, 0)
        if not (child := os.fork()):
            os.dup2(os.open(log_file, os.O_WRONLY | os.O_APPEND | os.O_CREAT), 2)
            os.dup2(2, 1)
            with contextlib.suppress(SystemExit):
                app(["run", station_file])
            os._exit(0)
        print(child, flush=True)
    if child:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


if __name__ == "__main__":
    serve(*sys.argv[1:])
