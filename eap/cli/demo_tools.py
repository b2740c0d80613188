"""Switching on a simulated tool for the demo."""

import asyncio
import contextlib
from pathlib import Path
from typing import Final

from eap.link.hsms.core import HsmsSettings
from eap.link.hsms.passive import PassiveLink, PassivePort
from eap.sim.core import Core
from eap.tasks import cancel

HOST: Final = "127.0.0.1"


async def switch_on(
    id: str, tool: Core, profile: str, folder: Path, stack: contextlib.AsyncExitStack
) -> None:
    """On a free port, with its file in the station's folder."""
    port = stack.enter_context(contextlib.closing(PassivePort(HOST, 0)))
    link = PassiveLink(port, id, 0, (), HsmsSettings())
    await port.listen()
    stack.push_async_callback(cancel, asyncio.create_task(tool.run(link)))
    (folder / "tools").mkdir(exist_ok=True)
    text = f"id: {id}\nprofile: {profile}\nlink: {{host: {HOST}, port: {port.port}}}\n"
    (folder / "tools" / f"{id}.yaml").write_text(text)
