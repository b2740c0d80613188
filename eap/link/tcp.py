"""Connecting, with errors that say what to check."""

import asyncio
import os
from collections.abc import Callable
from typing import TypeVar

from eap.link.errors import ConnectFailed

P = TypeVar("P", bound=asyncio.Protocol)


async def connect(protocol: Callable[[], P], host: str, port: int, seconds: float, if_refused: str) -> P:
    place = f"{host}:{port}"
    try:
        async with asyncio.timeout(seconds):
            return (await asyncio.get_running_loop().create_connection(protocol, host, port))[1]
    except ConnectionRefusedError:
        raise ConnectFailed(f"{place} refused the connection. {if_refused}") from None
    except TimeoutError:
        raise ConnectFailed(f"{place} does not answer. Check the address, cable and firewall.") from None
    except (OSError, UnicodeError) as error:
        cause = os.strerror(code) if (code := getattr(error, "errno", None) or 0) > 0 else error
        raise ConnectFailed(f"cannot reach {place}: {cause}. Check the address and the network.") from None
