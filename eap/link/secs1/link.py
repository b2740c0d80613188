"""The way to a SECS-I peer. A line is up once the peer has answered on it."""

import asyncio
from collections.abc import Callable
from pathlib import Path

from eap.link.channel import Channel
from eap.link.secs1.connection import Secs1Connection
from eap.link.secs1.core import Secs1Core
from eap.link.secs1.port import SerialPort
from eap.link.secs1.settings import Faults, Secs1Settings
from eap.link.secs1.telnet import Telnet
from eap.link.tcp import connect

_OPEN_SECONDS = 10.0


class Secs1Link:
    """`place` is a serial port, or the host and port of a terminal server."""

    def __init__(self, place: Path | tuple[str, int], settings: Secs1Settings) -> None:
        self.faults = Faults()
        self.on_fault: Callable[[], None] = lambda: None
        self._settings = settings
        self._name = str(place) if isinstance(place, Path) else f"{place[0]}:{place[1]}"
        self._way = SerialPort(place, settings.baud) if isinstance(place, Path) else place
        self._tried = False
        self._telnet: Telnet | None = None

    async def open(self) -> Channel:
        if self._tried:
            await asyncio.sleep(self._settings.t5)
        self._tried = True
        core = Secs1Core(self._settings, self.faults)
        connection = Secs1Connection(core, self._name, self.on_fault)
        try:
            if isinstance(self._way, SerialPort):
                (await self._way.open(_OPEN_SECONDS)).attach(connection)
            else:
                if self._settings.telnet is not False:
                    known = bool(self._settings.telnet)
                    core.telnet = self._telnet = Telnet(core.line, known=known, before=self._telnet)
                fix = "Is the port right, and does the terminal server listen on it?"
                await connect(lambda: connection, *self._way, _OPEN_SECONDS, fix)
            await connection.knock()
        except BaseException:
            connection.abort("the line was given up")
            raise
        return connection
