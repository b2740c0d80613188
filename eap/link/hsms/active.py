"""The side that connects and selects."""

import asyncio

from eap.link.channel import Channel
from eap.link.hsms.connection import HsmsConnection
from eap.link.hsms.core import HsmsSettings
from eap.link.tcp import connect


class ActiveLink:
    def __init__(self, host: str, port: int, settings: HsmsSettings) -> None:
        self._host, self._port, self._settings = host, port, settings
        self._tried = False

    async def open(self) -> Channel:
        # After every failure and every lost link, or a peer that accepts and closes would make us spin.
        if self._tried:
            await asyncio.sleep(self._settings.t5)
        self._tried = True
        connection = await self._connect()
        try:
            await connection.wait_selected()
        except BaseException:
            connection.abort("select was given up")
            raise
        return connection

    async def _connect(self) -> HsmsConnection:
        fix = "Is the port right, and the tool's HSMS enabled in passive mode?"
        settings = self._settings
        return await connect(
            lambda: HsmsConnection(settings, active=True), self._host, self._port, settings.t7, fix
        )
