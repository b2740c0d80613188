"""How `eap status` asks the daemon: a socket beside the store, which needs no `http` and no token."""

import asyncio
import contextlib
import os
import socket
from collections.abc import AsyncIterator, Callable, Iterator
from pathlib import Path
from typing import Any, Final

import msgspec
import structlog

from eap.events.model import to_json

ANSWER_SECONDS: Final = 10

log = structlog.get_logger()


@contextlib.contextmanager
def _address(store: Path) -> Iterator[str]:
    """Through the open folder, since a socket's path may have only about 100 bytes."""
    store = store.resolve()
    folder = os.open(store.parent, os.O_PATH)
    try:
        yield f"/proc/self/fd/{folder}/{store.name}.sock"
    finally:
        os.close(folder)


@contextlib.asynccontextmanager
async def status_socket(store: Path, snapshot: Callable[[], object]) -> AsyncIterator[None]:
    """Only for the holder of the store's lock."""

    class Answer(asyncio.Protocol):
        def connection_made(self, transport: Any) -> None:
            transport.write(to_json(snapshot()))
            transport.close()

    with contextlib.ExitStack() as stack:
        try:
            address = stack.enter_context(_address(store))
            Path(address).unlink(missing_ok=True)
            stack.callback((await asyncio.get_running_loop().create_unix_server(Answer, address)).close)
            stack.callback(Path(address).unlink, missing_ok=True)
        except OSError as error:
            log.warning("`eap status` will not work: cannot open its socket", why=str(error))
        yield


def ask_daemon(store: Path) -> dict[str, Any] | None:
    """None if no daemon runs on this store. Raises OSError."""
    try:
        with _address(store) as address, socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(ANSWER_SECONDS)
            connection.connect(address)
            answer = b"".join(iter(lambda: connection.recv(65536), b""))
    except (FileNotFoundError, ConnectionRefusedError):
        return None
    try:
        return msgspec.json.decode(answer, type=dict[str, Any])
    except msgspec.DecodeError:
        return None  # it ended in mid-answer
