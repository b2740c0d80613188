"""A real broker in its own process: Mosquitto if it is installed, else the embedded one."""

import getpass
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from tests.support.waiting import free_port

MOSQUITTO = shutil.which("mosquitto")
needs_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="needs Mosquitto on the PATH")


class Broker:
    def __init__(self, settings="allow_anonymous true", *, embedded=not MOSQUITTO):
        self.port = free_port()
        self.settings, self.embedded = settings, embedded
        self.process = None

    def __enter__(self):
        self._folder = tempfile.TemporaryDirectory()
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
        self._folder.cleanup()

    def start(self):
        if self.embedded:
            command = [sys.executable, "-m", "eap.mes.embedded", "127.0.0.1", str(self.port)]
        else:
            conf = Path(self._folder.name, "mosquitto.conf")
            lines = [f"listener {self.port} 127.0.0.1", f"user {getpass.getuser()}", "set_tcp_nodelay true"]
            conf.write_text("\n".join([*lines, "max_queued_messages 1000000", self.settings, ""]))
            command = [MOSQUITTO, "-c", str(conf)]
        quiet = subprocess.DEVNULL
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
        for _ in range(2000):
            assert self.process.poll() is None, "the broker ended"
            try:
                socket.create_connection(("127.0.0.1", self.port)).close()
            except OSError:
                time.sleep(0.01)
            else:
                return
        raise AssertionError("the broker does not listen")

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdin.close()
