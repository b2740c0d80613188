"""One plug-in at work: calls its hooks, keeps what they leave behind, and reports those that fail."""

import asyncio
import secrets
from collections import Counter
from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import msgspec
import structlog

from eap.capabilities import built_in
from eap.clock import now_ms
from eap.events.model import Event, to_json
from eap.host.dispatcher import Dispatcher
from eap.plugin import Plugin, Response
from eap.secs.message import Message
from eap.station.plugins.calls import HookCall, PluginThread
from eap.station.plugins.loading import explained
from eap.store.journal import Journal
from eap.store.requests import Request
from eap.tasks import cancel

log = structlog.get_logger()


class HookFailed(Exception):
    """It has been reported."""


@dataclass(frozen=True)
class Cause:
    """Why a hook is called."""

    tool: str
    about: str
    lot: str | None
    id: str = field(default_factory=lambda: secrets.token_hex(12))
    """Its requests' ids are made from this, so an event that is heard again after a crash sends nothing twice."""
    expires: str | None = None
    """For requests that change something."""
    only_reads: str | None = None
    """Why it may send none of those."""
    refusals: Counter[int] = field(default_factory=Counter)
    """By request. Nothing was sent then, so a hook that tries again may ask under the next id."""


class PluginRunner:
    def __init__(self, plugin: Plugin, journal: Journal, dispatcher: Dispatcher) -> None:
        self.plugin, self._journal, self._dispatcher = plugin, journal, dispatcher
        self.problems: dict[tuple[str, str], str] = {}
        """By tool and by what the hook was called for, until that has gone well."""
        self._states: dict[str, bytes] = {}
        self._messages: dict[asyncio.Task[Message], Cause] = {}

    async def load(self) -> Self:
        sql = "SELECT owner, CAST(value AS BLOB) FROM state WHERE name = ?"
        self._states = dict(await self._journal.store.rows(sql, f"plugin {self.plugin.name}"))
        self._thread = PluginThread(self.plugin.name)
        return self

    async def close(self) -> None:
        for cause in self._messages.values():
            self.report(cause.tool, cause.about, "the daemon has stopped before its hook had ended")
        await cancel(*self._messages)
        self._thread.stop()

    def finish(self, work: Coroutine[Any, Any, Message], cause: Cause) -> Awaitable[Message]:
        """A message's hook goes on if the link falls: the tool may never send that message again."""
        self._messages[task := asyncio.create_task(work)] = cause
        task.add_done_callback(self._messages.pop)
        return asyncio.shield(task)

    async def call(
        self,
        hook: Callable[[HookCall], Awaitable[Any]],
        cause: Cause,
        *expected: type[Exception],
        can_wait: bool = False,
    ) -> Any:
        """All or nothing. Raises one of `expected`, or HookFailed."""
        name, tool = self.plugin.name, cause.tool
        call = HookCall(tool, self._states.get(tool, b"{}"), partial(self._request, cause))
        try:
            result = await self._thread.run(partial(hook, call), self.plugin.timeout, can_wait=can_wait)
            state = call.merged_into(self._states.get(tool, b"{}"))
        except expected:
            raise
        except Exception as error:
            self.report(tool, cause.about, explained(error))
            raise HookFailed(f"the plug-in {name} has failed: {explained(error)}") from None
        finally:
            call.is_over = True
        self.problems.pop((tool, cause.about), None)
        if state != self._states.get(tool, b"{}"):
            self._states[tool] = state
            self._journal.store.remember(tool, f"plugin {name}", msgspec.Raw(state))
        for what, data in list(call.events):
            self._publish(tool, what, {"lot": cause.lot} | msgspec.json.decode(data))
        return result

    def report(self, tool: str, about: str, error: str) -> None:
        self.problems[tool, about] = error
        log.warning("a plug-in has failed", plugin=self.plugin.name, tool=tool, about=about, why=error)
        self._publish(tool, "failed", {"lot": None, "about": about, "error": error})

    async def _request(
        self, cause: Cause, number: int, target: str, op: str, arguments: dict[str, Any]
    ) -> Response:
        again = f":{cause.refusals[number]}" if cause.refusals[number] else ""
        body = {**arguments, "id": f"plugin:{self.plugin.name}:{cause.id}:{number}{again}"}
        if op not in built_in().ops or built_in().ops[op].changes:
            if cause.only_reads:
                return Response("refused", None, f"{cause.only_reads}, so `{op}` is not sent")
            body["expires"] = cause.expires
        response = await self._dispatcher.ask(
            Request(target, op, to_json(body), user=f"plugin:{self.plugin.name}")
        )
        cause.refusals[number] += response["status"] == "refused"
        return Response(response["status"], response["result"], response["error"])

    def _publish(self, tool: str, type: str, data: dict[str, Any]) -> None:
        self._journal.events(
            tool, [Event(f"plugin.{type}", {"tool": tool, "plugin": self.plugin.name, **data})], now_ms()
        )
