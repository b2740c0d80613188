"""One cell at work. A step is committed with the message that drove it."""

import asyncio
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial
from typing import Any, Self

import msgspec
import structlog

from eap.cells.clock import FlowClock
from eap.cells.history import History, history, note
from eap.clock import now_ms
from eap.config.problems import suggest
from eap.events.arguments import Refusal, read_arguments
from eap.events.model import Event, stamp_ms, to_ms
from eap.events.reports import Reading
from eap.flows.flow import Action, Answered, Drains, Due, Flow, Heard, Input, Order, Presence, Step
from eap.flows.settings import CellConfig
from eap.host.dispatcher import Begin, verdict
from eap.host.target import ToolTarget
from eap.interfaces import Consumables, Holds
from eap.store.journal import Journal
from eap.tasks import cancel


class Cell:
    def __init__(
        self, id: str, config: CellConfig, flow: Flow[Any], journal: Journal, tools: Mapping[str, ToolTarget]
    ) -> None:
        self.id, self.config, self.flow, self.journal = id, config, flow, journal
        self.on_change: Callable[[], None] = lambda: None
        self.flow_state: Any = flow.state_type()
        self._tools = {tool: tools[tool] for tool in config.parts.values()}
        self._log = structlog.get_logger().bind(tool=id)
        self._open: list[Action] = []
        self._presence: dict[str, Presence] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._timer: asyncio.TimerHandle | None = None
        self._deadline: int | None = None
        self._shown: dict[str, Any] = {}
        self._stopped = self._draining = False
        self._clock = FlowClock(0, partial(journal.store.remember, id, "clock"))
        self._in_order = asyncio.Lock()

    async def start(self) -> Self:
        """Before the hosts run, so that no message is missed."""
        store, flow = self.journal.store, self.flow
        if saved := await store.recall(self.id, f"flow {self.config.flow}", msgspec.Raw, msgspec.Raw()):
            self.flow_state = flow.restore(bytes(saved))
        self._clock.ahead_ms = await store.recall(self.id, "clock", int, 0)
        left_open: list[Action] = await store.recall(self.id, "actions", list[Action], [])
        self._shown = flow.public(self.flow_state)
        self._open = list(left_open)
        for id, tool in self._tools.items():
            tool.host.record.listeners[self.id] = (
                partial(self._on_reading, id),
                partial(self._on_status, id),
            )
            # After a reload the tool may be ready already, and still the flow has missed a moment.
            self._presence[id] = Presence(id, False)
            self._feed(self._presence[id])
            self._on_status(id)
        for action in left_open:
            self._settle(Answered(action, "unknown", error="the daemon stopped before the answer"))
        return self

    async def stop(self, seconds: float) -> None:
        """Start no more actions. The flow still follows its tools until `detach`."""
        self._stopped = True
        if self._timer:
            self._timer.cancel()
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=seconds)

    async def detach(self) -> None:
        for tool in self._tools.values():
            tool.host.record.listeners.pop(self.id, None)
        await self.stop(0)
        await cancel(*self._tasks)

    @property
    def ops(self) -> list[str]:
        return ["history", *self.flow.orders]

    @property
    def replaceable(self) -> bool:
        flow = self.flow
        return not flow.busy(self.flow_state) or (isinstance(flow, Drains) and flow.drained(self.flow_state))

    def drain(self, on: bool) -> None:
        if on != self._draining and isinstance(self.flow, Drains):
            self._draining = on
            self.flow.drain(on)
            if not on:
                self._feed(Due())

    def state(self) -> dict[str, Any]:
        return {"tool": self.id, "flow": self.config.flow, "parts": self.config.parts, **self._shown}

    def takes_expires(self, op: str, arguments: dict[str, Any]) -> bool:
        """Without one of these, it is a request as release 0.1.0 took it, whose `expires` is its time limit."""
        return op == "material" and not arguments.keys().isdisjoint(("kind", "not_before", "mounted"))

    async def perform(self, op: str, arguments: dict[str, Any], begin: Begin, allowed: bool) -> Any:
        if op == "history":
            return await history(self.journal.store, read_arguments(History, arguments).substrate)
        if op not in self.flow.orders:
            raise Refusal(f"a {self.config.flow} cell has no op `{op}`. {suggest(op, self.flow.orders)}")
        order = Order(op, read_arguments(self.flow.orders[op], arguments))
        async with self._in_order:
            for tool in () if self.flow.busy(self.flow_state) else self._tools.values():
                await tool.started_up()
        await begin()
        if self._stopped:
            raise Refusal(f"{self.id} is being stopped or reloaded. Ask again, with a new id.")
        # No await from here to the response: both are in one commit.
        return self._commit(self.flow.step(self.flow_state, order, self._clock.now_ms())).result

    def _on_reading(self, tool: str, reading: Reading) -> None:
        if step := self._feed(Heard(tool, reading)):
            reading.event.data.update(step.context)

    def _on_status(self, tool: str) -> None:
        host = self._tools[tool].host
        status = host.record.status
        ready = status.stage == "ready" and status.online
        spools = not ready or bool(host.tool and host.tool.spools)
        objections = (*host.record[Holds].objections(), *host.record[Consumables].objections({}))
        presence = Presence(
            tool,
            ready,
            status.control == "online_local",
            spools,
            status.control.endswith("offline"),
            objections,
        )
        if self._presence.get(tool) != presence:
            self._presence[tool] = presence
            self._feed(presence)

    def _on_timer(self) -> None:
        self._deadline = None
        self._feed(Due())

    def _settle(self, answered: Answered) -> None:
        self._open.remove(answered.action)
        self.journal.store.remember(self.id, "actions", self._open)
        action = answered.action
        op = (
            self._tools[action.tool].host.record.capabilities.ops.get(action.op)
            if action.tool in self._tools
            else None
        )
        if op and op.changes and not self.config.is_routine(action.tool, action.arguments):
            self.journal.audit.add(
                f"cell:{self.id}",
                action.tool,
                action.op,
                action.arguments,
                status=answered.status,
                error=answered.error,
            )
        self._feed(answered)

    def _feed(self, input: Input) -> Step[Any] | None:
        try:
            step = self.flow.step(self.flow_state, input, self._clock.now_ms())
        except Exception as error:
            # The tool's message must still be stored and acknowledged.
            self._log.exception("internal error in a flow; its state is unchanged")
            self._publish([Event("cell.fault", {"error": repr(error)})])
            return None
        return self._commit(step)

    def _commit(self, step: Step[Any]) -> Step[Any]:
        store = self.journal.store
        # The tasks first: then their messages join this very commit, which they wait for.
        for action in step.actions:
            self._open.append(action)
            task = asyncio.create_task(self._carry_out(action))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        if step.actions:
            store.remember(self.id, "actions", self._open)
        if step.state is not self.flow_state:
            self.flow_state = step.state
            store.remember(self.id, f"flow {self.config.flow}", step.state)
            # A turn later, so that the step's commands go out first.
            store.writer.after_commit(partial(asyncio.get_running_loop().call_soon, self._show, step.state))
        self._publish(step.events)
        self._watch_deadline()
        if self._clock.ahead_ms and not self.flow.keeps_time(self.flow_state):
            self._clock.rejoin()
        return step

    def _publish(self, events: list[Event]) -> None:
        for event in events:
            event.data = {"tool": self.id, "lot": None, **event.data}
            if self._clock.ahead_ms and (started := event.data.get("started")):
                event.data["started"] = stamp_ms(
                    to_ms(datetime.fromisoformat(started)) - self._clock.ahead_ms
                )
        if events:
            self.journal.events(self.id, events, now_ms())
        for sequence, event in enumerate(events, self.journal.sequence - len(events) + 1):
            if isinstance(substrate := event.data.get("substrate"), str):
                note(self.journal.store, substrate, sequence)

    def _show(self, state: Any) -> None:
        if (shown := self.flow.public(state)) != self._shown:
            self._shown = shown
            self.on_change()

    def _watch_deadline(self) -> None:
        deadline = self.flow.deadline(self.flow_state)
        if deadline == self._deadline or self._stopped:
            return
        if self._timer:
            self._timer.cancel()
        self._deadline = deadline
        if deadline is not None:
            self._timer = asyncio.get_running_loop().call_later(
                max(deadline - self._clock.now_ms(), 10) / 1000, self._on_timer
            )

    async def _carry_out(self, action: Action) -> None:
        if self._stopped:
            return  # it stays open, so the next start finds it `unknown`, and the flow asks
        try:
            tool, commands = self._tools[action.tool], self.config.default_commands(action.tool)
            answered = Answered(action, "ok", await tool.act(action.op, action.arguments, commands))
        except Exception as error:
            answered = Answered(action, *verdict(error))
        self._settle(answered)
