import asyncio
import sys
from types import SimpleNamespace

from eap.link.session import Session
from eap.secs.message import Message
from eap.tasks import cancel


async def test_a_message_is_not_kept_once_it_is_handled():
    body, waits = b"\x41\x64" + bytes(100), asyncio.Event()
    references = sys.getrefcount(body)
    inbox, handled = [Message(10, 1, False, body, 1, 0)], []

    async def receive():
        if not inbox:
            waits.set()
            await asyncio.Future()
        return inbox.pop()

    async def handle(received):
        handled.append(received.message.name)

    serving = asyncio.create_task(Session(SimpleNamespace(receive=receive), 0, 45).serve(handle))
    await waits.wait()
    kept = sys.getrefcount(body) - references
    await cancel(serving)
    assert (handled, kept) == (["S10F1"], 0)
