"""A tool as the target of requests: what is allowed, and when."""

import asyncio
import contextlib
from collections.abc import Mapping
from typing import Any, Final

from eap.config.commands import Command
from eap.config.ops import READING_OPS
from eap.config.problems import suggest
from eap.events.orders import read_arguments
from eap.gem.errors import Offline
from eap.gem.host import Host
from eap.gem.tool import Tool
from eap.ops import (  # noqa: F401  (they fill OPS)
    alarms,
    carriers,
    commands,
    control,
    data,
    datalogs,
    e10,
    job_details,
    jobs,
    maps,
    objects,
    raw,
    recipes,
    tables,
    variables,
)
from eap.ops.desk import Begin
from eap.ops.op import OPS, Call, Needs, Refusal, Replay
from eap.ops.turns import Turns

START_UP_SECONDS: Final = 10
"""How long a request waits for a start-up that is under way."""


class ToolTarget:
    def __init__(self, host: Host, replay: Replay) -> None:
        self.host, self._replay = host, replay
        self._turns = Turns()

    async def perform(self, op: str, arguments: dict[str, Any], begin: Begin) -> Any:
        record = self.host.record
        if op not in OPS:
            raise Refusal(f"there is no op `{op}`. {suggest(op, OPS)}")
        reading = op in READING_OPS
        if not reading and op not in record.config.allow:
            raise Refusal(f"`{op}` is not allowed on {record.id}. List it under `allow` in the tool's file.")
        declared = OPS[op]
        read = read_arguments(declared.arguments, arguments)
        # A request is for the tool as its sender saw it: it does not wait through a lost link.
        connection = self.host.tool
        turn = (
            contextlib.nullcontext()
            if reading
            else self._turns.take(commands.urgency(record.config, op, read))
        )
        async with turn:
            await self._wait_for(declared.needs, connection)
            await begin()
            if problem := self._problem(declared.needs, connection):
                raise Refusal(problem)
            try:
                return await declared.run(Call(record, connection, self._replay), read)
            finally:
                if not reading:
                    record.log.info("request", op=op, name=arguments.get("name"))

    async def act(self, op: str, arguments: dict[str, Any], commands: Mapping[str, Command]) -> Any:
        """For the tool's cell, which is allowed by being configured. It waits for nothing."""
        declared = OPS[op]
        if problem := self._problem(declared.needs, self.host.tool):
            raise Refusal(problem)
        call = Call(self.host.record, self.host.tool, self._replay, commands)
        try:
            return await declared.run(call, read_arguments(declared.arguments, arguments))
        except Offline:
            # It did nothing. The flow hears that it is away, and can go on when it is back.
            call.record.set_control("offline")
            call.tool.stirred.set()
            raise Refusal("the tool is off line") from None

    async def started_up(self) -> None:
        """Returns once a start-up that is under way has ended, well or not."""
        with contextlib.suppress(Refusal):
            await self._wait_for("ready", self.host.tool)

    async def _wait_for(self, needs: Needs, connection: Tool | None) -> None:
        status, loop = self.host.record.status, asyncio.get_running_loop()
        deadline = loop.time() + START_UP_SECONDS
        while problem := self._problem(needs, connection):
            if (
                connection is None
                or connection is not self.host.tool
                or status.problem
                or loop.time() > deadline
            ):
                raise Refusal(problem)
            await asyncio.sleep(0.02)

    def _problem(self, needs: Needs, connection: Tool | None) -> str | None:
        status = self.host.record.status
        if needs == "nothing":
            return None
        if connection is None or connection is not self.host.tool or status.link == "down":
            return f"the link is down: {status.problem or 'it was lost after the request came'}"
        if needs == "communicating":
            ready = status.communicating
        else:
            ready = status.stage == "ready" and status.online and not connection.draining
        return (
            None
            if ready
            else f"the tool is not ready, at stage {status.stage}: {status.problem or 'under way'}"
        )
