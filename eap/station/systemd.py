"""sd_notify(3): readiness, and a watchdog that is fed only on real progress."""

import asyncio
import contextlib
import os
import socket

from eap.store.store import Store


def notify(state: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET", "")
    if address[:1] not in ("/", "@"):
        return
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        sender.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


async def feed_watchdog(store: Store) -> None:
    """Each feeding follows a real commit, so it proves the event loop, the writer and the disk."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    if not microseconds.isdigit() or os.environ.get("WATCHDOG_PID", str(os.getpid())) != str(os.getpid()):
        return
    while int(microseconds):
        await store.probe()
        notify("WATCHDOG=1")
        await asyncio.sleep(int(microseconds) / 4e6)
