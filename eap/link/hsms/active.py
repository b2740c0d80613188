"""The side that connects and selects."""

import asyncio
import os

from eap.link.channel import Channel
from eap.link.errors import ConnectFailed
from eap.link.hsms.connection import HsmsConnection
from eap.link.hsms.core import HsmsSettings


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
        place = f"{self._host}:{self._port}"
        try:
            async with asyncio.timeout(self._settings.t7):
                _, connection = await asyncio.get_running_loop().create_connection(
                    lambda: HsmsConnection(self._settings, active=True), self._host, self._port
                )
        except ConnectionRefusedError:
            fix = "Is the port right, and the tool's HSMS enabled in passive mode?"
            raise ConnectFailed(f"{place} refused the connection. {fix}") from None
        except TimeoutError:
            raise ConnectFailed(f"{place} does not answer. Check the address, cable and firewall.") from None
        except (OSError, UnicodeError) as error:
            cause = os.strerror(code) if (code := getattr(error, "errno", None) or 0) > 0 else error
            raise ConnectFailed(
                f"cannot reach {place}: {cause}. Check the address and the network."
            ) from None
        return connection
