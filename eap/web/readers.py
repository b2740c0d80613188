"""The processes that read the store for the console.

A thread would share the interpreter with the acknowledges, and could not be ended when a query runs away.
"""

import asyncio
import contextlib
import sys
from pathlib import Path
from typing import Final

import structlog

from eap.config.operation import Calendar
from eap.events.model import to_json

PROCESSES: Final = 2
"""So that one long report does not stop the live pages."""
MAX_WAITING: Final = 64
QUESTION_SECONDS: Final = 30

log = structlog.get_logger()


class _Reader:
    """Started when first needed. It ends when its input closes, so it never outlives the daemon."""

    def __init__(self, arguments: list[str]) -> None:
        self._arguments = arguments
        self._starting = asyncio.Lock()
        self._process: asyncio.subprocess.Process | None = None

    async def start(self) -> asyncio.subprocess.Process:
        async with self._starting:
            if self._process is None or self._process.returncode is not None:
                pipe = asyncio.subprocess.PIPE
                command = (sys.executable, "-P", "-m", "eap.web.reader", *self._arguments)
                self._process = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe)
            return self._process

    async def ask(self, line: bytes) -> tuple[int, bytes]:
        process = await self.start()
        assert process.stdin
        assert process.stdout
        process.stdin.write(line + b"\n")
        status, size = map(int, (await process.stdout.readuntil()).split())
        return status, await process.stdout.readexactly(size)

    async def end(self) -> None:
        process, self._process = self._process, None
        if process:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.communicate()


class Readers:
    def __init__(self, store: Path, calendar: Calendar) -> None:
        zone = calendar.timezone.key if calendar.timezone else None
        settings = to_json({"timezone": zone, "shifts": calendar.shifts}).decode()
        self._all = [_Reader([str(store.absolute()), settings]) for _ in range(PROCESSES)]
        # The last one used is the next: for a program, the second starts only when two questions meet.
        self._free: asyncio.LifoQueue[_Reader] = asyncio.LifoQueue()
        for reader in self._all:
            self._free.put_nowait(reader)
        self._waiting = 0

    async def ask(self, question: str, parameters: dict[str, str]) -> tuple[int, bytes]:
        """The HTTP status, and JSON."""
        if self._waiting >= MAX_WAITING:
            return 503, to_json({"error": "too many questions are waiting. Ask again in a moment."})
        self._waiting += 1
        try:
            reader = await self._free.get()
        finally:
            self._waiting -= 1
        answer = None
        try:
            text = {name: value.encode(errors="replace").decode() for name, value in parameters.items()}
            answer = await asyncio.wait_for(reader.ask(to_json([question, text])), QUESTION_SECONDS)
        except TimeoutError:
            return 504, to_json(
                {"error": f"this takes over {QUESTION_SECONDS} s. Ask for less, or use `eap report`."}
            )
        except (OSError, EOFError, ValueError, RuntimeError) as error:
            log.error("the console's reader has failed", why=repr(error))
            return 503, to_json({"error": "the store's reader has failed. Ask again."})
        finally:
            try:
                if answer is None:
                    await reader.end()  # or its late answer would be taken for that of the next question
            finally:
                self._free.put_nowait(reader)
        return answer

    async def warm_up(self) -> None:
        """Someone has opened the console, and will soon ask."""
        for reader in self._all:
            with contextlib.suppress(OSError):  # the question will say so
                await reader.start()

    async def close(self) -> None:
        for reader in self._all:
            await reader.end()
