"""A tool as the target of requests: what is allowed, and when."""

import asyncio
import contextlib
from collections.abc import Mapping
from typing import Any, Final

from eap.config.problems import suggest
from eap.events.arguments import Refusal, read_arguments
from eap.host.command_queue import CommandQueue
from eap.host.dispatcher import Begin
from eap.host.errors import Offline
from eap.host.host import Host
from eap.host.op import Call, Needs, Op
from eap.host.tool import Tool

START_UP_SECONDS: Final = 10
"""How long a request waits for a start-up that is under way."""


class ToolTarget:
    def __init__(self, host: Host) -> None:
        self.host = host
        self._queue = CommandQueue()

    def _op(self, name: str) -> Op:
        ops = self.host.record.capabilities.ops
        if name not in ops:
            raise Refusal(f"there is no op `{name}`. {suggest(name, ops)}")
        return ops[name]

    def takes_expires(self, op: str, arguments: dict[str, Any]) -> bool:
        declared = self.host.record.capabilities.ops.get(op)
        return declared is not None and "expires" in declared.arguments.__struct_fields__

    async def perform(self, op: str, arguments: dict[str, Any], begin: Begin, allowed: bool) -> Any:
        record, declared = self.host.record, self._op(op)
        if declared.section and record.config.setting(declared.section, None) is None:
            raise Refusal(f"the file of {record.id} has no `{declared.section}`. Add that section.")
        if (
            declared.changes
            and not (allowed or declared.allowed_by_section)
            and op not in record.config.allow
        ):
            raise Refusal(f"`{op}` is not allowed on {record.id}. List it under `allow` in the tool's file.")
        read = read_arguments(declared.arguments, arguments)
        # A request is for the tool as its sender saw it: it does not wait through a lost link.
        connection = self.host.tool
        urgent = declared.urgency(record.config, read) if declared.urgency else None
        async with self._queue.take(urgent) if declared.queued else contextlib.nullcontext():
            await self._wait_for(declared.needs, connection)
            await begin()
            if urgent:
                record.note_stop()
            if problem := self._problem(declared.needs, connection):
                raise Refusal(problem)
            try:
                return await declared.run(Call(record, connection), read)
            finally:
                if declared.changes:
                    record.log.info("request", op=op, name=arguments.get("name"))

    async def act(self, op: str, arguments: dict[str, Any], commands: Mapping[str, Any]) -> Any:
        """For the tool's cell, which is allowed by being configured. It waits for nothing."""
        declared = self._op(op)
        if problem := self._problem(declared.needs, self.host.tool):
            raise Refusal(problem)
        call = Call(self.host.record, self.host.tool, commands)
        try:
            return await declared.run(call, read_arguments(declared.arguments, arguments))
        except Offline:
            # It did nothing. The flow hears that it is away, and can go on when it is back.
            call.record.set_control("offline")
            call.tool.restart_requested.set()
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
