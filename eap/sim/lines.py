"""The tool's end of a SECS-I line: a pty, or a port that acts as a terminal server."""

import asyncio
import contextlib
import dataclasses
import fcntl
import os
import socket
import termios
import tty
from pathlib import Path
from typing import Final

from eap.link.channel import Channel
from eap.link.errors import PortFailed
from eap.link.secs1.connection import Secs1Connection
from eap.link.secs1.core import Secs1Core
from eap.link.secs1.port import Descriptor
from eap.link.secs1.settings import Secs1Settings

_TIOCGEXCL: Final = 0x80045440
_LOOK_SECONDS: Final = 0.2


def _tools_end(settings: Secs1Settings) -> Secs1Connection:
    return Secs1Connection(Secs1Core(dataclasses.replace(settings, equipment=True, master=True)), "the host")


class PtyLine:
    """The host opens `device`, a symbolic link, as it would a USB adapter."""

    def __init__(self, device: Path, settings: Secs1Settings) -> None:
        if device.exists() and not str(device.resolve()).startswith("/dev/pts/"):
            raise PortFailed(f"{device} exists already. Name a new path for the link to the pty.")
        self.device, self._settings = device, settings
        self._timer: asyncio.TimerHandle | None = None
        # We keep the host's end open too, or ours would fail whenever the host has closed it.
        self.fd, self._hosts_end = os.openpty()
        tty.setraw(self._hosts_end)
        os.set_blocking(self.fd, False)
        try:
            device.unlink(missing_ok=True)
            device.symlink_to(os.ttyname(self._hosts_end))
        except OSError as error:
            raise PortFailed(f"cannot create {device}: {error.strerror}.") from None

    async def open(self) -> Channel:
        if self._timer is None:
            self._end_stale_claim()
        fd, connection = os.dup(self.fd), _tools_end(self._settings)
        with contextlib.suppress(BlockingIOError):
            os.read(fd, 65536)  # what a real port would not have kept
        Descriptor(fd, lambda: os.close(fd)).attach(connection)
        return connection

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        self.device.unlink(missing_ok=True)
        os.close(self.fd)
        os.close(self._hosts_end)

    def _end_stale_claim(self) -> None:
        """A real port is free once a host that was killed is gone. A pty stays exclusive, but loses the lock."""
        self._timer = asyncio.get_running_loop().call_later(_LOOK_SECONDS, self._end_stale_claim)
        with contextlib.suppress(OSError):
            if any(fcntl.ioctl(self._hosts_end, _TIOCGEXCL, bytes(4))):
                fcntl.flock(self._hosts_end, fcntl.LOCK_EX | fcntl.LOCK_NB)
                fcntl.ioctl(self._hosts_end, termios.TIOCNXCL)
                fcntl.flock(self._hosts_end, fcntl.LOCK_UN)


class TerminalServer:
    def __init__(self, host: str, port: int, settings: Secs1Settings) -> None:
        try:
            self._socket = socket.create_server((host, port))
        except OSError as error:
            raise PortFailed(f"cannot listen on {host}:{port}: {error.strerror}.") from None
        self._socket.setblocking(False)
        self.port: int = self._socket.getsockname()[1]
        self._settings = settings

    async def open(self) -> Channel:
        loop = asyncio.get_running_loop()
        accepted, _ = await loop.sock_accept(self._socket)
        accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return (await loop.connect_accepted_socket(lambda: _tools_end(self._settings), accepted))[1]

    def close(self) -> None:
        self._socket.close()
