"""The embedded broker (amqtt), for the demo and for pilots.

It runs in a process of its own, so that its load and its faults never reach a tool.
"""

import asyncio
import contextlib
import logging
import os
import signal
import sys
from collections.abc import AsyncIterator
from typing import Final, NoReturn

import structlog

from eap.mes.client import BrokerError
from eap.tasks import cancel

_LISTENING: Final = "listening"

log = structlog.get_logger()


@contextlib.asynccontextmanager
async def embedded_broker(host: str, port: int) -> AsyncIterator[None]:
    """Raises BrokerError if it cannot start. Later it is restarted whenever it ends."""
    keeper = asyncio.create_task(_keep(await _start(host, port), host, port))
    try:
        await asyncio.sleep(0)  # a task that never ran would not clean up
        yield
    finally:
        await cancel(keeper)


async def _start(host: str, port: int) -> asyncio.subprocess.Process:
    pipe = asyncio.subprocess.PIPE
    command = (sys.executable, "-P", "-m", __spec__.name, host, str(port))
    process = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe)
    assert process.stdout
    said = (await process.stdout.readline()).decode(errors="replace").strip()
    if said != _LISTENING:
        await process.wait()
        fix = "If a broker already runs there, remove `mqtt.embedded`; else choose another `mqtt.port`."
        raise BrokerError(f"the embedded broker cannot listen on {host}:{port}: {said}. {fix}")
    return process


async def _keep(process: asyncio.subprocess.Process, host: str, port: int) -> NoReturn:
    try:
        while True:
            log.error("the embedded broker ended; starting it again", exit_code=await process.wait())
            await asyncio.sleep(1)
            with contextlib.suppress(BrokerError):
                process = await _start(host, port)
    finally:
        if process.returncode is None and process.stdin:
            process.stdin.close()
            try:
                await asyncio.wait_for(process.wait(), 3)
            except TimeoutError:
                process.kill()


async def _serve(host: str, port: int) -> None:
    from amqtt.broker import Broker

    broker = Broker(
        {
            "listeners": {
                "default": {"type": "tcp", "bind": f"[{host}]:{port}" if ":" in host else f"{host}:{port}"}
            },
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    try:
        await broker.start()
    except Exception as error:
        print(error.__cause__ or error, flush=True)
        return
    print(_LISTENING, flush=True)
    # Our standard input closes when the daemon ends, even by SIGKILL.
    await asyncio.to_thread(sys.stdin.read)
    await asyncio.sleep(0.2)  # for the last status to reach the subscribers


if __name__ == "__main__":
    # These reach the whole process group, and the daemon needs us until it has drained.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    logging.disable()
    asyncio.new_event_loop().run_until_complete(_serve(sys.argv[1], int(sys.argv[2])))
    os._exit(0)  # amqtt's own shutdown waits for its clients
